"""The source methods through the public fits, on the sources' own examples."""

import json
import math
import pickle

import numpy as np
import pytest

import peelfit as pf
from peelfit._examples import find_example

every_method = pytest.mark.parametrize("method", ["malik", "shuffle", "hooke-jeeves"])

TWO = pf.Exponentials(2, background=False)
PRINTED = {"a1": 283.2, "k1": 6.519, "a2": 12.45, "k2": 0.86}  # Beauregard's, far from the optimum
OPTIMUM = {"a1": 262.245, "k1": 6.19124, "a2": 40.5028, "k2": 0.231545}
X = np.arange(1.0, 11.0)


def table(name):
    lines = find_example(name).paths[0].read_text().splitlines()
    return np.loadtxt([line for line in lines if line[0].isdigit()], delimiter=",").T


def assert_within_a_twentieth_of_an_error(result, reference):
    """That is how close Grard says that a gain of under 0.001 puts two solutions."""
    assert result.converged
    for name, value in reference.values.items():
        assert result.values[name] == pytest.approx(value, abs=reference.errors[name] / 20)


@pytest.mark.parametrize("method", ["shuffle", pf.Shuffle(step=0.5, tolerance=0.1)])
def test_parafits_gaussian(method):
    y = 2 * np.exp(-((X - 4.5) ** 2) / 3)
    start = {"a": 10, "m": 10, "w": 10}
    result = pf.fit(X, y, "a*exp(-(x - m)^2/w)", start=start, method=method)
    assert (result.converged, result.method) == (True, "shuffle")
    assert result.values == pytest.approx({"a": 2, "m": 4.5, "w": 3}, rel=1e-8)
    assert result.findings.standard_deviation < 1e-8
    assert result.findings.passes == len(result.trace) - 1


def test_a_weibull_curve_by_the_shuffle():
    from scipy.optimize import curve_fit

    def weibull(t, t0, w):
        return 1 - np.exp(-((t / t0) ** w))

    y = weibull(X, 5, 1.7) + np.random.default_rng(1).normal(0, 0.01, len(X))
    result = pf.fit(X, y, weibull, start={"t0": 10, "w": 3}, method="shuffle")
    expected, _ = curve_fit(weibull, X, y, p0=[5, 1.7])
    assert result.converged
    assert list(result.values.values()) == pytest.approx(expected, rel=1e-5)
    deviation = np.sqrt(np.sum((y - weibull(X, *expected)) ** 2) / 8)
    assert result.findings.standard_deviation == pytest.approx(deviation)


@every_method
@pytest.mark.parametrize("start", [PRINTED, None])
def test_beauregards_table(method, start):
    result = pf.fit(*table("beauregard"), TWO, start=start, method=method)
    assert_within_a_twentieth_of_an_error(result, pf.fit(*table("beauregard"), TWO))
    assert result.values == pytest.approx(OPTIMUM, rel=0.01)
    assert result.objective == pytest.approx(267.8793, abs=2 * 0.001 * 267.8793 / 19)


def test_maliks_errors_on_beauregards_table_are_those_of_the_exact_second_derivatives():
    t, y = table("beauregard")
    result = pf.fit(t, y, TWO, start=PRINTED, method="malik")
    a1, k1, a2, k2 = OPTIMUM.values()
    e1, e2 = np.exp(-k1 * t), np.exp(-k2 * t)
    jacobian, residuals = np.array([e1, -a1 * t * e1, e2, -a2 * t * e2]), y - a1 * e1 - a2 * e2
    curvature = jacobian @ jacobian.T
    for i, a, e in ((0, a1, e1), (2, a2, e2)):
        mixed = residuals @ (t * e)
        curvature[i : i + 2, i : i + 2] += [[0, mixed], [mixed, -a * residuals @ (t * t * e)]]
    expected = np.linalg.inv(curvature) * 267.8793 / 19
    np.testing.assert_allclose(result.findings.error_matrix, expected, rtol=0.02)
    np.testing.assert_allclose(result.covariance, result.findings.error_matrix)


def test_peels_table_by_direct_search_from_the_papers_peeled_terms():
    start = {"a1": 0.9, "k1": 0.8, "a2": 1.1, "k2": 0.11}
    result = pf.fit(*table("peel"), TWO, start=start, method="hooke-jeeves")
    assert result.converged
    assert result.trace[0].values == tuple(start.values())
    assert result.values == pytest.approx({"a1": 1, "k1": 1, "a2": 1, "k2": 0.1}, rel=1e-4)


