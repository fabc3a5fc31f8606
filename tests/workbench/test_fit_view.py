"""What the fit view answers, and what it hands out."""

import contextlib
import csv
import io
import re
import threading
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from peelfit._options import CONTROLS
from peelfit._workbench import jobs
from peelfit._workbench.fitting import panel
from peelfit._workbench.inputs.names import DISPLAY_OPTIONS, FITTING_OPTIONS
from tests.workbench.asking import as_csv, controls, shown_values

X = np.arange(20.0)
NOISE = np.random.default_rng(0).normal(0, 0.2, (2, len(X)))
Y = 100 * np.exp(-np.outer([0.3, 0.15], X)) + 5 + NOISE


ONE = as_csv(time=X, signal=Y[0])
TWO = as_csv(time=X, cold=Y[0], warm=Y[1])
CHAIN = as_csv(time=X, A=Y[0] - 5, B=200 * (np.exp(-0.15 * X) - np.exp(-0.3 * X)) + NOISE[1])
THREE = as_csv(time=X, cold=Y[0], blank=NOISE[0], warm=Y[1])
RISE = as_csv(time=X[1:], signal=105 - Y[0, 1:])
DOSED = as_csv(time=X, dose=1 + X % 2, signal=(1 + X % 2) * 50 * np.exp(-0.3 * X) + NOISE[0])
WITH_DOSE = {"model": "formula", "formula": "a*dose*exp(-k*x)", "predictors": "dose"}
WITH_DOSE |= {"x": "1", "y": "3", "noise": "constant"}
DECAY = as_csv(time=X, signal=Y[0] - 5)
EVENTS = as_csv(time=np.random.default_rng(0).exponential(2, 400))
OPTICS = {"wavelength": "633", "angle": "90", "refractive_index": "1.33", "viscosity": "0.89"}
OPTICS |= {"temperature": "298", "lag_unit": "ms"}


def test_every_option_of_fit_is_on_the_page(client):
    client.open(ONE)
    offered = {name.partition(":")[0] for name in controls(client.ask("fit"))}
    in_parameter_table = {"start", "fixed", "bounds", "known"}
    missing = {each.name for each in CONTROLS.values()} - offered - in_parameter_table
    assert missing == {"statistic"}  # which shares the list of noises


@pytest.mark.parametrize(
    ("table", "fields"),
    [
        (ONE, {"exclude:0": "2, 5-6", "low": "1", "fixed:c": "5", "max:k1": "0.29"}),
        (ONE, {"n": "1", "known:k1": "0.31+-1%", "noise": "combined", "origin": "2"}),
        (ONE, {"model": "formula", "formula": "a*exp(-time/tau) + c", "start:tau": "3"}),
        (ONE, {"model": "stretched", "background": "yes", "range": "all"}),
        (ONE, {"model": "compartments", "dose": "10", "compartments": "2"}),
        (CHAIN, {"model": "scheme", "scheme": "A -> B, B ->"}),
        (TWO, {"exclude:1": "4"}),
        (TWO, {"omit:0": "yes"}),
        (THREE, {"omit:1": "yes", "share:c": "yes"}),
        (RISE, {"model": "weibull", "variant": "amplitude", "noise": "constant"}),
        (DOSED, {**WITH_DOSE, "low": "1"}),
        (TWO, {"share:c": "yes", "separate_noise": "yes"}),
        (TWO, {"n": "1", "fixed:k1[cold]": "0.25", "max:c": "9", "max:c[warm]": "4"}),
        (TWO, {"n": "1", "fixed:k1[cold]": "0.29", "share:c": "yes"}),
        (TWO, {"share:c": "yes", "exclude:1": "4-6", "low": "1"}),
        (DECAY, {"model": "distribution", "inversion": "contin", "smoothing": "0.1"}),
        (DECAY, {"model": "distribution", "shortest": "0.5", "longest": "50", "origin": "-1"}),
        (DECAY, {"model": "distribution", "experiment": "correlogram", **OPTICS}),
        (EVENTS, {"low": "0.1", "high": "9", "n": "1", "fixed:c": "0", "background": "yes"}),
        (EVENTS, {}),
    ],
    ids=lambda given: "+".join(given) if isinstance(given, dict) else "",
)
def test_the_script_and_the_command_give_the_pages_numbers(
    client, table, fields, tmp_path, by_command
):
    client.open(table, **fields)
    view = client.ask("fit")
    assert "problem" not in view
    assert view["figure"]["series"]
    shown, names = shown_values(client), {}
    exec(client.ask("fit-download", kind="py"), names)
    results = names["results"].values() if "results" in names else [names["result"]]
    assert [dict(each.values) for each in results] == shown

    (tmp_path / "data.csv").write_text(table)
    assert by_command(client) == [pytest.approx(each, rel=1e-6) for each in shown]


