import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtr, xlogy
from scipy.stats import exponnorm

import peelfit as pf
from peelfit._batch.nodes import place_nodes, widening_panels
from peelfit._batch.plan import make_plan
from peelfit._batch.separate import block
from peelfit._batch.separate.block import fit_block
from peelfit._batch.separate.full_search import search_fully

T = np.arange(256) * 12.5 / 256
ONE = pf.Exponentials(1, background=True)
TWO = pf.Exponentials(2, background=True)


def simulate(count, photons=13_000, t=T):
    """Counts, and their expected values."""
    rng = np.random.default_rng(photons)
    fast, slow, share, c = rng.uniform((0.3, 2, 0.5, 0.003), (0.6, 3.5, 0.85, 0.012), (count, 4)).T
    shape = share * np.exp(-t[:, None] / fast) + (1 - share) * np.exp(-t[:, None] / slow) + c
    expected = (shape * photons / shape.sum(axis=0)).T
    return rng.poisson(expected), expected


def deviance(y, expected):
    return 2 * (expected - y + xlogy(y, y / expected)).sum(axis=-1)


def fitted(result):
    a1, k1, a2, k2, c = (values[:, None] for values in result.values.values())
    return a1 * np.exp(-k1 * T) + a2 * np.exp(-k2 * T) + c


def numbers(result):
    return np.stack([*result.values.values(), *result.errors.values(), result.objective])


def assert_like_fit(t, y, model, **options):
    many = pf.fit_many(t, y, model, **options)
    sigma = options.pop("sigma", None)
    for i, curve in enumerate(y):
        one = pf.fit(t, curve, model, sigma=sigma[i] if np.ndim(sigma) == 2 else sigma, **options)
        assert list(many.values) == list(one.values)
        assert many.origin == one.origin
        assert many.objective[i] == pytest.approx(one.objective, rel=1e-4)
        for name, value in one.values.items():
            assert abs(many.values[name][i] - value) <= 0.02 * one.errors[name]
            assert many.errors[name][i] == pytest.approx(one.errors[name], rel=0.02)
    return many


@pytest.mark.parametrize(("photons", "share"), [(13_000, 0.999), (500, 0.99), (100, 0.99)])
def test_the_deviance_is_at_or_below_the_truths(photons, share):
    y, expected = simulate(2000, photons)
    result = pf.fit_many(T, y, TWO, statistic="poisson")
    found = deviance(y, fitted(result))
    assert np.mean(found <= deviance(y, expected)) >= share
    assert result.objective == pytest.approx(found, abs=0.005)


def test_the_errors_describe_the_scatter():
    expected = 900 * np.exp(-2.2 * T) + 300 * np.exp(-0.4 * T) + 6
    y = np.random.default_rng(0).poisson(expected, (3000, len(T)))
    result = pf.fit_many(T, y, TWO, statistic="poisson")
    assert not result.status.any()
    for name, truth in zip(result.values, (900, 2.2, 300, 0.4, 6), strict=True):
        pulls = (result.values[name] - truth) / result.errors[name]
        assert abs(pulls.mean()) < 0.1
        assert pulls.std() == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("statistic", ["least-squares", "neyman", "pearson", "poisson"])
def test_each_statistic_means_what_it_does_in_fit(statistic):
    assert not assert_like_fit(T, simulate(10)[0], TWO, statistic=statistic).status.any()


@pytest.mark.parametrize(
    "options",
    [
        {"fixed": {"k2": 0.4}},
        {"fixed": {"lifetime1": 0.45, "lifetime2": 2.7}},
        {"fixed": {"k1": 0.4}},
        {"fixed": {"c": 4, "a2": 150}},
        {"bounds": {"k1": (1.0, 2.1)}},
        {"bounds": {"c": (6, None)}},
    ],
    ids=str,
)
@pytest.mark.parametrize("first", [0.0, 0.3])
def test_fixed_values_and_bounds(options, first):
    assert_like_fit(T + first, simulate(6)[0], TWO, statistic="poisson", **options)


def test_a_bound_that_is_reached_shows_in_the_status():
    y = simulate(4)[0]
    result = pf.fit_many(T, y, TWO, statistic="poisson", bounds={"k1": (None, 1.2)})
    assert (result.status == pf.Status.AT_BOUND).all()
    assert (result.values["k1"] == 1.2).all()


