import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import peelfit as pf
from benchmarks import densities

OPEN = (0, math.inf)
UNIFORM = np.random.default_rng(0).uniform(0, 1, 500)


def objective(events, density, window, **values):
    return pf.fit_events(events, density, window=window, fixed=values).objective


@given(st.floats(0.05, 0.95), st.integers(-8, -2), st.floats(0.1, 1000))
def test_a_narrow_peak_on_one_event_is_integrated(centre, exponent, height):
    width, events = 10.0**exponent, np.r_[UNIFORM, centre]
    density = "1 + h*exp(-((x - m)/w)^2/2)"
    area = 1 + height * width * math.sqrt(2 * math.pi) * (
        special.ndtr((1 - centre) / width) - special.ndtr(-centre / width)
    )
    expected = np.log((1 + height * np.exp(-(((events - centre) / width) ** 2) / 2)) / area).sum()
    found = objective(events, density, (0, 1), h=height, m=centre, w=width)
    assert found == pytest.approx(-2 * expected, abs=1e-6)


@given(st.floats(0.001, 0.999))
def test_a_step_is_integrated_wherever_it_falls(edge):
    def density(x, edge):
        return np.where(x < edge, 5.0, 1.0)

    expected = np.log(density(UNIFORM, edge) / (1 + 4 * edge)).sum()
    assert objective(UNIFORM, density, (0, 1), edge=edge) == pytest.approx(-2 * expected, abs=1e-6)


@pytest.mark.parametrize(
    ("law", "density", "window"),
    [
        (stats.gamma(0.3), "s*x^-0.7*exp(-x)", OPEN),
        (stats.beta(0.7, 0.7), "s*(x*(1 - x))^-0.3", (0, 1)),
        (stats.pareto(0.5), "s*x^-1.5", (1, math.inf)),
        (stats.cauchy(), "s/(1 + x^2)", (-math.inf, math.inf)),
        (stats.norm(5e3, 1e-3), "s*exp(-(1000*(x - 5000))^2/2)", (0, 1e9)),
    ],
)
def test_singularities_long_tails_and_wide_windows(law, density, window):
    events = law.ppf(UNIFORM)
    expected = -2 * law.logpdf(events).sum()
    assert objective(events, density, window, s=7) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("density", ["exp(-t/tau)", lambda x, tau: np.exp(-x / tau)])
def test_a_truncated_decay_agrees_with_the_closed_form_normalisation(density):
    events = stats.truncexpon(1.5).ppf(UNIFORM)
    own = pf.fit_events(events, density, window=(0, 1.5), start={"tau": 9})
    built_in = pf.fit_events(events, pf.Exponentials(1, background=False), window=(0, 1.5))
    assert own.values["tau"] == pytest.approx(built_in.components[0].lifetime, rel=1e-7)
    assert own.errors["tau"] == pytest.approx(built_in.components[0].lifetime_error, rel=1e-5)
    assert own.objective == pytest.approx(built_in.objective)
    assert own.predict([0.2, 1]) == pytest.approx(built_in.predict([0.2, 1]))


@pytest.mark.parametrize("density", ["a*(exp(-k*x) + b)", "a*exp(-k*x) + b"])
def test_a_scale_that_cancels_has_no_error(density):
    events = np.r_[stats.expon(scale=0.05).ppf(UNIFORM), UNIFORM]
    result = pf.fit_events(events, density, window=(0, 1), start={"a": 3, "k": 9, "b": 1})
    plain = pf.fit_events(events, pf.Exponentials(1, background=True), window=(0, 1))
    assert result.errors["a"] == math.inf
    assert result.errors["k"] == pytest.approx(plain.errors["k1"], rel=1e-3)
    assert [warning.code for warning in result.warnings] == ["undetermined"]


def test_the_density_is_kept_from_going_negative():
    result = pf.fit_events(UNIFORM**0.25, "1 + s*(x - 0.5)", window=(0, 1), start={"s": 0})
    assert result.values["s"] == pytest.approx(2, abs=1e-4)
    assert [warning.code for warning in result.warnings] == ["at-edge", "poor-fit"]


@pytest.mark.parametrize(
    ("density", "message"),
    [
        ("(1 + x)^-s", "no finite integral over the window, with s = 1"),
        ("log(x - s)", "NaN at x = .* with s = 1"),
        ("(s - x)*exp(-x)", r"density is -.* \(in the window\), with s = 1"),
        (lambda x, s: s, r"shape \(\) at s = 1"),
        (lambda x, s: math.exp(-s * x), "raised TypeError .* at s = 1"),
        ("e^(-s*x)", "write exp"),
    ],
)
def test_a_faulty_density_is_reported_with_the_values(density, message):
    with pytest.raises(pf.InputError, match=message):
        pf.fit_events(UNIFORM, density, window=OPEN, start={"s": 1})


@pytest.mark.parametrize("unit", [1e-9, 1e6])
@pytest.mark.parametrize(
    "density", ["x^(a - 1)*exp(-x/s)", lambda x, a, s: x ** (a - 1) * np.exp(-x / s)]
)
def test_with_no_start_a_gamma_density_matches_scipy(density, unit):
    times = np.random.default_rng(1).gamma(4, unit, 300)
    shape, _, scale = stats.gamma.fit(times, floc=0)
    result = pf.fit_events(times, density, window=OPEN)
    assert result.values == pytest.approx({"a": shape, "s": scale}, rel=1e-5, abs=0)
    assert not result.warnings


@pytest.mark.parametrize("name", ["peak", "precession", "angles"])
def test_no_start_finds_the_maximum_that_the_truth_leads_to(name):
    assert densities.finds_the_maximum(getattr(densities, name), 1000)


def test_a_single_time_needs_no_start():
    assert pf.fit_events([4, 4], "exp(-x/s)", window=OPEN).values["s"] == pytest.approx(4)
