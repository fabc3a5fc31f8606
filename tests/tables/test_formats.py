"""Each maker's layouts, with made-up numbers: the first curve is always 9, 5, 3, 2, 1.5."""

import contextlib
import io
import re
import zipfile
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import peelfit as pf
from peelfit._tables import select, select_wide
from peelfit._tables.cells import limits

Y = [9, 5, 3, 2, 1.5]
STEPS = np.arange(5.0)


def rows(pattern, step=1, start=0):
    """A line for each point. A bar ends a line."""
    points = [(n, start + n * step, y) for n, y in enumerate(Y)]
    return "".join(pattern.format(n=n, m=n + 1, t=t, y=y, z=2 * y) + "|" for n, t, y in points)


def along(pattern, step=1):
    return rows(pattern, step).replace("|", "") + "|"


def encoded(text):
    return text.replace("|", "\r\n").encode()


def read(text, **options):
    return pf.read(encoded(text), name="f", **options)


def labview(columns, names, data, more=""):
    header = f"LabVIEW Measurement\t|Separator\tTab|X_Columns\t{columns}|***End_of_Header***|"
    return header + segment(names, data) + more


def segment(names, data, start=0):
    tags = f"|Channels\t2|X0\t{start}\t{start}|Delta_X\t0.5\t0.5|***End_of_Header***|"
    return f"{tags}X_Value\t{names}\tComment|{data}"


def prism(attributes, columns):
    def column(tag, title, parts):
        cells = ("".join(f"<d>{each}</d>" for each in part) for part in parts)
        inside = "".join(f"<Subcolumn>{each}</Subcolumn>" for each in cells)
        return f"<{tag}><Title><B>{title}</B></Title>{inside}</{tag}>"

    table = column("XColumn", "t (s)", [STEPS]) + "".join(column("YColumn", *y) for y in columns)
    root = '<GraphPadPrismFile xmlns="http://graphpad.com/prism/Prism.htm">'
    return f"{root}<Table {attributes}>{table}</Table></GraphPadPrismFile>"


def jcamp(labels, table):
    return f"##TITLE=a|##JCAMP-DX=5.01|##XUNITS=SECONDS|{labels}|{table}|##END=|"


def cassy_channel(symbol, unit, values):
    cells = "".join(f"<value>{each}</value>" for each in values)
    return (
        f"<channel><symbol>{symbol}</symbol><unit>{unit}</unit><values>{cells}</values></channel>"
    )


