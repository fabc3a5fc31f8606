"""Wording that the reader's notes and the reports share."""

from collections.abc import Sequence


def counted(count: int, noun: str, plural: str = "") -> str:
    """'1 point', '12,000 points'."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def listed(names: Sequence[str], most: int = 5) -> str:
    """'a', 'a and b', 'a, b, c, d, e and 7 more'."""
    if len(names) > most + 1:
        names = [*names[:most], f"{len(names) - most:,} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def capitalized(text: str) -> str:
    """Unlike `str.capitalize`, it leaves the other letters as they are."""
    return text[:1].upper() + text[1:]