@pytest.mark.parametrize("shape", [(), (len(T),), (5, len(T))])
def test_sigma(shape):
    y, _ = simulate(5)
    assert_like_fit(T, y, TWO, sigma=np.random.default_rng(1).uniform(5, 12, shape))


@pytest.mark.parametrize(
    "t",
    [
        np.random.default_rng(2).uniform(0, 12, 200),
        np.geomspace(0.01, 15, 24),
        np.repeat(T[::4], 2)[::-1],
    ],
    ids=["random", "logarithmic", "repeated"],
)
def test_uneven_and_unsorted_times(t):
    assert_like_fit(t, simulate(5, 200_000, t)[0], TWO, statistic="poisson")


@pytest.mark.parametrize(("unit", "first", "height"), [(1e-9, 0, 1e-12), (3600, 1.7e9, -1e15)])
def test_units_signs_and_a_distant_origin(unit, first, height):
    assert_like_fit(first + unit * T, height * simulate(4)[0], TWO)


def test_no_background():
    y = np.random.default_rng(3).poisson(500 * np.exp(-3 * T) + 80 * np.exp(-0.8 * T), (5, len(T)))
    assert_like_fit(T, y, pf.Exponentials(2, background=False), statistic="poisson")


def test_four_components_of_mixed_sign():
    t = np.geomspace(1e-3, 40, 300)
    truth = {"a1": -3, "k1": 90, "a2": 5, "k2": 11, "a3": 2, "k3": 1.5, "a4": 1, "k4": 0.2, "c": 1}
    clean = 1 + sum(truth[f"a{i}"] * np.exp(-truth[f"k{i}"] * t) for i in range(1, 5))
    y = np.random.default_rng(4).normal(clean, 0.005, (40, len(t)))
    result = pf.fit_many(t, y, pf.Exponentials(4))
    assert not result.status.any()
    for name, value in truth.items():
        assert (abs(result.values[name] - value) < 4.5 * result.errors[name]).all()


@given(st.floats(1.5, 8), st.floats(0.1, 0.6), st.floats(-3, 3).filter(lambda a: abs(a) > 0.1))
def test_exact_curves_are_recovered_exactly(fast, slow, amplitude):
    y = amplitude * np.exp(-fast * T) + np.exp(-slow * T) + 0.2
    values = pf.fit_many(T, y, TWO).values
    assert list(values.values()) == pytest.approx([amplitude, fast, 1, slow, 0.2], rel=1e-7)


def test_bad_curves_get_their_status_and_no_numbers():
    y = simulate(9)[0].astype(float)
    y[1], y[2], y[3] = 0, 7, np.random.default_rng(5).poisson(20, len(T))
    y[4, 9], y[5, 9], y[6, 9] = np.nan, np.inf, -1
    result = pf.fit_many(T, y, TWO, statistic="poisson", mask=np.arange(9) != 7)
    names = ["OK", "EMPTY", "FLAT", "FLAT", "NOT_FINITE", "NOT_FINITE", "INVALID", "MASKED", "OK"]
    assert [pf.Status(status).name for status in result.status] == names
    assert np.isnan(numbers(result)[:, 1:8]).all()
    assert np.isfinite(numbers(result)[:, [0, 8]]).all()
    assert result.tally[pf.Status.FLAT] == 2
    assert pf.Status.EMPTY.message in str(result)


def test_a_bad_sigma_spoils_only_its_own_curve():
    y, sigma = simulate(3)[0], np.full((3, len(T)), 8.0)
    sigma[0, 4], sigma[1, 4] = 0, np.nan
    status = pf.fit_many(T, y, TWO, sigma=sigma).status
    assert status.tolist() == [pf.Status.INVALID, pf.Status.NOT_FINITE, pf.Status.OK]


@pytest.mark.parametrize("level", [0.01, 0.1, 30])
def test_noise_does_not_pose_as_a_fit(level):
    y = np.random.default_rng(6).poisson(level, (300, len(T)))
    assert np.mean(pf.fit_many(T, y, TWO, statistic="poisson").status == 0) < 0.005


