"""Events that are censored, timed in frames, or each in a window of their own."""

import json
import math

import numpy as np
import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import peelfit as pf
from peelfit._cli.commands.events import command
from peelfit._report.labels import NO_LABELS
from peelfit._report.plots.arrays import _histogram
from peelfit._solvers.differences import differentiate

ONE = pf.Exponentials(1, background=False)
DECAY = "exp(-k1*x)"
OPEN = (0, math.inf)
MODELS = pytest.mark.parametrize(("model", "start"), [(ONE, None), (DECAY, {"k1": 0.5})])


def codes(result):
    return {warning.code for warning in result.warnings}


def test_four_survivors_give_the_total_time_over_the_failures(shared_data):
    table = pf.read(shared_data / "reports/censored.csv")
    result = pf.fit_events(table["t"], censored=table["event"] == 0)
    (decay,) = result.components
    assert (decay.lifetime, decay.lifetime_error) == pytest.approx((198.5, 198.5 / 6**0.5))
    assert not result.warnings
    assert "piled-at-end" in codes(pf.fit_events(table["t"]))


def test_an_open_window_has_no_warning(shared_data):
    times = pf.read(shared_data / "reports/open_window.csv")["t"]
    result = pf.fit_events(times, pf.Exponentials(1), window=OPEN)
    assert result.components[0].lifetime == pytest.approx(0.9632, abs=1e-4)
    assert not result.warnings


@pytest.mark.parametrize(
    "options",
    [
        {"window": (0.25, math.inf)},
        {"window": OPEN, "frame": 0.25},
        {"window": (0.125, math.inf), "frame": 0.25},
        {"window": (0.25, math.inf), "model": DECAY, "start": {"k1": 2}},
    ],
)
def test_dwells_in_frames_give_the_geometric_estimate(shared_data, options):
    result = pf.fit_events(pf.read(shared_data / "reports/frame_dwells.csv")["t"], **options)
    assert 1 / result.values["k1"] == pytest.approx(0.9919, abs=1e-4)
    assert "k2" not in result.values
    assert not result.warnings
    assert "frames of 0.25" in str(result)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.integers(-20, 20), st.sampled_from([30, 3000]))
def test_late_entry_and_censoring_give_the_time_at_risk_over_the_events(seed, power, count):
    random, unit = np.random.default_rng(seed), 10.0**power
    entry = random.uniform(0, 2, count) * unit
    lives, watched = random.exponential(unit, (2, count))
    times, running = entry + np.minimum(lives, watched), watched < lives
    result = pf.fit_events(times, ONE, window=(entry, None), censored=running)
    expected, events = (times - entry).sum() / (~running).sum(), (~running).sum()
    assert result.components[0].lifetime == pytest.approx(expected, rel=1e-6)
    assert result.components[0].lifetime_error == pytest.approx(expected / events**0.5, rel=1e-4)


@MODELS
def test_a_window_for_each_event_matches_scipy(model, start):
    random = np.random.default_rng(1)
    times, lows = random.exponential(2, 600), random.uniform(0, 0.5, 600)
    highs = random.uniform(1, 6, 600)
    seen = (lows < times) & (times < highs)
    t, low, high = times[seen], lows[seen], highs[seen]

    def misfit(scale):
        law = stats.truncexpon((high - low) / scale, low, scale)
        return -2 * law.logpdf(t).sum()

    best = optimize.minimize_scalar(misfit, (1, 3), tol=1e-10)
    result = pf.fit_events(times, model, window=(lows, highs), start=start)
    assert (1 / result.values["k1"], result.objective) == pytest.approx((best.x, best.fun))
    assert misfit(1 / result.interval("k1")[0]) == pytest.approx(best.fun + 1, abs=0.01)
    assert codes(result) == {"outside-window"}


def test_a_censored_weibull_density_matches_scipy():
    random = np.random.default_rng(2)
    lives, watched = 3 * random.weibull(1.7, 120), random.uniform(0, 6, 120)
    times, running = np.minimum(lives, watched), watched < lives
    shape, _, scale = stats.weibull_min.fit(
        stats.CensoredData.right_censored(times, running), floc=0
    )
    density = "x^(b - 1)*exp(-(x/s)^b)"
    result = pf.fit_events(times, density, censored=running, start={"b": 1.2, "s": 2})
    assert (result.values["b"], result.values["s"]) == pytest.approx((shape, scale), rel=1e-4)
    assert not result.warnings
    assert "poor-fit" in codes(pf.fit_events(times**0.3, ONE, censored=running))


def test_two_lifetimes_are_found_in_censored_frames():
    random = np.random.default_rng(3)
    lives = random.exponential(random.choice([0.5, 5], 4000))
    frames, watched = np.ceil(lives / 0.2), random.integers(1, 80, 4000)
    result = pf.fit_events(0.2 * np.minimum(frames, watched), censored=frames > watched, frame=0.2)
    assert len(result.components) == 2
    for component, truth in zip(result.components, (0.5, 5), strict=True):
        assert abs(component.lifetime - truth) < 3 * component.lifetime_error
    assert not result.warnings


