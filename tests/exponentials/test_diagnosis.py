"""Components, their errors, and the warnings."""

import numpy as np
import pytest
from scipy.optimize import curve_fit

import peelfit as pf

T = np.linspace(0, 10, 100)
NOISE = np.random.default_rng(0).normal(0, 0.01, len(T))
ONE, TWO = (pf.Exponentials(n, background=False) for n in (1, 2))


def codes(result):
    return {warning.code for warning in result.warnings}


def test_derived_errors_match_a_fit_in_those_parameters():
    def by_area(t, total, share, half_life, lifetime):
        fast = np.log(2) / half_life
        slow = (1 - share) / lifetime * np.exp(-t / lifetime)
        return total * (share * fast * np.exp(-fast * t) + slow)

    y = by_area(T, 4, 0.3, 0.3, 3) + NOISE
    values, covariance = curve_fit(by_area, T, y, [4, 0.3, 0.3, 3])
    fast, slow = pf.fit(T, y, TWO).components
    assert [fast.share, fast.half_life, slow.lifetime] == pytest.approx(values[1:], rel=1e-5)
    errors = [fast.share_error, fast.half_life_error, slow.lifetime_error]
    assert errors == pytest.approx(np.sqrt(covariance.diagonal()[1:]), rel=1e-4)


@pytest.mark.parametrize(
    ("y", "model", "code"),
    [
        (np.exp(-T) * (1 + T), TWO, "rates-unresolved"),
        (np.exp(-T), TWO, "insignificant-component"),
        (np.exp(-T) + (T == 0), TWO, "rate-out-of-range"),
        (np.exp(-0.003 * T), ONE, "rate-out-of-range"),
        (np.exp(-T) + np.exp(-0.1 * T), ONE, "residual-structure"),
    ],
)
def test_warnings(y, model, code):
    assert code in codes(pf.fit(T, y + NOISE, model))


def test_a_sound_fit_has_no_warning():
    assert pf.fit(T, np.exp(-3 * T) + np.exp(-0.3 * T) + NOISE, sigma=0.01).warnings == ()


@pytest.mark.parametrize("level", [0.0, 1.0, 3.7])
def test_a_flat_line_determines_no_rate(level):
    result = pf.fit(T, np.full(len(T), level), pf.Exponentials(1, background=True))
    assert result.errors["k1"] > abs(result.values["k1"]) / 2
    assert codes(result) & {"undetermined", "insignificant-component"}


def test_a_component_seen_at_one_point_has_a_huge_error():
    result = pf.fit(T, np.exp(-T) + (T == 0) - 0.1 * (T[1] == T) + NOISE, TWO)
    assert result.errors["k1"] > 100 * result.values["k1"]


def test_a_rate_too_fast_to_see_is_not_said_to_be_at_zero():
    y = np.exp(-T) + (T == 0) - 0.1 * (T[1] == T) + NOISE
    assert "at-bound" not in codes(pf.fit(T, y, pf.Exponentials(2, background=False, growth=False)))


def test_counts_get_a_hint_and_the_statistic_stays():
    counts = np.random.default_rng(1).poisson(30 * np.exp(-T))
    assert "looks-like-counts" in codes(pf.fit(T, counts, ONE))
    assert pf.fit(T, counts, ONE).statistic == "least-squares"
    assert "low-counts" in codes(pf.fit(T, counts, ONE, statistic="neyman"))
    assert "not-counts" in codes(pf.fit(T, counts / 7, ONE, statistic="poisson"))


def test_a_rate_that_hangs_on_a_faint_second_point_is_out_of_range():
    y = np.exp(-T) + (T == 0) + 0.02 * (T[1] == T)  # two sigma: no rate is too high for it
    result = pf.fit(T, y, TWO, sigma=0.01)
    assert result.errors["k1"] < result.values["k1"] / 5
    assert "rate-out-of-range" in codes(result)


def test_growth_beyond_what_can_be_fitted_is_out_of_range():
    assert "rate-out-of-range" in codes(pf.fit(T, np.exp(30 * T), ONE))


def test_a_growing_term_is_judged_where_it_is_large():
    result = pf.fit(T, 0.15 * np.exp(3 * (T - 10)) + NOISE, ONE)
    assert result.errors["a1"] > result.values["a1"]
    assert codes(result) == {"growing-component"}


def test_each_doubt_is_told_once_and_names_its_components():
    result = pf.fit(T, np.exp(0.1 * T) + np.exp(T - 9) + NOISE, TWO)
    (warning,) = result.warnings
    assert warning.message.startswith("Components 1 and 2 are growing")


def test_no_counts_at_all_do_not_pin_the_amplitude():
    assert pf.fit(T, 0 * T, ONE, statistic="poisson").errors["a1"] > 0.1 / len(T)


def test_many_small_counts_raise_no_false_alarm():
    t = np.linspace(0, 10, 50_000)
    counts = np.random.default_rng(0).poisson(4 * np.exp(-t / 5) + 1)
    assert not pf.fit(t, counts, pf.Exponentials(1, background=True), statistic="poisson").warnings
    assert "residual-structure" in codes(pf.fit(t, counts + (t % 2 < 1), ONE, statistic="poisson"))


def test_every_oral_dose_of_theophylline_has_a_rise_and_a_decay(shared_data):
    table = np.loadtxt(
        shared_data / "measured/pk/Theoph.csv", delimiter=",", skiprows=1, quotechar='"'
    )
    for subject in range(1, 13):
        rows = table[table[:, 0] == subject]
        rise, decay = pf.fit(rows[:, 3], rows[:, 4]).components
        assert rise.amplitude < 0 < decay.amplitude
        assert 0.05 < decay.rate < 0.11  # the range of R's SSfol over the subjects


def test_a_rise_that_is_over_by_the_second_sample_is_kept_and_stated_as_a_limit():
    t = np.arange(12.0)
    y = np.random.default_rng(3).normal(10 * (np.exp(-0.15 * t) - np.exp(-8 * t)), 0.4)
    result = pf.fit(t, y)
    assert len(result.components) == 2
    assert abs(result.values["k2"] - 0.15) < 2 * result.errors["k2"]
    (message,) = (each.message for each in result.warnings if each.code == "rate-out-of-range")
    low, high = result.interval("k1", 0.95)
    assert (low < 8, high) == (True, np.inf)
    assert f"k1 > {low:.3g}" in message
