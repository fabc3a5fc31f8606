"""The TOML format, and its table of counts."""

import contextlib
import copy
import math
import re
import tomllib
from datetime import date, datetime
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from peelfit import InputError, counting

FORMAT_1 = Path(__file__).parent / "data" / "format1.toml"
DOCUMENT = tomllib.loads(FORMAT_1.read_text(encoding="utf-8"))
GROSS = (410, 325, 248, 215, 171, 160)


def changed(keys, value):
    """The fixture with one entry replaced, or with None removed."""
    document = table = copy.deepcopy(DOCUMENT)
    for key in keys[:-1]:
        table = table[key]
    if value is None:
        del table[keys[-1]]
    else:
        table[keys[-1]] = value
    return document


def test_format_1_opens_and_recovers_its_truth():
    result = counting.evaluate(FORMAT_1)
    assert result.values == pytest.approx({"Sr-89": 2, "Sr-90": 0.5}, rel=1e-5)
    values = [output.value for output in result.outputs]
    assert values == pytest.approx([10 * 2 ** (3 / 50.57), 2.5], rel=1e-5)
    assert (result.method, result.warnings, result.outputs[1].suitable) == ("PLSQ", (), True)
    assert result.outputs[0].decision_threshold == pytest.approx(3 * result.outputs[0].u_at_zero)


@given(st.text(), st.text())
def test_to_toml_keeps_everything(title, note):
    document = changed(("inputs", "mass", "note"), note) | {"title": title}
    assert tomllib.loads(counting.load(document).to_toml()) == document


@pytest.mark.parametrize("half_life", ["2 h", "120min", "7.2e3 s", {"value": 1 / 12, "unit": "d"}])
def test_half_lives_take_units(curve, half_life):
    project = curve(components={"A": {"half_life": half_life}})
    assert counting.evaluate(project).values == pytest.approx(counting.evaluate(curve()).values)


def test_a_mapping_may_hold_arrays_and_any_name(curve):
    project = curve(components={"18F": {"half_life": "2 h"}})
    project["counts"]["rows"] = np.array(project["counts"]["rows"])
    assert counting.evaluate(project).values["18F"] == counting.evaluate(curve()).values["A"]


def from_file(curve, tmp_path, heading, row, **keys):
    lines = [heading, *(row.format(n=n, gross=each, h=8 + n) for n, each in enumerate(GROSS))]
    (tmp_path / "counts.csv").write_text("\n".join(lines), encoding="utf-8")
    counts = {"background_counts": 1000, "background_time": "500 min", **keys}
    return curve() | {"counts": {"file": str(tmp_path / "counts.csv"), **counts}}


@pytest.mark.parametrize(
    ("heading", "row", "keys"),
    [
        ("start_h,count_time_s,gross_counts", "{n},3000,{gross}", {}),
        ("Start (h);Counting time [min];Counts", "{n},0;50,0;{gross}", {}),
        ("Start h,Count time min,Gross counts", "{n},50,{gross}", {}),
        ("start\tgross\tnote", "{n}\t{gross}\tok", {"time_unit": "h", "count_time": "3000 s"}),
        (
            "t_h,N",
            "{n},{gross}",
            {"columns": {"start": 1, "gross_counts": "n"}, "count_time": 3000},
        ),
        (
            "start,count_time,gross",
            "01.02.2024 {h}:00,3000,{gross}",
            {"time_zero": datetime(2024, 2, 1, 8)},
        ),
        (
            "start,count_time,gross",
            "02/01/2024 {h}:00,3000,{gross}",
            {"time_zero": "02/01/2024 08:00", "date_order": "mdy"},
        ),
        (
            "start,count_time,gross",
            "2024-02-01T{h:02}:00:00+02:00,3000,{gross}",
            {"time_zero": "2024-02-01T06:00:00Z"},
        ),
        (
            "start,count_time,gross",
            "2024-02-01 {h:02}:00 UTC+02:00,3000,{gross}",
            {"time_zero": "2024-02-01 06:00 GMT"},
        ),
    ],
)
def test_files_of_counts(curve, tmp_path, heading, row, keys):
    project = counting.load(from_file(curve, tmp_path, heading, row, **keys))
    expected = pytest.approx(counting.evaluate(curve()).values)
    assert counting.evaluate(project).values == expected
    assert counting.evaluate(tomllib.loads(project.to_toml())).values == expected


