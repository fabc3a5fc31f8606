"""Awkward files, from their text to the points that a fit is given."""

import re
from datetime import datetime

import numpy as np
import pytest

import peelfit as pf
from peelfit._errors import RowError
from peelfit._tables import AmbiguityError, parse_date, select, select_column, select_wide


def table(text, **options):
    """In these texts a bar ends a line."""
    return pf.read(text.replace("|", "\n").encode(), name="f", **options)


def curve(text, reading=None, **options):
    (only,) = select(table(text, **reading or {}), **options)
    return only


def says(selected, words):
    return any(words in note for note in selected.notes)


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("t,y|0,5|1,4|ERR,ERR|2,3", "no number for t ('ERR'): line 4"),
        ("t,y|0,5|sensor,fault|1,4|2,3", "no number for t ('sensor'): line 3"),
        ("t y|0 5|1 4|power failure|2 3", "line 4"),
        ("t,y|0,5|0.5;4|1,4|2,3", "('0.5;4'): line 3"),
        ("t,y|0,5|0.5,1,234|1,4|2,3", "too many or too few cells ('0.5,1,234'): line 3"),
        ("t a b|0 5 1|0.5 2|1 4 1|2 3 1", "too many or too few cells"),
        ("  t    a    b|  0  5.0  1.0|0.5       2.0|  1  4.0  3.0|  2  3.0  1.0", "a (empty)"),
        ("t,y|pre,9|0,5|1,4|2,3", "('pre'): line 2"),
        ("t,y|-1,<LOQ|0,5|.5,n/a|1,4|1.5,#DIV/0!|2,3|3,NA|4,", "5 rows with no number for y"),
        ("t,y|0,5|1,4|2,3|3,1O", "('1O'): line 5"),
        ("t,y|0,5|1,4|2,3|Total,12", "line 5, below the table ('Total,12')"),
        ("t,y|0,5|1,4|2,3||mean,sd|4,1", "1 row of numbers from line 7"),
        ("gain,offset|1.5,2||t,y|0,5|1,4|2,3", "1 row of numbers from line 2"),
        ("t,y|0,5|1,4|2,3||3,12", "line 6: it is the total of y"),
        ("id,t,y|A,0,5|A,1,4|A,2,3|Max,2,5", "below the table"),
        ("Gain,5|Rate,2|Bias,1||id,t,y|A,0,5|A,1,4|A,2,3", "lines 1-3, above the table"),
        ("0,5|1,4|2,3|3,|4,", "2 rows with no number"),
        ("<t>,<N>|(ns),|0,5|1,4|2,3", "x is <t> (ns, column 1)"),
        ("dt=1|$DATA:|0 2|5|4|3|$ROI:|0", "starting with '$ROI:'"),
        ("t,y|0,5|1,4|t,y|2,3", "header comes again in line 4"),
        ('t,y,note|0,5,"two|lines"|1,4,|2,3,ok', "lines 2-5"),
        ("t,y,,Gain,5|0,5,,Mode,fast|1,4,,Temp,20|2,3", "y is y"),
        ("t\t\ty|0\t\t5|1\t4|2\t3", "y is y"),
        ("0 5 # start|1 4|2 3", "3 rows and 2 columns"),
        ("t,y|0 s,5 mV|1 s,4 mV|2 s,3 mV", "y (mV, column 2)"),
        ("y x|5 0|4 1|3 2", "x is x (column 2)"),
        (",t,y|0,0,5|1,1,4|2,2,3", "Column 1 is passed over"),
        ('"t" "y"|"1" 0 5|"2" 1 4|"3" 2 3', "Column 1 is passed over"),
        (",t,y|7,0,5|3,1,4|12,2,3", "Column 1 is passed over"),
        ("t y|1 0 5|2 1 4|3 2 3", "Column 1 is passed over"),
        ("  t y|0 0 5|1 1 4|2 2 3", "Column 1 is passed over"),
        ("Nr.;Zeit;N|;s;|1;0;5|2;1;4|3;2;3", "x is Zeit (s, column 2)"),
        ("No.,Time,y|1,0,5|2,1,4|3,2,3", "Column 1 is passed over"),
        ("0,1|0.0,5.0|1.0,4.0|2.0,3.0", "lines 2-4"),
        ("t,y,z|0,5,1|1,4,2|2,3,1" + "|3,not detected,2" * 9, "9 rows with no number for y"),
        ("t,a,b|0,<LOQ,5|1,<LOQ,4|2,<LOQ,3", "Column 2 (a) is passed over: '<LOQ'"),
        ("at,t,y|1 May 9:00,0,5|1 May 9:01,1,4|1 May 9:02,2,3", "Column 1 (at) is passed over"),
        ("t,y|0,5|1,4|2,3||1,4,mean", "line 6, below the table"),
        ("time,400,410|0,5,6|1,4,5|2,3,4", "also numbers in column 3 (410)"),
        ("t,y,dy|0,5,1|1,4,1|2,3,1", "give --sigma dy"),
        ("0 5 .3|1 4 .2|2 3 .2", "give --sigma 3"),
        ("0 5 9|1 4 8|2 3 7", "only counts the rows. If column 2 is the time, give -x 2 -y 3"),
        ("Bin width: 1 ns|5|4|3", "1 ns (from line 1)"),
        ("Time calibration: 1E0ns/ch|Chan\tData|1\t5|2\t4|3\t3", "channel 1 at 0"),
    ],
)
def test_the_points_are_found_and_the_rest_is_accounted_for(text, note):
    found = curve(text)
    assert (found.x.tolist(), found.y.tolist()) == ([0, 1, 2], [5, 4, 3])
    assert says(found, note), found.notes


