"""The default cleaning of a measured response, against the truth of simulations."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import peelfit as pf
from benchmarks.cleaning import KINDS, LIFETIMES, MODEL, PULSE, T, farthest, simulate
from peelfit._models.cleaning import Cleaning
from peelfit._models.settling import doubt_response, settle


@pytest.mark.parametrize("dark", [1, 50])
@pytest.mark.parametrize("kind", KINDS)
def test_the_data_show_which_features_are_real(kind, dark):
    y, counts = simulate(kind, dark, np.random.default_rng(5))
    result = pf.fit(T, np.ma.MaskedArray(y, T < 1), MODEL, statistic="poisson", irf=counts)
    assert farthest(result) < 3.5
    assert [warning.code for warning in result.warnings] == ["masked-rows"]


def test_many_curves_are_fitted_with_the_cleaning_that_their_sum_bears_out():
    y, counts = simulate("afterpulse in both", 50, np.random.default_rng(6))
    values = pf.fit_many(T, [y, y], MODEL, statistic="poisson", irf=counts).values
    assert [1 / values["k1"][0], 1 / values["k2"][0]] == pytest.approx(LIFETIMES, rel=0.02)


@given(dark=st.floats(0, 300), peak=st.floats(3, 6), seed=st.integers(0, 10**6))
def test_noise_is_taken_for_no_feature_and_no_clipping(dark, peak, seed):
    counts = np.random.default_rng(seed).poisson(10**peak * PULSE + dark)
    response = settle(counts, T, None)
    assert response.cleanings == (Cleaning.PULSE,)
    assert list(doubt_response(response, T, np.exp(-T))) == []


@pytest.mark.parametrize(
    ("counts", "expected"),
    [
        (np.minimum(1e5 * PULSE, 65535).round(), ["clipped-response"]),
        (np.minimum(1e4 * PULSE, 4095).round(), ["clipped-response"]),
        (np.repeat(1e4 * PULSE[:256], 4).round(), []),
        (1000.0 * (PULSE > 0.5), []),
        (np.exp(-T) * 7, ["own-response"]),
    ],
)
def test_a_response_that_cannot_be_right_is_pointed_out(counts, expected):
    found = doubt_response(pf.Response(counts), T, np.exp(-T))
    assert [warning.code for warning in found] == expected
