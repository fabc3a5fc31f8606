"""Each method against its definition, written out densely or minimised by SciPy."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import least_squares, minimize
from scipy.special import xlogy

import peelfit as pf
from peelfit import counting

METHODS = ("WLS", "PLSQ", "PMLE", "WTLS")
GROSS = np.array([410.0, 325, 248, 215, 171, 160])
START, TIME, BACKGROUND_TIME = 3600.0 * np.arange(6), 3000, 30000


def column(half_life=7200):
    rate = np.log(2) / half_life
    return (np.exp(-rate * START) - np.exp(-rate * (START + TIME))) / (rate * TIME)


def test_wls_is_the_core_linear_fit_with_the_full_covariance(curve):
    result = counting.evaluate(curve(blank={"value": 1e-3, "u": 2e-3}))
    net = GROSS / TIME - 1000 / BACKGROUND_TIME - 1e-3
    covariance = np.diag(GROSS / TIME**2) + 1000 / BACKGROUND_TIME**2 + 2e-3**2
    core = pf.fit(START, net, pf.Linear({"A": column()}), cov=covariance)
    assert result.values == pytest.approx(core.values, rel=1e-10)
    assert result.errors == pytest.approx(core.errors, rel=1e-10)
    assert (result.objective, result.dof) == pytest.approx((core.objective, core.dof))


def test_separate_backgrounds_and_blanks_are_not_correlated(curve):
    project = curve(blank=[{"value": 0, "u": 2e-3}] * 6)
    project["counts"]["shared_background"] = False
    variances = GROSS / TIME**2 + 1000 / BACKGROUND_TIME**2 + 2e-3**2
    expected = (column() ** 2 / variances).sum() ** -0.5
    assert counting.evaluate(project).errors["A"] == pytest.approx(expected)


def test_plsq_is_a_fixed_point_of_reweighting(curve):
    amplitude = counting.evaluate(curve(), method="plsq").values["A"]
    fitted = amplitude * column() + 1000 / BACKGROUND_TIME
    weights = np.linalg.solve(np.diag(fitted / TIME) + 1000 / BACKGROUND_TIME**2, column())
    net = GROSS / TIME - 1000 / BACKGROUND_TIME
    assert amplitude == pytest.approx(weights @ net / (weights @ column()), rel=1e-7)


def joint_likelihood(gross, background, blank_u):
    """-ln L by the amplitude and the background, in counts a row, and the blank, in sigmas."""

    def means(unknowns):
        amplitude, level, shift = unknowns
        rows = amplitude * column() + level + blank_u * TIME * shift
        return np.append(rows, level * BACKGROUND_TIME / TIME)

    def loss(unknowns):
        positive = np.maximum(means(unknowns), 1e-300)
        return np.sum(positive - xlogy([*gross, background], positive)) + unknowns[2] ** 2 / 2

    return means, loss


@pytest.mark.parametrize(
    ("gross", "background", "blank_u"),
    [
        (GROSS, 1000, 2e-3),
        ((5, 1, 0, 2, 0, 0), 4, 1e-4),
        ((0, 0, 0, 2, 1, 3), 9, 0),  # the first row lies on the boundary
        ((4, 2, 0, 0, 0, 0), 0, 0),  # and here the background
    ],
)
def test_pmle_maximises_the_joint_likelihood(curve, gross, background, blank_u):
    project = curve(gross, background, blank={"value": 0, "u": blank_u})
    result = counting.evaluate(project, method="PMLE")
    means, loss = joint_likelihood(gross, background, blank_u)
    start = [gross[0], background / 10 + 1, 0]
    constraint = {"type": "ineq", "fun": means}
    best = minimize(loss, start, method="SLSQP", constraints=constraint, tol=1e-13).x
    assert result.converged
    assert result.values["A"] * TIME == pytest.approx(best[0], rel=1e-4)


def test_pmle_takes_its_uncertainty_from_the_expected_information(curve):
    result = counting.evaluate(curve(blank={"value": 0, "u": 2e-3}), method="PMLE")
    means, loss = joint_likelihood(GROSS, 1000, 2e-3)
    best = minimize(loss, [300, 100, 0], method="Nelder-Mead", tol=1e-10).x
    slopes = np.array([means(unit) for unit in np.eye(3)])
    information = slopes / means(best) @ slopes.T + np.diag([0, 0, 1])
    expected = np.sqrt(np.linalg.inv(information)[0, 0])
    assert result.errors["A"] * TIME == pytest.approx(expected, rel=1e-5)
    observed = np.append(GROSS, 1000)
    saturated = np.sum(observed - observed * np.log(observed))
    assert result.objective == pytest.approx(2 * (loss(best) - saturated), rel=1e-5)


def test_wtls_lets_uncertain_efficiencies_move(curve):
    efficiencies = [{"value": 1, "u": 0.1}] * 6
    project = curve(components={"A": {"half_life": "2 h", "efficiency": efficiencies}})
    result = counting.evaluate(project, method="WTLS")

    def residuals(unknowns):
        amplitude, level, *shifts = unknowns
        rows = amplitude * TIME * column() * (1 + 0.1 * np.array(shifts)) + level
        return [*(rows - GROSS) / np.sqrt(GROSS), (10 * level - 1000) / 1000**0.5, *shifts]

    best = least_squares(residuals, [0.1, 100, *[0] * 6], xtol=1e-14, ftol=1e-14, jac="3-point")
    assert result.values["A"] == pytest.approx(best.x[0], rel=1e-6)
    assert result.errors["A"] ** 2 == pytest.approx(
        np.linalg.inv(best.jac.T @ best.jac)[0, 0], 1e-5
    )
    assert result.objective == pytest.approx(2 * best.cost)


def test_an_input_in_both_the_fit_and_the_output_has_its_total_slope(curve):
    def output(half_life):
        project = curve(
            inputs={"T": {"value": half_life, "u": 0.05, "unit": "h"}},
            components={"A": {"half_life": "T"}},
            outputs={"atoms": {"formula": "A*T*3600/log(2)"}},
        )
        return counting.evaluate(project).outputs[0]

    (line,) = (line for line in output(2).budget if line.name == "T")
    slope = (output(2 + 1e-5).value - output(2 - 1e-5).value) / 2e-5
    assert line.sensitivity == pytest.approx(slope, rel=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_gives_a_single_count_its_textbook_result(single, method):
    output = counting.evaluate(single(), method=method).outputs[0]
    assert output.value == pytest.approx(260 / 600 - 1800 / 6000)
    assert output.u**2 == pytest.approx(260 / 600**2 + 1800 / 6000**2)
    assert output.u_at_zero**2 == pytest.approx(0.3 / 600 + 0.3 / 6000)


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=25)
@given(gross=st.lists(st.integers(0, 3), min_size=6, max_size=6), background=st.integers(0, 3))
def test_zero_counts_are_good_input(method, gross, background):
    counts = {
        "columns": ["start", "gross_counts"],
        "rows": [[3600 * n, each] for n, each in enumerate(gross)],
        "count_time": 3000,
        "background_counts": background,
        "background_time": 9000,
    }
    components = {"A": {"half_life": "1 h"}, "B": {"half_life": "9 h"}}
    project = {"format": 1, "counts": counts, "components": components}
    result = counting.evaluate(project, method=method)
    assert result.converged
    for output in result.outputs:
        assert output.u > 0
        assert 0 < output.decision_threshold < output.detection_limit
    assert "low-counts" in {warning.code for warning in result.warnings}
