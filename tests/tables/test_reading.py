"""The shipped examples, saved again in every form, and the Table that comes back."""

import dataclasses
import gzip
import io
import re
import zipfile
from importlib.resources import files

import numpy as np
import openpyxl
import pytest
import xlwt

import peelfit as pf
from peelfit._tables import decode_text, read_matrix, select

EXAMPLES = ["beauregard", "counts", "drug", "peel"]


def example(name):
    text = files("peelfit._examples").joinpath(f"{name}.csv").read_text()
    return [line.split(",") for line in text.splitlines() if not line.startswith("#")]


def is_number(cell):
    return re.fullmatch(r"[-\d.]+", cell) is not None


def saved(rows, delimiter=",", number=str, end="\n"):
    lines = (delimiter.join(number(c) if is_number(c) else c for c in row) for row in rows)
    return end.join(lines) + end


def comma(cell):
    return cell.replace(".", ",")


def typed(rows):
    return [[float(cell) if is_number(cell) else cell for cell in row] for row in rows]


def xlsx(sheets):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(stream)
    return stream.getvalue()


def xls(sheets):
    book, stream = xlwt.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.add_sheet(title)
        for line, row in enumerate(rows):
            for index, cell in enumerate(row):
                sheet.write(line, index, cell)
    book.save(stream)
    return stream.getvalue()


def ods(sheets):
    def cell(value):
        if isinstance(value, str):
            content = f'office:value-type="string"><text:p>{value}</text:p>'
        else:
            content = f'office:value-type="float" office:value="{value}">'
        return f"<table:table-cell {content}</table:table-cell>"

    padding = (
        '<table:table-row table:number-rows-repeated="1048000">'
        '<table:table-cell table:number-columns-repeated="1024"/></table:table-row>'
    )
    body = "".join(
        f'<table:table table:name="{title}">'
        + "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
        + f"{padding}</table:table>"
        for title, rows in sheets.items()
    )
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr(
            "content.xml", f"<office:document-content>{body}</office:document-content>"
        )
    return stream.getvalue()


def with_unit_row(rows):
    parts = [re.fullmatch(r"(.*?)(?: \((.*)\))?", cell).groups("-") for cell in rows[0]]
    return [*map(list, zip(*parts, strict=True)), *rows[1:]]


def with_settings(rows):
    settings = [["Gain", "5"], ["Mode", "fast"], ["Offset", "0.25"]] + [["", ""]] * len(rows)
    return [[*setting, "", *row] for setting, row in zip(settings, rows, strict=False)]


