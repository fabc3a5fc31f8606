import math
import re
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from peelfit._report.rounding import (
    format_number,
    format_probability,
    round_to_error,
    with_error,
)
from peelfit._wording import counted


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (34.244, 2.521, "34.2 ± 2.5"),
        (209.69, 31.77, "210 ± 32"),
        (1.0, 0.0996, "1.00 ± 0.10"),
        (12345.6, 789.0, "12350 ± 790"),
        (-0.0004, 0.03, "0.000 ± 0.030"),
        (2.8319e-3, 3.5544e-4, "0.00283 ± 0.00036"),
        (3.1e-9, 2e-11, "(3.100 ± 0.020)e-9"),
        (6.02e23, 1e21, "(6.020 ± 0.010)e23"),
        (1700000012.34, 0.25, "1700000012.34 ± 0.25"),
        (0.9999999999999998, 3e-17, "1 ± 3e-17"),
        (2.5, 0.0, "2.5 ± 0"),
        (0.0, 0.0, "0 ± 0"),
        (0.0, 0.5, "0.00 ± 0.50"),
        (1.234, 5e7, "1.2 ± 5e7"),
        (1.23456, math.inf, "1.235 ± inf"),
        (1.23456, math.nan, "1.235 ± inf"),
        (math.nan, 1.0, "n/a"),
    ],
)
def test_a_value_is_rounded_to_two_figures_of_its_error(value, error, text):
    assert with_error(value, error) == text


@given(st.floats(-1e300, 1e300), st.floats(1e-11, 50))
def test_rounding_moves_a_value_by_a_small_part_of_its_error(value, relative):
    error = max(abs(value) * relative * 1.01, 1e-300)
    text = with_error(value, error)
    shown, spread, exponent = re.fullmatch(r"\(?(\S+) ± ([^)]+)\)?(e-?\d+)?", text).groups("")
    assert abs(Decimal(shown + exponent) - Decimal(value)) <= Decimal(0.051 * error)
    assert float(spread + exponent) == pytest.approx(error, rel=0.051, abs=0)


@given(st.floats(), st.floats(min_value=0))
def test_any_pair_of_floats_gives_short_text(value, error):
    assert len(with_error(value, error)) <= 42
    assert len(round_to_error(value, error)) <= 22


@pytest.mark.parametrize(
    ("value", "digits", "text"),
    [(1e-5, 6, "1e-5"), (1234567.0, 3, "1.23e6"), (2107.3, 3, "2110"), (-0.0, 6, "0")],
)
def test_plain_numbers(value, digits, text):
    assert format_number(value, digits) == text


def test_probabilities_and_counts():
    assert format_probability(0.1254) == "p = 0.13"
    assert format_probability(0.0) == "p < 1e-12"
    assert (counted(1, "point"), counted(9507, "event")) == ("1 point", "9,507 events")
