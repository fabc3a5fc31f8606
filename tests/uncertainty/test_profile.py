import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from iminuit import Minuit
from scipy import optimize, stats

import peelfit as pf

T = np.linspace(0, 10, 100)
TWO = pf.Exponentials(2, background=False)


def two_decays(a1=100, k1=2, a2=30, k2=0.3):
    return a1 * np.exp(-k1 * T) + a2 * np.exp(-k2 * T)


def assert_agrees_with_minos(result, cost, level):
    peer = Minuit(cost, **result.values)
    peer.errors, peer.tol, peer.strategy = list(result.errors.values()), 1e-3, 2
    peer.migrad().minos(cl=level)
    for name, error in peer.merrors.items():
        assert error.is_valid
        ours = np.array(result.interval(name, level)) - result.values[name]
        assert ours == pytest.approx([error.lower, error.upper], rel=0.01)


@pytest.mark.parametrize("level", [0.6827, 0.95])
class TestAgainstMinos:
    @pytest.mark.parametrize("model", [TWO, "a1*exp(-k1*x) + a2*exp(-k2*x)"])
    def test_gaussian(self, level, model):
        y = np.random.default_rng(0).normal(two_decays(), 4)
        result = pf.fit(T, y, model, sigma=4, start={"k1": 2, "k2": 0.3})
        assert_agrees_with_minos(
            result, lambda a1, k1, a2, k2: ((y - two_decays(a1, k1, a2, k2)) ** 2).sum() / 16, level
        )

    def test_poisson(self, level):
        y = np.random.default_rng(1).poisson(two_decays() / 2)

        def cost(a1, k1, a2, k2):
            return -2 * stats.poisson.logpmf(y, two_decays(a1, k1, a2, k2)).sum()

        assert_agrees_with_minos(pf.fit(T, y, TWO, statistic="poisson"), cost, level)

    def test_events(self, level):
        random = np.random.default_rng(2)
        times = np.r_[random.exponential(1, 80), random.uniform(0, 12, 40)]

        def cost(a1, k1, c):
            area = a1 / k1 * (1 - np.exp(-12 * k1)) + 12 * c
            return 2 * (area - np.log(a1 * np.exp(-k1 * times) + c).sum())

        result = pf.fit_events(times, pf.Exponentials(1, background=True), window=(0, 12))
        assert_agrees_with_minos(result, cost, level)

    def test_likelihood(self, level):
        x = np.random.default_rng(3).gamma(3, 2, 30)

        def terms(shape, scale):
            return stats.gamma.logpdf(x, shape, scale=scale)

        result = pf.maximize(terms, start={"shape": 1, "scale": 1})
        assert_agrees_with_minos(result, lambda shape, scale: -2 * terms(shape, scale).sum(), level)


@given(st.floats(0.05, 0.999), st.integers(3, 12))
def test_a_line_with_estimated_noise_has_students_interval(level, points):
    x = np.arange(float(points))
    y = np.random.default_rng(points).normal(2 * x, 1)
    line = stats.linregress(x, y)
    expected = stats.t.interval(level, points - 2, line.slope, line.stderr)
    assert pf.fit(x, y, "a + b*x").interval("b", level) == pytest.approx(expected, rel=1e-6)


@given(st.integers(1, 200), st.integers(-30, 30))
def test_a_poisson_mean_in_any_unit(count, exponent):
    unit = 10.0**exponent
    result = pf.maximize(lambda m: count * np.log(m / unit) - m / unit, start={"m": 2 * unit})

    def excess(mean):
        return 2 * (mean - count - count * math.log(mean / count)) - stats.chi2.ppf(0.95, 1)

    expected = optimize.brentq(excess, 1e-9, count), optimize.brentq(excess, count, 1000)
    assert np.array(result.interval("m", 0.95)) / unit == pytest.approx(expected, rel=1e-3)


def test_lifetime_and_half_life_are_the_rate_turned_over():
    result = pf.fit(T, np.random.default_rng(0).normal(two_decays(), 1), TWO, sigma=1)
    low, high = result.interval("k2")
    assert result.interval("lifetime2") == pytest.approx((1 / high, 1 / low))
    assert result.interval("half_life2") == pytest.approx(np.log(2) / np.array([high, low]))


def test_a_rate_that_may_be_zero_has_a_lifetime_with_no_upper_end():
    y = np.random.default_rng(1).normal(30 * np.exp(-0.001 * T), 1)
    for growth in (True, False):
        result = pf.fit(T, y, pf.Exponentials(1, background=False, growth=growth), sigma=1)
        assert result.interval("lifetime1", 0.95)[1] == math.inf
        assert result.interval("k1", 0.95)[0] < 0 if growth else result.interval("k1", 0.95)[0] == 0


