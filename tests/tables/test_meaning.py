"""The default columns go by what they mean, and limits and more columns can be taken along."""

import io
from datetime import datetime, time, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest

import peelfit as pf
from peelfit._report.export import to_csv
from peelfit._tables import Limits, select, select_column, select_wide

T = np.array([0, 1, 2, 4, 6, 9, 12, 20.0])
Y = np.round(50 * np.exp(-T / 5), 3)
EVEN, N = np.arange(8) * 0.5, np.arange(1, 9)
HELD = np.array([37.0, 37.1, 37.0, 36.9, 37.0, 37.2, 37.0, 37.1])


def table(text):
    return pf.read(text.replace("|", "\n").encode(), name="f")


def columns(header, *content):
    rows = (",".join(map(str, row)) for row in zip(*content, strict=True))
    return table("|".join([header, *rows]))


def says(selected, words):
    return any(words in note for note in selected.notes)


@pytest.mark.parametrize(
    ("header", "content", "x"),
    [
        ("voltage,time", (Y, T), T),
        ("U (V),Zeit (s)", (Y, T), T),
        ("signal,tau (ms)", (Y, EVEN), EVEN),
        ("signal,position", (Y, EVEN), EVEN),
        ("T,t", (Y, T), T),
        ("T (K),wait (s)", (Y, EVEN), EVEN),
        ("", (N, EVEN, Y), EVEN),
        ("Cycle Nr.,Time [s],Temp. [°C],Blank", (N, T, HELD, Y), T),
        ("Cycle,Temp,sample", (N, HELD, Y), N),
        ("Time,T° 340,Blank", (T, 25 + T, Y), T),
        ("No.,Time,Temp,Humidity", (N, T, Y, HELD), T),
        ("Time,T° 340,A1", (T, HELD, Y), T),
        ("subject,weight,time,conc", ([3] * 8, [70.5] * 8, T, Y), T),
        ("time,subject,conc", (T, [3] * 8, Y), T),
        ("Channel,Time (ns),IRF,Decay", (N, T, HELD, Y), T),
        ("time,Prompt", (T, Y), T),
        ("time,index,level", (T, N, Y), T),
        ("time_s,time_min,level", (T, T / 60, Y), T),
        (",Unnamed: 0,Unnamed: 0.1,delay,signal", (N - 1, N - 1, N * 3, T, Y), T),
        ("No.,pause (s),signal", (N, T, Y), T),
        ("Time,Temperature,Humidity", (T, Y, HELD), T),
        ("U,Time", (Y, [f"0:00:{t:02.0f}" for t in T]), T),
        # A time may be what is measured.
        ("concentration,lifetime (ns)", (T, Y), T),
        ("concentration,time (s)", (EVEN, Y), EVEN),
        ("dose,response,date", (T, Y, [f"2024-03-0{n}" for n in N]), T),
        ("tau (ms),echo time", (T, Y), T),
    ],
)
def test_x_is_the_time_and_y_the_signal(header, content, x):
    (curve,) = select(columns(header, *content))
    assert (curve.x.tolist(), curve.y.tolist()) == (x.tolist(), Y.tolist())


@pytest.mark.parametrize(
    ("header", "content", "question"),
    [
        ("signal,tau (ms)", (Y, T), "-x 2 -y 1 or -x 1 -y 2"),
        ("dose,time", (T, Y), r"column 1 \(dose\) or column 2 \(time\)"),
        ("time,temp,signal", (T, HELD, Y), r"within two degrees.* column 3 \(signal\)"),
        ("CH1,CH2", (Y, 2 * Y), "looks like a signal"),
        ("time,cycle", (T, N), "only numbers the rows"),
    ],
)
def test_what_stays_unclear_is_asked(header, content, question):
    with pytest.raises(pf.InputError, match=question):
        select(columns(header, *content))
    assert len(select(columns(header, *content), x=1, y=2)[0].y) == 8


def test_a_signal_with_times_of_its_own():
    (curve,) = select(columns("Time (s),a,Time (s),b", T, Y, T + 0.5, Y), y="b")
    assert curve.x.tolist() == (T + 0.5).tolist()


def test_wells_that_are_pooled_are_pointed_out():
    read = table("Well,Time,OD|A1,0,5|A2,0,9|A1,1,4|A2,1,8")
    assert says(select(read)[0], "2 labels, whose rows are fitted as one curve")
    assert not says(select(read, by="well")[0], "as one curve")


def test_each_column_as_a_curve():
    read = columns("Cycle,Time,Temp,A1,A2,B1", N, T, HELD, Y, 2 * Y, [""] * 8)
    for by in ("well", "column"):
        assert [(each.group, each.y[0]) for each in select(read, by=by)] == [
            ("A1", 50),
            ("A2", 100),
        ]
    assert says(select(read, by="well")[0], "for want of numbers: column 6 (B1)")
    assert select_wide(read).names == ("A1", "A2")
    with pytest.raises(pf.InputError, match="no column 'well'"):
        select(columns("t,y", T, Y), by="well")


def workbook(rows, number_format=None):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    for cell in book.active["A"] if number_format else ():
        cell.number_format = number_format
    book.save(stream)
    return pf.read(stream.getvalue())