def test_a_component_too_many_is_undetermined():
    y = np.random.default_rng(7).poisson(500 * np.exp(-0.5 * T) + 5, (200, len(T)))
    result = pf.fit_many(T, y, TWO, statistic="poisson")
    assert np.mean(result.status == pf.Status.UNDETERMINED) > 0.93
    assert (result.values["k1"] >= result.values["k2"]).all()


@pytest.mark.parametrize("t", [T, T[::12]], ids=["fine", "coarse"])
def test_a_curve_is_ok_only_where_fit_doubts_no_component(t):
    y = simulate(60, 1000, t)[0]
    status = pf.fit_many(t, y, TWO, statistic="poisson").status
    doubts = {"rates-unresolved", "insignificant-component", "rate-out-of-range", "undetermined"}
    assert set(status) == {pf.Status.OK, pf.Status.UNDETERMINED}
    for curve in y[status == pf.Status.OK]:
        warnings = pf.fit(t, curve, TWO, statistic="poisson").warnings
        assert not doubts & {warning.code for warning in warnings}


def test_sparse_counts_with_fixed_rates_reach_minima_where_the_curve_touches_zero():
    y, options = simulate(40, 8)[0], {"statistic": "poisson", "fixed": {"k1": 2.2, "k2": 0.4}}
    y = y[y.any(axis=1)]
    result = pf.fit_many(T, y, TWO, **options)
    assert (result.values["a1"] < 0).any()
    alone = [pf.fit(T, curve, TWO, **options).objective for curve in y]
    assert result.objective == pytest.approx(alone, abs=0.01)
    cancelling = np.minimum(result.values["a1"], result.values["a2"]) < 0
    touching = cancelling & (fitted(result).min(axis=1) < 2e-4)
    assert touching.any()
    assert (result.status[touching] >= pf.Status.AT_BOUND).all()


def test_dark_curves_with_fixed_rates_seldom_need_the_full_search(monkeypatch):
    searched = []
    monkeypatch.setattr(block, "search_fully", lambda *a: searched.append(a) or search_fully(*a))
    y = np.random.default_rng(11).poisson(0.04, (200, len(T)))
    y = y[y.any(axis=1)]
    result = pf.fit_many(T, y, TWO, statistic="poisson", fixed={"k1": 2.2, "k2": 0.4})
    assert len(searched) < 10
    assert result.objective == pytest.approx(deviance(y, fitted(result).clip(1e-300)), abs=0.005)


def test_an_empty_tail_leaves_the_background_an_error():
    y = np.random.default_rng(12).poisson(900 * np.exp(-8 * T) + 300 * np.exp(-2 * T), (5, len(T)))
    result = pf.fit_many(T, y, TWO, statistic="poisson")
    alone = [pf.fit(T, curve, TWO, statistic="poisson").errors["c"] for curve in y]
    assert result.errors["c"] == pytest.approx(alone, rel=0.1)


def test_a_thin_tail_gives_the_background_and_errors_of_fit():
    t = np.linspace(0, 12, 33)
    y = np.random.default_rng(19).poisson(80 * np.exp(-0.55 * t), (60, len(t)))
    model = pf.Exponentials(1, background=True)
    many = pf.fit_many(t, y, model, statistic="poisson")
    alone = [pf.fit(t, curve, model, statistic="poisson") for curve in y]
    values, errors = np.transpose([(one.values["c"], one.errors["c"]) for one in alone])
    assert (values == 0).any()
    assert (abs(many.values["c"] - values) < 0.1 * errors).all()
    assert many.errors["c"] == pytest.approx(errors, rel=0.06)


def test_noise_about_zero_is_flat_with_no_background_too():
    y = np.random.default_rng(13).normal(0, 20, (200, 32))
    status = pf.fit_many(T[:32], y, pf.Exponentials(2, background=False)).status
    assert np.mean(status == pf.Status.FLAT) > 0.9
    assert status.all()


def test_growth_is_left_to_the_full_search():
    y = np.random.default_rng(8).normal(np.exp(0.3 * T) + 20 * np.exp(-2 * T), 0.1, (3, len(T)))
    assert (assert_like_fit(T, y, TWO).status == pf.Status.GROWING).all()