@pytest.mark.parametrize("delay", [0, 1])
def test_a_component_seen_in_one_point_has_no_fastest_rate(delay):
    y = np.random.default_rng(4).normal(two_decays(a1=20, k1=35), 1)
    low, high = pf.fit(T + delay, y, TWO, sigma=1).interval("k1", 0.95)
    assert 5 < low < 35
    assert high == math.inf


@pytest.mark.parametrize("seed", range(4))
def test_a_needless_component_leaves_both_rates_open_but_in_order(seed):
    y = np.random.default_rng(seed).normal(100 * np.exp(-T), 1)
    model = pf.Exponentials(2, background=False, positive=True, growth=False)
    result = pf.fit(T, y, model, sigma=1)
    single = pf.fit(T, y, pf.Exponentials(1, background=False), sigma=1)
    assert single.objective - result.objective < stats.chi2.ppf(0.999, 1)
    # The true component must be one of the two, so the faster is no slower than it.
    assert result.interval("k1", 0.999) == (pytest.approx(1, abs=0.06), math.inf)
    assert result.interval("k2", 0.999) == (0, pytest.approx(1, abs=0.06))


@pytest.mark.parametrize("seed", range(4))
def test_rates_that_merge_leave_the_amplitudes_open_and_rounding_is_no_lower_minimum(seed):
    y = np.random.default_rng(seed).normal((10 + 20 * T) * np.exp(-T), 1)
    result = pf.fit(T, y, pf.Exponentials(2, background=False, growth=False), sigma=1)
    assert result.interval("a1", 0.999)[0] == -math.inf
    assert result.interval("a2", 0.999)[1] == math.inf


def test_no_counts_give_an_upper_limit():
    result = pf.maximize(lambda mean: -mean, start={"mean": 1}, bounds={"mean": (0, None)})
    assert result.interval("mean", 0.95) == (0, pytest.approx(stats.chi2.ppf(0.95, 1) / 2, 1e-3))


def test_an_interval_ends_where_the_data_become_impossible():
    result = pf.maximize(lambda top: -20 * np.log(top) if top >= 3 else -np.inf, start={"top": 5})
    assert result.interval("top") == pytest.approx((3, 3 * math.exp(1 / 40)), rel=1e-4)


def test_what_the_data_do_not_determine_is_open_at_both_ends():
    result = pf.maximize(lambda a, b: -((a + b - 1) ** 2), start={"a": 0, "b": 0})
    assert result.interval("a") == (-math.inf, math.inf)


def test_a_lower_minimum_is_announced():
    def wells(a):
        return -0.3 * (a**2 - 1) ** 2 + 0.2 * a

    result = pf.maximize(wells, start={"a": -1}, bounds={"a": (-3, 3)})
    assert result.values["a"] < 0
    with pytest.warns(RuntimeWarning, match=r"lower-minimum.* at a = [01]\."):
        low, high = result.interval("a", 0.95)
    assert low < -1 < 1 < high


def test_exact_data_and_fixed_parameters_have_no_width():
    result = pf.fit(T, two_decays(), TWO, fixed={"a2": 30})
    assert result.interval("a2") == (30, 30)
    assert result.interval("k1") == pytest.approx((2, 2), rel=1e-10)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(("k3",), "the parameters are a1"), (("k1", 95), "between 0 and 1"), (("k1", "x"), "level")],
)
def test_bad_requests(arguments, message):
    with pytest.raises(pf.InputError, match=message):
        pf.fit(T, two_decays(), TWO).interval(*arguments)


def test_the_interval_of_a_rate_holds_a_second_valley():
    y = two_decays(5, 1, 0.03, 0.2) + np.random.default_rng(5).normal(0, 0.02, len(T))
    result = pf.fit(T, y, TWO, sigma=0.02)

    def rise(fast):
        def loss(slow):
            return np.linalg.lstsq(np.exp(-np.outer(T, [fast, slow])) / 0.02, y / 0.02)[1][0]

        return min(map(loss, np.linspace(-1, 1, 4001))) - result.objective

    high = result.interval("k1")[1]
    assert result.values["k1"] < 1.005 < 6 < high
    assert rise(1.005) > 1 > rise(6)
    assert rise(high) == pytest.approx(1, abs=0.03)