@pytest.mark.parametrize(
    ("heading", "name", "unit"),
    [
        ("t (s)", "t", "s"),
        ("t[µs]", "t", "µs"),
        ("t / ms", "t", "ms"),
        ("t/ms", "t", "ms"),
        ("time_s", "time", "s"),
        ("TIME_MIN", "TIME", "min"),
        ("Zeit in h", "Zeit", "h"),
        ("conc_mg_L", "conc", "mg/L"),
        ("well A2", "well A2", ""),
        ("y_min", "y_min", ""),
        ("ln(I)", "ln(I)", ""),
        ("channel_A", "channel_A", ""),
    ],
)
@pytest.mark.parametrize("delimiter", [",", " "])
def test_units_in_headings(heading, name, unit, delimiter):
    read = table(f"{heading},y|0,5|1,4".replace(",", delimiter).replace(" y", "  y"))
    assert (read.names, read.units) == ((name, "y"), (unit, ""))


@pytest.mark.parametrize("header", ["Time U|s mV", "Time U|[s] [mV]|--- ---", "# Time (s) U (mV)"])
def test_units_in_rows_and_comments(header):
    read = table(f"{header}|0 5|1 4")
    assert (read.names, read.units) == (("Time", "U"), ("s", "mV"))


@pytest.mark.parametrize(
    ("text", "y"),
    [
        ("15,775|30,479|45,380", [775, 479, 380]),
        ("t,y|0,1.234|1,1.100", [1.234, 1.1]),
        ("t;y|0;1.234|1;987,5", [1234, 987.5]),
        ("t y|0 1.5-100|1 2.5D-99", [1.5e-100, 2.5e-99]),
        ("t;y|0;1,5-|1;2", [-1.5, 2]),
        ("t;y|0;1,234|1;0,987", [1.234, 0.987]),
        ("t;y|0,5;1,234|1;1,100", [1.234, 1.1]),
        ("t;y|0.5;1,234|1;987", [1234, 987]),
        ("t;y|0,5;1.234|1;987", [1234, 987]),
        ("t;y|0;1,234,567|1;1,234", [1234567, 1234]),
        ('t,y|0,"1,234"|1,987', [1234, 987]),
        ("t;y|0;1'234.5|1;1 100", [1234.5, 1100]),
        ('t,y,z|0,1\u00d710⁻³,"1,234"|1,2x10^2,"1,100"', [0.001, 200]),
    ],
)
def test_the_file_settles_its_own_marks(text, y):
    assert curve(text).y.tolist() == y


@pytest.mark.parametrize("cells", ["12.345|1;1.200", "1.234|1;0,5", "1,234|1;0.5", "1,234|1;1.234"])
def test_a_mark_that_nothing_settles_asks(cells):
    with pytest.raises(AmbiguityError, match="line 2 of f can be read two ways"):
        curve(f"t;y|0;{cells}")


@pytest.mark.parametrize(("mark", "other"), [",.", ".,"])
def test_a_doubtful_mark_asks(mark, other):
    text = f"t;y|0;1{mark}234|1;987"
    with pytest.raises(AmbiguityError, match=r"line 2 of f can be read two ways: give --decimal"):
        curve(text)
    assert curve(text, {"decimal": mark}).y.tolist() == [1.234, 987]
    assert curve(text, {"decimal": other}).y.tolist() == [1234, 987]