def test_masked_points_are_left_out():
    y = np.ma.MaskedArray(simulate(3)[0], mask=False)
    y[0, 40], y[2] = 10**6, np.ma.masked
    y[0, 40] = np.ma.masked
    assert_like_fit(T, y[:2], TWO, statistic="poisson")
    assert pf.fit_many(T, y, TWO, statistic="poisson").status.tolist() == [0, 0, pf.Status.MASKED]


@pytest.fixture
def no_full_search(monkeypatch):
    monkeypatch.setattr(block, "search_fully", None)


@pytest.mark.parametrize(
    "options",
    [
        {"statistic": "poisson"},
        {"statistic": "neyman"},
        {"sigma": np.linspace(20, 3, len(T))},
        {},
    ],
    ids=["poisson", "neyman", "sigma", "unweighted"],
)
def test_masked_points_stay_in_the_kernel(options, no_full_search):
    y, hidden = simulate(5)[0].astype(float), np.zeros((5, len(T)), bool)
    hidden[0, 0] = hidden[1, 10] = hidden[2, 20:70] = hidden[3, 200:] = hidden[4, ::2] = True
    y[hidden] = np.nan
    many = pf.fit_many(T, np.ma.MaskedArray(y, hidden), TWO, **options)
    for i, curve in enumerate(np.ma.MaskedArray(y, hidden)):
        one = pf.fit(T, curve, pf.Exponentials(2, background=True, origin=0), **options)
        assert many.objective[i] == pytest.approx(one.objective, rel=1e-4)
        assert many.errors["k1"][i] == pytest.approx(one.errors["k1"], rel=0.02)
        assert many.values["k1"][i] == pytest.approx(one.values["k1"], abs=0.02 * one.errors["k1"])


def test_too_few_unmasked_points_are_invalid():
    y = np.ma.MaskedArray(simulate(1)[0], np.arange(len(T)) > 3)
    assert pf.fit_many(T, y, TWO, statistic="poisson").status == pf.Status.INVALID


@pytest.mark.parametrize("period", [None, 12.5])
def test_uneven_times_with_a_response_stay_in_the_kernel(period, no_full_search):
    t = np.sort(np.random.default_rng(16).uniform(0, 1, 200)) ** 2 * 12
    lags, width = t[:, np.newaxis] - 1.03, 0.2 / np.sqrt(8 * np.log(2))
    rates = np.array([2.5, 0.5])
    decays = np.exp(rates * (rates * width**2 / 2 - lags)) * ndtr(lags / width - rates * width)
    y = np.random.default_rng(17).poisson(decays @ [900, 250] + 5, (4, len(t)))
    irf = pf.Response(fwhm=0.2, centre=1, period=period)
    assert not assert_like_fit(t, y, TWO, statistic="poisson", irf=irf).status.any()


@given(st.integers(8, 400), st.integers(0, 3), st.integers(0, 99))
def test_the_nodes_sum_polynomials_as_the_points_do(size, unevenness, seed):
    random = np.random.default_rng(seed)
    t = np.sort(random.uniform(0, 1, size) ** unevenness * np.arange(size) / size).round(5)
    weights = random.uniform(0.1, 1, size)
    nodes = place_nodes(t, weights, widening_panels(t))
    masses = np.add.reduceat(nodes.panels.shares * weights[:, np.newaxis], nodes.panels.edges[:-1])
    masses = masses[np.arange(3) < np.diff(nodes.panels.firsts)[:, np.newaxis]]
    assert masses.min() > 0
    assert masses @ (nodes.times - 0.3) ** 5 == pytest.approx(weights @ (t - 0.3) ** 5, abs=1e-9)


def test_a_dark_tail_far_from_the_origin_keeps_its_numbers(no_full_search):
    y = simulate(300, 12, T[:165])[0]
    status = pf.fit_many(T[70:235], y, TWO, statistic="poisson").status
    assert set(status) == {pf.Status.UNDETERMINED, pf.Status.FLAT}


def test_billions_of_counts_are_fitted_as_closely():
    y = simulate(5, 10**9)[0]
    alone = [pf.fit(T, curve, TWO, statistic="poisson").objective for curve in y]
    assert pf.fit_many(T, y, TWO, statistic="poisson").objective == pytest.approx(alone, abs=0.005)


