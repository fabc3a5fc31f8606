import functools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import peelfit as pf
from peelfit._models.differences import linear_jacobian, numerical_jacobian

X = np.linspace(0, 10, 41)
Y = 3 * np.exp(-0.5 * X) + 1
NOISE = np.random.default_rng(0).normal(0, 0.02, len(X))
START = {"a": 1, "k": 1, "c": 0}


def decay(x, a, k, c):
    return a * np.exp(-k * x) + c


def with_defaults(x, a=1, k=1, label="text", c=0, *, power=1):
    return decay(x, a, k, c) ** power


def changing_x(x, a, k, c):
    x *= -k
    return a * np.exp(x) + c


class Instrument:
    def __call__(self, x, a, /, k, *, c):
        return decay(x, a, k, c)


@pytest.mark.parametrize(
    ("function", "start"),
    [
        (decay, {"k": 1}),
        (with_defaults, None),
        (changing_x, START),
        (Instrument(), START),
        (lambda x, *p: decay(x, *p), START),
        (lambda x, **p: decay(x, **p), START),
        (lambda x, a, k, c: [a * math.exp(-k * t) + c for t in x], START),
    ],
)
def test_kinds_of_function(function, start):
    result = pf.fit(X, Y, function, start=start)
    assert dict(result.values) == pytest.approx({"a": 3, "k": 0.5, "c": 1}, rel=1e-10)
    assert result.predict(0) == pytest.approx(4)


def test_a_partial_keeps_its_argument():
    assert pf.fit(X, Y, functools.partial(decay, c=1), start={"k": 1}).free == ("a", "k")


@given(st.integers(-12, 12), st.integers(-12, 12), st.sampled_from([0, 1e-20, 1, 1.7e9]))
def test_derivatives_at_any_scale(height, width, centre):
    values = np.array([10.0**height, centre * 10.0**width, 10.0**width, 0.0])
    x = values[1] + (X - 5) * values[2]

    def peak(v):
        return v[0] * np.exp(-(((x - v[1]) / v[2]) ** 2)) + v[3]

    z = (x - values[1]) / values[2]
    slope = 2 * z * peak(values) / values[2]
    exact = np.column_stack([np.exp(-z * z), slope, slope * z, np.ones(len(x))])
    found = numerical_jacobian(peak, values, np.full(4, -np.inf), np.full(4, np.inf))
    assert (np.abs(found - exact).max(axis=0) < 1e-8 * np.abs(exact).max(axis=0)).all()


def test_the_function_is_never_called_outside_the_bounds():
    rates = []

    def watched(x, a, k, c):
        rates.append(k)
        return decay(x, a, k, c)

    result = pf.fit(X, Y, watched, start=START, bounds={"k": (0.7, 1)})
    assert result.converged
    assert (result.values["k"], min(rates), max(rates)) == (0.7, 0.7, 1)


def test_a_function_of_low_precision_converges():
    rough = pf.fit(X, Y + NOISE, lambda x, a, k, c: decay(x, a, k, c).astype("f4"), start=START)
    exact = pf.fit(X, Y + NOISE, "a*exp(-k*x) + c", start=START)
    assert rough.converged
    assert abs(rough.values["k"] - exact.values["k"]) < 0.02 * exact.errors["k"]


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda x, a: {}["key"], "raised KeyError"),
        (lambda x, a: a * x[1:], r"shape \(40,\)"),
        (lambda x, a: a * x[:, None], r"shape \(41, 1\)"),
        (lambda x, a: a * x.sum(), r"shape \(\)"),
        (lambda x, a: None, "returned None"),
        (lambda x, a: 1j * a * x, "complex"),
        (lambda x, a: np.sqrt(x - a), "NaN in row 1"),
        (lambda x, a: np.ma.log(x - a), "NaN in row 1"),
    ],
)
def test_a_faulty_function_is_reported_with_the_values(function, message):
    with pytest.raises(pf.InputError, match=message) as caught:
        pf.fit(X, Y, function, start={"a": 1.25})
    assert "a = 1.25" in str(caught.value)


def test_an_overflow_in_a_trial_step_is_only_a_rejected_step():
    overflows = []

    def growth(x, k):
        if k > 1.05:
            overflows.append(k)
            raise OverflowError
        return np.exp(k * x)

    result = pf.fit(X, np.exp(X), growth, start={"k": 0.6})
    assert overflows
    assert result.converged
    assert result.values["k"] == pytest.approx(1)


def test_a_wall_of_nan_is_no_minimum():
    def walled(x, a, k, c):
        return decay(x, a, k, c) if k > 0.8 else np.nan * x

    result = pf.fit(X, Y, walled, start=START)
    assert not result.converged
    assert "not finite" in result.warnings[0].message
    assert "k = 0.8" in result.warnings[0].message or "k = 0.79" in result.warnings[0].message


def test_the_math_module_on_an_array_is_explained():
    with pytest.raises(pf.InputError, match="use NumPy's functions"):
        pf.fit([1, 2, 3], [3, 2, 1], lambda x, k: math.exp(-k * x), start={"k": 1})


@pytest.mark.parametrize(("level", "most_calls"), [(1.0, 3), (1e9, 100)])
def test_a_linear_parameter_takes_one_call_unless_rounding_hides_it(level, most_calls):
    calls = []

    def curve(values):
        calls.append(values)
        return level + values[0] * np.sin(X) + values[1] * X

    found = linear_jacobian(curve, np.zeros(2), np.full(2, -np.inf), np.array([np.inf, 0]))
    assert found == pytest.approx(np.c_[np.sin(X), X], abs=1e-8)
    assert len(calls) <= most_calls
