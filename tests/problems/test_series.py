"""Data hold several series."""

import numpy as np
import pytest

import peelfit as pf
from peelfit._input import prepare_data

X = np.linspace(0, 8, 30)
ONE = pf.Exponentials(1, background=False)
RANDOM = np.random.default_rng(5)
COLD, WARM = (RANDOM.normal(height * np.exp(-0.5 * X), 0.1) for height in (4, 9))


def test_series_are_fitted_as_one_curve():
    again = RANDOM.normal(4 * np.exp(-0.5 * X[:20]), 0.1)
    pooled = pf.fit({"a": X, "b": X[:20]}, {"a": COLD, "b": again}, ONE)
    plain = pf.fit(np.r_[X, X[:20]], np.r_[COLD, again], ONE)
    assert dict(pooled.values) == pytest.approx(dict(plain.values))
    assert pooled.residuals == pytest.approx(plain.residuals)


def test_series_come_apart_again_without_their_masked_rows():
    data = prepare_data(X, {"cold": np.ma.masked_greater(COLD, 3), "warm": WARM}, sigma=0.1)
    cold, warm = data.split().values()
    assert cold.y.tolist() == COLD[COLD <= 3].tolist()
    assert warm.axis.tolist() == X.tolist()
    assert warm.sigma.tolist() == [0.1] * len(X)


@pytest.mark.parametrize(
    ("x", "y", "message"),
    [
        (X, {"a": COLD, "b": WARM[:5]}, "x has 30 values and the series b has 5"),
        ({"a": X}, {"a": COLD, "b": WARM}, "x has nothing for the series b"),
        (X, {"a": COLD, "b": np.r_[1, np.inf, WARM[2:]]}, "series b, y is inf in row 2"),
        (X, {}, "no series"),
    ],
)
def test_series_that_cannot_be_used(x, y, message):
    with pytest.raises(pf.InputError, match=message):
        pf.fit(x, y)