TEK = "Model,MSO44|Horizontal Units,s|Sample Interval,1e-3|Record Length,5|Vertical Units,V,V||"
DPO = ['"Record Length",5,"Points"', '"Sample Interval",1e-3,s', '"Trigger Point",0,"Samples"']
ENDS = "##FIRSTX=0|##LASTX=4|##NPOINTS=5|##YFACTOR=0.1"
CURVES = {
    "rigol from 22": (
        "X,CH1,CH2,Start,Increment,|Sequence,Volt,Volt,-1e-3,1e-3,|" + rows("{t},{y},{z},", 1, 22),
        (STEPS + 21) / 1000,
    ),
    "rigol, one channel": ("CH1,Start,Increment,|Volt,0,1e-3|" + rows("{y:e},"), STEPS / 1000),
    "rigol, decimal commas": (
        "X;CH1;Start;Increment|Sequence;Volt;0;0,001|" + rows("{n};{y}").replace(".", ","),
        STEPS / 1000,
    ),
    "rigol dho": ("CH4V,t0 =-2e+00, tInc = 5e-01,|" + rows("{y:e},,"), STEPS / 2 - 2),
    "rigol mso": ("Time(s),CH1(V),t0 = 0s, tInc = 2s,|" + rows("{t},{y},,", 2), 2 * STEPS),
    "tektronix": (TEK + "Label,|TIME,CH1,CH2|" + rows("{t},{y},{z}", 1e-3), STEPS / 1000),
    "tektronix dpo": (
        "".join(
            f"{a},{n / 1000},{y}|"
            for n, (a, y) in enumerate(zip([*DPO, ",,", ",,"], Y, strict=True))
        ),
        STEPS / 1000,
    ),
    "siglent": (
        "Record Length,Analog:5|Sample Interval,CH1:1e-3|Source,CH1|Second,Volt|"
        + rows("{t},{y}", 1e-3),
        STEPS / 1000,
    ),
    "siglent, settings beside": (
        "Record Length,5,,Source,CH1|Sample Interval,CH1:1e-3,,Second,Volt|Vertical Units,CH1:V"
        + rows(",,,{t},{y}", 1e-3)[1:],
        STEPS / 1000,
    ),
    "tektronix, times for each": (
        TEK + "TIME,CH1,,TIME,CH2|" + rows("{t},{y},,{t},{z}", 1e-3),
        STEPS / 1000,
    ),
    "owon": (
        "Channel\t:,CH1|Voltage per ADC value:,20.00mV|Time interval\t:,0.20uS||"
        "index,CH1_Voltage(mV)|" + rows("{m},{y}"),
        STEPS * 2e-7,
    ),
    "instek": (
        "Memory Length,5,|Vertical Units,V,|Sampling Period,4e-06,|Waveform Data,|" + rows("{y},"),
        STEPS * 4e-6,
    ),
    "labview, one x": (labview("One", "a\tb", rows("{t}\t{y}\t{z}", 3)), 3 * STEPS),
    "labview, each x": (
        labview("Multi", "a\tX_Value\tb", rows("{t}\t{y}\t{n}\t{z}", 3)),
        3 * STEPS,
    ),
    "labview, commas": (
        labview("No", "a\tb", rows("\t{y}\t{z}")).replace("\t", ",").replace("Tab", "Comma"),
        STEPS / 2,
    ),
    "labview, in pieces": (
        labview("No", "a\tb", "\t9\t1|\t5\t1|", segment("a\tb", "\t3\t1|\t2\t1|\t1.5\t1|", 1)),
        STEPS / 2,
    ),
    "prism summaries": (prism('YFormat="SDN"', [("a", [[9, 5, 3, 2, "1,5"], Y, Y])]), STEPS),
    "jcamp plain": (jcamp(ENDS, "##XYDATA=(X++(Y..Y))|0 9E1 5.0E+01 30|3 20,15 $$ end"), STEPS),
    "jcamp packed": (jcamp(ENDS, "##XYDATA=(X++(Y..Y))|0+90+50+30|3+20+15"), STEPS),
    "jcamp squeezed": (jcamp(ENDS, "##XYDATA=(X++(Y..Y))|0I0E0C0|3B0A5"), STEPS),
    "jcamp differences": (jcamp("##YFACTOR=.1", "##XYDATA=(X++(Y..Y))|0I0m0k0|2C0j0n|4A5"), STEPS),
    "jcamp pairs": (jcamp("##XFACTOR=2", "##XYPOINTS=(XY..XY)|" + rows("{n}, {y};")), 2 * STEPS),
    "jcamp pages": (
        jcamp(
            "##NTUPLES=NMR FID|##SYMBOL=X,R,I,N|##VAR_DIM=5,5,5,2|##UNITS=SECONDS,,,|"
            "##FIRST=0,9,0,1|##LAST=2,1.5,0,2|##FACTOR=0.5,0.1,1,1",
            "##PAGE=N=1|##DATA TABLE=(X++(R..R)), XYDATA|0I0E0C0B0A5|"
            "##PAGE=N=2|##DATA TABLE=(X++(I..I)), XYDATA|0@W|##END NTUPLES=NMR FID",
        ),
        STEPS / 2,
    ),
    "cassy 2": (
        "<cassylab><allchannels><channels>"
        + cassy_channel("n", "", STEPS + 1)
        + cassy_channel("t", "s", STEPS / 4)
        + cassy_channel("U_A1", "V", Y)
        + "</channels></allchannels></cassylab>",
        STEPS / 4,
    ),
    "pro-data": (
        "ProDataCSV||Data:||Time,|Absorbance|" + rows("{t},{y}", 2) + "|History:|",
        2 * STEPS,
    ),
}
UNTIMED = {
    "keysight": ("x-axis,1,2|second,Volt,Volt|" + rows("{t:+E},{y:+E},{z:+E}", 2), 2 * STEPS),
    "lecroy": (
        "LECROYWS454,1,Waveform|Segments,1,SegmentSize,5|Segment,TrigTime,TimeSinceSegment1|"
        "#1,01-Jan-2020 10:00:00,0|Time,Ampl|" + rows("{t},{y}", 2),
        2 * STEPS,
    ),
    "fiji slices": (" \tArea\tMean\tSlice|" + rows("{m}\t70\t{y}\t{t}", 2, 3), 2 * STEPS + 3),
    "fiji, no numbers": ("Area(a),Mean(a),Area(b),Mean(b)|" + rows("70,{y},80,{z}"), STEPS),
    "typed with units": ("Sample" + along(",{t} min") + "Control" + along(",{y}"), 60 * STEPS),
    "times in each row": ("id,at,y,z|" + rows("s{n},{t} s,{y},{z}"), STEPS),
    "typed along rows": ("Time (min)" + along(",{t}", 2) + "Control" + along(",{y}"), 2 * STEPS),
}


