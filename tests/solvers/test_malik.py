import math
from itertools import pairwise

import numpy as np
import pytest

from peelfit import InputError, Malik
from peelfit._parameters import Settings, resolve_parameters
from peelfit._solvers.searches.malik import malik
from peelfit._solvers.searches.walk import LossScale

MEAN = np.array([3.0, -20.0, 0.5])
COVARIANCE = np.array([[4.0, 3.0, -0.02], [3.0, 25.0, 0.1], [-0.02, 0.1, 0.01]])
PRECISION = np.linalg.inv(COVARIANCE)


def maximize(log_likelihood, start, bounds=None, fixed=None, **settings):
    parameters = resolve_parameters(tuple(start), Settings(start, fixed, bounds))
    return malik(
        lambda values: -2 * log_likelihood(*values),
        parameters.start,
        parameters,
        Malik(**settings),
        LossScale(),
    )


def gaussian(*values):
    return -0.5 * (values - MEAN) @ PRECISION @ (values - MEAN)


def events(solution, name):
    return [step for step in solution.trace if step.event == name]


def test_a_gaussian_likelihood_gives_its_own_widths_and_covariance():
    solution = maximize(gaussian, {"a": 1, "b": 1, "c": 1})
    found = solution.findings
    assert solution.failure is None
    assert (np.abs(solution.values - MEAN) < np.sqrt(COVARIANCE.diagonal()) / 20).all()
    # A width is taken along one axis, so it is the error with the other parameters held.
    for (below, above), width in zip(
        found.widths.values(), PRECISION.diagonal() ** -0.5, strict=True
    ):
        assert (below, above) == pytest.approx((-width, width), rel=0.02)
    np.testing.assert_allclose(found.positive_differences, -PRECISION, rtol=1e-8)
    np.testing.assert_allclose(found.negative_differences, -PRECISION, rtol=1e-8)
    np.testing.assert_allclose(found.error_matrix, COVARIANCE, rtol=1e-8)
    np.testing.assert_allclose(solution.covariance, COVARIANCE, rtol=1e-8)


def test_a_skewed_likelihood_has_unequal_widths_and_the_mean_cancels_the_skew():
    def poisson(mu):
        return 9 * math.log(mu) - mu if mu > 0 else -math.inf

    found = maximize(poisson, {"mu": 9}).findings
    below, above = found.widths["mu"]
    assert [poisson(9) - poisson(9 + width) for width in (below, above)] == pytest.approx([0.5] * 2)
    assert above > -below
    assert found.negative_differences[0, 0] < -1.1 / 9 < -0.9 / 9 < found.positive_differences[0, 0]
    assert found.error_matrix[0, 0] == pytest.approx(9, rel=0.02)
    finer = maximize(poisson, {"mu": 9}, beta=0.02).findings
    assert finer.error_matrix[0, 0] == pytest.approx(9, rel=0.0002)


@pytest.mark.parametrize("sign", [1, -1])
def test_it_restarts_from_a_saddle_with_the_first_steps(sign):
    def saddle(x, y):
        """Along either axis the origin is a maximum. The true ones are 1/2 high."""
        return -(x**2) - y**2 + 4 * sign * x * y - x**4 - y**4

    solution = maximize(saddle, {"x": 0, "y": 0}, steps={"x": 0.2, "y": 0.3})
    restart = [step.event for step in solution.trace].index("restart")
    assert solution.trace[restart - 1].values == (0, 0)
    assert solution.trace[restart + 1].steps == (0.2, 0.3)
    assert solution.failure is None
    assert solution.findings.restarts == 1
    assert -solution.loss / 2 == pytest.approx(0.5, abs=0.001)
    assert np.abs(solution.values) == pytest.approx([0.5**0.5] * 2, abs=0.01)


