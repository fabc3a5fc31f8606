"""Fixed values, bounds, starts, constraints and covariances, against SciPy."""

import numpy as np
import pytest
from scipy.optimize import least_squares

import peelfit as pf

T = np.linspace(0.5, 20, 80)
TRUTH = {"a1": 5.0, "k1": 2.0, "a2": 2.0, "k2": 0.3, "c": 0.5}
SIGMA = 0.02
TWO = pf.Exponentials(2, background=True)


def curve(a1, k1, a2, k2, c):
    return a1 * np.exp(-k1 * T) + a2 * np.exp(-k2 * T) + c


Y = np.random.default_rng(0).normal(curve(**TRUTH), SIGMA)


def scipy_fit(fixed=(), bounds=(), residuals=lambda values: (Y - curve(**values)) / SIGMA):
    fixed, bounds = dict(fixed), dict(bounds)
    free = [name for name in TRUTH if name not in fixed]
    low, high = np.transpose([bounds.get(name, (-np.inf, np.inf)) for name in free])
    found = least_squares(
        lambda p: residuals(fixed | dict(zip(free, p, strict=True))),
        np.clip([TRUTH[name] for name in free], low, high),
        jac="3-point",
        bounds=(low, high),
        **dict.fromkeys(["ftol", "xtol", "gtol"], 1e-14),
    )
    return fixed | dict(zip(free, found.x, strict=True)), np.linalg.inv(found.jac.T @ found.jac)


@pytest.mark.parametrize(
    "fixed",
    [{}, {"k1": 2.2}, {"k2": 0.31}, {"a1": 4.5}, {"c": 0.49}, {"a2": 2.1, "k1": 1.9, "c": 0.5}],
)
def test_fixed_values(fixed):
    result = pf.fit(T, Y, TWO, sigma=SIGMA, fixed=fixed)
    values, covariance = scipy_fit(fixed)
    assert result.values == pytest.approx(values, rel=1e-6)
    assert result.covariance == pytest.approx(covariance, rel=1e-4)
    assert {name: (result.values[name], result.errors[name]) for name in fixed} == {
        name: (value, 0) for name, value in fixed.items()
    }
    assert result.dof == len(T) - 5 + len(fixed)


def test_everything_may_be_fixed():
    result = pf.fit(T, Y, TWO, sigma=SIGMA, fixed=TRUTH)
    assert result.objective == pytest.approx(np.sum((Y - curve(**TRUTH)) ** 2) / SIGMA**2)
    assert result.covariance.shape == (0, 0)


@pytest.mark.parametrize(
    "bounds", [{"k1": (0, 1.5)}, {"k2": (0.32, 1)}, {"a1": (0, 4)}, {"c": (0.52, np.inf)}]
)
def test_a_bound_that_binds_is_reached_and_reported(bounds):
    result = pf.fit(T, Y, TWO, sigma=SIGMA, bounds=bounds)
    assert result.values == pytest.approx(scipy_fit(bounds=bounds)[0], rel=1e-6)
    assert "at-bound" in [warning.code for warning in result.warnings]


def test_a_fixed_rate_keeps_its_name_wherever_it_falls():
    result = pf.fit(T, Y, TWO, sigma=SIGMA, fixed={"k1": 0.3})
    assert result.values["k2"] == pytest.approx(scipy_fit({"k2": 0.3})[0]["k1"], rel=1e-6)
    assert [warning.code for warning in result.warnings] == ["component-order"]


def test_half_lives_and_lifetimes_name_rates():
    result = pf.fit(T, Y, TWO, fixed={"half_life2": 2.3}, bounds={"lifetime1": (0.6, None)})
    assert result.values["k2"] == pytest.approx(np.log(2) / 2.3)
    assert result.components[0].lifetime == pytest.approx(0.6)


@pytest.mark.parametrize(
    "start", [TRUTH, {"k1": 1e4, "k2": 1e-4}, {"a1": -1}, {"k1": 0.1, "k2": 9}]
)
def test_a_start_never_hurts(start):
    assert pf.fit(T, Y, TWO, start=start).values == pytest.approx(scipy_fit()[0], rel=1e-6)


def test_a_named_parameter_is_in_every_candidate():
    result = pf.fit(T, Y, fixed={"k2": 0.3, "c": 0.5})
    assert all(each.n >= 2 and each.background for each in result.candidates)


def test_positive_amplitudes():
    rising = np.exp(-0.3 * T) - np.exp(-2 * T)
    result = pf.fit(T, rising, pf.Exponentials(2, background=False, positive=True))
    assert min(component.amplitude for component in result.components) >= 0


def test_a_half_life_known_to_one_percent():
    def residuals(values):
        return np.append((Y - curve(**values)) / SIGMA, (np.log(2) / values["k2"] - 2.2) / 0.022)

    result = pf.fit(T, Y, TWO, sigma=SIGMA, constraints={"half_life2": (2.2, 0.022)})
    values, covariance = scipy_fit(residuals=residuals)
    assert result.values == pytest.approx(values, rel=1e-6)
    assert result.covariance == pytest.approx(covariance, rel=1e-4)


def test_a_full_covariance():
    cov = SIGMA**2 * 0.6 ** np.abs(np.subtract.outer(range(len(T)), range(len(T))))
    root = np.linalg.cholesky(cov)
    values, covariance = scipy_fit(residuals=lambda v: np.linalg.solve(root, Y - curve(**v)))
    result = pf.fit(T, Y, TWO, cov=cov)
    assert result.values == pytest.approx(values, rel=1e-6)
    assert result.covariance == pytest.approx(covariance, rel=1e-4)


def test_pearson_is_the_fixed_point_of_reweighting():
    counts = np.random.default_rng(1).poisson(20 * curve(**TRUTH))
    result = pf.fit(T, counts, TWO, statistic="pearson")
    again = pf.fit(T, counts, TWO, sigma=np.sqrt(result.predict(T)))
    assert result.values == pytest.approx(again.values, rel=1e-6)
    assert result.objective == pytest.approx(again.objective)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"fixed": {"k3": 1}}, "fixed names 'k3', but the parameters are a1, k1, a2, k2, c"),
        ({"fixed": {"k1": np.nan}}, "fixed k1 must be a finite number"),
        ({"bounds": {"k1": (2, 1)}}, "low must be below high"),
        ({"bounds": {"k1": 3}}, r"must be \(low, high\)"),
        ({"bounds": {"k1": (1, 2)}, "start": {"k1": 3}}, "outside its bounds"),
        ({"bounds": {"k1": (1, 2)}, "fixed": {"lifetime1": 3}}, "outside its bounds"),
        ({"start": [1, 2]}, "start must be a mapping"),
        ({"constraints": {"k1": (1, 0)}}, "must be positive"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(pf.InputError, match=message):
        pf.fit(T, Y, TWO, sigma=SIGMA, **settings)


@pytest.mark.parametrize("option", ["start", "fixed"])
def test_two_names_for_one_parameter_are_refused(option):
    with pytest.raises(pf.InputError, match="k1 and lifetime1, which are one parameter"):
        pf.fit([0, 1, 2, 3], [8, 4, 2, 1], **{option: {"k1": 2, "lifetime1": 3}})