@pytest.mark.parametrize("name", [*CURVES, *UNTIMED])
def test_an_instrument(name):
    text, x = (CURVES | UNTIMED)[name]
    (curve,) = select(read(text))
    np.testing.assert_allclose([curve.x, curve.y], [x, Y], atol=1e-12)
    assert curve.x_unit in ("s", "Second") or name in UNTIMED


GEN5 = "Software Version\t3.0|Time\t12:30:01 PM||Read 1:340||"
SOFTMAX = "##BLOCKS= 1|Plate:\tP1\t1.3\tKinetic|"
CYCLES = "Cycle Nr." + along(",{m}") + "Time [s]" + along(",{t}", 60) + "Temp. [°C]" + along(",37")
MINUTES = "0:0{n}:00"
PLATES = {
    "gen5": GEN5
    + "Time\tT° 340\tA1\tA2\tB2|"
    + rows(MINUTES + "\t30.0\t{y}\t\t{z}")
    + "0:00:00|" * 3,
    "gen5, no temperature": GEN5
    + "Time\tA1\tB2|"
    + rows(MINUTES + "\t{y}\t{z}")
    + "|Results||\t1\t2|A\t3\t4|",
    "gen5, cut in two": GEN5
    + "|".join(
        f"Time\tT° 340\t{well}|" + rows(MINUTES + "\t30.0\t" + y)
        for well, y in (("A1", "{y}"), ("B2", "{z}"))
    ),
    "gen5 rows": GEN5
    + "Time"
    + along("\t" + MINUTES)[:-1]
    + "\t0:00:00\t0:00:00|T° 340"
    + along("\t3{n}")
    + "A1"
    + along("\t{y}")
    + "B2"
    + along("\t{z}"),
    "softmax columns": SOFTMAX
    + "Time\tTemperature(¡C)\tA1\tB2|"
    + rows("{n}:00\t25.0\t{y}\t{z}")
    + "|\t\tA1\tB2|\t\t1\t2|~End|",
    "softmax plates": SOFTMAX
    + "\tTemperature(¡C)\t1\t2\t3|"
    + rows("{n}:00\t25.0\t{y}|\t\t\t{z}|")
    + "\t\t1\t2\t3|\t\t7\t7\t7|~End|",
    "tecan, german": "Zyklus Nr.;Zeit [s];Temp. [°C];A1;B2|"
    + rows("{m};{t};37,1;{y};{z}", 60).replace(".", ","),
    "tecan rows": "OD|" + CYCLES + "A1" + along(",{y}") + "B2" + along(",{z}") + "|End Time,,1|",
    "tecan, several reads a well": "".join(
        "|Cycles / Well|"
        + CYCLES.replace("Cycle Nr.", well)
        + "Mean"
        + along(y)
        + "StDev"
        + along(",1")
        + "1;2"
        + along(",7")
        for well, y in (("A1", ",{y}"), ("B2", ",{z}"))
    ),
    "tecan plates": rows("Cycle Nr.,{m}|Time [s],{t}|Temp. [°C],37|<>,1,2|A,{y},|B,,{z}|", 60),
    "magellan columns": ",,A1,B2|" + rows("{t}s,37.1 °C,{y},{z}", 60),
    "magellan rows": "Well positions"
    + along(",{t}s", 60)
    + ","
    + along("37.1 °C,")
    + "A1"
    + along(",{y}")
    + "B2"
    + along(",{z}"),
    "skanit": "Reading,avg. time [s],Un0001 (A01),Un0002 (B02)|" + rows("{m},{t},{y},{z}", 60),
    "bmg rows": "Well Row,Well Col,Content"
    + along(",Raw Data (600)")
    + "|,,Time"
    + along(",0 h {n} min ")
    + "|A,1,Sample X1"
    + along(",{y}")
    + "|B,2,Sample X2"
    + along(",{z}"),
    "bmg columns": "Well,,A01,B02|Content,Time [s],Sample X1,Sample X2|"
    + rows("Raw Data (600),{t},{y},{z}", 60),
    "bmg plates": rows("Raw Data (600)|Cycle {m} (0 h {n} min)||,1,2|A,{y},|B,,{z}|"),
}


