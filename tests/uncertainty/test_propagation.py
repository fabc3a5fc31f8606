import math

import numpy as np
import pytest
from scipy import stats

import peelfit as pf

X = np.arange(1.0, 11)
Y = np.random.default_rng(0).normal(50 * np.exp(-0.3 * X), 1)


def test_the_band_of_a_line_is_the_textbook_one():
    at = np.array([[0.0, 5.5], [7.0, 20.0]])
    line = np.polyfit(X, Y, 1)
    scatter = np.sqrt(((Y - np.polyval(line, X)) ** 2).sum() / 8)
    width = stats.t.ppf(0.975, 8) * scatter * np.sqrt(0.1 + (at - 5.5) ** 2 / (10 * X.var()))
    low, high = pf.fit(X, Y, "a + b*x").band(at, level=0.95)
    assert low == pytest.approx(np.polyval(line, at) - width)
    assert high == pytest.approx(np.polyval(line, at) + width)


def test_a_factor_that_cancels_from_a_density_does_not_change_its_band():
    times, at = np.random.default_rng(0).exponential(2, 100), np.array([0.5, 6])
    scaled = pf.fit_events(times, "a*exp(-k*x)", window=(0, 90), start={"a": 3, "k": 1})
    k = 1 / times.mean()
    width = 100 * np.abs(1 - k * at) * np.exp(-k * at) * k / 10
    assert np.ptp(scaled.band(at), axis=0) / 2 == pytest.approx(width, rel=1e-4)


def test_a_bare_likelihood_has_no_band():
    with pytest.raises(pf.InputError, match="no curve"):
        pf.maximize(lambda a: -(a**2), start={"a": 1}).band([1])


@pytest.mark.parametrize(
    "quantity", ["a1/k1", "a1*lifetime1", lambda k1, a1: a1 / k1, lambda **p: p["a1"] / p["k1"]]
)
def test_an_area_has_the_error_of_a_fit_in_which_it_is_a_parameter(quantity):
    direct = pf.fit(X, Y, "area*k*exp(-k*x)", start={"k": 0.3})
    derived = pf.fit(X, Y, pf.Exponentials(1, background=False)).derive(quantity)
    assert derived.value == pytest.approx(direct.values["area"])
    assert derived.error == pytest.approx(direct.errors["area"])


def test_fixed_and_undetermined_parameters():
    start = {"a": 0, "b": 0}
    result = pf.maximize(lambda a, b, c: -((a - c) ** 2) / 2, start=start, fixed={"c": 2})
    assert result.derive("3*c") == (6, 0)
    assert result.derive("a*c") == pytest.approx((4, 2))
    assert result.derive("a + b").error == math.inf


@pytest.mark.parametrize(
    ("quantity", "message"),
    [
        ("a + z", "uses 'z'"),
        (lambda z: z, "uses 'z'"),
        ("sqrt(-a)", "NaN at a = "),
        (lambda a: [a, a], "one number"),
        (3, "formula or a function"),
    ],
)
def test_bad_quantities(quantity, message):
    with pytest.raises(pf.InputError, match=message):
        pf.fit(X, Y, "a + b*x").derive(quantity)
