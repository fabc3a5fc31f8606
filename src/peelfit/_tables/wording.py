"""Pieces of the sentences that say what was read."""

import numpy as np
from numpy.typing import ArrayLike

from peelfit._wording import listed


def quoted(text: str) -> str:
    """A user's text, short enough for a message and with no control characters."""
    text = " ".join(text.split())
    return repr(text if len(text) <= 50 else text[:47] + "...")


def line_list(lines: ArrayLike, noun: str = "line") -> str:
    """Such as "lines 3, 7-9 and 12"."""
    numbers = np.unique(lines)
    firsts = np.flatnonzero(np.diff(numbers, prepend=-1) != 1)
    lasts = np.append(firsts[1:], len(numbers)) - 1
    spans = [
        f"{first}" if first == last else f"{first}-{last}"
        for first, last in zip(numbers[firsts[:8]], numbers[lasts[:8]], strict=True)
    ]
    if len(firsts) > 8:
        spans.append(f"{len(numbers) - firsts[8]:,} more")
    return (f"{noun} " if len(numbers) == 1 else f"{noun}s ") + listed(spans, 9)


def line_span(first: int, last: int, noun: str = "line") -> str:
    return f"{noun} {first}" if first == last else f"{noun}s {first}-{last}"
