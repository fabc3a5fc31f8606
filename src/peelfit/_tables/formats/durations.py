"""Lengths of time in words, as instruments write them: "900 sec", "1 h 15 min", "0.20uS"."""

import re

from peelfit._tables.cells.dates import read_clock
from peelfit._tables.units import SECONDS

_PART = re.compile(r"(\d+(?:[.,]\d+)?(?:e[-+]?\d\d?)?) ?([pnuµ\u03bcm]s|sec|s|min|h|d) ?")


def in_seconds(text: str) -> float | None:
    """None unless the text states its unit, or is a clock time."""
    text = text.strip().lower()
    if not 0 < len(text) < 60:
        return None
    if _PART.sub("", text):
        return read_clock(text, "h:m")
    parts = _PART.findall(text)
    return sum(float(size.replace(",", ".")) * SECONDS[unit] for size, unit in parts)
