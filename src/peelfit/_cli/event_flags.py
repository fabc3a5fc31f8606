"""The column of a list of event times that says which of them were cut short."""

import re
import shlex
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from peelfit._data import Floats
from peelfit._errors import FitWarning, RowError
from peelfit._result import Result
from peelfit._tables import Series, Table

_FLAG_NAMES = re.compile(
    "cens|event|status|state|ended|observed|fail|dead|death|died|alive|surviv|running|suspen|flag",
    re.IGNORECASE,
)


def still_running(columns: Mapping[str, Floats]) -> Floats | None:
    if (ended := columns.get("ended")) is None:
        return columns.get("censored")
    if len(faults := np.flatnonzero((ended != 0) & (ended != 1))):
        remedy = "it must be 1 for an event that happened, or 0 for one that was still running"
        raise RowError(f"ended is {ended[faults[0]]:g}", int(faults[0]), remedy)
    return 1 - ended


def doubt_unused_flags(result: Result, table: Table, series: Series) -> Result:
    if still_running(series.carried) is not None:
        return result
    return replace(result, _cautions=(*result._cautions, *_check_flags(table, series.name)))


def _check_flags(table: Table, times: str) -> Iterator[FitWarning]:
    """A list of times with a flag that is named as in survival analysis is probably censored."""
    for column in table.columns:
        if column.name != times and _FLAG_NAMES.search(column.name):
            cells = {cell.lower() for cell in column.cells} - {""}
            if len(cells) == 2:
                name = shlex.quote(column.name)
                yield FitWarning(
                    "unused-flag",
                    f"Every time was taken as an event, but {column.label} may mark some as "
                    f"censored. If so the lifetime is wrong: give --ended {name} if 1 means that "
                    f"the event happened, or --censored {name} if 1 means still running.",
                )