def test_a_rise_and_decay_ends_as_near_its_minimum():
    expected = 1e5 * (np.exp(-0.5 * T) - 0.99 * np.exp(-3 * T)) + 5
    y = np.random.default_rng(18).poisson(expected, (20, len(T)))
    alone = [pf.fit(T, curve, TWO, statistic="poisson").objective for curve in y]
    assert pf.fit_many(T, y, TWO, statistic="poisson").objective == pytest.approx(alone, abs=0.005)


def test_threshold():
    y = simulate(20)[0]
    least = np.sort(y.sum(axis=1))[8]
    status = pf.fit_many(T, y, TWO, statistic="poisson", threshold=least).status
    assert ((status == pf.Status.BELOW_THRESHOLD) == (y.sum(axis=1) < least)).all()


def test_no_bit_depends_on_threads_blocks_or_neighbours():
    y = np.concatenate([simulate(300)[0], simulate(300, 500)[0], simulate(100, 40)[0]])
    whole = numbers(pf.fit_many(T, y, TWO, statistic="poisson", threads=1))
    order = np.random.default_rng(9).permutation(len(y))
    shuffled = numbers(pf.fit_many(T, y[order], TWO, statistic="poisson", threads=3))
    np.testing.assert_array_equal(shuffled, whole[:, order])
    plan = pickle.loads(pickle.dumps(make_plan(T, TWO, statistic="poisson")))
    np.testing.assert_array_equal(fit_block(plan, y[301:304]).values, whole[:5, 301:304])


def test_the_result_is_immutable_and_pickles():
    result = pf.fit_many(T, simulate(2)[0], TWO, statistic="poisson")
    with pytest.raises(ValueError, match="read-only"):
        result.values["k1"][0] = 1
    with pytest.raises(TypeError):
        result.values["k1"] = None
    np.testing.assert_array_equal(numbers(pickle.loads(pickle.dumps(result))), numbers(result))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"model": pf.Exponentials()}, "number of components"),
        ({"model": pf.Exponentials(5)}, "1 to 4"),
        ({"model": "a*x"}, "Exponentials"),
        ({"t": np.ones(len(T))}, "constant"),
        ({"t": T[:4], "y": np.ones((2, 4))}, "too few points"),
        ({"y": np.ones((len(T), 3))}, "time is axis 0"),
        ({"y": np.ones((2, len(T)), complex)}, "complex"),
        ({"axis": 2}, "axis"),
        ({"mask": [True]}, "mask has the shape"),
        ({"sigma": [1, 2, 3]}, "sigma has the shape"),
        ({"sigma": 1, "statistic": "poisson"}, "leave out sigma"),
        ({"fixed": {"k3": 1}}, "k3"),
        ({"binning": -1}, "binning"),
        ({"threads": 0}, "threads"),
        ({"threshold": np.nan}, "threshold"),
    ],
)
def test_bad_options_are_refused(change, message):
    with pytest.raises(pf.InputError, match=message):
        pf.fit_many(**{"t": T, "y": np.ones((2, len(T))), "model": TWO, **change})


@pytest.mark.parametrize(
    ("steps", "shift", "period"), [(1, 0, None), (1, 0.4, 12.5), (8, -0.1, 12.5)]
)
def test_a_response_means_what_it_does_in_fit(steps, shift, period):
    fine = np.arange(len(T) * steps) * T[1] / steps
    pulse, moved = (np.exp(-0.5 * ((fine - 1 - delay) / 0.09) ** 2) for delay in (0, shift))
    light = np.convolve(moved / moved.sum(), 900 * np.exp(-2.5 * fine) + 250 * np.exp(-0.5 * fine))
    expected = light[: len(fine)].reshape(-1, steps).mean(axis=1) + 5
    y = np.random.default_rng(10).poisson(expected, (19, len(T)))
    options = {"statistic": "poisson", "irf": pf.Response(pulse, period=period)}
    assert not assert_like_fit(T, y[:3], TWO, **options).status.any()
    assert_like_fit(
        T[10:],
        y[:2, 10:],
        TWO,
        statistic="poisson",
        irf=pf.Response(pulse, t=fine),
        fixed={"shift": shift},
    )
    whole, part = (numbers(pf.fit_many(T, some, TWO, **options)) for some in (y, y[5:]))
    np.testing.assert_array_equal(part, whole[:, 5:])


