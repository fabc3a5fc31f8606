"""Where `analyze` finds the decay, on traces with more than one flaw. The true rate is 0.8."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter

import peelfit as pf
from peelfit._analysis.ends import dead_channels
from peelfit._analysis.groups import analyze_groups
from peelfit._analysis.subject import Subject
from peelfit._analysis.window import find_window

T = np.linspace(0, 10, 600)
DECAY = 5 * np.exp(-0.8 * T)
PULSE = np.where(T > 2, 5 * np.exp(-0.8 * (T - 2)), 0)
BINDING = (1 - np.exp(-0.8 * T.clip(max=7))) * np.exp(-0.04 * (T - 7).clip(0))


def noisy(curve, sigma=0.03, seed=0):
    return np.random.default_rng(seed).normal(curve, sigma)


# Each gives y for a seed, with the decision that it calls for.
FLAWS = {
    "clipped pulse": (lambda seed: noisy(PULSE, seed=seed).clip(max=4.5), "clipped"),
    "clipped dip": (lambda seed: noisy(-PULSE, seed=seed).clip(-3.5), "clipped"),
    "slow instrument": (lambda seed: noisy(lfilter([0.2], [1, -0.8], PULSE), 0.02, seed), "tail"),
    "faint jump": (lambda seed: noisy(PULSE, 1.2, seed), "tail"),
    "glitch": (lambda seed: noisy(DECAY + 4 * (abs(T - 4) < 0.05), seed=seed), "outliers"),
    "switched off": (lambda seed: noisy((DECAY + 1) * (T < 9.2), seed=seed), "step"),
    "wash": (lambda seed: noisy(BINDING, 0.004, seed), "edge"),
}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("flaw", FLAWS)
def test_the_flaw_is_left_out_and_is_no_component(flaw, seed):
    make, code = FLAWS[flaw]
    result = pf.analyze(T, make(seed))
    assert code in [each.code for each in result.decisions]
    (component,) = result.components
    assert abs(component.rate - 0.8) < 3.3 * component.rate_error
    assert not result.warnings


def test_a_clipped_peak_between_a_rise_and_a_decay_is_excluded():
    y = noisy(8 * (np.exp(-0.8 * T) - np.exp(-2.5 * T))).clip(max=2.8)
    result = pf.analyze(T, y)
    assert [each.rate for each in result.components] == pytest.approx([2.5, 0.8], rel=0.04)
    assert set(np.flatnonzero(y == 2.8)[3:-3]) <= set(result.options["exclude"])
    options = {key: value for each in result.decisions for key, value in each.options.items()}
    assert pf.fit(T, y, **options).values == result.values
    by_hand = pf.analyze(T, y, exclude=[300]).options["exclude"]
    assert set(by_hand) == {300, *result.options["exclude"]}


def test_a_top_that_is_only_rounded_is_not_clipped():
    for seed in range(40):
        y = noisy(150 * (np.exp(-0.8 * T) - np.exp(-5 * T)), 0.3, seed).round()
        decisions = find_window(Subject.of(T, y, None, {})).decisions
        assert "clipped" not in [each.code for each in decisions]


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.floats(0.5, 60), st.sampled_from([-0.9, -0.3, 1.0, 8.0]))
def test_a_sum_of_exponentials_has_no_step_corner_or_clipped_peak(seed, fast, share):
    curve = DECAY * (1 + share * np.exp(-fast * T)) + 0.1
    for y in (noisy(curve, seed=seed), np.random.default_rng(seed).poisson(200 * curve)):
        window = find_window(Subject.of(T, y, None, {}))
        assert {each.code for each in window.decisions} <= {"tail"}


@pytest.mark.parametrize("width", [2, 5])
def test_smoothed_noise_makes_no_step_or_corner(width):
    for seed in range(60):
        y = DECAY + gaussian_filter1d(noisy(0 * T, 0.1, seed), width)
        assert not find_window(Subject.of(T, y, None, {})).decisions


def test_a_ramp_with_gaps_does_not_hide_the_dead_channels_beyond_it():
    y = np.r_[np.random.default_rng(0).poisson(15, 3800), [7, 3, 2, 0, 1, 0, 0, 1], np.zeros(200)]
    assert 207 <= dead_channels(y).last <= 209


def test_counts_that_sag_below_the_level_before_the_pulse_keep_it_as_their_background():
    t = np.linspace(0, 20, 4000)
    expected = np.where(t > 4, 900 * np.exp(-0.8 * (t - 4)), 0) + 20
    y = np.random.default_rng(0).poisson(expected * np.where(t > 19.2, 0.85, 1))
    result = pf.analyze(t, y, pf.Exponentials(1))
    level, error = result.options["constraints"]["c"]
    assert abs(level - 20) < 3 * error


def test_a_weak_group_is_cut_at_the_turn_that_the_strong_ones_show():
    curves = [noisy(height * BINDING, 0.004, seed) for seed, height in enumerate((1, 0.8, 0.06))]
    for result in analyze_groups([Subject.of(T, y, None, {}) for y in curves]):
        assert 6.5 < result.options["range"][1] < 7.1
        assert abs(result.values["k1"] - 0.8) < 3.3 * result.errors["k1"]
