import datetime as dt
import json
import pickle

import astropy.units as u
import numpy as np
import pandas as pd
import pint
import pytest
import xarray as xr
from astropy.table import MaskedColumn
from astropy.time import Time

import peelfit as pf

PINT = pint.get_application_registry()
T = np.arange(30) * 60.0
Y = np.random.default_rng(0).normal(70 * np.exp(-T / 600) + 5, 0.3)
ONE = pf.Exponentials(1, background=True)
START = dt.datetime(2024, 3, 31, 0, 50)
DATES = [START + dt.timedelta(seconds=t) for t in T]


@pytest.fixture(params=[u.Quantity, PINT.Quantity], ids=["astropy", "pint"])
def q(request):
    return request.param


def same(first, second):
    assert dict(first.values) == pytest.approx(dict(second.values), rel=1e-6)
    assert dict(first.errors) == pytest.approx(dict(second.errors), rel=1e-5)


def test_the_reported_sigma_in_millivolts(shared_data, q):
    x, y = np.loadtxt(shared_data / "reports/timedelta.csv", delimiter=",", skiprows=1).T
    result = pf.fit(q(x, "s"), q(y, "V"), sigma=q(300, "mV"))
    (component,) = result.components
    assert (component.lifetime, component.lifetime_error) == pytest.approx((604.7, 5.7), abs=0.05)
    assert "1/s" in str(result)
    assert json.loads(result.to_json())["data"]["y_unit"] == "V"


def test_every_argument_of_fit_is_converted(q):
    cases = [
        ({"cov": q(np.eye(30) * 9e4, "mV^2")}, {"cov": np.eye(30) * 0.09}),
        ({"sigma": 0.3, "x_sigma": q(0.05, "min")}, {"sigma": 0.3, "x_sigma": 3}),
        ({"range": (q(2, "min"), None)}, {"range": (120, None)}),
        ({"range": q([2, 20], "min")}, {"range": (120, 1200)}),
        ({"dead_time": q(10, "ms")}, {"dead_time": 0.01}),
        ({"fixed": {"half_life1": q(7, "min")}}, {"fixed": {"half_life1": 420}}),
        ({"fixed": {"k1": q(6, "1/h"), "c": q(5e3, "mV")}}, {"fixed": {"k1": 1 / 600, "c": 5}}),
        ({"bounds": {"c": (None, q(4e3, "mV"))}}, {"bounds": {"c": (None, 4)}}),
        ({"constraints": {"c": (5, q(50, "mV"))}}, {"constraints": {"c": (5, 0.05)}}),
        (
            {"widths": q(1, "min"), "fixed": {"c": q(5, "V/min")}},
            {"widths": 60, "fixed": {"c": 5 / 60}},
        ),
        (
            {"irf": pf.Response(fwhm=q(1, "min"), centre=q(-5, "min")), "fixed": {"shift": 0}},
            {"irf": pf.Response(fwhm=60, centre=-300), "fixed": {"shift": 0}},
        ),
    ]
    for given, plain in cases:
        same(pf.fit(q(T, "s"), q(Y, "V"), ONE, **given), pf.fit(T, Y, ONE, **plain))
    late = pf.fit(q(T, "s"), Y, pf.Exponentials(1, origin=q(2, "min")))
    assert late.origin == 120


def test_a_parameter_of_a_formula_is_converted_by_its_dimension(q):
    model = "a*exp(-k*x) + b*x"
    start, fixed = {"k": q(6, "1/h")}, {"b": q(60, "mV/min")}
    result = pf.fit(q(T, "s"), q(Y, "V"), model, start=start, fixed=fixed)
    same(result, pf.fit(T, Y, model, start={"k": 1 / 600}, fixed={"b": 1e-3}))


def test_a_result_converts_the_x_that_it_is_asked_about(q):
    result = pickle.loads(pickle.dumps(pf.fit(q(T, "s"), Y, ONE)))
    assert result.predict(q([1, 2], "min")) == pytest.approx(result.predict([60, 120]))
    assert result.predict([q(1, "min"), q(5, "s")]) == pytest.approx(result.predict([60, 5]))
    assert result.predict(dt.timedelta(minutes=1)) == pytest.approx(result.predict(60))
    assert result.band(q(1, "min")) == pytest.approx(result.band(60))


def test_the_other_entries_convert_too(q):
    minutes, volts = q(T / 60, "min"), q(Y, "V")
    many = pf.fit_many(minutes, q(Y[np.newaxis], "V"), ONE, sigma=q(300, "mV"))
    plain = pf.fit(T / 60, Y, ONE, sigma=0.3)
    assert many.errors["k1"][0] == pytest.approx(plain.errors["k1"], rel=1e-3)
    same(
        pf.fit_events(q([1, 2, 3, 7.0], "min"), pf.Exponentials(1), window=(0, q(1, "h"))),
        pf.fit_events([1, 2, 3, 7.0], pf.Exponentials(1), window=(0, 60)),
    )
    analyzed = pf.analyze(minutes, volts, sigma=q(300, "mV"))
    assert analyzed.predict(q(60, "s")) == pytest.approx(plain.predict(1))
    spread = pf.fit_distribution(minutes, volts, sigma=q(300, "mV"), background=True)
    assert spread.log_mean == pf.fit_distribution(T / 60, Y, sigma=0.3, background=True).log_mean
    sets = {"a": (minutes, volts), "b": (q(T, "s"), q(Y * 1000, "mV"))}
    joint = pf.fit_jointly(sets, ONE, shared="k1")
    assert joint.values["k1"] == pytest.approx(plain.values["k1"])
    assert joint.values["a1[b]"] == pytest.approx(plain.values["a1"])
    replicates = pf.fit(minutes, {"a": volts, "b": q(Y * 1000, "mV")}, ONE)
    assert replicates.values == pytest.approx(plain.values)