@pytest.mark.parametrize(
    ("heading", "row", "words"),
    [
        ("start,count_time,gross", "{n},{n},{gross}", "count_time in line 2 of counts.csv is 0"),
        ("start,count_time,gross", "{n},60,-{gross}", "gross_counts in line 2 of counts.csv"),
        ("start,count_time,gross", "02/01/2024 {h}:00,60,{gross}", 'counts.date_order = "dmy"'),
        ("start,count_time,gross", "2024-02-01 {h}:00,60,{gross}", "counts.time_zero is needed"),
        ("start,count_time,gross (cpm)", "{n},60,{gross}", "must hold counts, not cpm"),
        ("start,count_time,gross,counts", "{n},60,{gross},1", "counts.columns.gross_counts"),
        ("start,count_time,N", "{n},60,{gross}", "counts has no gross_counts"),
        ("begin,count_time,gross", "{n},60,{gross}", "counts has no start"),
        ("start,count_time,gross,background", "{n},60,{gross},1", "has that column too"),
        ("start,time,count_time,gross", "2024-02-01,{h}:00,60,{gross}", "Join the two"),
        ("start,count_time,gross", "45352.{n},3000,{gross}", "look like spreadsheet dates"),
    ],
)
def test_bad_files_of_counts(curve, tmp_path, heading, row, words):
    with pytest.raises(InputError, match=re.escape(words)):
        counting.load(from_file(curve, tmp_path, heading, row))


@pytest.mark.parametrize(
    ("start", "kind"), [("4535{n}.5", "spreadsheet dates"), ("1709{n}00000", "Unix times")]
)
def test_dates_as_plain_numbers_are_not_taken_for_times(curve, tmp_path, start, kind):
    keys = {"time_zero": date(2024, 2, 1), "time_unit": "h", "count_time": "10 min"}
    with pytest.raises(InputError, match=f"start in line 2 of counts.csv .* look like {kind}"):
        counting.load(from_file(curve, tmp_path, "start,gross", start + ",{gross}", **keys))
    counting.load(from_file(curve, tmp_path, "start (s),gross", start + ",{gross}", **keys))


def test_seconds_that_happen_to_be_as_large_as_spreadsheet_dates(curve, tmp_path):
    keys = {"time_zero": date(2024, 2, 1), "count_time": 900}
    counting.load(from_file(curve, tmp_path, "start,gross", "4{n}400,{gross}", **keys))


@pytest.mark.parametrize("cell", ["n/a", "", "<5"])
@pytest.mark.parametrize(("line", "gross"), [(2, "410"), (4, "248"), (7, "160")])
def test_a_row_without_a_number_is_refused_and_not_dropped(curve, tmp_path, cell, line, gross):
    project = from_file(curve, tmp_path, "start,count_time,gross", "{n},3000,{gross}")
    path = tmp_path / "counts.csv"
    path.write_text(path.read_text().replace(gross, cell))
    with pytest.raises(InputError, match=f"gross_counts in line {line} of counts.csv"):
        counting.load(project)


@pytest.mark.parametrize(
    ("backgrounds", "keys", "warned"),
    [
        ([990, 990, 990, 1010, 1010, 1010], {}, True),
        ([990, 990, 990, 1010, 1010, 1010], {"shared_background": True}, False),
        ([990, 990, 990, 1010, 1010, 1010], {"shared_background": False}, False),
        ([990, 990, 1003, 1010, 975, 1020], {}, False),
        ([990] * 6, {}, False),
    ],
)
def test_backgrounds_that_repeat_but_are_not_shared(curve, backgrounds, keys, warned):
    project = curve()
    counts = project["counts"]
    del counts["background_counts"]
    rows = [[*row, each] for row, each in zip(counts["rows"], backgrounds, strict=True)]
    counts |= {"columns": [*counts["columns"], "background_counts"], "rows": rows, **keys}
    codes = {warning.code for warning in counting.evaluate(project).warnings}
    assert ("repeated-background" in codes) == warned


def test_a_file_is_sought_beside_its_project(tmp_path):
    (tmp_path / "c.csv").write_text("gross,count_time,background,background_time,who\n9,1,4,2,me\n")
    (tmp_path / "p.toml").write_text('format = 1\n[counts]\nfile = "c.csv"', encoding="utf-16")
    result = counting.evaluate(tmp_path / "p.toml")
    assert result.outputs[0].value == pytest.approx(7)
    assert "Columns not used: who" in str(result)
    with pytest.raises(InputError, match="is a table, not a project"):
        counting.load(tmp_path / "c.csv")


