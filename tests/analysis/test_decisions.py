"""The decisions of `analyze`, on simulated curves whose truth is known."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter
from scipy.special import erfc

import peelfit as pf
from peelfit._analysis.ends import clipped_points, dead_channels
from peelfit._analysis.groups import analyze_groups
from peelfit._analysis.subject import Subject
from peelfit._input import prepare_data
from peelfit._uncertainty.outliers import find_spikes

T = np.linspace(0, 10, 200)
DECAY = 5 * np.exp(-0.8 * T) + 0.5


def noisy(curve, sigma=0.02, seed=0):
    return np.random.default_rng(seed).normal(curve, sigma)


def codes(result):
    return [decision.code for decision in result.decisions]


def merged(result):
    return {key: value for each in result.decisions for key, value in each.options.items()}


def square_wave(t):
    since = (t - 1) % 8
    return np.where(
        t < 1, 0, np.where(since < 5, 1 - np.exp(-since / 0.7), np.exp(-(since - 5) / 0.7))
    )


def pulse(t):
    """A decay of rate 0.8 behind a Gaussian response at t = 2."""
    return 3000 * np.exp(-0.8 * (t - 2)) * erfc((0.008 - (t - 2)) / 0.1 / 2**0.5) / 2 + 8


RANDOM = np.random.default_rng(11)
SPIKED = noisy(DECAY)
SPIKED[[40, 41, 150]] += [1, 2, -0.5]
DEAD = RANDOM.poisson(pulse(T)) * ((T > 0.5) & (T < 9.5))
# y, the options that the decisions must come to, and the codes besides "noise" and "components".
CASES = {
    "clean": (noisy(DECAY), {}, []),
    "rising": (noisy(6 - DECAY), {}, []),
    "negative": (noisy(-DECAY), {}, []),
    "counts": (RANDOM.poisson(100 * DECAY), {"statistic": "poisson"}, []),
    "whole numbers": (noisy(1000 * DECAY, 5).round(), {}, []),
    "scaled": (RANDOM.poisson(100 * DECAY) / 77, {"noise": "scaled-counts"}, []),
    "proportional": (noisy(DECAY - 0.45, 0.05 * (DECAY - 0.45)), {"noise": "proportional"}, []),
    "combined": (
        noisy(DECAY - 0.5, np.hypot(0.01, 0.1 * (DECAY - 0.5))),
        {"noise": "combined"},
        [],
    ),
    "filtered": (DECAY + lfilter([1], [1, -0.7], noisy(0 * T)), {"noise": "correlated"}, []),
    "spikes": (SPIKED, {"robust": True}, ["outliers"]),
    "clipped": (noisy(DECAY).clip(max=4), {}, ["clipped"]),
    "plateau": (noisy(5 * np.exp(-0.8 * (T - 2).clip(0)) + 0.5), {}, ["onset"]),
    "baseline": (
        noisy(5 * np.exp(-0.8 * (T - 2)) * (T > 2) + 0.5),
        {},
        ["tail", "baseline", "origin"],
    ),
    "pulse": (DEAD, {"statistic": "poisson"}, ["dead-channels", "tail", "baseline", "origin"]),
}


@pytest.mark.parametrize("case", CASES)
def test_it_finds_the_flaw_and_the_true_rate(case):
    y, options, more = CASES[case]
    result = pf.analyze(T, y)
    assert sorted(codes(result)) == sorted(["noise", "components", *more])
    assert {k: v for k, v in merged(result).items() if k not in ("model", "range")} == options
    (component,) = result.components
    assert abs(component.rate - 0.8) < 3.3 * component.rate_error < 0.08
    assert [each.code for each in result.warnings] == ["tail-fit"] * (case == "pulse")
    again = pf.fit(T, y, **merged(result))
    assert (again.values, again.errors, again.outliers) == (
        result.values,
        result.errors,
        result.outliers,
    )
    assert [each["code"] for each in json.loads(result.to_json())["decisions"]] == codes(result)


def test_one_edge_of_a_square_wave_is_fitted_and_the_others_are_named():
    t = np.linspace(0, 12, 1200)
    result = pf.analyze(t, noisy(square_wave(t), 0.01))
    low, high = result.options["range"]
    assert (1 < low < 1.1, 5.8 < high < 6) == (True, True)
    assert result.components[0].lifetime == pytest.approx(0.7, rel=0.01)
    assert "The others run from 6" in result.decisions[0].message


def test_a_rise_of_the_systems_own_is_kept():
    result = pf.analyze(T, noisy(5 * (np.exp(-0.5 * T) - np.exp(-4 * T))))
    assert "range" not in result.options
    assert [each.rate for each in result.components] == pytest.approx([4, 0.5], rel=0.02)


def test_two_steps_in_series_are_not_taken_for_an_onset():
    t = np.linspace(0, 10, 1000)
    result = pf.analyze(t, noisy((3 * np.exp(-0.5 * t) - 0.5 * np.exp(-3 * t)) / 2.5, 0.003))
    assert "onset" not in result.values
    assert [each.rate for each in result.components] == pytest.approx([3, 0.5], rel=0.03)


@pytest.mark.parametrize("seed", range(3))
def test_a_sparse_plateau_gets_its_onset(seed):
    t = np.arange(25.0)
    result = pf.analyze(t, noisy(5 * np.exp(-0.3 * (t - 6.4).clip(0)) + 1, 0.05, seed))
    assert result.values["onset"] == pytest.approx(6.4, abs=0.2)
    assert [each.rate for each in result.components] == pytest.approx([0.3], rel=0.07)


@pytest.mark.parametrize(("before", "after"), [(0.06, 0.06), (0.0, 0.0), (1.0, 0.0)])
def test_the_level_before_a_pulse_shows_a_background_if_the_tail_returns_to_it(before, after):
    curve = np.where(T > 4, 5 * np.exp(-0.3 * (1 + 3 * (before > after)) * (T - 4)) + after, before)
    result = pf.analyze(T, noisy(curve, 0.05))
    assert ("baseline" in codes(result), "c" in result.values) == (after > 0, after > 0)


def test_a_floor_that_a_sparse_tail_only_hints_at_is_kept():
    t, hints = np.geomspace(0.15, 4, 16), 0
    model = pf.Exponentials(1, background=False)
    for seed in range(40):
        y = noisy(np.exp(-t), 0.06 * np.hypot(np.exp(-t), 0.05), seed)
        plain, floored = (pf.fit(t, y, model, noise=kind) for kind in ("proportional", "combined"))
        if 0.1 < plain.objective - floored.objective < 1:  # far from significant
            hints += 1
            assert pf.analyze(t, y, model, robust=False).options["noise"] != "proportional"
    assert hints >= 3


def test_a_computed_curve_has_no_noise_to_choose():
    t = np.linspace(0, 10, 300)
    result = pf.analyze(t, 5 - 0.3 * t)
    assert "noise" not in codes(result)
    assert result.warnings


def test_an_oscillation_is_not_cut_into_edges():
    result = pf.analyze(T, noisy(np.exp(-0.1 * T) * np.cos(3 * T)), pf.Exponentials(1))
    assert "range" not in result.options
    assert result.warnings


def test_what_is_stated_is_kept():
    stated = {"noise": "constant", "robust": False, "range": (0, 9), "fixed": {"c": 0.5}}
    result = pf.analyze(T, SPIKED.clip(max=4), pf.Exponentials(2), **stated)
    assert result.decisions == ()
    assert result.values == pf.fit(T, SPIKED.clip(max=4), pf.Exponentials(2), **stated).values


def test_any_model_gets_its_noise_and_its_outliers():
    y = noisy(DECAY, 0.03 * DECAY)
    y[100] *= 2
    result = pf.analyze(T, y, "a*exp(-k*x) + c", start={"k": 1})
    assert (merged(result), result.outliers) == ({"noise": "proportional", "robust": True}, (100,))


def test_a_clocks_zero_is_not_taken_for_the_origin():
    result = pf.analyze(T + 20, noisy(DECAY))
    assert result.origin == 20
    assert result.values["a1"] == pytest.approx(5, rel=0.01)


@settings(max_examples=8)
@given(st.sampled_from(["spikes", "baseline", "clipped"]), st.integers(-9, 6), st.randoms())
def test_neither_the_units_nor_the_order_of_the_rows_matter(case, power, random):
    y, rows = CASES[case][0], random.sample(range(200), 200)
    plain, other = pf.analyze(T, y), pf.analyze(T[rows] * 10.0**power, y[rows] / 10.0**power)
    assert codes(other) == codes(plain)
    assert other.values["k1"] * 10.0**power == pytest.approx(plain.values["k1"], rel=1e-6)


@given(st.integers(0, 10**6), st.sampled_from([3, 30, 3000]), st.sampled_from([0.5, 3.0]))
def test_a_tail_that_fades_into_zeros_or_steps_is_neither_dead_nor_clipped(seed, height, rate):
    random, curve = np.random.default_rng(seed), height * np.exp(-rate * T)
    for y in (random.poisson(curve), random.normal(height - curve, 0.2).round()):
        assert (dead_channels(y.astype(float)), clipped_points(y.astype(float))) == ((0, 0), (0, 0))


@pytest.mark.parametrize(
    "y", [[3, 2], [1.0] * 12, [0.0] * 12, [0] * 11 + [5], [1, 0] * 6, list(range(12))]
)
def test_data_with_no_decay_end_in_a_warning_or_a_clear_error(y):
    try:
        assert pf.analyze(np.arange(len(y)), y).warnings
    except pf.InputError:
        with pytest.raises(pf.InputError):
            pf.fit(np.arange(len(y)), y)


def test_groups_get_a_term_that_each_only_hints_at():
    t = np.linspace(0, 8, 25)
    curves = [noisy(np.exp(-2 * t) + 0.012, 0.03, seed) for seed in range(10)]
    assert sum("c" in pf.fit(t, y).values for y in curves) <= 5
    results = analyze_groups([Subject.of(t, y, None, {}) for y in curves])
    assert [list(result.values) for result in results] == [["a1", "k1", "c"]] * 10


def test_a_group_that_rejects_the_form_keeps_its_own_and_a_fault_costs_no_other():
    curves = [noisy(DECAY, seed=seed) for seed in range(14)]
    curves += [noisy(0.3 * DECAY + np.exp(-9 * T)), np.full(200, np.nan)]
    *alike, other, fault = analyze_groups([Subject.of(T, y, None, {}) for y in curves])
    assert [len(result.components) for result in (*alike, other)] == [1] * 14 + [2]
    assert "own-reading" in codes(other)
    assert isinstance(fault, pf.InputError)


def test_chance_makes_no_spike_in_a_long_curve():
    t = np.linspace(0, 10, 200_000)
    y = noisy(np.exp(-t))
    y[777] += 0.3
    assert np.flatnonzero(find_spikes(prepare_data(t, y))).tolist() == [777]


def test_counts_keep_their_noise_under_a_model_that_is_too_simple():
    y = np.random.default_rng(0).poisson(2000 * np.exp(-3 * T) + 200 * np.exp(-0.4 * T) + 10)
    result = pf.analyze(T, y, pf.Exponentials(1))
    assert result.statistic == "poisson"
    assert "poor-fit" in [each.code for each in result.warnings]


def test_a_rate_of_counts_keeps_the_small_background_that_the_counts_show():
    t, kept = np.arange(60.0), []
    for seed in range(12):
        counts = np.random.default_rng(seed).poisson(100 * np.exp(-t / 12) + 2.5)
        kept.append(["c" in pf.analyze(t, y).values for y in (counts, counts * 0.6)])
    raw, scaled = np.sum(kept, axis=0)
    assert scaled >= raw - 1 >= 8


def test_a_short_curve_keeps_sound_points_that_the_test_for_outliers_alone_would_lose():
    t, model = np.geomspace(10, 5000, 10), pf.Exponentials(1, background=True)
    curves = (noisy(1000 - 1900 * np.exp(-t / 800), 10, seed) for seed in range(150))
    doubted = [y for y in curves if pf.fit(t, y, model, robust=True).outliers]
    assert len(doubted) >= 3
    assert sum(bool(pf.analyze(t, y).outliers) for y in doubted) <= len(doubted) / 3


def test_a_group_of_zeros_has_no_say_in_the_noise_of_the_others():
    t = np.array([0, 2, 5, 10, 15, 20, 30, 45, 60, 90.0])
    curves = [noisy(100 * np.exp(-t / tau), 2, tau) for tau in (10, 20, 30)]
    alone, beside = (
        analyze_groups([Subject.of(t, y, None, {}) for y in each])
        for each in (curves, [*curves, 0 * t])
    )
    assert [each.errors for each in beside[:3]] == [each.errors for each in alone]


def test_terms_that_cancel_are_no_answer():
    result = pf.analyze(T, noisy(DECAY + 0.3 * np.exp(-(((T - 6) / 2) ** 2)), 0.005))
    assert np.isfinite(list(result.errors.values())).all()
    assert "residual-structure" in [each.code for each in result.warnings]


def test_a_rate_that_could_be_zero_is_warned_of():
    result = pf.fit(T, noisy(5 - 0.1 * T, 5), pf.Exponentials(1, background=False))
    assert abs(result.values["k1"]) < 2 * result.errors["k1"]
    assert result.warnings
