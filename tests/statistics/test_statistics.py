import numpy as np
import pytest
from scipy import optimize, special

import peelfit as pf
from peelfit._input import MAX_COVARIANCE_ROWS
from peelfit._statistics.covariance import covariance_root

X = np.linspace(0, 10, 30)
COUNTS = np.random.default_rng(3).poisson(40 * np.exp(-0.5 * X) + 1).astype(float)
SIGMA = np.linspace(5, 1, len(X))
COV = np.outer(SIGMA, SIGMA) * 0.6 ** np.abs(np.subtract.outer(*[np.arange(len(X))] * 2))


def decay(x, a, k, c):
    return a * np.exp(-k * x) + c


def deviance(expected, counts=COUNTS):
    return 2 * special.kl_div(counts, expected).sum()


MODELS = {
    "formula": ("a*exp(-k*x) + c", {"fixed": {"k": 0.5}}),
    "function": (decay, {"fixed": {"k": 0.5}}),
    "linear": (pf.Linear({"a": np.exp(-0.5 * X), "c": 1}), {}),
    "ready-made": ("stretched", {"fixed": {"tau": 2, "beta": 1}}),
    "exponentials": (pf.Exponentials(1, background=True), {"fixed": {"k1": 0.5}}),
}
DESIGN = np.column_stack([np.exp(-0.5 * X), np.ones(len(X))])


def generalised(cov):
    weights = np.linalg.inv(cov)
    covariance = np.linalg.inv(DESIGN.T @ weights @ DESIGN)
    values = covariance @ DESIGN.T @ weights @ COUNTS
    residuals = COUNTS - DESIGN @ values
    return values, covariance, residuals @ weights @ residuals


def textbook(name):
    if name == "unweighted":
        values, covariance, total = generalised(np.eye(len(X)))
        return {}, values, covariance * total / (len(X) - 2), total
    if name == "sigma":
        return {"sigma": SIGMA}, *generalised(np.diag(SIGMA**2))
    if name == "cov":
        return {"cov": COV}, *generalised(COV)
    variances = np.maximum(COUNTS, 1)
    for _ in range(0 if name == "neyman" else 60):
        variances = DESIGN @ generalised(np.diag(variances))[0]
    values, covariance, total = generalised(np.diag(variances))
    total = deviance(variances) if name == "poisson" else total
    return {"statistic": name}, values, covariance, total


@pytest.mark.parametrize("name", ["unweighted", "sigma", "cov", "neyman", "pearson", "poisson"])
@pytest.mark.parametrize("kind", MODELS)
def test_every_statistic_with_every_model(kind, name):
    model, settings = MODELS[kind]
    options, values, covariance, objective = textbook(name)
    result = pf.fit(X, COUNTS, model, **settings, **options)
    assert result.converged
    np.testing.assert_allclose([result.values[free] for free in result.free], values, rtol=1e-6)
    np.testing.assert_allclose(result.covariance, covariance, rtol=1e-5)
    assert result.objective == pytest.approx(objective, rel=1e-6)


def test_a_nonlinear_fit_with_cov_agrees_with_scipy():
    values, covariance = optimize.curve_fit(decay, X, COUNTS, [40, 0.5, 1], COV, True)
    result = pf.fit(X, COUNTS, decay, start={"k": 3}, cov=COV)
    np.testing.assert_allclose(list(result.values.values()), values, rtol=1e-4)
    np.testing.assert_allclose(result.covariance, covariance, rtol=1e-3)


@pytest.mark.parametrize(
    ("cov", "message"),
    [
        ([[1, 0.5], [0.4, 1]], r"not symmetric: row 1, column 2 is 0\.5"),
        ([[1, 0], [0, -1]], "positive definite: the variance in row 2"),
        ([[1, np.nan], [0, 1]], "nan in row 1, column 2"),
        ([[1, 3], [3, 4]], r"positive definite: rows 1 and 2 have a correlation of 1\.5"),
        ([[1, 2], [2, 4]], "correlation of 1,"),
        ([[1, 0, 1], [0, 1, 1], [1, 1, 2]], "combination of rows 1 to 3"),
        ([[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]], "combination of rows 1 to 3"),
    ],
)
@pytest.mark.parametrize("unit", [1, 1e-40])
def test_a_bad_covariance_is_refused_with_the_reason(cov, message, unit):
    rows = np.arange(len(cov))
    with pytest.raises(pf.InputError, match=message if unit == 1 else "^cov is"):
        pf.fit(rows, rows, "c", cov=np.array(cov) * unit)


def test_a_covariance_may_span_many_units():
    units = np.geomspace(1e-20, 1e20, len(X))
    cov = COV * np.outer(units, units)
    root = covariance_root(cov)
    np.testing.assert_allclose(root @ root.T, cov, rtol=1e-8)


