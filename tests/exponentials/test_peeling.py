import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import peelfit as pf
from peelfit._exponentials.peeling.automatic import peel_automatically

X = np.arange(11.0)
Y = (np.exp(-X) + np.exp(-0.1 * X)).round(5)  # PEEL's table
TRUTH = {"a1": 1, "k1": 1, "a2": 1, "k2": 0.1}
T = np.linspace(0, 50, 500)


def test_automatic_peeling_gives_peels_coefficients_within_ten_percent(shared_data):
    x, y = np.loadtxt(shared_data / "papers" / "peel.csv", delimiter=",", skiprows=1).T
    assert pf.peel(x, y, 2).values == pytest.approx(TRUTH, rel=0.1)


def test_the_terms_come_fastest_first_like_the_values():
    peeled = pf.peel(X, Y, 2)
    fast, slow = peeled.terms
    assert [*fast[:2], *slow[:2]] == list(peeled.values.values())
    assert (slow.lifetime, slow.half_life) == pytest.approx((10, 6.93), rel=0.01)


def test_noise_that_is_left_over_does_not_move_the_origin():
    x = np.linspace(10, 60, 3000)
    for seed in range(10):
        y = 100 * np.exp(-0.1 * x) + np.random.default_rng(seed).normal(0, 0.3, len(x))
        assert pf.peel(x, y, 1).values == pytest.approx({"a1": 100, "k1": 0.1}, rel=0.02)


@pytest.mark.parametrize(
    "truth",
    [
        {"a1": 1000, "k1": 2},
        {"a1": -800, "k1": 0.1, "c": 1000},
        {"a1": 1000, "k1": 1, "a2": 300, "k2": 0.1, "c": 20},
        {"a1": -1000, "k1": 1, "a2": 1000, "k2": 0.1},
        {"a1": -500, "k1": 1, "a2": -500, "k2": 0.1},
        {"a1": 1000, "k1": 3, "a2": 500, "k2": 0.4, "a3": 300, "k3": 0.05},
        {"a1": 10, "k1": -0.1},
    ],
    ids=["one", "rising", "background", "absorption", "negative", "three", "growing"],
)
def test_noisy_curves_of_every_shape(truth):
    n = len(truth) // 2
    y = sum(truth[f"a{i}"] * np.exp(-truth[f"k{i}"] * T) for i in range(1, n + 1))
    y += truth.get("c", 0) + np.random.default_rng(1).normal(0, 2, len(T))
    assert pf.peel(T, y, n, background="c" in truth).values == pytest.approx(truth, rel=0.15)


def test_low_counts_do_not_drag_the_background_down():
    t = np.linspace(0, 100, 2000)
    counts = np.random.default_rng(2).poisson(200 * np.exp(-0.2 * t) + 3)
    peeled = pf.peel(t, counts, 1, background=True, statistic="poisson")
    assert peeled.values == pytest.approx({"a1": 200, "k1": 0.2, "c": 3}, rel=0.06)


def test_the_background_of_counts_is_not_negative():
    counts = (1000 * np.exp(-0.02 * T) - 200).round()
    assert pf.peel(T, counts, 1, background=True).background < 0
    assert pf.peel(T, counts, 1, background=True, statistic="poisson").background >= 0


def test_a_point_with_a_huge_sigma_has_no_say():
    y, sigma = Y.copy(), np.full(11, 0.01)
    y[3], sigma[3] = 5, 1e6
    assert pf.peel(X, y, 2, sigma=sigma).values == pytest.approx(TRUTH, rel=0.1)


@given(st.integers(-100, 100), st.integers(-100, 100), st.permutations(range(11)))
def test_units_and_row_order_do_not_matter(x_power, y_power, order):
    x_unit, y_unit = 10.0**x_power, 10.0**y_power
    plain = peel_automatically(X, Y, 2)
    scaled = peel_automatically(X[order] * x_unit, Y[order] * y_unit, 2)
    assert scaled.rates * x_unit == pytest.approx(plain.rates)
    assert scaled.amplitudes / y_unit == pytest.approx(plain.amplitudes)


@given(
    st.lists(st.tuples(*[st.floats(-1e100, 1e100)] * 2), min_size=1, max_size=60),
    st.integers(1, 9),
    st.booleans(),
)
def test_any_points_give_n_finite_terms(points, n, background):
    x, y = np.array(points).T
    peeled = peel_automatically(x, y, n, background=background)
    assert peeled.rates.shape == peeled.amplitudes.shape == (n,)
    assert np.isfinite([*peeled.rates, *peeled.amplitudes, peeled.constant]).all()
    assert (peeled.rates[:-1] >= peeled.rates[1:]).all()


def test_far_from_zero_amplitudes_are_stated_at_the_first_point():
    peeled = pf.peel(X + 2000, Y, 2)
    assert peeled.origin == 2000
    assert peeled.values == pytest.approx(TRUTH, rel=0.1)


@pytest.mark.parametrize(
    ("n", "cause"), [(0, "from 1 to 9"), (None, "needs n"), (6, "12 parameters need")]
)
def test_a_number_of_terms_that_cannot_be_used(n, cause):
    with pytest.raises(pf.InputError, match=cause):
        pf.peel(X, Y, n)
