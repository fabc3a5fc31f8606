import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from peelfit import Exponentials, HookeJeeves, InputError, Malik
from peelfit._examples import find_example
from peelfit._formats.decks import read_deck

MALIK = [
    "PARAMETERS                   3",
    "AMPLITUDE1   1000000    100000",
    "RATE1     0.5             -0.1",
    "CONSTANT                   0.5",
    "                         20000        15       0.1",
    "    3",
    "               11000       150                                          DECK0007",
    "    100000     70.65       1.5",
    "    2.0D+0 0.468E 02      1.25",
]
PEEL = ["    2", "    0.00000.2000E+01", "     10000     12727"]


def read(*cards, **options):
    return read_deck("\n".join(cards).encode(), **options)


def changed(cards, number, text):
    return [*cards[: number - 1], text, *cards[number:]]


def test_a_malik_deck():
    deck = read(*MALIK)
    (problem,) = deck.problems
    assert deck.kind == "malik"
    assert problem.model == Exponentials(1, background=True, origin=0)
    assert problem.start == {"a1": 10, "k1": 0.5, "c": 0}
    steps = {"a1": 1, "k1": 0.1, "c": 0.5}
    assert problem.method == Malik(steps=steps, factor=0.2, iterations=15, beta=0.1)
    assert problem.x.tolist() == [0, 1, 2]
    assert problem.y.tolist() == [110, 70.65, 46.8]
    assert problem.sigma.tolist() == [1.5, 1.5, 1.25]
    assert "1000000 on card 2, columns 11-20 is 10." in problem.notes[0]


def test_a_peel_deck():
    deck = read(*PEEL)
    (problem,) = deck.problems
    assert (deck.kind, problem.method) == ("peel", HookeJeeves())
    assert problem.model == Exponentials(background=False, growth=False)
    assert (problem.x.tolist(), problem.y.tolist()) == ([0, 1], [2, 1.2727])


@pytest.mark.parametrize(("example", "table"), [("malik", "beauregard"), ("peel", "peel")])
def test_the_shipped_decks_hold_the_papers_tables(shared_data, example, table):
    deck = read_deck(find_example(f"{example}-deck").paths[0])
    (problem,) = deck.problems
    expected = np.loadtxt(shared_data / "papers" / f"{table}.csv", delimiter=",", skiprows=1)
    assert deck.kind == example
    np.testing.assert_array_equal(np.column_stack([problem.x, problem.y]), expected)


@pytest.mark.parametrize("cards", [MALIK, PEEL])
def test_problems_follow_each_other_up_to_a_blank_card(cards):
    deck = read(*cards, *cards, " " * 80, *cards)
    size = len(cards)
    assert [each.cards for each in deck.problems] == [
        range(1, size + 1),
        range(size + 1, 2 * size + 1),
    ]
    assert deck.notes[0].endswith(f"not read: {size}.")
    assert read(*cards, "", "").notes == ()


@pytest.mark.parametrize("cards", [changed(PEEL, 1, "    1"), changed(MALIK, 6, "    2")])
def test_points_beyond_the_count_are_refused(cards):
    with pytest.raises(InputError, match=f"card {len(cards)}, columns"):
        read(*cards)


def test_a_number_in_a_title_does_not_confuse_the_kinds():
    assert read(*changed(PEEL, 1, "    2     RUN NUMBER         4")).kind == "peel"
    assert read(*changed(MALIK, 1, "    1 PARAMETERS             3")).kind == "malik"


def test_blank_fields_have_their_meanings():
    cards = changed(changed(MALIK[:6], 4, "CONSTANT        10.0"), 5, "")
    (problem,) = read(*cards, *(card[:20] for card in MALIK[6:])).problems
    assert problem.fixed == {"c": 10}
    assert problem.sigma is None
    assert problem.method == Malik(steps={"a1": 1, "k1": 0.1})
    for words in ("c no step", "the factor blank", "beta blank", "no sigma"):
        assert any(words in note for note in problem.notes)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_deck_saved_on_windows(encoding):
    cards = changed(MALIK, 3, "RATE µs   0.5             -0.1")
    assert read_deck("\r\n".join(cards).encode(encoding)).problems[0].start["k1"] == 0.5


def test_a_deck_copied_from_a_web_page():
    deck = read(*(card.replace(" ", "\N{NO-BREAK SPACE}") for card in PEEL))
    assert deck.problems[0].y.tolist() == [2, 1.2727]


@pytest.mark.parametrize(
    ("cards", "message"),
    [
        (["", " "], "is empty"),
        (["x,y", "1,2"], "card 1: a MALIK deck begins with"),
        (["", *PEEL], "card 1: .* is blank"),
        (["    0"], "card 1, columns 1-5 .* it is 0"),
        (["   -1"], "card 1, columns 1-5 .* 1 or more"),
        (changed(MALIK, 1, f"{25:30}"), "card 1, columns 21-30 .* from 2 to 19"),
        (MALIK[:2], "card 3, .* ends before this card, but card 1 announces 3 parameters"),
        (MALIK[:-1], "card 9, .* card 6 announces 3 points"),
        (changed(MALIK, 5, f"{'1.5':>30}"), "card 5, columns 21-30 .* between 0 and 1"),
        (changed(MALIK, 5, f"{'0':>40}"), "card 5, columns 31-40 .* 1 or more"),
        (changed(MALIK, 8, ""), "card 8, .* holds no point"),
        (changed(MALIK, 8, "       1.0     7O.65"), r"card 8, columns 11-20 \(y\): '7O.65'"),
        (changed(MALIK, 8, "       1.0     70.65"), r"card 8, columns 21-30 \(sigma\): it is 0"),
        (changed(PEEL, 2, "0.0204 271.94"), "card 2, columns 1-10 .* in its columns"),
    ],
)
def test_a_fault_names_the_card_and_the_columns(cards, message):
    with pytest.raises(InputError, match=message):
        read(*cards)


@given(st.binary(max_size=200))
def test_arbitrary_bytes_give_a_deck_or_an_input_error(data):
    with contextlib.suppress(InputError):
        assert read_deck(data).problems


@settings(max_examples=300)
@given(
    cards=st.sampled_from([MALIK, PEEL]),
    place=st.integers(0, 330),
    length=st.integers(0, 12),
    damage=st.text("0123456789 .+-EDe\n\t\x0c\xa0²", max_size=12),
    blanks=st.sampled_from([None, "zero", "ignore"]),
)
def test_a_damaged_deck_gives_finite_points_or_an_input_error(cards, place, length, damage, blanks):
    text = "\n".join(cards)
    place %= len(text)
    with contextlib.suppress(InputError):
        deck = read(text[:place] + damage + text[place + length :], blanks=blanks)
        assert all(np.isfinite([each.x, each.y]).all() for each in deck.problems)
