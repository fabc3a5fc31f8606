import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import peelfit as pf
from benchmarks import nist
from peelfit._parameters import Settings, resolve_parameters
from peelfit._solvers.least_squares import least_squares

X = np.linspace(0, 10, 41)
NOISE = np.random.default_rng(0).normal(0, 0.02, len(X))
Y = 3 * np.exp(-0.5 * X) + 1
DECAY = "a*exp(-k*x) + c"


@pytest.mark.parametrize("fitter", [nist.by_formula, nist.by_function])
def test_nist(shared_data, fitter):
    folder = shared_data / "nist"
    problems = [nist.load(folder, path.stem) for path in sorted(folder.glob("*.dat"))]
    runs = {(p.name, i): (p, *fitter(p, p.starts[i])) for p in problems for i in (0, 1)}
    assert len(runs) == 54
    assert [run for run, (p, values, errors) in runs.items() if not p.passes(values, errors)] == []
    assert np.mean([nist.digits(values, p.values) for p, values, _ in runs.values()]) >= 9.5


def rosenbrock(start, steps=1000, **settings):
    calls = []

    def linearize(v):
        calls.append(v)
        return np.array([10 * (v[1] - v[0] ** 2), 1 - v[0]]), np.array([[20 * v[0], -10], [1, 0]])

    def loss(v):
        return 100 * (v[1] - v[0] ** 2) ** 2 + (1 - v[0]) ** 2

    parameters = resolve_parameters(("u", "v"), Settings(**settings))
    return least_squares(loss, linearize, np.array(start), parameters, steps), len(calls)


def test_a_bound_is_met_exactly():
    solution, _ = rosenbrock([-1.2, 1.0], bounds={"u": (-2, 0.3)})
    assert solution.failure is None
    assert solution.values[0] == 0.3
    assert solution.values[1] == pytest.approx(0.09, rel=1e-10)


def test_a_restart_near_the_minimum_takes_few_steps():
    solution, calls = rosenbrock([1.01, 0.99])
    np.testing.assert_allclose(solution.values, 1, rtol=1e-14)
    assert calls <= 5


def test_the_limit_on_steps_is_a_failure():
    assert "steps ran out" in rosenbrock([-1.2, 1.0], steps=1)[0].failure


@given(st.integers(-40, 40), st.integers(-40, 40))
def test_units_do_not_matter(x_power, y_power):
    x_unit, y_unit = 10.0**x_power, 10.0**y_power
    start = {"a": y_unit, "k": 4 / x_unit, "c": 0}
    result = pf.fit(X * x_unit, Y * y_unit, DECAY, start=start)
    assert result.converged
    truth = [3 * y_unit, 0.5 / x_unit, y_unit]
    np.testing.assert_allclose(list(result.values.values()), truth, rtol=1e-12)


@pytest.mark.parametrize(
    "start", [(0, 0, 0), (1e-9, 1, 1e-9), (1e9, 1, 1e9), (1, -3, 1), (1, 99, 1), (1, 1e30, 1)]
)
def test_poor_starts(start):
    result = pf.fit(X, Y + NOISE, DECAY, start=dict(zip("akc", start, strict=True)))
    assert result.converged
    assert abs(result.values["k"] - 0.5) < 2 * result.errors["k"] < 0.01


@pytest.mark.parametrize(
    ("y", "formula", "options"),
    [
        (Y, DECAY, {"start": {"k": 1e30}, "bounds": {"k": (1e20, None)}}),
        (Y, "a*exp(-(x + 50 - m)^2)", {"start": {"a": 1, "m": 100}, "bounds": {"m": (99, 200)}}),
        (X + X**2 / 100, "a*(1 - exp(-k*x))", {"start": {"k": 1}, "bounds": {"k": (0, None)}}),
        (5 - X / 10, DECAY, {"start": {"k": 0.1}}),
        ((X > 5.1) + NOISE, "1/(1 + exp(-s*(x - m)))", {"start": {"s": 1, "m": 4}}),
        (Y, "c + sqrt(b)*x", {"start": {"b": 1}}),
    ],
    ids=["plateau", "far peak", "runaway", "exact runaway", "endless slope", "edge"],
)
def test_a_failed_fit_never_says_converged(y, formula, options):
    result = pf.fit(X, y, formula, **options)
    assert not result.converged
    assert result.warnings[0].code == "not-converged"


