"""Random dialects are read back, damage is never silent, and any bytes raise only InputError."""

import contextlib
import json
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import peelfit as pf
from peelfit._tables import parse_date, read_matrix, select, select_column, select_wide


@st.composite
def written_tables(draw):
    delimiter = draw(st.sampled_from([",", ", ", ";", "\t", " ", "   ", "|"]))
    mark = "." if "," in delimiter else draw(st.sampled_from(".,"))
    form = draw(st.sampled_from(["{!r}", "{:.17e}", "{:+.17E}"]))
    spelling = str.maketrans({".": mark, "-": draw(st.sampled_from("-\u2212")), "E": "D"})
    quote = draw(st.sampled_from(["", '"']))
    width = draw(st.integers(2, 5))
    numbers = st.floats(-1e30, 1e30)
    rows = draw(
        st.lists(st.lists(numbers, min_size=width - 1, max_size=width - 1), min_size=1, max_size=9)
    )
    rows = [[n + 0.25, *row] for n, row in enumerate(rows)]
    cells = [[form.format(number).translate(spelling) for number in row] for row in rows]
    if draw(st.booleans()):
        cells.insert(0, ["t (s)" if quote else "t", "Δy", "b", "c", "d"][:width])
    trailing = draw(st.sampled_from(["", delimiter]))
    lines = [delimiter.join(quote + cell + quote for cell in row) + trailing for row in cells]
    lines.insert(draw(st.integers(0, len(lines))), draw(st.sampled_from(["", "# 1, 2"])))
    above = draw(st.lists(st.sampled_from(["Sample 7", "gain = 2.5", "", "Date: 1 May 2024"])))
    below = draw(st.lists(st.sampled_from(["End of data", "", f"Total{delimiter}9"]), max_size=2))
    text = draw(st.sampled_from(["\n", "\r\n", "\r"])).join(above[:4] + lines + below)
    return text.encode(draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le"]))), rows


@settings(max_examples=150)
@given(written_tables())
def test_a_table_in_any_dialect_is_read_back(written):
    data, rows = written
    np.testing.assert_array_equal(
        [column.values for column in pf.read(data).columns], np.transpose(rows)
    )


DAMAGE = ["ERR", "7{0}", "{0}7", "7{0}<LOQ", "7{0}1{0}2", "lost{0}signal", "\0\0\0", '7{0}"1']


@settings(max_examples=40)
@given(
    st.sampled_from([",", ";", " "]),
    st.sampled_from([12, 3000]),
    st.dictionaries(st.floats(0.1, 0.9), st.sampled_from(DAMAGE), max_size=2),
)
def test_damaged_rows_are_left_out_and_counted_at_any_length(delimiter, size, damage):
    lines = [f"{n}{delimiter}{n % 7}.5" for n in range(size)]
    damaged = {int(place * size): text for place, text in damage.items()}
    for row, text in damaged.items():
        lines[row] = text.format(delimiter)
    (curve,) = select(pf.read("\n".join([f"t{delimiter}y", *lines]).encode()))
    assert curve.x.tolist() == [n for n in range(size) if n not in damaged]
    np.testing.assert_array_equal(curve.y, curve.x % 7 + 0.5)
    np.testing.assert_array_equal(curve.lines, curve.x + 2)
    assert curve.left_out == len(damaged)


@pytest.mark.parametrize(
    ("row", "y"),
    [
        ("A;{};1,25;", 1.25),
        ("A;{},5;1.250", 1250),
        ('"A",{},"1,25"', 1.25),
        ("A {} 1.25D0", 1.25),
        ("A\t{}\t1.250\tok", 1.25),
    ],
)
def test_long_files_are_read_as_short_ones_are(row, y):
    lines = [row.format(n) for n in range(2000)]
    (curve,) = select(pf.read("\n".join(lines).encode()), by=1)
    assert (curve.group, set(curve.y)) == ("A", {y})
    np.testing.assert_array_equal(np.floor(curve.x), np.arange(2000))


BREAKS = [*DAMAGE, "", " ", "\n" * 150, "# paused", "t{0}y", "Run 2", "7{0}nan", "7{0}2D1", "7 # 8"]


def outcome(data):
    try:
        curves = select(pf.read(data), by="run")
    except pf.InputError as error:
        return str(error)
    return [(each.x.tolist(), each.y.tolist(), each.lines.tolist(), each.notes) for each in curves]


@settings(max_examples=40)
@given(
    st.sampled_from([(",", "."), (";", ","), (" ", "."), ("\t", ",")]),
    st.dictionaries(st.integers(490, 900), st.sampled_from(BREAKS), max_size=6),
    st.booleans(),
)
def test_the_fast_path_reads_as_the_slow_one_does(dialect, breaks, restarts):
    delimiter, mark = dialect
    lines, x = [f"t{delimiter}y"], 0
    for row in range(950):
        if row in breaks:
            lines.append(breaks[row].format(delimiter))
            x = 0 if restarts else x
        x += 1
        lines.append(f"{x}{delimiter}{row % 7}{mark}5")
    data = "\n".join(lines).encode()
    with mock.patch("peelfit._tables.cells.splitting.read_bulk", return_value=None):
        slow = outcome(data)
    assert outcome(data) == slow


PIECES = [
    *',;\t "\n\n\n.-+#:/<e0123456789', "t", "y", "Run 1", "NaN", "inf", "n/a", "1,234", "1e308",
    "-1e308", "12:30", "01/02/2024", "2024-01-02", "Total", "(s)", "dt=2", "Chan", "\n1,2", "\n3 4",
]  # fmt: skip
TEXTS = st.lists(st.sampled_from(PIECES), max_size=60).map("".join)
HEADS = st.sampled_from([b"", b"PK\x03\x04", b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", b"\xff\xfe"])


@settings(max_examples=400)
@given(st.one_of(TEXTS.map(str.encode), st.tuples(HEADS, st.binary()).map(b"".join)))
def test_any_bytes_give_a_table_or_an_input_error(data):
    for use in (
        lambda: json.dumps(pf.read(data).to_dict(), allow_nan=False),
        lambda: str(pf.read(data)),
        lambda: select(pf.read(data)),
        lambda: select(pf.read(data, run="all"), by=1, dt=2.0, range=(0, 9)),
        lambda: select_column(pf.read(data)),
        lambda: select_wide(pf.read(data)),
        lambda: read_matrix(data),
        lambda: parse_date(data.decode("latin-1")),
    ):
        with contextlib.suppress(pf.InputError):
            use()
