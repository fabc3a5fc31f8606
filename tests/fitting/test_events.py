import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import peelfit as pf

OPEN = (0, math.inf)
ONE, TWO = pf.Exponentials(1, background=True), pf.Exponentials(2, background=True)
RANDOM = np.random.default_rng(1)
MIXED = np.r_[RANDOM.exponential(1, 3000), RANDOM.exponential(10, 3000), RANDOM.random(500) * 99]
TRUTH = {"a1": 3000, "k1": 1, "a2": 300, "k2": 0.1, "c": 500 / 99}


def codes(result):
    return [warning.code for warning in result.warnings]


def assert_near(result, truth):
    assert result.converged
    assert list(result.values) == list(truth)
    for name, value in truth.items():
        assert result.values[name] == pytest.approx(value, abs=3.5 * result.errors[name] + 1e-12)
        assert result.errors[name] < abs(value) / 3


@pytest.mark.parametrize("model", [ONE, None])
def test_the_muon_lifetime(shared_data, model):
    path = shared_data / "measured/muon/muon_data_cleaned.dat"
    times = np.loadtxt(path, delimiter=",", skiprows=1)[:, 0]
    result = pf.fit_events(times, model, window=(90, 19990))
    (muon,) = result.components
    assert result.points == 9507
    assert muon.lifetime == pytest.approx(2107.1269, abs=1e-3)
    assert muon.lifetime_error == pytest.approx(25.0704, abs=1e-3)
    assert result.objective == pytest.approx(2 * 82757.771868, abs=1e-5)
    assert result.values["c"] * 19900 / 9507 == pytest.approx(0.0159459, rel=1e-5)
    assert codes(result) == ["outside-window"]
    assert "244 of 9751" in result.warnings[0].message


@given(st.integers(1, 300), st.integers(-12, 12), st.sampled_from([0, 0.5, 1e4]))
def test_one_lifetime_is_the_mean_wait(count, exponent, delay):
    unit = 10.0**exponent
    waits = np.random.default_rng(count).exponential(unit, count)
    result = pf.fit_events(
        delay * unit + waits, pf.Exponentials(1), window=(delay * unit, math.inf)
    )
    (found,) = result.components
    assert found.lifetime == pytest.approx(waits.mean(), rel=1e-7, abs=0)
    assert found.lifetime_error == pytest.approx(waits.mean() / math.sqrt(count), rel=1e-5, abs=0)
    assert result.predict(delay * unit) * found.lifetime == pytest.approx(count)


def test_the_model_is_chosen_from_the_data():
    result = pf.fit_events(MIXED, window=(0, 99))
    assert_near(result, TRUTH)
    (chosen,) = (other for other in result.candidates if other.chosen)
    assert (chosen.n, chosen.background, chosen.objective) == (2, True, result.objective)


def test_lifetimes_four_decades_apart():
    times = np.random.default_rng(0).exponential([0.01, 1, 100], (2000, 3)).ravel()
    truth = {"a1": 2e5, "k1": 100, "a2": 2000, "k2": 1, "a3": 20, "k3": 0.01}
    assert_near(pf.fit_events(times, window=OPEN), truth)


def test_ingrowth_never_takes_the_rate_below_zero():
    times = np.random.default_rng(1).exponential([1, 4], (5000, 2)).sum(axis=1)
    result = pf.fit_events(times, pf.Exponentials(2), window=OPEN)
    assert_near(result, {"a1": -5000 / 3, "k1": 1, "a2": 5000 / 3, "k2": 0.25})
    assert result.predict(np.linspace(0, 50, 999)).min() >= 0
    assert len(pf.fit_events(times, pf.Exponentials(positive=True), window=OPEN).components) == 1