def test_a_command_joins_several_files_through_the_table_of_points(client, by_command):
    client.open(as_csv(t=X[:15], y=Y[1, :15], sd=np.full(15, 0.3)), "warm.csv")
    other = client.work["file"]
    client.open(as_csv(t=X, y=Y[0], sd=np.full(20, 0.2)), "cold.csv", **{"share:c": "yes"})
    client.work["attached"] = [{**other, "role": "compare"}]
    (shown,) = shown_values(client)
    assert shown["k1[warm]"] == pytest.approx(0.15, rel=0.03)
    assert by_command(client) == [pytest.approx(shown, rel=1e-6)]


def test_what_is_set_for_one_group_leaves_the_others_alone(client):
    client.open(TWO, n="1", background="yes", noise="constant")
    cold, _ = shown_values(client)
    client.work["options"] |= {"fixed:c[warm]": "5", "test": "yes"}
    again, warm = shown_values(client)
    assert (again, warm["c"]) == (pytest.approx(cold), 5)
    assert "They differ" in client.ask("fit")["test"]["verdict"]


def test_a_group_that_is_left_out_is_in_no_plot_test_or_table(client):
    client.open(THREE, test="yes", **{"omit:1": "yes"})
    view = client.ask("fit")
    assert [row["kept"] for row in view["groups"]["rows"]] == [True, False, True]
    assert {each["set"] for each in view["figure"]["series"] if "set" in each} == {0, 2}
    (ratio,) = view["test"]["ratios"]["rows"]
    assert float(ratio[1]) == pytest.approx(0.3 / 0.15, rel=0.02)
    assert b"blank" not in client.ask("fit-download", kind="table")


def test_a_name_in_a_formula_can_be_read_from_its_column(client):
    client.open(DOSED, **{**WITH_DOSE, "predictors": ""})
    _, from_column = controls(client.ask("fit"))["predictor:dose"]["entries"]
    client.work["options"] |= from_column["set"]
    assert shown_values(client) == [pytest.approx({"a": 50, "k": 0.3}, rel=0.01)]


def test_every_decision_is_shown_with_some_control():
    manual = (Path(__file__).parents[2] / "docs/analysis.md").read_text(encoding="utf-8")
    codes = set(re.findall(r"^\| `([a-z-]+)`", manual, re.MULTILINE)) - {"code", "curve", "spread"}
    assert codes <= {code for each in panel.DECISIONS.values() for code in each}


def test_a_correlogram_opens_as_a_distribution_with_its_radius(client, shared_data, by_command):
    path = shared_data / "distributions/alv_cgs3_90deg.ASC"
    client.open(path.read_bytes(), str(path))
    lifetime, radius = (float(each["value"].split()[0]) for each in client.ask("fit")["cards"])
    assert radius == pytest.approx(121.89, rel=0.05)  # the instrument's second cumulant
    assert by_command(client)[0]["log_mean"] == pytest.approx(lifetime, rel=1e-3)


def test_a_spread_opens_as_a_distribution_unless_exponentials_are_chosen(client):
    client.ask("example", name="rock")
    view = client.ask("fit")
    assert view["headline"] == "Distribution of lifetimes"
    (chosen,) = (e for e in controls(view)["model"]["entries"] if e["label"].startswith("Sum of"))
    client.work["options"] |= chosen["set"]
    assert "looks-like-spread" in [each["code"] for each in client.ask("fit")["cautions"]]


def test_event_times_are_fitted_and_said_to_be_no_curve(client):
    client.open(EVENTS, low="0", n="1", background="no", time="lifetime")
    assert client.ask("kind")["problem"] is None
    mean = np.random.default_rng(0).exponential(2, 400).mean()
    assert client.ask("fit")["cards"][0]["value"] == f"{mean:.2f} ± {mean / 20:.2f}"
    assert "list of event times" in client.ask("data")["problem"]
    assert all(client.ask("fit-download", kind=kind) for kind in ("points", "table", "svg"))


def test_a_short_record_in_seconds_has_its_times_in_a_smaller_unit(client):
    client.open(as_csv(**{"time (s)": X * 1e-6, "signal": Y[0]}))
    (card,) = client.ask("fit")["cards"]
    assert (float(card["value"].split()[0]), card["unit"]) == (pytest.approx(2.31, rel=0.02), "µs")


def test_a_distribution_is_drawn_below_its_curve(client):
    client.open(as_csv(time=X, signal=Y[0] - 5), model="distribution")
    view = client.ask("fit")
    assert float(view["cards"][0]["value"].split()[0]) == pytest.approx(1 / 0.3, rel=0.1)
    assert (view["lower"]["x"]["title"], view["linked"]) == ("Lifetime", False)
    assert client.ask("fit-download", kind="svg").startswith(b"<?xml")