def test_a_covariance_past_the_limit_is_refused():
    x = np.arange(MAX_COVARIANCE_ROWS + 1)
    with pytest.raises(pf.InputError, match="the limit is 10,000"):
        pf.fit(x, x, "a*x", cov=np.broadcast_to(1.0, (len(x), len(x))))


def test_a_constraint_is_one_more_measurement():
    result = pf.fit([0, 1, 2], [1, 2, 3], "c", sigma=1, constraints={"c": (6, 1)})
    assert (result.values["c"], result.errors["c"]) == pytest.approx((3, 0.5))
    assert (result.objective, result.dof) == pytest.approx((14, 3))


def test_a_constraint_serves_as_the_start():
    result = pf.fit(X, COUNTS, decay, statistic="poisson", constraints={"k": (0.5, 0.005)})

    def loss(v):
        return deviance(decay(X, *v)) + ((v[1] - 0.5) / 0.005) ** 2

    peer = optimize.minimize(loss, [40, 0.5, 1], method="Nelder-Mead", tol=1e-9)
    np.testing.assert_allclose(list(result.values.values()), peer.x, rtol=1e-6)


@pytest.mark.parametrize("unit", [1e-12, 1, 1e12])
@pytest.mark.parametrize(
    ("model", "name"), [("a*exp(-k*x) + c", "k"), (pf.Exponentials(1, background=True), "k1")]
)
def test_without_errors_a_constraint_is_weighed_against_the_scatter(model, name, unit):
    y = decay(X, 40, 0.5, 1) + np.random.default_rng(0).normal(0, 1, len(X))
    result = pf.fit(X, y * unit, model, constraints={name: (0.51, 0.02)})

    def loss(v):  # -2 ln L, at the best value of the unknown noise
        return result.dof * np.log(np.sum((y - decay(X, *v)) ** 2)) + ((v[1] - 0.51) / 0.02) ** 2

    peer = optimize.minimize(loss, [40, 0.5, 1], method="Nelder-Mead", tol=1e-9)
    assert result.values[name] == pytest.approx(peer.x[1], rel=1e-4)
    known = pf.fit(X, y, model, sigma=np.std(y - decay(X, *peer.x), ddof=2), start={name: 1})
    assert result.errors[name] == pytest.approx(1 / np.hypot(1 / known.errors[name], 50), rel=0.05)
    assert result.errors_scaled
    assert "constraints weighed against the scatter" in str(result)


def test_a_constraint_is_no_substitute_for_a_spare_point():
    with pytest.raises(pf.InputError, match="no scatter"):
        pf.fit([1, 2], [2, 1], "a*exp(-k*x)", constraints={"k": (0.7, 0.1)})


@pytest.mark.parametrize("sigma", [None, 1])
def test_a_constraint_that_the_data_contradict_is_pointed_out(sigma):
    y = np.random.default_rng(0).normal(0, 1, 2000)
    result = pf.fit(np.arange(2000), y, "c", sigma=sigma, constraints={"c": (0.5, 0.1)})
    assert [warning.code for warning in result.warnings] == ["constraint-conflict"]


@pytest.mark.parametrize("seed", range(4))
def test_a_free_background_stops_where_a_count_would_be_negative(seed):
    x = np.arange(100.0)
    counts = np.random.default_rng(seed).poisson(80 * np.exp(-0.1 * x))
    result = pf.fit(x, counts, "a*exp(-k*x) + c", start={"k": 0.5}, statistic="poisson")

    def loss(v):  # with the last expected count as a parameter, the wall is a plain bound
        return deviance(decay(x, v[0], v[1], 0) - decay(x[-1], v[0], v[1], 0) + v[2] ** 2, counts)

    peer = optimize.minimize(loss, [80, 0.1, 0.1], method="Nelder-Mead", tol=1e-10)
    assert result.converged
    assert result.objective == pytest.approx(peer.fun, abs=1e-5)
    warned = any("against zero" in warning.message for warning in result.warnings)
    assert warned == (abs(peer.x[2]) < 1e-3)


def test_a_tail_that_underflows():
    x = np.arange(3000.0)
    counts = np.random.default_rng(0).poisson(50 * np.exp(-0.5 * x))
    result = pf.fit(x, counts, "a*exp(-k*x)", start={"k": 0.001}, statistic="poisson")
    assert result.converged
    assert result.values["k"] == pytest.approx(np.log1p(counts.sum() / (counts @ x)), rel=1e-9)


def test_a_start_that_expects_negative_counts_is_mended():
    start = {"a": 40, "k": 0.5, "c": -9}
    result = pf.fit(X, COUNTS, decay, start=start, statistic="poisson")
    assert result.converged
    assert result.predict(X).sum() == pytest.approx(COUNTS.sum())


def test_a_model_that_cannot_expect_the_counts_is_refused():
    with pytest.raises(pf.InputError, match=r"is 0 in row 1.*zero where there are counts"):
        pf.fit(X, COUNTS, "a*x", statistic="poisson")
