import pytest
from hypothesis import given
from hypothesis import strategies as st

from peelfit import InputError
from peelfit._formats.cards import Card, Field

F10_5 = Field("the start", 1, 10, 5)
I5 = Field("the count", 1, 5)


def card(text, blanks=None):
    return Card("old.deck", 7, text, blanks)


@pytest.mark.parametrize(
    ("text", "number"),
    [
        ("     283.2", 283.2),
        ("283.2", 283.2),
        ("  28320000", 283.2),
        ("      -204", -0.00204),
        ("     +.5", 0.5),
        ("3.", 3),
        ("", 0),
        ("0", 0),
        ("0.2832E+03", 283.2),
        ("0.2832E 03", 283.2),
        ("  0.2832d3", 283.2),
        ("  0.2832+3", 283.2),
        ("1.5D-3", 0.0015),
        ("    2832E4", 283.2),
        ("-  1.5", -1.5),
        ("1.234567899.9", 1.23456789),
    ],
)
def test_a_real_field_reads_as_in_fortran(text, number):
    assert card(text).real(F10_5) == number


@given(st.integers(-(10**9) + 1, 10**10 - 1))
def test_the_implied_point_stands_before_the_last_d_digits(digits):
    assert card(f"{digits:10}").real(F10_5) == digits / 10**5


@pytest.mark.parametrize(
    ("text", "zeros", "ignored"), [("  150", 150, 0.0015), ("   1.5 2", 1.502, 1.52)]
)
def test_blanks_that_change_a_number_need_the_users_word(text, zeros, ignored):
    assert card(text, "zero").real(F10_5) == zeros
    assert card(text, "ignore").real(F10_5) == ignored
    with pytest.raises(InputError, match=rf"is {zeros} if its blanks are zeros.* {ignored} if"):
        card(text).real(F10_5)


@pytest.mark.parametrize(
    "text", ["1,5", "1.2.3", "nan", "inf", "1_0.", "1.0E", "٣.5", "1.E999", "-"]
)
def test_a_field_that_is_no_number_is_refused_with_its_place(text):
    with pytest.raises(InputError, match=r"old.deck, card 7, columns 1-10 \(the start\): "):
        card(text).real(F10_5)


@pytest.mark.parametrize(
    ("text", "blanks", "number"),
    [
        ("   23", None, 23),
        ("23", None, 23),
        ("  23", "zero", 230),
        ("2 3", "ignore", 23),
        ("", None, 0),
    ],
)
def test_an_integer_field(text, blanks, number):
    assert card(text, blanks).integer(I5) == number


@pytest.mark.parametrize("text", ["  2.0", "2 3", "two"])
def test_an_integer_field_takes_nothing_else(text):
    with pytest.raises(InputError, match="not a whole number"):
        card(text).integer(I5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("A1      283.2", "begins before column 11"),
        ("A1              283.25", "runs on past column 20"),
        ("A1               2.8E2", "runs on past column 20"),
        ("A1\t283.2", "tab"),
    ],
)
def test_a_number_across_the_edge_of_its_field_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        card(text).check_alignment(Field("the start", 11, 20, 5))