@pytest.mark.parametrize("start", [0, 1, 2.5, -1])
@pytest.mark.parametrize("scale", [1, 100])
@pytest.mark.parametrize("index", [False, True])
def test_the_header_that_pandas_gives_an_array(start, scale, index):
    frame = pd.DataFrame(np.column_stack([EVEN + start, scale * Y]))
    stream = io.BytesIO()
    frame.to_excel(stream, index=index)
    for data in (frame.to_csv(index=index).encode(), stream.getvalue()):
        (curve,) = select(pf.read(data))
        np.testing.assert_allclose([curve.x, curve.y], frame.to_numpy().T)


@pytest.mark.parametrize(
    "text",
    [
        "0,1|0.5,0.61|1.0,0.37|1.5,0.22|2.0,0.14",
        "0,1|1,0.2|2,0.19|3,0.18|4,0.17",
        "0,1|0,0.98|1,0.5|1,0.52|2,0.25",
        "0,1|1,0|2,3|3,900|4,700|5,500",
    ],
)
def test_a_curve_may_start_at_the_point_0_1(text):
    assert len(table(text)) == text.count("|") + 1


@pytest.mark.parametrize("hours", [[0, 18, 24, 30, 50], [1, 24 * 59, 24 * 61, 24 * 70, 24 * 300]])
def test_spreadsheet_times_go_on_past_24_hours(hours):
    (curve,) = select(workbook([[h / 24, 9 - n] for n, h in enumerate(hours)], "h:mm"))
    assert (curve.x / 3600).tolist() == hours


def test_true_dates_beside_clock_times_stay_dates():
    rows = [[datetime(1900, 1, 1) + timedelta(days=n), time(n), 9 - n] for n in range(4)]
    assert workbook(rows).columns[0].kind == "date"


@pytest.mark.parametrize(
    "twin", ["Caf\u00e9\u00a0A-1", "Cafe\u0301  A\u20131", "Caf\u00ad\u00e9 A-1"]
)
def test_labels_that_look_the_same_are_one_group(twin):
    (curve,) = select(table(f"id,t,y|Café A-1,0,5|Café A-1,1,4|{twin},2,3|{twin},3,2"), by="id")
    assert (curve.group, len(curve.y), says(curve, "is one group")) == ("Café A-1", 4, True)


@pytest.mark.parametrize("twin", ["a", "\u0410"])
def test_labels_that_are_only_alike_are_pointed_out(twin):
    curves = select(table(f"id,t,y|A,0,5|A,1,4|{twin},2,3|{twin},3,2"), by="id")
    assert (len(curves), says(curves[0], "spell them alike")) == (2, True)


def test_control_codes_do_not_reach_a_saved_table():
    assert "\x1b" not in to_csv(["\x1b[31m"], [["\x1b[31mred"]])


@pytest.mark.parametrize(
    ("cell", "limit", "side"),
    [
        ("<0,1", 0.1, -1),
        ("< 1,250", 1.25, -1),
        ("≤0,1 mg/L", 0.1, -1),
        (">=100", 100, 1),
        ("<LOQ", 0.5, -1),
        ("< lloq", 0.5, -1),
        ("BQL", 0.5, -1),
        ("BLQ (<0,2)", 0.2, -1),
        ("not detected", 0.5, -1),
        ("OVRFLW", 99, 1),
    ],
)
def test_a_cell_that_is_a_limit(cell, limit, side):
    read = table(f"t;y (mg/L)|0;5,5|1;{cell}|2;n/a|3;2,5|4;1,5")
    (plain,) = select(read)
    assert (len(plain.y), plain.left_out, plain.censored) == (3, 2, None)
    (kept,) = select(read, limits=Limits(0.5, 99))
    assert (kept.y.tolist(), kept.censored.tolist()) == ([5.5, limit, 2.5, 1.5], [0, side, 0, 0])
    assert (kept.left_out, says(kept, "Kept as censored: 1 row")) == (1, True)


def test_a_limit_that_is_not_stated_is_asked_for():
    with pytest.raises(pf.InputError, match=r"'<LOQ' in line 3 of f .* --loq"):
        select(table("t,y|0,5|1,<LOQ|2,3"), limits=Limits())


def test_carried_columns_stay_with_their_rows():
    read = table("w,t,y,lost|2,0,5,no|,1,4,no|4,2,,no|5,3,2,YES")
    (curve,) = select(read, carry={"weights": "w", "censored": "lost"})
    assert (curve.x.tolist(), curve.left_out) == ([0, 3], 2)
    assert {role: each.tolist() for role, each in curve.carried.items()} == {
        "weights": [2, 5],
        "censored": [0, 1],
    }
    events = select_column(table("lost,t|0,5|1,7|0,3"), carry={"c": 1})
    assert events.values.tolist() == [5, 7, 3]
    assert events.carried["c"].tolist() == [0, 1, 0]


def test_a_table_as_a_data_frame():
    read = table("id,on,U (V),U (mV)|a,2024-03-01,1,<1|,2024-03-02,2,3")
    frame = read.to_frame()
    assert frame.attrs["units"] == {"id": "", "on": "", "U (3)": "V", "U (4)": "mV"}
    assert frame.isna().to_numpy().tolist() == [[0, 0, 0, 1], [1, 0, 0, 0]]
    assert frame.iloc[1, 1:].tolist() == [pd.Timestamp("2024-03-02"), 2, 3]
    assert list(read) == ["id", "on", "U", "U"]
    with pytest.raises(TypeError, match="to_frame"):
        pd.DataFrame(read)
