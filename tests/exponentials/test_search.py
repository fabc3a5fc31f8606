"""The minimum and the model are found on simulated curves, in any units and order."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter
from scipy.special import ndtr

import peelfit as pf
from benchmarks.search import scipy_from
from benchmarks.simulated_curves import Curve, simulate

T = np.linspace(0, 20, 120)
CLEAN = 5 * np.exp(-2 * T) + 2 * np.exp(-0.3 * T) + 0.5
NOISY = np.random.default_rng(1).normal(CLEAN, 0.02)
TWO = pf.Exponentials(2, background=True)


def codes(result):
    return {warning.code for warning in result.warnings}


@pytest.mark.parametrize("seed", range(40))
def test_no_start_does_as_well_as_scipy_from_the_truth(seed):
    curve = simulate(seed)
    model = pf.Exponentials(curve.n, background=curve.background)
    result = pf.fit(curve.x, curve.y, model, **curve.options)
    assert result.objective <= scipy_from(curve, curve.truth) + 0.01
    recomputed = curve.objective(np.array(list(result.values.values())))
    assert result.objective == pytest.approx(recomputed, abs=0.01)


@pytest.mark.parametrize("n", range(1, 10))
def test_one_to_nine_components_are_counted_and_recovered(n):
    rates = 5.0 ** np.arange(n)[::-1]
    t = np.geomspace(0.02 / rates[0], 8, 400)
    y = np.random.default_rng(n).normal(np.exp(-np.outer(t, rates)).sum(axis=1), 1e-5)
    result = pf.fit(t, y, sigma=1e-5)
    assert [component.rate for component in result.components] == pytest.approx(rates, rel=0.01)
    assert [candidate.n for candidate in result.candidates if candidate.chosen] == [n]
    assert abs(result.values.get("c", 0)) <= 4 * result.errors.get("c", 0)


@given(st.integers(-100, 100), st.integers(-100, 100), st.sampled_from([-1, 1]), st.randoms())
def test_units_sign_and_order_change_nothing(x_power, y_power, sign, random):
    order = random.sample(range(len(T)), len(T))
    x_unit, y_unit = 10.0**x_power, sign * 10.0**y_power
    plain, other = pf.fit(T, NOISY, TWO), pf.fit(T[order] * x_unit, NOISY[order] * y_unit, TWO)
    for name, unit in {"a1": y_unit, "k1": 1 / x_unit, "k2": 1 / x_unit, "c": y_unit}.items():
        assert other.values[name] / unit == pytest.approx(plain.values[name], rel=1e-8)
        assert other.errors[name] / abs(unit) == pytest.approx(plain.errors[name], rel=1e-6)
    assert other.residuals / y_unit == pytest.approx(plain.residuals[order], abs=1e-8)


def test_the_search_is_deterministic():
    first, second = pf.fit(T, NOISY), pf.fit(T, NOISY)
    assert (first.values, first.candidates) == (second.values, second.candidates)


@pytest.mark.parametrize("statistic", ["least-squares", "poisson"])
def test_a_long_curve_is_finished_on_all_its_points(statistic):
    rng = np.random.default_rng(2)
    t = np.sort(rng.uniform(0, 20, 20_000))
    y = rng.poisson(50 * np.exp(-2 * t) + 20 * np.exp(-0.3 * t) + 0.5)
    result = pf.fit(t, y, TWO, statistic=statistic)
    start = {"a1": 50, "k1": 2, "a2": 20, "k2": 0.3, "c": 0.5}
    plain = pf.fit(t, y, "a1*exp(-k1*x) + a2*exp(-k2*x) + c", statistic=statistic, start=start)
    assert result.values == pytest.approx(plain.values, rel=1e-6)
    assert result.covariance == pytest.approx(plain.covariance, rel=1e-5)


@pytest.mark.parametrize(
    "store", [np.float64, np.float32, lambda y: [float(f"{v:.6g}") for v in y]]
)
def test_rounding_is_not_taken_for_a_component(store):
    assert list(pf.fit(T, store(CLEAN)).values) == ["a1", "k1", "a2", "k2", "c"]


def test_understated_errors_do_not_breed_components():
    result = pf.fit(T, NOISY, sigma=0.002)
    assert len(result.components) == 2
    assert "poor-fit" in codes(result)


def test_counts_fitted_with_equal_weights_get_a_warning_and_no_false_component():
    rng, t = np.random.default_rng(7), np.linspace(0, 40, 200)
    clean = 5000 * np.exp(-1.5 * t) + 2000 * np.exp(-0.3 * t) + 5
    fits = [pf.fit(t, rng.poisson(clean)) for _ in range(20)]
    assert sum(len(fit.components) != 2 for fit in fits) <= 1
    assert all("uneven-noise" in codes(fit) for fit in fits)


def test_a_shape_that_is_no_sum_of_exponentials_gets_a_sound_fit_and_a_warning():
    t = np.linspace(0, 10, 400)
    step = np.where(t < 7, 1 - np.exp(-t), np.exp(7 - t))
    result = pf.fit(t, np.random.default_rng(3).normal(step, 0.002))
    assert "residual-structure" in codes(result)
    assert np.isfinite(list(result.errors.values())).all()


def test_a_close_runner_up_is_named(shared_data):
    subjects, t, level = np.loadtxt(
        shared_data / "measured/pk/Indometh.csv", delimiter=",", skiprows=1, quotechar='"'
    ).T
    result = pf.fit(t[subjects == 3], level[subjects == 3])
    assert "close-runner-up" in codes(result)
    assert sorted(candidate.score for candidate in result.candidates)[1] < 2


def test_far_data_move_the_origin():
    result = pf.fit(T + 1.7e9, NOISY, TWO)
    assert result.origin == 1.7e9
    assert result.values == pytest.approx(pf.fit(T, NOISY, TWO).values, rel=1e-5)
    assert pf.fit(T + 3, NOISY, TWO).origin == 0


def test_an_amplitude_that_would_overflow_moves_the_origin_unless_it_was_set():
    t = 10 + np.geomspace(1e-4, 5, 60)
    y = np.exp(-200 * (t - 10)) + np.exp(-(t - 10))
    assert pf.fit(t, y, pf.Exponentials(2, background=False)).origin == t[0]
    with pytest.raises(pf.InputError, match="set the origin"):
        pf.fit(t, y, pf.Exponentials(2, background=False, origin=0))


def test_the_origin_can_be_set():
    result = pf.fit(T, CLEAN, pf.Exponentials(2, background=True, origin=1))
    assert result.values["a1"] == pytest.approx(5 * np.exp(-2))


def test_growth_is_used_and_said_unless_it_is_forbidden():
    y = np.random.default_rng(4).normal(np.exp(0.1 * T), 0.02)
    grown = pf.fit(T, y, pf.Exponentials(1, background=False))
    assert grown.values["k1"] == pytest.approx(-0.1, rel=0.01)
    assert "growing-component" in codes(grown)
    held = pf.fit(T, y, pf.Exponentials(1, background=False, growth=False))
    assert held.values == pytest.approx({"a1": y.mean(), "k1": 0})
    assert "at-bound" in codes(held)


def test_growth_needs_significance_or_a_rate_that_ran_to_zero():
    rng, grew = np.random.default_rng(5), []
    for _ in range(30):
        y = rng.normal(np.exp(-T), 0.01)
        free, decays = (
            pf.fit(T, y, pf.Exponentials(2, background=False, growth=growth), sigma=0.01)
            for growth in (True, False)
        )
        grew.append(free.values["k2"] < 0)
        if grew[-1]:
            assert decays.values["k2"] == 0 or decays.objective - free.objective > 9
        else:
            assert free.objective <= decays.objective + 1e-6
    assert any(grew)
    assert not all(grew)


def test_counts_keep_the_curve_and_the_background_from_going_below_zero():
    rng = np.random.default_rng(6)
    for _ in range(20):
        counts = rng.poisson(60 * (np.exp(-0.5 * T) - np.exp(-3 * T)))
        result = pf.fit(T, counts, TWO, statistic="poisson")
        assert result.converged
        assert result.values["c"] >= 0
        assert result.errors["c"] > 1e-3
        assert result.predict(T).min() > 0


@pytest.mark.parametrize("seed", range(6))
def test_a_long_curve_of_sparse_counts(seed):
    rng = np.random.default_rng(seed)
    t, truth = rng.uniform(0, 5, 5000), np.array([3.0, 4.0, 3.0, 1.0, 0.07])
    curve = Curve(t, t, None, 2, True, truth)
    curve.y = rng.poisson(curve.model(truth))
    result = pf.fit(t, curve.y, TWO, statistic="poisson")
    assert result.objective <= scipy_from(curve, truth) + 0.01


def test_where_no_model_makes_sense_the_simplest_is_chosen():
    result = pf.fit(T, np.exp(T / 2), pf.Exponentials(growth=False))
    assert len(result.components) == 1
    assert "residual-structure" in codes(result)


def test_a_noisy_first_count_is_no_component(shared_data):
    table = pf.read(shared_data / "measured/counts/bevington_silver.csv")
    assert list(pf.fit(table["time"], table["counts"]).values) == ["a1", "k1", "a2", "k2", "c"]


def test_the_shift_of_an_unsuitable_model_does_not_mislead_the_next():
    t = np.arange(80) * 0.1
    pulse = pf.Response(fwhm=0.5, centre=1)
    sigma, late = 0.5 / np.sqrt(8 * np.log(2)), t - 1.3

    def decay(k):
        return np.exp((k * sigma) ** 2 / 2 - k * late) * ndtr(late / sigma - k * sigma)

    y = np.random.default_rng(0).normal(10 - 5 * decay(2) - 2 * decay(0.3), 0.01)
    expected = {"a1": -5, "k1": 2, "a2": -2, "k2": 0.3, "c": 10, "shift": 0.3}
    assert dict(pf.fit(t, y, irf=pulse).values) == pytest.approx(expected, rel=0.05)


@pytest.mark.parametrize("seed", range(4))
def test_filtered_noise_is_no_component(seed):
    noise = lfilter([0.01], [1, -0.8], np.random.default_rng(seed).normal(size=len(T)))
    result = pf.fit(T, CLEAN + noise)
    assert list(result.values) == ["a1", "k1", "a2", "k2", "c"]
    assert "residual-structure" in codes(result)


def test_a_curve_pressed_against_zero_keeps_the_minimum_that_was_found():
    t = np.geomspace(0.0098865, 19.476, 63)
    y = [int(count) for count in "0303021222021000123200051004211102000101".ljust(63, "0")]
    models = [pf.Exponentials(n, background=False) for n in (1, 2, 3)]
    results = [pf.fit(t, y, model, statistic="poisson") for model in models]
    assert all(result.converged for result in results)
    assert results[0].objective > results[1].objective > results[2].objective