@pytest.mark.parametrize("name", PLATES)
def test_a_plate(name):
    first, second = select(read(PLATES[name]), by="well")
    assert ("A1" in first.group.replace("0", ""), "B2" in second.group.replace("0", "")) == (1, 1)
    assert (first.x.tolist(), first.x_unit) == ([0, 60, 120, 180, 240], "s")
    assert (first.y.tolist(), (second.y / 2).tolist(), first.left_out) == (Y, Y, 0)
    assert select(read(PLATES[name]))[0].y.tolist() == Y


@pytest.mark.parametrize("name", PLATES)
@pytest.mark.parametrize("mark", ["OVRFLW", "OVER", "#SAT", "?????", "NaN"])
def test_an_overflow_costs_one_reading_of_one_well(name, mark):
    first, second = select(read(re.sub(r"\b18\b", mark, PLATES[name])), by="well")
    assert (len(first.y), second.y.tolist(), second.left_out) == (5, [10, 6, 4, 3], 1)


@pytest.mark.parametrize("name", PLATES)
def test_a_second_read_is_a_second_run(name):
    table = read(PLATES[name] + "|" + re.sub(r"\b9\b", "8", PLATES[name]))
    assert [each.y[0] for each in select(table, by="run")] == [9, 8]
    assert any("--run picks another" in note for note in select(table)[0].notes)


def test_wavelengths_side_by_side_and_days_in_softmax():
    table = read(
        SOFTMAX + "\tTemperature\t1\t2\t3\t\t1\t2\t3|" + rows("{n}.00:00:00\t25\t{y}\t\t\t\t{z}|")
    )
    first, second = select(table, by="run")
    assert ((first.x / 86400).tolist(), (second.y / 2).tolist()) == (STEPS.tolist(), Y)


