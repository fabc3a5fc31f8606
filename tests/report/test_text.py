import io
import sys

from hypothesis import given
from hypothesis import strategies as st

from peelfit._report.blocks import Cautions, Facts, Heading, Paragraph, Table
from peelfit._report.text import printable, to_text


def test_a_table_lines_its_values_up_on_their_errors():
    table = Table(("Name", "Value", "n"), [("a", "210 ± 32", "7"), ("b", "0.5 ± 0.1", "12")], "<±>")
    assert to_text([table]).splitlines() == [
        "Name  Value       n",
        "----  ---------  --",
        "a     210 ± 32    7",
        "b     0.5 ± 0.1  12",
    ]


def test_a_wide_table_continues_below_with_its_first_column():
    header = ["Group", *(f"column{i}" for i in range(20))]
    text = to_text([Table(header, [["first", *map(str, range(20))]], "<" * 21)])
    assert max(map(len, text.splitlines())) <= 80
    assert text.count("first") == 3
    assert all(name in text for name in header)


def test_wide_characters_take_two_columns():
    lines = to_text([Table(("a", "b"), [("時間", "1"), ("time", "2")], "<<")]).splitlines()
    assert lines[2:] == ["時間  1", "time  2"]


def test_long_statements_wrap_under_themselves():
    lines = to_text([Facts([("Data", "word " * 30), ("", "more")])], width=40).splitlines()
    assert max(map(len, lines)) <= 40
    assert all(line.startswith("      ") for line in lines[1:])


def test_an_ascii_terminal_gets_ascii(monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), encoding="ascii"))
    assert to_text([Paragraph("2.1 ± 0.3 µs, Größe, τ")]) == r"2.1 +- 0.3 us, Gro\xdfe, \u03c4"


def test_colour_is_only_on_request():
    blocks = [Heading("Title"), Cautions([("code", "Take care.")])]
    assert "\x1b" not in to_text(blocks)
    assert "\x1b[1mTitle\x1b[0m" in to_text(blocks, colour=True)


@given(st.text(st.characters(exclude_categories=())), st.sampled_from(["ascii", "cp1252", "utf-8"]))
def test_any_text_can_be_printed_and_controls_nothing(text, encoding):
    assert printable(text, encoding).encode(encoding).decode(encoding).isprintable()