@pytest.mark.parametrize("frame", [0, 0.05])
def test_the_exact_derivatives_match_differences(frame):
    random = np.random.default_rng(4)
    times = np.ceil(random.exponential(random.choice([0.5, 4], 300)) / 0.05) * 0.05
    window = random.uniform(0, 0.3, 300), random.uniform(5, 9, 300)
    model = pf.Exponentials(2, background=True)
    problem = pf.fit_events(times, model, window=window, frame=frame)._problem
    values = np.array([200, 2, 30, 0.01, 3.0])
    exact, rough = (
        problem.derivatives(values),
        differentiate(problem.loss, values, problem.parameters),
    )
    assert exact.gradient == pytest.approx(rough.gradient, rel=1e-4)
    assert exact.hessian == pytest.approx(rough.hessian, rel=2e-3)


@MODELS
def test_the_bootstrap_and_the_plot_allow_for_censoring(model, start):
    lives, watched = np.random.default_rng(5).exponential(2, (2, 300))
    times, running = np.minimum(lives, watched), watched < lives
    result = pf.fit_events(times, model, censored=running, start=start)
    assert result.bootstrap(40).errors["k1"] == pytest.approx(result.errors["k1"], rel=0.3)
    points = _histogram(result, result._problem, NO_LABELS).points
    assert points.y[:6].sum() == pytest.approx(points.expected[:6].sum(), rel=0.15)
    content = json.loads(result.to_json())
    assert (content["points"], content["censored"]) == (300, running.sum())


def test_with_survivors_the_end_of_the_window_only_stops_the_watch():
    result = pf.fit_events([1, 2, 4, 9], ONE, window=(0, 4), censored=[0, 0, 1, 0])
    assert result.components[0].lifetime == pytest.approx((1 + 2 + 4 + 4) / 2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"censored": [0, 1]}, "censored has 2 values and there are 3 times"),
        ({"censored": [0, -1, 0]}, "censored is -1 in row 2"),
        ({"censored": [1, 1, 1]}, "every time is censored"),
        ({"window": (0, [5, 5])}, "the window's end has 2 values"),
        ({"window": ([0, 6, 0], 5)}, "start is 6 in row 2"),
        ({"window": ([0, math.nan, 0], 5)}, "start is nan in row 2"),
        ({"frame": 0.4}, "the time is 2 in row 2.*frames of 0.4"),
        ({"frame": -1}, "must be positive"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(pf.InputError, match=message):
        pf.fit_events([1, 2, 3], ONE, **options)


def events(*arguments):
    return json.loads(CliRunner().invoke(command, [*map(str, arguments), "--json"]).stdout)


def test_the_command_takes_a_flag_either_way_round_and_misses_none(shared_data, tmp_path):
    file = shared_data / "reports/censored_random.csv"
    assert "unused-flag" in {warning["code"] for warning in events(file)["warnings"]}
    table = pf.read(file)
    flipped = tmp_path / "flipped.csv"
    rows = (
        f"{0},{'no' if e else 'yes'},{t}" for t, e in zip(table["t"], table["event"], strict=True)
    )
    flipped.write_text("\n".join(["entry,running,t", *rows]))
    for found in (
        events(file, "--ended", "event", "--plot", tmp_path / "plot.png"),
        events(flipped, "--censored", "running", "--window-start", "entry"),
    ):
        assert [each["lifetime"] for each in found["components"]] == pytest.approx(
            [11.48], abs=5e-3
        )
        assert not found["warnings"]


@pytest.mark.parametrize("first", [0, 1])
def test_a_chance_time_of_zero_does_not_move_a_densitys_other_frames(first):
    times = np.r_[0, np.rint(8 * np.random.default_rng(6).weibull(2, 80)).clip(1)]
    seen = times[times >= first]

    def minus_log_likelihood(scale):
        survival = stats.weibull_min(2, scale=scale).sf
        return -np.log((survival(seen - 0.5) - survival(seen + 0.5)) / survival(first - 0.5)).sum()

    result = pf.fit_events(times, "x*exp(-(x/s)^2)", window=(first, math.inf), frame=1)
    expected = optimize.minimize_scalar(minus_log_likelihood, bounds=(4, 16)).x
    assert result.values["s"] == pytest.approx(expected, rel=1e-5)


@MODELS
def test_times_that_pile_up_at_zero_were_rounded_down(model, start):
    times = np.floor(np.random.default_rng(7).exponential(2, 200))
    result = pf.fit_events(times, model, window=OPEN, frame=1, start=start)
    assert result.values["k1"] == pytest.approx(math.log1p(1 / times.mean()), rel=1e-5)
