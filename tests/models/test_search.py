"""Formulas and functions with no start."""

import csv
import json
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import peelfit as pf
from benchmarks import nist
from peelfit._cli import main
from peelfit._statistics import NOISES

FOCUS = {
    "SFO": "M0*exp(-k*t)",
    "FOMC": "M0/(t/beta+1)^alpha",
    "DFOP": "M0*(g*exp(-k1*t)+(1-g)*exp(-k2*t))",
    "HS": "M0*exp(-k1*min(t,tb)-k2*max(t-tb,0))",
}
FITS = {
    "a": "SFO HS",
    "b": "SFO FOMC DFOP HS",
    "c": "SFO FOMC HS",
    "f:water": "SFO HS",
    "f:system": "SFO HS",
    "l1": "SFO",
    "l2": "FOMC DFOP",
    "l3": "DFOP",
    "l4": "SFO FOMC",
}
SINE = "A*exp(-k*t)*sin(w*t+p)+h"
X = np.linspace(0, 10, 60)
NOISE = np.random.default_rng(0).normal(0, 1, len(X))


def codes(result):
    return [warning.code for warning in result.warnings]


def focus(shared_data, name):
    name, _, series = name.partition(":")
    folder, file = shared_data / "kinetics", f"focus_{name}.csv"
    rows = csv.DictReader((folder / file).read_text().splitlines())
    points = [(r["time"], r["residue"]) for r in rows if r.get("series", "") == series]
    known = json.loads((folder / "references.json").read_text())[file]
    published, recomputed = (
        known[key].get(series, known[key]) for key in ("published", "recomputed")
    )
    return *np.array(points, dtype=float).T, published, recomputed


def report(shared_data, name):
    return np.loadtxt(shared_data / "reports" / name, delimiter=",", skiprows=1).T


@pytest.mark.parametrize(("name", "kind"), [(n, k) for n in FITS for k in FITS[n].split()])
def test_focus(shared_data, name, kind):
    t, y, published, recomputed = focus(shared_data, name)
    result = pf.fit(t, y, FOCUS[kind])
    assert result.converged
    assert result.objective == pytest.approx(recomputed[kind]["rss"], rel=1e-5)
    for parameter, value in result.values.items():
        if isinstance(right := recomputed[kind][parameter], str):
            assert "undetermined" in codes(result)
        else:
            assert value == pytest.approx(right, rel=1e-4)
    for time in ("DT50", "DT90"):
        found = result.derive(time).value
        # Half of the last digit that was printed, or the 0.1% to which F's data were copied.
        assert found == pytest.approx(published[kind][time], rel=1.5e-3, abs=0.005)
        if time in recomputed[kind]:
            assert found == pytest.approx(recomputed[kind][time], rel=1e-4)


def test_the_hockey_stick_leaves_its_local_minimum_and_names_it(shared_data):
    t, y, published, _ = focus(shared_data, "b")
    for start in (None, published["HS_local_minimum"]):
        result = pf.fit(t, y, FOCUS["HS"], start=start)
        assert result.values["tb"] == pytest.approx(7)
        assert codes(result) == ["rival-minimum"]


def test_a_rate_that_runs_off_leaves_the_interval_of_a_time_right(shared_data):
    t, y, *_ = focus(shared_data, "l2")
    result = pf.fit(t, y, FOCUS["DFOP"])
    threshold = result.objective * (1 + stats.f.ppf(0.95, 1, 8) / 8)
    share = "(0.5 - exp(-k2*T))/(exp(-k1*T) - exp(-k2*T))"  # the g that makes T the DT50
    for end in result.interval("DT50", 0.95):
        held = pf.fit(t, y, FOCUS["DFOP"].replace("g", share), fixed={"T": end})
        assert held.objective == pytest.approx(threshold, rel=2e-3)


def damped_sine(t, A, k, w, p, h):
    return A * np.exp(-k * t) * np.sin(w * t + p) + h


