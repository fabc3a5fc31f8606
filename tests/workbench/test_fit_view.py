"""What the fit, image and project views answer, and what they hand out."""

import contextlib
import csv
import io
import json
import shlex
import threading

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from peelfit import _cli
from peelfit._examples import find_example
from peelfit._options import CONTROLS
from peelfit._workbench import command, uploads
from peelfit._workbench.fitting import study
from peelfit._workbench.routes import Routes
from peelfit._workbench.work import DISPLAY_OPTIONS, FITTING_OPTIONS

X = np.arange(20.0)
NOISE = np.random.default_rng(0).normal(0, 0.2, (2, len(X)))
Y = 100 * np.exp(-np.outer([0.3, 0.15], X)) + 5 + NOISE


def as_csv(**columns):
    rows = (",".join(map(str, row)) for row in zip(*columns.values(), strict=True))
    return "\n".join([",".join(columns), *rows])


ONE = as_csv(time=X, signal=Y[0])
TWO = as_csv(time=X, cold=Y[0], warm=Y[1])
CHAIN = as_csv(time=X, A=Y[0] - 5, B=200 * (np.exp(-0.15 * X) - np.exp(-0.3 * X)) + NOISE[1])


def shown_values(client):
    content = json.loads(client.ask("fit-download", kind="json"))
    return [each["values"] for each in content.get("groups", {"": content}).values()]


def controls(view):
    return {each["id"]: each for part in view["controls"].values() for each in part}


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
        (TWO, {"share:c": "yes", "separate_noise": "yes"}),
    ],
    ids=lambda given: "+".join(given) if isinstance(given, dict) else "",
)
def test_the_script_and_the_command_give_the_pages_numbers(
    client, table, fields, tmp_path, monkeypatch, capsys
):
    client.open(table, **fields)
    view = client.ask("fit")
    assert "problem" not in view
    assert view["figure"]["series"]
    shown, names = shown_values(client), {}
    exec(client.ask("fit-download", kind="py"), names)
    results = names["results"].values() if "results" in names else [names["result"]]
    assert [dict(each.values) for each in results] == shown

    monkeypatch.chdir(tmp_path)
    (tmp_path / "data.csv").write_text(table)
    repeated = []
    for line in client.ask("fit-download", kind="command").decode().splitlines()[1:]:
        capsys.readouterr()
        assert _cli.main([*shlex.split(line)[1:], "--json"]) == 0
        content = json.loads(capsys.readouterr().out)
        repeated += [each["values"] for each in content.get("groups", {"": content}).values()]
    assert repeated == [pytest.approx(each, rel=1e-6) for each in shown]


def test_a_distribution_is_drawn_below_its_curve(client):
    client.open(as_csv(time=X, signal=Y[0] - 5), model="distribution")
    view = client.ask("fit")
    assert float(view["cards"][0]["value"].split()[0]) == pytest.approx(1 / 0.3, rel=0.1)
    assert (view["lower"]["x"]["title"], view["linked"]) == ("Lifetime", False)
    assert client.ask("fit-download", kind="svg").startswith(b"<?xml")


def test_a_warnings_button_mends_it(client):
    spiked = Y[0] + 30 * (X == 9)
    client.open(as_csv(time=X, signal=spiked), outliers="kept", n="1", noise="constant")
    (warning,) = (each for each in client.ask("fit")["cautions"] if each["code"] == "outlier")
    assert "--" not in warning["message"]
    client.work["options"] |= warning["remedies"][0]["set"]
    assert client.ask("fit")["cautions"] == []
    assert shown_values(client)[0]["k1"] == pytest.approx(0.3, rel=0.02)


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


def test_a_fit_tells_its_progress_and_stops_when_cancelled(client, monkeypatch):
    reached, released, counted, refusals = threading.Event(), threading.Event(), study.count_fit, []

    def held():
        reached.set()
        released.wait(60)
        counted()

    def fit():
        with pytest.raises(client.Refused) as refusal:
            client.ask("fit", job="mine")
        refusals.append(str(refusal.value))

    monkeypatch.setattr(study, "count_fit", held)
    client.open(TWO, high="18.5")
    waiting = threading.Thread(target=fit)
    waiting.start()
    assert reached.wait(60)
    assert client.ask("progress", job="mine")["text"].startswith("0 of 2 groups")
    client.ask("cancel", job="mine")
    released.set()
    waiting.join()
    assert refusals == ["cancelled"]


PROJECT = 'format = 1\n[counts]\nfile = "{}"\nbackground_counts = 40\nbackground_time = 600\n'


def test_a_project_reads_no_path_but_takes_its_counts_from_an_upload(client, tmp_path):
    counts = tmp_path / "counts.csv"
    counts.write_text("count_time,gross_counts\n600,100\n")
    client.open(counts.read_bytes(), "counts.csv")
    uploaded = client.work["file"]
    client.open(PROJECT.format(counts.as_posix()), "sample.toml")
    assert "drop both files together" in client.ask("project")["problem"]["text"]
    counts.write_text("count_time,gross_counts\n600,4242\n")
    client.work["attached"] = [{**uploaded, "role": "compare"}]
    assert client.ask("project")["outputs"][0]["cards"][0]["value"] == "0.100 ± 0.020"


def test_a_large_image_is_read_in_place_and_only_if_the_command_names_it(client, monkeypatch):
    path = find_example("cells").paths[0]
    monkeypatch.setattr(uploads, "FILE_LIMIT", 1000)
    routes = Routes(command._first(str(path)))
    work = routes.answer("start", b"{}")["first"]["work"]
    work["options"] = {"dt": "0.2", "region": "20 20"}
    view = routes.answer("image", json.dumps({"work": work}).encode())
    assert (view["size"], view["region"]["title"][:12]) == ((52, 52), "Pixel 20, 20")
    saved = json.dumps(work | {"file": work["file"] | {"base64": ""}})
    assert routes.upload("saved.json", saved.encode())["work"]["options"] == work["options"]
    with pytest.raises(client.Refused, match="start the workbench with that file"):
        client.open(saved)
    client.open(b"no image", str(path))
    assert str(path) in client.ask("image")["problem"]["text"]


def test_an_uploaded_image_cannot_name_a_part_in_another_folder(client):
    client.open(b'II*\0<TiffData><UUID FileName="../private.ome.tif">u</UUID>', "cells.ome.tif")
    assert "parts in other folders" in client.ask("image")["problem"]["text"]


def test_a_distribution_does_not_take_limits_for_points(client):
    client.open(f"{ONE}\n20,<6", model="distribution")
    view = client.ask("fit")
    assert "“Cells such as <0.1”" in view["problem"]["text"]
    client.work["options"] |= controls(view)["censored"]["entries"][-1]["set"]
    assert "problem" not in client.ask("fit")