@pytest.mark.parametrize(
    ("times", "x", "unit"),
    [
        ("23:58:00|23:59:30|00:01:00", [0, 90, 180], "s"),
        ("00:01:00|23:59:30|23:58:00", [180, 90, 0], "s"),
        ("11:59 PM|12:00 AM|12:30 AM", [0, 60, 1860], "s"),
        ("12:58:00|12:59:00|1:01:00", [0, 60, 180], "s"),
        ("00:00:15|00:00:30|25:00:00", [15, 30, 90000], "s"),
        ("59:00|59:30|1:00:00", [3540, 3570, 3600], "s"),
        ("2024-03-31T01:30:00+01:00|2024-03-31T03:30:00+02:00", [0, 3600], "s"),
        ("12/01/2024|13/01/2024", [0, 1], "d"),
        ("01/12/2024|01/13/2024", [0, 1], "d"),
        ("01.02.2024|01.03.2024", [0, 29], "d"),
        ("28-Feb-24|1 March 2024|Mar 3 2024", [0, 2, 4], "d"),
        ("01/02/2024 10:00|01/02/2024 10:30", [0, 1800], "s"),
        ("01.02.2024;23:59:30|02.02.2024;00:00:00.5", [0, 30.5], "s"),
    ],
)
def test_dates_and_clock_times(times, x, unit):
    found = curve("|".join(f"{time};{n}" for n, time in enumerate(times.split("|"))))
    assert (found.x.tolist(), found.x_unit) == (x, unit)


def test_doubtful_times():
    text = "01/02/2024,5|01/03/2024,4"
    with pytest.raises(AmbiguityError, match=r"line 1 .* --date-order dmy"):
        curve(text)
    assert curve(text, {"date_order": "dmy"}).x.tolist() == [0, 29]
    assert curve(text, {"date_order": "mdy"}).x.tolist() == [0, 1]
    assert curve("01/02/2024,5,25/01/2024|01/03/2024,4,25/01/2024").x.tolist() == [0, 29]
    assert says(curve("0:00,5|1:30,4"), "--clock m:s")
    assert curve("0:00,5|1:30,4", {"clock": "m:s"}).x.tolist() == [0, 90]
    assert curve("t (mm:ss),y|0:00,5|1:30,4").x.tolist() == [0, 90]


def test_a_short_year_may_come_first():
    text = "24-03-01,5|24-03-02,4"
    with pytest.raises(AmbiguityError, match="the day or the year first"):
        curve(text)
    assert curve(text, {"date_order": "ymd"}).x.tolist() == [0, 1]
    assert curve("12/01/24,5|13/01/24,4").x.tolist() == [0, 1]
    assert says(curve("20240131,5|20240201,4"), "plain numbers")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("X,Y,Real|1,0,5|2,0,4|3,0,3", r"y would be column 2 \(Y\).* column 3 \(Real\)"),
        ("id,v,y|1,0,5|1,1,4|1,2,3", r"x would be column 1 \(id\) of f, which is constant"),
        ("0,1,2,3,4,5|9,7,5,4,3,2", "along the rows"),
        ("0,12,345|1,5,432|2,1,200|3,987", "line 1 .* thousands mark"),
        ("t y|0 12 345|1 5 432|2 987|3 500", "line 2 .* thousands mark"),
        ("t (h),y|30 min,5|1,4|2,3", "mixes h and min"),
    ],
)
def test_a_reading_that_would_be_wrong_is_refused(text, message):
    with pytest.raises(pf.InputError, match=message):
        curve(text)


def test_a_last_row_is_a_total_only_if_it_stands_apart():
    by_chance = curve("0,1|1,2|2,2|3,4|4,9")
    assert (len(by_chance.y), says(by_chance, "If it is a total")) == (5, True)
    assert len(curve("1|0|1|1|0|3", dt=1).y) == 6
    summed = curve("0,90|1,30|2,10|3,3|4,1|10,134")
    assert (summed.y.tolist(), summed.left_out) == ([90, 30, 10, 3, 1], 1)
    assert len(curve("9|9|8|8|7|7|6|54", dt=1).y) == 7


@pytest.mark.parametrize(
    "text",
    [
        "#curves|1|#ns/channel|0.004|#counts|9|7|5|4",
        "Live time|300|Real time|305||9|7|5|4",
        "300||counts|9|7|5|4",
        "counts|9|7|5|4||25",
        "Gain|3|counts||9||7||5||4",
    ],
)
def test_lone_numbers_around_a_single_column_are_not_bins(text):
    assert curve(text, dt=1).y.tolist() == [9, 7, 5, 4]


def test_one_date():
    assert parse_date("01.02.2024 08:30") == datetime(2024, 2, 1, 8, 30)
    assert parse_date("01/02/24", order="mdy") == datetime(2024, 1, 2)
    for text, cause in [("01/02/2024", "either order"), ("2024-02-30", "not a date")]:
        with pytest.raises(pf.InputError, match=cause):
            parse_date(text)


