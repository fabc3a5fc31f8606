"""Wording that the reader's notes and the reports share."""


def counted(count: int, noun: str, plural: str = "") -> str:
    """'1 point', '12,000 points'."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"