def test_the_figure_has_the_labels_size_and_axes_that_were_asked_for(client):
    def figure(route="fit-download", **message):
        return client.ask(route, kind="svg", **message).decode()

    client.open(ONE, title="$5 <b>", x_unit="h", width="127", time="lifetime", log_y="no")
    linear = figure()
    assert 'width="360pt"' in linear
    assert all(text in linear for text in ("time (h)", "5 &lt;b&gt;", "τ = 3.3"))
    client.work["options"]["log_y"] = "yes"
    assert linear != figure() != figure(zoom={"x": [0, 5], "y": [1, 2]})
    assert figure("download", log=True) != figure("download", log=False)


def test_the_table_for_a_spreadsheet_runs_no_formula(client):
    client.open(TWO.replace("cold", "=cold"))
    table = csv.DictReader(
        io.StringIO(client.ask("fit-download", kind="table").decode("utf-8-sig"))
    )
    half_lives = {
        row["Group"]: float(row["Value"]) for row in table if row["Quantity"] == "half_life1"
    }
    assert half_lives == pytest.approx(
        {"'=cold": np.log(2) / 0.3, "warm": np.log(2) / 0.15}, rel=0.02
    )


def test_work_of_the_first_release_keeps_its_one_curve(client):
    client.open(TWO)
    assert len(client.ask("peel")["about"]["sets"]) == 2
    del client.work["options"]["layout"], client.work["attached"]
    assert client.ask("peel")["about"]["sets"] == []
    assert client.ask("fit")["groups"] is None


@settings(max_examples=40, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.sampled_from([*FITTING_OPTIONS, *DISPLAY_OPTIONS, "by", "fixed:k9", "share:z", "exclude:0"]),
    st.sampled_from(["0", "-1", "3", "1e308", "yes", "none", "<b>", "1,5"]),
)
def test_nothing_typed_is_a_fault_of_the_server(client, name, text):
    client.open(TWO, **{"n": "1", "background": "yes", "noise": "constant", name: text})
    with contextlib.suppress(client.Refused):  # the client fails on any other fault
        assert client.ask("fit")["controls"]


@pytest.mark.parametrize(
    ("table", "fields", "progress"),
    [(TWO, {}, "0 of 2 groups"), (ONE, {"model": "stretched", "noise": "constant"}, "")],
    ids=["between groups", "within one fit"],
)
def test_a_fit_tells_its_progress_and_stops_when_cancelled(
    client, monkeypatch, table, fields, progress
):
    reached, released, refusals = threading.Event(), threading.Event(), []
    stop_if_cancelled = jobs._Job.stop_if_cancelled

    def held(job):
        reached.set()
        released.wait(60)
        stop_if_cancelled(job)

    def fit():
        with pytest.raises(client.Refused) as refusal:
            client.ask("fit", job="mine")
        refusals.append(str(refusal.value))

    monkeypatch.setattr(jobs._Job, "stop_if_cancelled", held)
    client.open(table, high="18.5", **fields)
    waiting = threading.Thread(target=fit)
    waiting.start()
    assert reached.wait(60)
    assert client.ask("progress", job="mine")["text"].partition(" read")[0] == progress
    client.ask("cancel", job="mine")
    released.set()
    waiting.join()
    assert refusals == ["cancelled"]


def test_a_distribution_does_not_take_limits_for_points(client):
    client.open(f"{ONE}\n20,<6", model="distribution")
    view = client.ask("fit")
    assert "“Cells such as <0.1”" in view["problem"]["text"]
    client.work["options"] |= controls(view)["censored"]["entries"][-1]["set"]
    assert "problem" not in client.ask("fit")


def test_a_fixed_half_life_has_its_unit_next_to_its_value(client):
    client.open(as_csv(**{"time (h)": X, "signal": Y[0]}), n="1", **{"fixed:k1": "0.3"})
    (card,) = client.ask("fit")["cards"]
    assert (card["value"], card["unit"]) == ("2.31", "h, fixed")


def test_a_bound_that_is_no_number_is_named(client):
    client.open(ONE, n="1", **{"min:k1": "abc"})
    assert client.ask("fit")["problem"]["text"].startswith("the minimum of k1 must be")


def test_an_error_as_large_as_its_half_life_points_to_the_interval(client, shared_data):
    client.open((shared_data / "measured/pk/Indometh.csv").read_bytes())
    assert client.ask("fit")["lopsided"]  # subject 4 has 15 ± 18
    client.work["options"]["show"] = "0"
    assert not client.ask("fit")["lopsided"]