@pytest.mark.parametrize("along_rows", [False, True])
def test_384_wells(along_rows):
    wells = [f"{row}{column}" for row in "ABCDEFGHIJKLMNOP" for column in range(1, 25)]
    cells = np.array(
        [["Time [s]", "Temp. [°C]", *wells]]
        + [[t, 37, *(np.arange(384) + t / 100)] for t in range(50)]
    )
    table = read("|".join(map(",".join, cells.T if along_rows else cells)))
    curves = select(table, by="well")
    assert [(each.group, each.y[0], each.y[-1]) for each in curves] == [
        (well, n, n + 0.49) for n, well in enumerate(wells)
    ]


@pytest.mark.parametrize("name", ["gen5", "gen5 rows"])
def test_a_layout_above_and_results_below_are_passed_over(name):
    grid = "|\t1\t2\t3|" + "".join(f"{row}\t{{0}}\t{{1}}\t{{2}}\t{{3}}|" for row in "ABCD")
    layout = "Layout" + grid.format("SPL1", "SPL2", "BLK", "Well ID")
    results = "|Results" + grid.format("0:01:00", "0:02:00", "0:03:00", "Lagtime [340]")
    results += "|Results" + grid.format(1, 2, 3, "Max V [340]")
    table = read(layout + "|" + PLATES[name] + results)
    assert (len(table.runs), select(table)[0].y.tolist()) == (1, Y)


def test_wells_along_rows_with_no_times_are_refused():
    with pytest.raises(pf.InputError, match="a row for each well"):
        select(read("".join(f"A{n},9,5,3,2,1,{n}|" for n in range(1, 9))))


def curves_along_rows(times, above="", label=""):
    curves = (label + ",".join(f"{a * np.exp(-t / 200):.4f}" for t in times) for a in (3, 5, 2, 4))
    return "|".join([above + label + ",".join(map(str, times)), *curves])


@pytest.mark.parametrize("take", [select, partial(select, by="column"), select_wide])
@pytest.mark.parametrize(
    "text",
    [
        curves_along_rows(range(0, 480, 60), ",,,Kinetic||,1,2,3,4,5,6,7,8|", ","),
        curves_along_rows(range(0, 480, 60)),
        curves_along_rows([10, 20, 40, 80, 160, 320]),
    ],
    ids=["a plate without its labels", "even times", "uneven times"],
)
def test_curves_along_rows_with_no_labels_are_refused(text, take):
    with pytest.raises(pf.InputError, match="run along the rows"):
        take(read(text))


@pytest.mark.parametrize("times", [range(8), [0, 1, 2, 4, 8, 16]])
def test_dilutions_that_rise_along_a_row_are_still_columns(times):
    text = "|".join(",".join(map(str, [t, *(2.0 ** np.arange(7) / (1 + t))])) for t in times)
    assert select(read(text))[0].x.tolist() == list(times)


@pytest.mark.parametrize(("last", "x"), [("{t}", "c"), ("{m}", "a")])
def test_even_steps_after_the_signals_are_x_unless_they_count_the_rows(last, x):
    assert select(read("a,b,c|" + rows("{y},{z}," + last, 1.5)))[0].x_name == x


def test_a_list_with_a_row_for_each_reading_is_a_plain_table():
    table = read("well,time,340,380,420|" + rows("A1,{t},{y},1,1") + rows("A2,{t},{z},1,1"))
    assert [each.y[0] for each in select(table, by="well")] == [9, 18]


def test_prism_replicates_are_all_fitted_but_for_excluded_ones():
    text = prism('YFormat="replicates"', [("a", [Y, [8, 77, 4]])])
    (curve,) = select(read(text.replace("<d>77", '<d Excluded="1">77')))
    assert (curve.x.tolist(), curve.y.tolist()) == ([0, 0, 1, 2, 2, 3, 4], [9, 8, 5, 3, 4, 2, 1.5])
    assert any("'excluded'" in note for note in curve.notes)


def saved(save, *arrays, **named):
    stream = io.BytesIO()
    save(stream, *arrays, **named)
    return stream.getvalue()


