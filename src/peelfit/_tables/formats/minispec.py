"""The .dps file of Bruker's minispec: the point's number, the time in ms, and the signal."""

import numpy as np

from peelfit._tables.columns.runs import Run
from peelfit._tables.file import File
from peelfit._tables.formats.base import Format, with_signals, with_units


def _read(file: File) -> list[Run]:
    """The file has no header, so only its name and its numbered rows say what it is."""
    runs = file.runs(file.blocks)
    columns = runs[0].columns if len(runs) == 1 else ()
    if len(columns) != 3 or any(each.heading or each.kind != "number" for each in columns):
        return []
    if not (np.diff(columns[0].values) == 1).all():
        return []
    return [with_signals(with_units(runs[0], {1: ("time", "ms"), 2: ("signal", "")}), [2], time=1)]


FORMAT = Format("a minispec .dps file", lambda file: file.name.lower().endswith(".dps"), _read)