def test_growth_is_announced_and_can_be_forbidden():
    times = 30 - np.random.default_rng(0).exponential(3, 500)
    grown = pf.fit_events(times, pf.Exponentials(1, background=False), window=(0, 30))
    assert grown.values["k1"] == pytest.approx(-1 / 3, rel=0.15)
    assert "growing-component" in codes(grown)
    flat = pf.fit_events(times, pf.Exponentials(1, background=False, growth=False), window=(0, 30))
    assert flat.values["k1"] == 0
    assert {"at-bound", "poor-fit"} <= set(codes(flat))


@pytest.mark.parametrize(
    "options",
    [
        {"fixed": {"lifetime2": 10}},
        {"fixed": {"a1": 3000, "c": 500 / 99}},
        {"bounds": {"k1": (0, 50)}},
        {"constraints": {"half_life1": (math.log(2), 0.01)}},
        {"start": {"k1": 30, "k2": 20}},
        {"method": "malik", "start": {"k1": 1.2}},
    ],
)
def test_settings(options):
    assert_near(pf.fit_events(MIXED, TWO, window=(0.5, 99), **options), TRUTH)


def test_unix_times_move_the_origin():
    result = pf.fit_events(MIXED + 1.7e9, TWO, window=(1.7e9, 1.7e9 + 99))
    assert result.origin == 1.7e9
    assert_near(result, TRUTH)


def test_one_very_late_event_does_not_underflow():
    times = np.r_[np.random.default_rng(0).exponential(1, 5000), 2000]
    result = pf.fit_events(times, pf.Exponentials(1), window=OPEN)
    assert result.components[0].lifetime == pytest.approx(times.mean())


def test_rounded_times():
    times = np.random.default_rng(0).exponential(20, 4000).round()
    result = pf.fit_events(times[times > 0])
    assert_near(result, {"a1": 200, "k1": 0.05})
    assert not result.warnings
    assert "events-on-edge" in codes(pf.fit_events(times, ONE, window=(1, 200)))
    assert "coarse-times" in codes(pf.fit_events((times / 20).round(), ONE, window=(0.5, 9.5)))


def test_masked_events_are_counted():
    result = pf.fit_events(np.ma.masked_invalid([1, 2, math.nan]), pf.Exponentials(1), window=OPEN)
    assert result.components[0].lifetime == pytest.approx(1.5)
    assert "masked-rows" in codes(result)


@pytest.mark.parametrize(
    ("times", "model", "window", "message"),
    [
        ([], None, None, "no events"),
        ([1, math.nan], None, None, "nan in row 2"),
        ([[1, 2], [3, 4]], None, None, "one-dimensional"),
        ([2, 2], None, None, "span no window"),
        ([2, 2], None, (2, 3), "every event is at the window's start"),
        ([1, 2], None, (3, 4), "no event lies in the window"),
        ([1, 2], None, (3, 0), "low must be below high"),
        ([1, 2], None, 3, r"must be \(low, high\)"),
        ([1, 2], None, (-math.inf, 3), "finite start"),
        ([1, 2], ONE, OPEN, "finite end"),
        ([1, 2], TWO, (0, 3), "too few events"),
        ([1, 2], pf.Weibull(), None, "must be Exponentials"),
    ],
)
def test_bad_input(times, model, window, message):
    with pytest.raises(pf.InputError, match=message):
        pf.fit_events(times, model, window=window)


def test_settings_that_allow_no_rate():
    with pytest.raises(pf.InputError, match="no allowed parameters"):
        pf.fit_events(MIXED, pf.Exponentials(1, background=False), fixed={"a1": -1})


def test_a_doubtful_model_of_events_is_penalised_as_for_curves():
    times = np.random.default_rng(0).exponential(1.0, 300)
    result = pf.fit_events(times, window=(0, 12))
    assert (len(result.components), "c" in result.values) == (1, False)
    best = min(each.objective for each in result.candidates if each.chosen)
    doubtful = [each for each in result.candidates if each.remark == "unresolved"]
    assert doubtful
    for each in doubtful:
        added = 2 * (each.n - 1) + each.background
        assert each.score > each.objective - best + added * np.log(300) + 7.9
