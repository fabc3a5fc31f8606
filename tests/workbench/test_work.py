import contextlib
import copy
import json
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from peelfit._workbench.inputs.work import UNDO_STEPS

# Written by the first release. It must never be regenerated: later ones have to open it.
SAVED = Path(__file__).with_name("format-1.peelfit.json").read_text()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_work_saved_in_format_1_still_opens(client, encoding):
    client.open(SAVED.encode(encoding))
    assert [row[1:3] for row in client.ask("peel")["terms"]["rows"]] == [
        ["1.1", "0.11"],
        ["0.9", "0.8"],
    ]
    columns = client.columns()
    assert columns["typed"]["before"]["values"] == {"a1": "2", "k1": "0.3"}
    assert columns["interactive"]["method"] == "hooke-jeeves"
    assert client.ask("result")["shown"] == "interactive"
    assert len(client.peel("undo")["terms"]["rows"]) == 1


def test_work_of_the_first_release_keeps_its_columns_range_signs_and_each_groups_peeling(client):
    client.open(Path(__file__).with_name("format-1-groups.peelfit.json").read_bytes(), "drug.csv")
    assert client.work["set"] == 2
    for index, term in ((2, ["5.386", "0.163"]), (0, ["4.549", "0.1408"])):  # as that release shows
        client.work["set"] = index
        view = client.ask("peel")
        assert [row[1:3] for row in view["terms"]["rows"]] == [term]
        assert view["texts"]["cutoff"] == "at 0.5 · 6 points in the tail"
    assert view["about"]["status"] == (
        "drug.csv: subject A · 12 points of level (mg/L) against time (h) · "
        "least-squares, weighted by sd, positive amplitudes, no growth"
    )
    assert len(client.ask("fit")["groups"]["rows"]) == 4


def test_a_saved_peeling_that_cannot_be_drawn_on_the_points_starts_again(client):
    client.open(SAVED.replace('"rate":0.8', '"rate":-800'))
    view = client.ask("peel")
    assert (view["terms"]["rows"], "starts again" in view["notice"]) == ([], True)
    assert client.columns()["typed"]["before"]["values"] == {"a1": "2", "k1": "0.3"}


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"format":1', '"format":2', "has format 2, and this peelfit reads format 1"),
        ('"rate":0.8', '"rate":NaN', r"work.sets.0.history\[\d+\].line.rate must be a finite"),
        ('"shown":"interactive"', '"shown":"other"', "work.sets.0.shown cannot be 'other'"),
        ('"base64":"', '"base64":"*', "work.file.base64 must hold the data file"),
        ('"options":{', '"options":{"path":"x"', "unknown key 'path'"),
        ('"set":0', '"set":-1', "work.set is out of range"),
        ('"set":0', '"set":', "is not valid JSON"),
    ],
)
def test_damaged_work_is_refused_with_the_place(client, old, new, cause):
    with pytest.raises(client.Refused, match=cause):
        client.open(SAVED.replace(old, new))


def test_too_many_files_are_refused_as_such(client):
    client.open("1,2\n2,1\n")
    client.work["attached"] = [{**client.work["file"], "role": "compare"}] * 101
    with pytest.raises(client.Refused, match="at most 100 files"):
        client.ask("kind")


def _places(value, place=()):
    yield place
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield from _places(value[key], (*place, key))


@settings(max_examples=80, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.sampled_from(list(_places(json.loads(SAVED)))[1:]),
    st.none() | st.floats() | st.integers() | st.text(max_size=3) | st.just([]) | st.just({}),
    st.sampled_from(["data", "peel", "compare"]),
)
def test_no_damage_is_a_fault_of_the_server(client, place, value, view):
    damaged = part = copy.deepcopy(json.loads(SAVED))
    for key in place[:-1]:
        part = part[key]
    part[place[-1]] = value
    with contextlib.suppress(client.Refused):  # the client fails on any other fault
        client.open(json.dumps(damaged))
        assert client.ask(view)


def test_undo_and_redo(client):
    client.ask("example", name="peel")
    first = client.ask("peel")
    raised = client.peel("raise")
    assert client.peel("undo", "undo")["fields"] == first["fields"] != raised["fields"]
    assert client.peel("redo", "redo")["fields"] == raised["fields"]
    assert not client.peel("undo", "lower")["can_redo"]


def test_the_history_is_bounded(client):
    client.ask("example", name="peel")
    client.peel(*["raise", "lower"] * UNDO_STEPS)
    assert len(client.work["sets"]["0"]["history"]) == UNDO_STEPS + 1


@pytest.mark.parametrize(
    ("name", "changes", "title"),
    [
        ("format-1", {}, None),
        ("format-1-groups", {}, None),
        ("format-1", {"sets": {}}, "Check the points"),
        ("format-1-misread", {}, "The points have changed"),  # that release took the time for y
        ("format-1-misread", {"options": {"x": "1", "y": "2"}}, None),
        ("format-1-misread", {"options": {"x": "3"}}, "The points have changed"),
    ],
)
def test_work_of_the_first_release_says_if_its_points_have_changed(client, name, changes, title):
    saved = json.loads(Path(__file__).with_name(f"{name}.peelfit.json").read_text()) | changes
    reply = client.post("upload?name=work", json.dumps(saved))
    assert (reply["reread"] or {}).get("title") == title
    assert reply["work"]["sets"] == saved["sets"]