@pytest.mark.parametrize(
    ("rise", "centre", "period"), [(7, 0, None), (1, 8, None), (3, -5, None), (7, 0, 12.5)]
)
def test_a_response_far_from_the_rise_costs_no_fit(rise, centre, period):
    pulse = np.exp(-0.5 * ((T - rise) / 0.09) ** 2)
    light = np.convolve(pulse / pulse.sum(), 900 * np.exp(-3 * T) + 250 * np.exp(-0.8 * T))
    expected = light[: len(T)] + (np.append(light[len(T) :], 0) if period else 0) + 5
    y = np.random.default_rng(14).poisson(expected, (4, 6, len(T)))
    irf = pf.Response(fwhm=0.212, centre=centre, period=period)
    result = pf.fit_many(T, y, TWO, statistic="poisson", irf=irf)
    assert not result.status.any()
    assert (abs(result.values["k2"] - 0.8) < 4 * result.errors["k2"]).all()


def test_faint_curves_with_a_response_end():
    y = np.random.default_rng(15).poisson(0.02, (40, len(T)))
    irf = pf.Response(fwhm=0.2, centre=1)
    assert pf.fit_many(T, y, TWO, statistic="poisson", irf=irf).status.all()


def test_a_period_does_not_bound_the_shift_of_a_later_fit():
    make_plan(T, TWO, irf=pf.Response(fwhm=0.2, period=12.5))
    assert make_plan(T, TWO, irf=pf.Response(fwhm=0.2)).parameters.upper[-1] == np.inf


@pytest.mark.parametrize("channels", [256, 1024])
def test_a_clump_of_photons_does_not_pose_as_the_rise(channels):
    t = np.arange(channels) * 12.5 / channels
    light = sum(exponnorm.pdf(t + 12.5 * pulse, 3 / 0.08, 1.5, 0.08) for pulse in range(9))
    expected = 97 * light / light.sum() + 3 / channels
    y = np.random.default_rng(16).poisson(expected, (300, channels))
    irf = pf.Response(fwhm=0.08 * 2.3548, centre=1.5, period=12.5)
    result = pf.fit_many(t, y, ONE, statistic="poisson", irf=irf)
    assert np.mean(result.objective <= deviance(y, expected) + 0.01) >= 0.99


@pytest.mark.parametrize("late", [[50], [1000], [40, 50, 60]])
def test_an_empty_late_point_does_not_hold_the_background_at_zero(late):
    t = np.append(np.linspace(0, 10, 100), late)
    y = np.random.default_rng(17).poisson(35 * np.exp(-t / 3) + 0.3, (150, len(t)))
    y[:, 100:] = 0
    result = pf.fit_many(t, y, ONE, statistic="poisson")
    best = [pf.fit(t, curve, ONE, statistic="poisson").objective for curve in y]
    assert not result.status.any()
    assert (result.objective - best).max() < 0.01


def three_bright_terms(points, photons):
    t, rng = np.arange(points) * 20 / points, np.random.default_rng(18)
    rates = np.cumprod(rng.uniform((0.1, 3, 3), (0.8, 10, 10), (150, 3)), axis=1)
    shape = (rng.uniform(0.2, 1, (150, 3, 1)) * np.exp(-rates[..., None] * t)).sum(axis=1) + 0.01
    expected = photons * shape / shape.sum(axis=1, keepdims=True)
    return t, rng.poisson(expected), expected


@pytest.mark.parametrize(("points", "photons"), [(16, 1e7), (32, 1e7), (24, 1e9)])
def test_bright_curves_of_few_points_reach_the_truths_deviance(points, photons):
    t, y, expected = three_bright_terms(points, photons)
    result = pf.fit_many(t, y, pf.Exponentials(3, background=True), statistic="poisson")
    excess = result.objective - deviance(y, expected)
    assert np.mean(excess < 0.01) > 0.97
    assert excess.max() < 20


def test_understated_noise_does_not_send_an_image_to_the_full_search(monkeypatch):
    searched = []
    monkeypatch.setattr(block, "search_fully", lambda *a: searched.append(a) or search_fully(*a))
    result = pf.fit_many(T, 9 * simulate(300, 100)[0], TWO, statistic="poisson")
    assert np.mean(result.status == pf.Status.UNDETERMINED) > 0.1
    assert len(searched) < 15
