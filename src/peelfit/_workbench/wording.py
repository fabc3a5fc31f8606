"""The reader's messages name command-line flags. On the page they must name its fields."""

import re

_FIELDS = {
    "sheet": "Sheet",
    "run": "Run",
    "x": "x",
    "y": "y",
    "sigma": "Errors of y",
    "by": "Group by",
    "dt": "Step in x",
    "decimal": "Decimal mark",
    "delimiter": "Separator",
    "date-order": "Date order",
    "clock": "Clock times",
    "encoding": "Encoding",
}
_FLAG = re.compile(rf"(?<![^ ])(?:--(?![xy]\b)|-(?=[xy]\b))({'|'.join(_FIELDS)})(?![^ .,:])")


def for_page(message: str) -> str:
    """The message, with each flag replaced by the label of its field.

    >>> for_page("give --decimal , or choose with -x and -y.")
    'give “Decimal mark” , or choose with “x” and “y”.'
    """
    return _FLAG.sub(lambda flag: f"“{_FIELDS[flag[1]]}”", message)


def fields_named(message: str) -> list[str]:
    """The options that a message asks the user to set."""
    return [flag.replace("-", "_") for flag in _FLAG.findall(message)]