@pytest.mark.parametrize("model", [SINE, damped_sine, "damped"])
@pytest.mark.parametrize("start", [None, {"k": 0.001, "w": 1, "p": 0}, {"w": 1}])
def test_a_damped_sine_is_no_alias(shared_data, model, start):
    result = pf.fit(*report(shared_data, "damped_sine.csv"), model, start=start)
    assert (result.values["w"], result.values["k"]) == pytest.approx((0.0091755, 9.3393e-4), 1e-4)
    assert not result.warnings
    assert next(iter(result.values.values())) > 0
    assert abs(result.values["p"]) <= math.pi


def test_bounds_ask_for_a_frequency_above_the_nyquist_limit():
    y = np.sin(40 * X + 1) + NOISE / 50
    result = pf.fit(X, y, "a*sin(w*x + p)", bounds={"w": (38, 45)})
    assert result.values["w"] == pytest.approx(40, abs=0.01)


def test_the_command_names_an_oscillation(shared_data, capsys):
    file = str(shared_data / "reports" / "damped_sine.csv")
    assert main(["fit", file, "--model", "damped", "--derive", "period=2*pi/w", "--json"]) == 0
    period = json.loads(capsys.readouterr().out)["derived"]["period"]["value"]
    assert period == pytest.approx(2 * math.pi / 0.0091755, rel=1e-4)


def recovery(x, a, b, T1):
    return np.abs(a - b * np.exp(-x / T1))


@pytest.mark.parametrize("model", ["abs(a - b*exp(-x/T1))", recovery])
@pytest.mark.parametrize("start", [None, {"T1": 50}, {"a": 800, "b": 1600, "T1": 50}])
def test_a_kink_does_not_trap(shared_data, model, start):
    result = pf.fit(*report(shared_data, "ir_magnitude_long.csv"), model, start=start)
    assert (result.values["T1"], result.objective) == pytest.approx((1010.6, 79.13), rel=1e-4)


@pytest.mark.parametrize("name", ["ENSO", "Gauss3", "MGH10", "Nelson", "Rat43", "Thurber"])
def test_nist_with_other_names_and_rows(shared_data, name):
    problem = nist.load(shared_data / "nist", name)
    assert nist.reaches_minimum(problem, nist.with_no_start(problem, np.random.default_rng(0)))


def test_the_order_of_the_rows_is_of_no_account():
    y, order = np.exp(-((X - 3) ** 2)) + NOISE / 5, np.random.default_rng(0).permutation(len(X))
    first, second = (pf.fit(X[o], y[o], "a*exp(-((x - m)/s)^2)") for o in (order, order[::-1]))
    assert dict(first.values) == pytest.approx(dict(second.values), rel=1e-9)


def logistic(x, top, first, rate):
    return top / (1 + (top / first - 1) * np.exp(-rate * x))


@settings(max_examples=8)
@given(st.integers(-15, 15), st.integers(-15, 15))
@pytest.mark.parametrize("model", ["top/(1 + (top/first - 1)*exp(-rate*x))", logistic])
def test_any_units(model, x_power, y_power):
    x_unit, y_unit = 10.0**x_power, 10.0**y_power
    result = pf.fit(X * x_unit, logistic(X, 5, 0.1, 0.9) * y_unit, model)
    found = np.array([*result.values.values()]) / [y_unit, y_unit, 1 / x_unit]
    assert found == pytest.approx([5, 0.1, 0.9])


def test_a_narrow_peak_among_many_points_at_a_unix_time():
    t = 1.7e9 + np.arange(20_000.0)
    y = np.random.default_rng(0).normal(5 * np.exp(-(((t - 1.7e9 - 12_345) / 8) ** 2)) + 2, 0.3)
    result = pf.fit(t, y, "a*exp(-((x - m)/s)^2) + c")
    assert (result.values["m"] - 1.7e9, result.values["s"]) == pytest.approx((12_345, 8), abs=0.5)