@pytest.mark.parametrize(
    "data",
    [
        saved(np.save, np.array(Y, ">f4")),
        saved(np.save, [STEPS, Y]),
        saved(np.save, np.asfortranarray(np.transpose([STEPS, Y]))),
        saved(np.save, np.rec.fromarrays([Y, STEPS], names="signal,time")),
        saved(np.savez_compressed, y=[Y] * 9, t=STEPS, gain=3, shape=[1, 2]),
        saved(np.savez, t=STEPS.astype("m8[s]"), y=np.array(Y) + 1j),
    ],
    ids=range(6),
)
def test_numpy_arrays(data):
    (curve,) = select(pf.read(data))
    assert (curve.x.tolist(), curve.y.tolist()) == (STEPS.tolist(), Y)


def zipped(name, content):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr(name, content)
    return stream.getvalue()


ENTITY = '<!DOCTYPE a [<!ENTITY b "1">]>'


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (saved(np.save, np.array([{}])), "Python objects"),
        (saved(np.save, np.ones((3, 3, 3))), "peelfit batch"),
        (saved(np.save, np.ones(9)).replace(b"(9,), }      ", b"(999999999,)}"), "cut short"),
        (encoded(ENTITY + prism("", [("a", [["&b;"]])])), "entities"),
        (zipped("data.xml", ENTITY + "<cassylab>&b;</cassylab>"), "entities"),
        (encoded(prism("", [("a", [Y])]))[:-30], "cut short"),
        (encoded(jcamp("", "##XYDATA=(X++(Y..Y))|0As99999999999")), "limit of 5,000,000"),
        (encoded(jcamp(ENDS, "##XYDATA=(X++(Y..Y))|0 1 2 3")), "3 values"),
        (encoded(jcamp(ENDS, "##XYDATA=(X++(Y..Y))|0AJJ|2HJJ")), "does not go on"),
        (encoded(CURVES["jcamp plain"][0])[:-12], "no ##END"),
        (encoded("X,CH1,Start,Increment|Sequence,Volt|" + rows("{n},{y}")), "no start"),
        (encoded(labview("No", "a\tb", rows("\t{y}\t{z}")).replace("0.5\t0.5", "1\t2")), "Delta_X"),
        (b"TDSm" + bytes(range(99)), "LabVIEW TDMS file.*export it as CSV"),
        (b"MATLAB 5.0 MAT-file" + bytes(range(99)), "MATLAB.*writematrix"),
        (zipped("data/sheets/1/sheet.json", "{}"), "Prism project.*pzfx"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_refusal_names_its_cause(data, message):
    with pytest.raises(pf.InputError, match=message):
        pf.read(data)


@pytest.mark.parametrize(
    ("limit", "data"),
    [
        ("MAX_XML_BYTES", encoded(CURVES["prism summaries"][0])),
        ("MAX_PLATE_CELLS", encoded(PLATES["gen5"])),
        ("MAX_UNPACKED_BYTES", saved(np.savez, y=Y)),
        ("MAX_CELLS", saved(np.save, np.ones(99))),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_each_kind_of_file_has_a_limit(monkeypatch, limit, data):
    monkeypatch.setattr(limits, limit, 10)
    with pytest.raises(pf.InputError, match="limit"):
        pf.read(data)


TEXTS = [text for text, _ in (CURVES | UNTIMED).values()] + list(PLATES.values())
NOISE = st.text('|\t,; .-019eEA#=<>"', max_size=6) | st.text(max_size=3)


@settings(max_examples=600)
@given(st.sampled_from(TEXTS), st.floats(0, 1), st.sampled_from([0, 1, 3, 10, 40, 9999]), NOISE)
def test_a_damaged_file_raises_only_an_input_error(text, place, lost, noise):
    start = int(place * len(text))
    with contextlib.suppress(pf.InputError):
        table = read(text[:start] + noise + text[start + lost :])
        repr(table)
        select(table)
        select(table, by="column")