PREAMBLE = "".join(f"Setting {n},{n}.5\n" for n in range(700))
FORMS = {
    "UTF-8 mark": lambda rows: saved(rows).encode("utf-8-sig"),
    "UTF-16": lambda rows: saved(rows, "\t", end="\r\n").encode("utf-16"),
    "UTF-16 with no mark": lambda rows: saved(rows).encode("utf-16-be"),
    "UTF-32": lambda rows: saved(rows).encode("utf-32"),
    "cp1252": lambda rows: ("Größe in µm\n" + saved(rows)).encode("cp1252"),
    "cp1251": lambda rows: ("Измерение распада\n" + saved(rows)).encode("cp1251"),
    "CR": lambda rows: saved(rows, end="\r"),
    "CR CR LF": lambda rows: saved(rows, end="\r\r\n"),
    "no last line end": lambda rows: saved(rows).rstrip(),
    "DOS end mark": lambda rows: saved(rows) + "\x1a",
    "decimal commas": lambda rows: saved(rows, ";", comma),
    "decimal commas and spaces": lambda rows: saved(rows, " ", comma),
    "quoted decimal commas": lambda rows: saved(rows, ",", lambda cell: f'"{comma(cell)}"'),
    "thousands commas": lambda rows: saved(rows, "\t", lambda cell: f"{float(cell):,.5f}"),
    "thousands points": lambda rows: saved(
        rows, ";", lambda cell: comma(f"{float(cell):_.5f}").replace("_", ".")
    ),
    "thousands spaces": lambda rows: saved(
        rows, ";", lambda cell: f"{float(cell):_.5f}".replace("_", "\u202f")
    ),
    "runs of spaces": lambda rows: saved(rows, "    "),
    "Fortran": lambda rows: saved(rows, " ", lambda c: f"{float(c):14.7E}".replace("E", "D")),
    "Unicode minus": lambda rows: saved(
        rows, ",", lambda cell: f"{float(cell):.7e}".replace("-", "\u2212")
    ),
    "trailing separators": lambda rows: saved(rows, ";", end=";;\n"),
    "quoted": lambda rows: saved([[f'"{cell}"' for cell in row] for row in rows]),
    "each line in one cell": lambda rows: saved([[f'"{",".join(row)}"'] for row in rows]),
    "no header": lambda rows: saved(rows[1:]),
    "commented header": lambda rows: "# " + saved(rows, " "),
    "title": lambda rows: "Decay of sample 12, 3 March 2024\n\n" + saved(rows),
    "long preamble": lambda rows: PREAMBLE + saved(rows),
    "comments": lambda rows: saved(rows[:5]) + "# paused, 2 min\n" + saved(rows[5:]),
    "notes and totals": lambda rows: saved(rows) + "Total,1,2,3\n\nChecked 4 May\n",
    "blank rows": lambda rows: saved(rows[:4]) + "\n,\n" + saved(rows[4:]),
    "double spaced": lambda rows: saved(rows, end="\n\n"),
    "unit row": lambda rows: saved(with_unit_row(rows)),
    "two header rows": lambda rows: saved([["Probe"] * len(rows[0]), *rows]),
    "repeated names": lambda rows: saved([["value"] * len(rows[0]), *rows[1:]]),
    "settings beside": lambda rows: saved(with_settings(rows[1:])),
    "xlsx": lambda rows: xlsx({"Data": typed(rows)}),
    "xlsx of text": lambda rows: xlsx({"Data": rows}),
    "xls": lambda rows: xls({"Data": typed(rows)}),
    "ods": lambda rows: ods({"Data": typed(rows)}),
}


def assert_same_numbers(table, rows):
    first = [is_number(cell) for cell in rows[1]].index(True)
    (curve,) = select(table)
    assert curve.x.tolist() == [float(row[first]) for row in rows[1:]]
    assert curve.y.tolist() == [float(row[first + 1]) for row in rows[1:]]
    assert curve.left_out == 0


@pytest.mark.parametrize("name", EXAMPLES)
@pytest.mark.parametrize("form", FORMS)
def test_an_example_saved_again_gives_the_same_numbers(name, form):
    content = FORMS[form](example(name))
    table = pf.read(content.encode() if isinstance(content, str) else content)
    assert_same_numbers(table, example(name))


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_stacked_on_itself(name):
    data = saved(example(name)).encode() * 2
    assert len(pf.read(data).runs) == 2
    assert_same_numbers(pf.read(data, run=2), example(name))


@pytest.mark.parametrize("save", [xlsx, xls, ods])
def test_sheets(save):
    rows = [["t", "y"], [0, 1.234], [1, 987], [2, 5]]
    data = save({"Cover": [["Version", 2]], "A": rows, "B 2": [[], [7, 8]]})
    table = pf.read(data)
    assert table["y"].tolist() == [1.234, 987, 5]
    assert "other sheets ('Cover' and 'B 2')" in table.notes[0]
    assert pf.read(data, sheet="b2").lines.tolist() == pf.read(data, sheet=3).lines.tolist() == [2]
    with pytest.raises(pf.InputError, match="no sheet 'C': its sheets are 'Cover', 'A' and"):
        pf.read(data, sheet="C")


def test_a_workbook_keeps_its_dates_and_durations():
    start, step = np.datetime64("2024-01-02T23:00:00").item(), np.timedelta64(90, "m").item()
    table = pf.read(xlsx({"S": [[start + n * step, 20 * n * step, 5 - n] for n in range(3)]}))
    assert select(table, x=1)[0].x.tolist() == [0, 5400, 10800]
    assert select(table, x=2)[0].x.tolist() == [0, 108000, 216000]


