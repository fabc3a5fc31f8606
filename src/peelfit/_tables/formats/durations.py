"""Lengths of time in words, as instruments write them: "900 sec", "1 h 15 min", "0.20uS"."""

import re

from peelfit._tables.dates import read_clock

_SECONDS = {"ps": 1e-12, "ns": 1e-9, "us": 1e-6, "µs": 1e-6, "\u03bcs": 1e-6, "ms": 1e-3}
_SECONDS |= {"sec": 1.0, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
_PART = re.compile(rf"(\d+(?:[.,]\d+)?(?:e[-+]?\d\d?)?) ?({'|'.join(_SECONDS)}) ?")


def in_seconds(text: str) -> float | None:
    """None unless the text states its unit, or is a clock time."""
    text = text.strip().lower()
    if not 0 < len(text) < 60:
        return None
    if _PART.sub("", text):
        return read_clock(text, "h:m")
    return sum(float(size.replace(",", ".")) * _SECONDS[unit] for size, unit in _PART.findall(text))