@pytest.mark.parametrize(
    ("unit", "start"),
    [(1, (1, 1, 1, 1)), (1, (0, 0, 0, 0)), (1e3, (1, 1, 1, 0.1)), (1e6, (1, 1, 1, 1))],
    ids=["equal", "zeros", "wrong unit", "equal in the wrong unit"],
)
def test_a_sum_of_exponentials_from_a_careless_start(unit, start):
    y = 5 * np.exp(-2 * X) + 2 * np.exp(-0.3 * X)
    start = dict(zip("akbq", start, strict=True))
    result = pf.fit(X * unit, y, "a*exp(-k*x) + b*exp(-q*x)", start=start)
    assert result.converged
    assert sorted(result.values[rate] * unit for rate in "kq") == pytest.approx([0.3, 2])


def test_a_jump_is_placed_between_two_points_but_has_no_error():
    result = pf.fit(X, (X > 5.1) + NOISE, "a*step(x - m)", start={"m": 4})
    assert 5 < result.values["m"] <= 5.25
    assert [warning.code for warning in result.warnings] == ["undetermined"]


def test_a_narrow_valley_is_followed_to_its_end():
    result = pf.fit(X, 1e4 * np.expm1(-1e-4 * X), DECAY, start={"k": 1})
    assert result.converged
    assert result.values["k"] == pytest.approx(1e-4)


@pytest.mark.parametrize("seed", range(8))
def test_a_spare_component_converges_under_cov_as_under_sigma(seed):
    y = Y + np.random.default_rng(seed).normal(0, 0.02, len(X))
    model = pf.Exponentials(2, background=True, positive=True)
    result = pf.fit(X, y, model, cov=0.02**2 * np.eye(len(X)))
    assert result.converged
    assert result.objective == pytest.approx(pf.fit(X, y, model, sigma=0.02).objective, abs=1e-3)


def test_an_amplitude_on_its_bound_of_zero_is_a_minimum():
    result = pf.fit(X, -Y, DECAY, start={"k": 1}, bounds={"a": (0, None), "k": (0, None)})
    assert result.converged
    assert (result.values["a"], result.values["c"]) == pytest.approx((0, -Y.mean()))


def test_a_minimum_on_a_kink():
    y = np.abs(X - 5) + NOISE - 0.2 * (X == 5)
    result = pf.fit(X, y, "a*abs(x - m) + c", start={"m": 4})
    slope, offset = np.polyfit(np.abs(X - 5), y, 1)
    assert result.converged
    assert dict(result.values) == pytest.approx({"a": slope, "m": 5, "c": offset}, rel=1e-6)


def test_a_start_on_a_bound_where_the_slope_is_infinite():
    result = pf.fit(X, 1 + 2 * X, "c + sqrt(b)*x", start={"b": 0}, bounds={"b": (0, None)})
    assert result.values["b"] == pytest.approx(4)


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_a_residual_sum_out_of_range_is_refused(unit):
    with pytest.raises(pf.InputError, match="change its unit"):
        pf.fit(X, Y * unit, DECAY, start={"k": 1})


def test_a_parameter_that_runs_to_the_largest_number_has_not_converged():
    start = {"a": 1e308, "k": 0.5}
    result = pf.fit(X, Y - 1, "a*1e-308*exp(-k*x)", start=start)  # a would have to be 3e308
    assert not result.converged


def test_counts_pressed_against_zero_converge_under_a_constraint_as_without():
    t = np.linspace(0, 10, 40)
    counts = np.random.default_rng(22).poisson(30 * np.exp(-t))
    model = pf.Exponentials(2, background=True)
    free = pf.fit(t, counts, model, statistic="poisson")
    result = pf.fit(t, counts, model, statistic="poisson", constraints={"c": (0, 1e4)})
    assert result.converged
    assert result.objective == pytest.approx(free.objective, abs=1e-3)