@pytest.mark.parametrize(
    "options", [{"statistic": "poisson"}, *({"noise": name} for name in NOISES)], ids=str
)
def test_every_noise(options):
    clean = 1000 * np.exp(-0.2 * X) * (1 + 0.3 * np.cos(4 * X + 1))
    y = np.random.default_rng(0).poisson(clean)
    result = pf.fit(X, y, "a*exp(-k*x)*(1 + b*cos(w*x + p))", **options)
    assert result.converged
    for name, truth in zip("akbwp", (1000, 0.2, 0.3, 4, 1), strict=True):
        assert abs(result.values[name] - truth) < 4 * result.errors[name] < truth


def test_terms_come_fastest_first_unless_a_start_names_them():
    y, formula = 5 * np.exp(-2 * X) + 2 * np.exp(-0.3 * X), "a*exp(-x/s) + b*exp(-x/u)"
    result = pf.fit(X, y, formula)
    assert [*result.values.values()] == pytest.approx([5, 0.5, 2, 1 / 0.3])
    assert not result.warnings
    assert pf.fit(X, y, formula, start={"s": 4}).values["u"] == pytest.approx(0.5)


def test_two_peaks_that_one_term_fits_alike_are_both_named():
    y = np.exp(-((X - 2.5) ** 2) * 4) + np.exp(-((X - 7.5) ** 2) * 4) + NOISE / 100
    assert "rival-minimum" in codes(pf.fit(X, y, "a*exp(-((x - m)/s)^2)"))


@pytest.mark.parametrize(("scale", "truth", "twin"), [("a*ka", 3, "12"), ("ka/a", 1 / 3, "0.0833")])
def test_a_flip_flop_is_named_unless_a_start_settles_it(scale, truth, twin):
    formula = f"{scale}/(ka - k)*(exp(-k*x) - exp(-ka*x))"
    y = 4 * (np.exp(-0.5 * X) - np.exp(-2 * X))
    result = pf.fit(X, y, formula)
    assert dict(result.values) == pytest.approx({"a": truth, "ka": 2, "k": 0.5})
    assert codes(result) == ["rival-minimum"]
    assert f"a = {twin}" in result.warnings[0].message
    slow = pf.fit(X, y, formula, start={"ka": 0.4, "k": 3})
    assert (slow.values["ka"], codes(slow)) == (pytest.approx(0.5), [])


def test_a_function_is_searched_within_its_bounds_and_may_fail_elsewhere():
    seen = []

    def decay(x, a, k):
        seen.append((a, k))
        if k > 5:
            raise ValueError("too stiff")
        return a * np.exp(-k * X) + 0 * x  # it knows its own points only

    result = pf.fit(X, 3 * np.exp(-X / 2), decay, bounds={"a": (2, 4), "k": (0.1, None)})
    assert result.values["k"] == pytest.approx(0.5)
    assert (np.min(seen, axis=0) >= [2, 0.1]).all()
    assert np.max(seen, axis=0)[0] <= 4


@pytest.mark.parametrize(
    ("formula", "message"), [("a*log(-k^2*x)", "the model is"), ("a*e^(-k*x)", r"write exp\(")]
)
def test_formulas_that_no_start_can_save(formula, message):
    with pytest.raises(pf.InputError, match=message):
        pf.fit(X, NOISE, formula)


@pytest.mark.parametrize("seed", range(6))
def test_a_term_too_fast_to_see_still_comes_first(seed):
    t = np.arange(12.0)
    y = 30 * (t == 0) + 70 * np.exp(-0.3 * t) + np.random.default_rng(seed).normal(0, 0.1, 12)
    y[1] -= 1  # so that no finite rate fits the first term
    result = pf.fit(t, y, FOCUS["DFOP"])
    assert result.values["k2"] == pytest.approx(0.3, rel=0.05)