@pytest.mark.parametrize("cell", ["NaN", "inf", "-Infinity", "1e999", "1.#INF"])
def test_a_value_that_is_not_finite_is_refused_with_its_line(cell):
    text = f"t,y,z|0,5,1||1,4,{cell}|2,3,1"
    assert len(curve(text).y) == 3
    assert len(curve(text, y="z", range=(2, 3)).y) == 1
    for columns in ({"x": "z"}, {"y": "z"}, {"sigma": "z"}):
        with pytest.raises(pf.InputError, match=f"z is '{re.escape(cell)}' in line 4 of f"):
            curve(text, **columns)


def test_a_fault_in_a_row_names_its_line():
    found = curve("title||t,y|0,|1,4|2,-3")
    with pytest.raises(pf.InputError, match="y is -3 in line 6 of f"), found.locating():
        raise RowError("y is -3", 1)


def test_a_single_column_needs_a_bin_width_and_keeps_its_gaps():
    with pytest.raises(AmbiguityError, match="--dt"):
        curve("counts|9|8")
    assert curve("counts|9|NA|7", dt=2).x.tolist() == [0, 4]
    assert curve('counts|9|""|7', dt=2).x.tolist() == [0, 4]
    assert curve("signal|10,5|8,25|6,1", dt=1).y.tolist() == [10.5, 8.25, 6.1]
    assert curve("1,9|2,8|3,7", dt=2).x.tolist() == [0, 2, 4]
    with pytest.raises(pf.InputError, match="leave out --dt"):
        curve("t,y|0.5,9|1.5,8", dt=2)


@pytest.mark.parametrize("gap", ["t,y|", "||", "# second|", "Run 2|t,y|", "Sample B|"])
def test_stacked_runs_are_never_merged_unasked(gap):
    text = f"t,y|0,5|1,4|2,3|{gap}0,9|1,8|2,7"
    with pytest.raises(AmbiguityError, match=r"2 runs .* --run N"):
        curve(text)
    assert curve(text, {"run": 2}).y.tolist() == [9, 8, 7]
    assert says(curve(text, {"run": "all"}), "x starts again")
    assert [(c.group, c.y[0]) for c in select(table(text), by="run")] == [("1", 5), ("2", 9)]


@pytest.mark.parametrize(
    "text",
    [
        "id,t,y|10,0,5|10,1,4|10,2,3|02,0,9|02,1,8|02,2,7",
        "id,t,y|10,0,5|02,0,9|10,1,4|02,1,8|10,2,3|02,2,7",
        "id,t,y|10,0,5|,1,4|,2,3|02,0,9|,1,8|,2,7",
        "id,t,y|10,0,5|10,1,4|10,2,3||02,0,9|02,1,8|02,2,7|Total,6,36",
        "id,t,y|10,0,5|10,1,4|10,2,3|id,t,y|02,0,9|02,1,8|02,2,7",
        "id,t,y|10,0,5|10,1,4|needle changed|10,2,3|02,0,9|02,1,8|02,2,7",
    ],
)
def test_groups_keep_the_order_and_spelling_of_the_file(text):
    groups = [(each.group, each.y.tolist()) for each in select(table(text), by="ID")]
    assert groups == [("10", [5, 4, 3]), ("02", [9, 8, 7])]


def test_sigma_range_and_further_columns():
    found = curve("s,t,y,z|1,0,5,7|2,1,4,|3,2,3,9|4,3,2,9", sigma="s", range=(0, 2), extra=["z"])
    assert (found.sigma.tolist(), found.extra["z"].tolist()) == ([1, 3], [7, 9])
    assert (found.rows.tolist(), found.lines.tolist(), found.left_out) == ([0, 2], [2, 4], 1)
    assert says(found, "1 row outside 0 to 2")
    with pytest.raises(pf.InputError, match="x runs from 0 to 1"):
        curve("0,5|1,4", range=(7, 8))


def test_a_voltage_is_not_taken_for_an_uncertainty():
    assert not says(curve("t,U_A,U_B|0,5,1|1,4,2"), "--sigma")


def test_a_group_may_have_no_rows_left():
    first, second = select(table("id,t,y|A,0,5|A,1,4|B,0,<LOQ|B,1,<LOQ"), by="id")
    assert (len(first.y), len(second.y), second.left_out) == (2, 0, 2)


def test_one_column_and_a_wide_table():
    events = select_column(table("t (ns)|5|n/a|3"))
    assert (events.values.tolist(), events.unit, events.left_out) == ([5, 3], "ns", 1)
    wide = select_wide(table("t,A (1),A (2),C|0,5,9,|1,,8,|2,3,7,"))
    np.testing.assert_array_equal(wide.y, [[5, np.nan, 3], [9, 8, 7]])
    assert wide.names == ("A (1)", "A (2)")
    assert says(wide, "for want of numbers: column 4 (C)")