def test_what_cannot_be_converted_is_refused(q):
    seconds, volts = q(T, "s"), q(Y, "V")
    for words, call in [
        ("sigma is in s", lambda: pf.fit(seconds, volts, sigma=q(1, "s"))),
        ("no unit", lambda: pf.fit(T, Y, sigma=q(300, "mV"))),
        ("fixed k1", lambda: pf.fit(seconds, volts, fixed={"k1": q(5, "s")})),
        ("start k", lambda: pf.fit(seconds, volts, "exp(-k*x)", start={"k": q(5, "kg")})),
        ("no unit", lambda: pf.fit(T, Y).predict(q(1, "min"))),
        ("no unit", lambda: pf.fit(T, Y, irf=pf.Response(fwhm=q(1, "min")))),
        ("no unit", lambda: pf.fit_many(T, Y[np.newaxis], ONE, sigma=q(1, "mV"))),
        ("has a unit", lambda: pf.Linear({"a": volts})),
        ("mixes", lambda: pf.fit([0.0, q(1, "s"), q(2, "s")], Y[:3])),
        ("different libraries", lambda: pf.fit(T, Y * u.V, sigma=PINT.Quantity(1, "mV"))),
    ]:
        with pytest.raises(pf.InputError, match=words):
            call()


def test_a_sigma_in_kelvin_is_a_difference_and_a_level_is_not():
    celsius, kelvin = PINT.Quantity(Y, "degC"), PINT.Quantity(1.0, "K")
    result = pf.fit(T, celsius, ONE, sigma=0.3 * kelvin, fixed={"c": 278.15 * kelvin})
    same(result, pf.fit(T, Y, ONE, sigma=0.3, fixed={"c": 5}))


def test_a_masked_column_keeps_its_mask():
    y = MaskedColumn(Y, unit="V", mask=T == 60)
    same(pf.fit(T, y, ONE, sigma=300 * u.mV), pf.fit(T, Y, ONE, sigma=0.3, exclude=[1]))


@pytest.mark.parametrize(
    "x",
    [
        DATES,
        np.array(DATES),
        np.array(DATES, "datetime64[m]"),
        pd.Series(DATES),
        pd.DatetimeIndex(DATES).tz_localize("UTC").tz_convert("Europe/London"),  # clocks change
        list(pd.DatetimeIndex(DATES).tz_localize("UTC").tz_convert("Europe/London")),
        [date.replace(tzinfo=dt.UTC) for date in DATES],
        xr.DataArray(DATES),
        Time(DATES),
        [date - START for date in DATES],
        (T / 60).astype("timedelta64[m]"),
        pd.Series(pd.to_timedelta(T, "s")),
        Time(DATES) - Time(START),
    ],
    ids=lambda x: type(x).__name__,
)
def test_dates_and_durations_become_seconds(x):
    result, plain = pf.fit(x, Y, ONE), pf.fit(T, Y, ONE)
    same(result, plain)
    assert result.predict(x[5:]) == pytest.approx(plain.predict(T[5:]))


def test_dates_serve_wherever_x_does():
    result = pf.fit(DATES, Y, range=(DATES[3], None), fixed={"lifetime1": pd.Timedelta("10min")})
    same(result, pf.fit(T, Y, range=(180, None), fixed={"lifetime1": 600}))
    assert "seconds since 2024-03-31T00:50" in str(result)
    events = pf.fit_events(DATES[1:4], pf.Exponentials(1), window=(START, START + dt.timedelta(1)))
    assert events.components[0].lifetime == pytest.approx(120)
    stack = xr.DataArray([Y], {"time": pd.to_timedelta(T, "s")}, ("well", "time"))
    rate = pf.fit(T, Y, ONE).values["k1"]
    assert pf.fit_many("time", stack, ONE).values["k1"].item() == pytest.approx(rate, rel=1e-4)


@pytest.mark.parametrize(
    ("x", "words"),
    [
        (pd.Series([*DATES[:-1], None]), "x is nan"),
        (np.arange(30).astype("timedelta64[M]"), "months or years"),
        ([*DATES[:-1], DATES[-1].replace(tzinfo=dt.UTC)], "zone"),
    ],
)
def test_times_that_are_not_definite_are_refused(x, words):
    with pytest.raises(pf.InputError, match=words):
        pf.fit(x, Y)