@pytest.mark.parametrize(
    ("keys", "value", "words"),
    [
        (("format",), None, "format = 1"),
        (("format",), 2, "format is 2"),
        (("metod",), "WLS", "unknown key 'metod' at the top of the project: did you mean 'method'"),
        (("method",), "OLS", "method is 'OLS'"),
        (("limits", "alpha"), 0.01, "both alpha and k_alpha"),
        (("limits", "beta"), 5, "limits.beta is 5"),
        (("counts", "count_time"), 0, "counts.count_time is 0"),
        (("counts", "count_time"), "3 m", "counts.count_time has the unit 'm'"),
        (("counts", "rows", 2, 2), -1, "gross_counts in row 3 of counts.rows is -1"),
        (("counts", "rows", 2, 2), math.nan, "row 3"),
        (("counts", "rows", 2), [1, 2], "row 3 of counts.rows has 2 values"),
        (("counts", "rows", 1, 1), "04/03/2024 08:00", "start in row 2 of counts.rows: "),
        (("counts", "rows", 0, 1), -5, "a count starts before it"),
        (("counts", "time_zero"), "2024-03-01T08:00:00+01:00", "time zone"),
        (("counts", "columns", 2), "gros_counts", "did you mean 'gross_counts'"),
        (("counts", "blank"), {"low": 0}, "counts.blank.high is missing"),
        (("inputs", "mass", "u"), 1, "inputs.mass has both u and half_width"),
        (("inputs", "mass", "distribution"), None, "inputs.mass has a half_width"),
        (("inputs", "mass", "value"), 0, "outputs.a_Sr89 comes to inf"),
        (("inputs", "T_Y90", "u"), -1, "inputs.T_Y90.u is -1"),
        (("inputs", "T_Y90", "unit"), None, "inputs.T_Y90 is a half-life, and needs a unit"),
        (("inputs", "tm"), 1, "inputs.tm cannot be named"),
        (("inputs", "w"), 1, "formulas.w and inputs.w"),
        (("correlations", 0, "correlation"), 1.2, "between -1 and 1"),
        (("correlations", 0, "between"), ["w", "mass"], "'w' is not an input"),
        (("correlations", 0, "between"), ["delay", "mass"], "delay, which has no uncertainty"),
        (("formulas", "w"), "1/Mass", "formulas.w uses the unknown symbol 'Mass': did you mean"),
        (("formulas", "w"), "2*a_Sr90", "is circular"),
        (("formulas", "w"), "2*(mass", "formulas.w: the bracket is never closed"),
        (("formulas", "w"), "t", "outputs.a_Sr89 depends on t"),
        (
            ("components", "Sr-89", "halflife"),
            "1 h",
            "in components.Sr-89: did you mean 'half_life'",
        ),
        (("components", "Sr-89", "half_life"), 50.57, "write a number and a unit"),
        (("components", "Sr-89", "half_life"), "0 d", "must be positive"),
        (("components", "Sr-89", "half_life"), "1 s", "components.Sr-89 adds nothing"),
        (("components", "Sr-89", "efficiency"), "Sr90", "components.Sr-89 depends on Sr90"),
        (("components", "Sr-89", "efficiency"), [1, 2], "2 entries for 8 rows"),
        (("components", "Sr-89", "efficiency"), "log(t - 8000)", "is nan in row 1"),
        (("components", "Sr-90", "efficiency"), None, "components.Sr-90.efficiency is missing"),
        (("components", "Sr-85", "amplitude"), None, "components.Sr-85.amplitude is missing"),
        (
            ("components", "twin"),
            DOCUMENT["components"]["Sr-89"],
            "Sr-89, twin cannot be separated",
        ),
        (("outputs", "a_Sr90", "component"), None, "outputs.a_Sr90.component is missing"),
        (("outputs", "a_Sr90", "component"), "Sr-85", "'Sr-85' is not fitted"),
        (("outputs", "a_Sr89", "formula"), "w", "must depend on a fitted amplitude"),
    ],
)
def test_bad_input_names_its_place(keys, value, words):
    with pytest.raises(InputError, match=re.escape(words)):
        counting.evaluate(changed(keys, value))


def test_correlations_that_contradict_each_other():
    pairs = (["e89_low", "e89_high"], ["e89_low", "mass"], ["e89_high", "mass"])
    correlations = [{"between": pair, "correlation": -0.9} for pair in pairs]
    with pytest.raises(InputError, match="e89_low, e89_high, mass contradict"):
        counting.load(changed(("correlations",), correlations))


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("toml") / "project.toml"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("format = 1\n[counts]\ncount_time = 20 h", "line 3.*count_time = 20 h"),
        ("a = " + "[" * 5000, "nested"),
        ("a = " + "9" * 5000, "not valid TOML"),
    ],
    ids=["syntax", "nesting", "digits"],
)
def test_text_that_is_not_toml(path, text, words):
    path.write_text(text)
    with pytest.raises(InputError, match=f"project.toml: .*{words}"):
        counting.load(path)


@given(st.binary(max_size=200), st.sampled_from([b"", b"format = 1\n[counts]\n"]))
def test_arbitrary_bytes_are_refused(path, content, start):
    path.write_bytes(start + content)
    with pytest.raises(InputError):
        counting.load(path)


def entries(table, keys=()):
    for key in table if isinstance(table, dict) else range(len(table)):
        yield (*keys, key)
        if isinstance(table[key], dict | list):
            yield from entries(table[key], (*keys, key))


ODD_VALUES = [
    None,
    True,
    "",
    "w",
    "1e999 h",
    "1e-300 s",
    10**400,
    date.min,
    [],
    [[]],
    {},
    {"value": 1},
]


@settings(max_examples=200)
@given(
    st.sampled_from(list(entries(DOCUMENT))),
    st.sampled_from(ODD_VALUES) | st.floats() | st.text(max_size=4),
)
def test_any_value_anywhere_raises_only_input_errors(keys, value):
    with contextlib.suppress(InputError):
        str(counting.evaluate(changed(keys, value)))