def test_the_first_cycles_are_those_worked_by_hand():
    def hill(a, b):
        return -((a - 1.3) ** 2) - (b + 5.4) ** 2

    solution = maximize(hill, {"a": 0, "b": 0}, steps={"a": 1, "b": 1}, factor=0.2)
    expected = [(1, -1), (1, -2), (1, -3), (1, -4), (1.2, -5)]
    cycles = events(solution, "cycle")
    np.testing.assert_allclose([step.values for step in cycles[:5]], expected)
    # a fails in cycles 2, 3 and 4, so its step alone is reduced, and then not again.
    assert [step.steps for step in cycles[2:4]] == [(1, 1), (0.2, 1)]
    first, second, third = (step.steps for step in events(solution, "iteration")[:3])
    assert (first, second) == ((1, 1), (0.2, 0.2))
    assert third == pytest.approx((0.04, 0.04))


def test_three_failures_reduce_a_step_once_an_iteration():
    solution = maximize(
        lambda a, b: -(a**2) - (b - 20) ** 2, {"a": 0, "b": 0}, steps={"a": 1, "b": 1}
    )
    assert {step.steps for step in events(solution, "cycle")[:21]} == {(1, 1), (0.1, 1)}


def test_it_stops_at_the_first_iteration_that_gains_less_than_a_thousandth():
    solution = maximize(lambda a: -((a - 0.777) ** 2), {"a": 0}, steps={"a": 1})
    ends = [-step.objective / 2 for step in events(solution, "iteration")[1:]]
    gains = [after - before for before, after in pairwise([*ends, -solution.loss / 2])]
    assert gains[-1] < 0.001 <= min(gains[:-1])
    assert solution.values[0] == pytest.approx(0.78)


def test_steps_that_overshoot_a_narrow_peak_do_not_pass_for_convergence():
    solution = maximize(lambda a: -0.5 * ((a - 1e-4) / 1e-6) ** 2, {"a": 0}, steps={"a": 10})
    assert solution.values[0] == pytest.approx(1e-4, abs=1e-6 / 20)


def test_the_iteration_limit_is_a_failure():
    solution = maximize(gaussian, {"a": 1, "b": 1, "c": 1}, iterations=1)
    assert "iteration limit of 1" in solution.failure
    assert solution.findings.iterations == 1
    assert solution.findings.widths is None
    assert solution.covariance is None


def test_a_bound_leaves_one_width_and_no_error_matrix():
    solution = maximize(lambda a: -0.5 * (a + 1) ** 2, {"a": 2}, bounds={"a": (0, None)})
    below, above = solution.findings.widths["a"]
    assert solution.values[0] == 0
    assert math.isnan(below)
    assert above == pytest.approx(2**0.5 - 1)
    assert solution.covariance is None


def test_a_parameter_without_effect_has_no_width():
    solution = maximize(lambda a, b: -(a**2), {"a": 2, "b": 1})
    assert np.isnan(solution.findings.widths["b"]).all()
    assert solution.findings.error_matrix is None


def test_reordering_carries_the_findings_along():
    solution = maximize(gaussian, {"a": 1, "b": 1, "c": 1}, fixed={"b": -20})
    swapped = solution.reordered([2, 1, 0])
    assert swapped.trace[-1].values == tuple(swapped.values) == tuple(solution.values[::-1])
    assert swapped.findings.widths["a"] == solution.findings.widths["c"]
    np.testing.assert_array_equal(swapped.covariance, solution.covariance[::-1, ::-1])
    np.testing.assert_array_equal(swapped.findings.error_matrix, swapped.covariance)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"factor": 1}, "factor must lie between 0 and 1"),
        ({"beta": 0}, "beta must lie between 0 and 1"),
        ({"iterations": 2.5}, "iterations must be a whole number"),
        ({"steps": [1, 2]}, "mapping by parameter name"),
        ({"steps": {"a": 0}}, "step of a is 0"),
        ({"steps": {"z": 1}}, "steps names 'z'"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        maximize(lambda a: -(a**2), {"a": 1}, **settings)