def test_every_kind_of_source(tmp_path, monkeypatch):
    text, path = "t,y\n0,5\n1,4\n", tmp_path / "no_extension"
    path.write_text(text)
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(text.encode())))
    for source in (path, str(path), "-", io.StringIO(text), io.BytesIO(text.encode())):
        assert pf.read(source)["y"].tolist() == [5, 4]


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ("absent.csv", {}, "cannot read absent.csv: No such file"),
        (".", {}, "cannot read"),
        (3, {}, "give a path"),
        (b"", {}, "is empty"),
        (b"t,y\n", {}, "no rows of numbers: line 1"),
        (gzip.compress(b"1,2", mtime=0), {}, "compressed"),
        (bytes(range(256)) * 9, {}, "binary"),
        (b"PK\x03\x04 cut short", {}, "not a workbook"),
        (b"1,2\n\xb5", {"encoding": "utf-8"}, r"not text in utf-8 \(byte 5\)"),
        (b"1,2", {"encoding": "zip"}, "not a known text encoding"),
        (b"1,2", {"sheet": 1}, "no sheet"),
        (b"1,2", {"run": 2}, "holds 1 run"),
        (b"1,2", {"decimal": ";"}, "decimal is ';'"),
        (b"1,2", {"delimiter": "ab"}, "delimiter 'ab'"),
        (b"t,y\n0,0,1,5\n0,5,1,2\n", {}, "names 2 columns, but the rows have 4"),
    ],
)
def test_refusals_name_the_cause(source, options, message):
    with pytest.raises(pf.InputError, match=message):
        pf.read(source, **options)


def test_code_pages():
    assert decode_text("t (µs)\r\nT (°C)".encode("cp1252")) == "t (µs)\nT (°C)"
    data = "Время,Сигнал\n0,5\n1,4\n".encode("cp1251")
    assert pf.read(data).names == pf.read(data, encoding="cp1251").names == ("Время", "Сигнал")
    assert "give --encoding" in pf.read(data).notes[0]


def test_a_table_cannot_be_changed():
    table = pf.read(b"t,y\n0,5\n1,4\n")
    with pytest.raises(ValueError, match="read-only"):
        table["y"][0] = 1
    with pytest.raises(dataclasses.FrozenInstanceError):
        table.names = ()


def test_columns_by_name_and_number():
    table = pf.read(b"id,Dwell Time (ms),t,T,U,U\nA,1,2,3,4,5\n")
    for key in (2, "2", "dwell time", "DWELL_TIME", "dwelltime(ms)", "dwell_time_ms"):
        assert table[key].tolist() == [1]
    assert (table["t"][0], table["T"][0], table.text("id")) == (2, 3, ("A",))
    with pytest.raises(pf.InputError, match=r"columns 5 and 6 .* all called 'U'"):
        table["U"]
    with pytest.raises(pf.InputError, match="no column '0': its columns are 1 'id', 2"):
        table[0]
    with pytest.raises(pf.InputError, match="holds text"):
        table["id"]


@pytest.mark.parametrize(
    "text",
    ["4,1\n1,9\n", "4 1\n1 9", ",a,b\na,4,1\nb,1,9\n", ",0,1\n0,4,1\n1,1,9\n", "0,1\n4,1\n1,9"],
)
def test_a_matrix_with_or_without_labels(text):
    assert read_matrix(text.encode()).tolist() == [[4, 1], [1, 9]]


def test_a_matrix_has_no_gaps_and_a_limit():
    with pytest.raises(pf.InputError, match=r"line 2 .* column 2"):
        read_matrix(b"4,1,0\n1,,0\n0,0,1\n")
    with pytest.raises(pf.InputError, match="limit of 2 rows"):
        read_matrix(b"4,1,0\n1,2,0\n0,0,1\n", max_rows=2)


def test_a_wide_table_is_read_as_a_narrow_one_is():
    cells = np.random.default_rng(0).normal(size=(6, 3000)).round(4).astype(str)
    cells[2, 5], cells[3, 7] = "<LOQ", "1.5D3"
    table = pf.read("\n".join(map(",".join, cells)).encode())
    cells[2, 5], cells[3, 7] = "nan", "1500"
    np.testing.assert_array_equal([each.values for each in table.columns], cells.astype(float).T)
