"""PEEL's own input: a deck of several sets, which a table reader would take for one curve."""

import re

from peelfit._errors import InputError
from peelfit._formats.decks import read_deck

_COUNT_CARD = re.compile(rb"[ 0-9]{4}[0-9](?![0-9.,;\t])")


def as_stacked_runs(content: bytes) -> bytes:
    """Such a deck as a table, with each card on its own line still. Any other file as it is."""
    if not _COUNT_CARD.match(content):
        return content
    try:
        deck = read_deck(content)
    except InputError:
        return content
    # A note means that some card was not read at face value, so this may be no deck at all.
    if len(deck.problems) < 2 or deck.notes or any(each.notes for each in deck.problems):
        return content
    lines = []
    for problem in deck.problems:
        points = zip(problem.x.tolist(), problem.y.tolist(), strict=True)
        lines += ["x,y", *(f"{x!r},{y!r}" for x, y in points)]
    return "\n".join(lines).encode()
