import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import peelfit as pf

X = np.random.default_rng(1).normal(3, 2, 400)
START = {"mu": 0, "width": 1}


def normal(mu, width, *, x=X):
    return -0.5 * ((x - mu) / width) ** 2 - np.log(width)


def codes(result):
    return [warning.code for warning in result.warnings]


@given(st.integers(-25, 12), st.booleans())
def test_a_gaussian_in_any_unit_from_the_same_start(exponent, summed):
    x = X * 10.0**exponent
    add = np.sum if summed else np.asarray
    result = pf.maximize(lambda mu, width: add(normal(mu, width, x=x)), start=START)
    assert result.converged
    assert not result.warnings
    assert list(result.values.values()) == pytest.approx([x.mean(), x.std()], rel=1e-8, abs=0)
    assert list(result.errors.values()) == pytest.approx(x.std() / np.sqrt([400, 800]), 1e-5, 0)
    assert result.objective == pytest.approx(400 * (1 + math.log(x.var())))


def test_many_parameters():
    start = {f"p{i}": 0 for i in range(40)}
    result = pf.maximize(lambda *p: -0.5 * (np.cumsum(p) - np.arange(1, 41)) ** 2, start=start)
    assert list(result.values.values()) == pytest.approx(np.ones(40))
    assert list(result.errors.values()) == pytest.approx([1] + [math.sqrt(2)] * 39, rel=1e-4)


def test_a_strong_correlation_is_not_taken_for_a_flat_valley():
    years = np.arange(1990.0, 2021)
    y = np.random.default_rng(0).normal(0.01 * (years - 2000) ** 2, 1)
    result = pf.maximize(
        lambda *p: -0.5 * (y - np.polyval(p, years)) ** 2, start={"a": 0, "b": 0, "c": 0}
    )
    best, covariance = np.polyfit(years, y, 2, cov="unscaled")
    assert list(result.values.values()) == pytest.approx(best, rel=1e-3)
    assert result.covariance == pytest.approx(covariance, rel=1e-3)


@pytest.mark.parametrize("join", [lambda a, b: a, np.add, np.multiply])
def test_a_flat_valley_gives_an_infinite_error(join):
    result = pf.maximize(lambda a, b, w: normal(join(a, b), w), start={"a": 1, "b": 2, "w": 1})
    assert result.errors["b"] == math.inf
    assert result.errors["w"] == pytest.approx(X.std() / math.sqrt(800), rel=1e-4)
    assert codes(result) == ["undetermined"]


def test_a_start_on_a_saddle():
    result = pf.maximize(lambda a, b: a * b - (a**4 + b**4) / 4, start={"a": 0, "b": 0})
    assert result.objective == pytest.approx(-1)


def test_fixed_bounded_and_constrained():
    assert pf.maximize(normal, start=START, fixed={"mu": 0}).values["width"] == pytest.approx(
        np.sqrt((X**2).mean())
    )
    bounded = pf.maximize(normal, start=START, bounds={"mu": (None, 2)})
    assert (bounded.values["mu"], codes(bounded)) == (2, ["at-bound"])
    known = pf.maximize(normal, fixed={"width": 2}, constraints={"mu": (2, 0.1)})
    assert known.values["mu"] == pytest.approx((X.mean() + 2) / 2)
    assert known.errors["mu"] == pytest.approx(0.1 / math.sqrt(2))


@pytest.mark.parametrize("method", ["malik", "shuffle", "hooke-jeeves"])
def test_the_source_methods(method):
    result = pf.maximize(normal, start={"mu": 2, "width": 1}, method=method)
    assert (result.method, result.converged) == (method, True)
    assert result.values["mu"] == pytest.approx(X.mean(), abs=0.01)
    assert result.errors["mu"] == pytest.approx(X.std() / 20, rel=0.02)
    assert result.listing()


def test_kinks_force_the_covariance():
    result = pf.maximize(lambda mu, width: -abs(X - mu) / width - np.log(width), start=START)
    assert result.values["mu"] == pytest.approx(np.median(X), abs=0.01)
    assert (result.converged, codes(result)) == (True, ["forced-covariance"])


def test_a_maximum_at_the_edge_of_the_possible():
    def uniform(low, high):
        return -400 * np.log(high - low) if low <= X.min() and high >= X.max() else -np.inf

    result = pf.maximize(uniform, start={"low": -10, "high": 20})
    assert list(result.values.values()) == pytest.approx([X.min(), X.max()], abs=1e-4)
    assert "at-edge" in codes(result)


@pytest.mark.parametrize("rising", [lambda a: a, lambda a: a * a, lambda a: np.log(a)])
def test_no_maximum_is_never_converged_and_minuit_stays_silent(rising, capfd):
    assert not pf.maximize(rising, start={"a": 1}).converged
    assert capfd.readouterr() == ("", "")


def test_the_call_limit_has_its_own_flag(monkeypatch):
    monkeypatch.setattr("peelfit._solvers.minuit._allowed_calls", lambda _: 10)
    result = pf.maximize(normal, start=START)
    assert not result.converged
    assert "call-limit" in codes(result)


def test_an_overflow_is_only_a_rejected_step():
    result = pf.maximize(lambda a: 1000 * a - math.exp(a), start={"a": -50})
    assert result.values["a"] == pytest.approx(math.log(1000))


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda a: 1 / 0, "raised ZeroDivisionError .* at a = 1"),
        (lambda a: -((a - 3) ** 2) if a < 2 else math.log(-1), "raised ValueError .* at a = "),
        (lambda a: [0, math.nan], "NaN in term 2 at a = 1"),
        (lambda a: -((a - 3) ** 2) if a < 2 else math.nan, "NaN at a = 2"),
        (lambda a: None, "returned None at a = 1"),
        (lambda a: [], "no terms"),
        (lambda a: np.zeros(2 if a == 1 else 3), r"shape \(3,\) at a = "),
        (lambda a: -math.inf, "likelihood is zero, with a = 1"),
        (lambda a, b: 0, "give a start for b"),
        ("a^2", "must be a function"),
    ],
)
def test_a_faulty_function_is_reported_with_the_values(function, message):
    with pytest.raises(pf.InputError, match=message):
        pf.maximize(function, start={"a": 1})


@pytest.mark.parametrize("method", [None, "malik"])
def test_a_start_on_a_plateau_is_not_taken_for_the_maximum(method):
    def survivors(k):
        return -0.5 * ((np.exp(-1000 * k) - 0.3) / 0.01) ** 2

    result = pf.maximize(survivors, start={"k": 1}, method=method)
    assert result.converged
    assert result.values["k"] == pytest.approx(-np.log(0.3) / 1000, rel=2e-3)