@every_method
@pytest.mark.parametrize("unit", [1e-12, 1e9])
def test_the_unit_of_y_does_not_matter(method, unit):
    y = 5 * np.exp(-0.4 * X) + 1 + np.random.default_rng(2).normal(0, 0.05, len(X))
    plain, scaled = (
        pf.fit(X, y * u, "a*exp(-k*x) + c", start={"a": 8 * u, "k": 1, "c": 0}, method=method)
        for u in (1, unit)
    )
    assert plain.converged
    assert scaled.converged
    assert scaled.values["k"] == pytest.approx(plain.values["k"], abs=plain.errors["k"] / 100)
    assert scaled.errors["k"] == pytest.approx(plain.errors["k"], rel=0.01)
    assert scaled.errors["c"] / unit == pytest.approx(plain.errors["c"], rel=0.01)


@every_method
def test_counts_with_a_constraint(method):
    counts = np.random.default_rng(3).poisson(200 * np.exp(-0.4 * X))
    model = pf.Exponentials(1, background=False)
    options = {"statistic": "poisson", "constraints": {"half_life1": (1.7, 0.05)}}
    result = pf.fit(X, counts, model, method=method, **options)
    assert_within_a_twentieth_of_an_error(result, pf.fit(X, counts, model, **options))


@every_method
def test_event_times(method):
    times = np.random.default_rng(4).exponential(2.0, 400)
    model = pf.Exponentials(1, background=False)
    result = pf.fit_events(times, model, window=(0, np.inf), method=method)
    assert result.converged
    assert result.values["k1"] == pytest.approx(1 / times.mean(), rel=1 / 20 / 20)
    assert result.errors["k1"] == pytest.approx(1 / times.mean() / 20, rel=0.01)


@pytest.mark.parametrize(
    "method", [pf.Shuffle(tolerance=0.1), pf.HookeJeeves(tolerance=0.9), pf.Malik(iterations=1)]
)
def test_a_search_that_stops_short_does_not_say_converged(method):
    result = pf.fit(*table("beauregard"), TWO, start=PRINTED, method=method)
    assert result.objective > 280
    assert not result.converged
    assert "not-converged" in [warning.code for warning in result.warnings]


def test_a_start_of_the_wrong_sign_is_named_as_a_cause():
    result = pf.fit(X, 0.1 * np.sin(X) - X, "a*x", start={"a": 1}, method="shuffle")
    assert not result.converged
    assert "right sign" in result.warnings[0].message


@pytest.mark.parametrize("formula", ["a*b*x", "(a + b)*x"])
def test_malik_does_not_give_errors_to_what_the_data_do_not_determine(formula):
    result = pf.fit(X, 2 * X + 0.1 * np.sin(X), formula, start={"a": 1, "b": 3}, method="malik")
    assert "undetermined" in [warning.code for warning in result.warnings]


def test_components_come_fastest_first_whatever_the_start():
    slow_first = {"a1": 40, "k1": 0.2, "a2": 260, "k2": 6}
    result = pf.fit(*table("beauregard"), TWO, start=slow_first, method="malik")
    assert result.values == pytest.approx(OPTIMUM, rel=0.01)
    assert result.trace[-1].values == tuple(result.values.values())
    np.testing.assert_allclose(result.covariance, result.findings.error_matrix)


def test_a_result_keeps_its_findings_in_json_and_through_pickle():
    result = pf.fit(X, 2 * X + 0.1 * np.sin(X), "a*x", start={"a": 1}, method="malik")
    widths = result.findings.widths["a"]
    assert json.loads(result.to_json())["findings"]["widths"] == {"a": list(widths)}
    assert pickle.loads(pickle.dumps(result)).findings.widths["a"] == widths


@pytest.mark.parametrize("method", ["simplex", pf.Malik, ["malik"], 3])
def test_an_unknown_method_is_refused(method):
    with pytest.raises(pf.InputError, match="choose from malik, shuffle, hooke-jeeves"):
        pf.fit(X, X, method=method)


def saddle(x, y):
    return -(x**2) - y**2 + 4 * x * y - x**4 - y**4


def test_only_malik_gets_off_a_saddle_and_the_others_say_that_they_did_not():
    malik, *others = (
        pf.maximize(saddle, start={"x": 0, "y": 0}, method=method)
        for method in ("malik", "shuffle", "hooke-jeeves")
    )
    assert (malik.converged, malik.findings.restarts) == (True, 1)
    assert malik.objective == pytest.approx(-1, abs=0.002)
    assert [other.converged for other in others] == [False, False]


def test_a_likelihood_without_a_maximum_does_not_converge():
    assert not pf.maximize(lambda a: a, start={"a": 3}, method="shuffle").converged


@every_method
def test_looking_for_steps_and_widths_may_stray_from_the_functions_domain(method):
    result = pf.maximize(lambda mu: 2 * math.log(mu) - mu, start={"mu": 3}, method=method)
    assert result.converged
    assert result.values["mu"] == pytest.approx(2, abs=2**0.5 / 20)


@every_method
def test_a_model_that_raises_in_the_search_is_reported_with_the_values(method):
    with pytest.raises(pf.InputError, match=r"ValueError.* at a = "):
        pf.maximize(lambda a: a + 0 * math.sqrt(4 - a), start={"a": 3}, method=method)
