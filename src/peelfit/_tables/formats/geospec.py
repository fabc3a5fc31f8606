"""The text export of Oxford Instruments' GeoSpec, an NMR analyser of rock cores."""

import math
import re
from dataclasses import replace

from peelfit._tables.columns.runs import Run
from peelfit._tables.file import File
from peelfit._tables.formats.base import Format, setting, with_signals, with_units

# By TestType, as each file's own header explains. Other tests have no plain curve in time.
_KINDS = {"3": "decay", "7": "inversion-recovery", "9": "decay"}
_HEADER_LINES = 1000


def _read(file: File) -> list[Run]:
    """Lines of name=value, and then X (ms), Y, Real and Imaginary under [Data]."""
    pairs = (re.fullmatch(r"(\w+)=(.*)", line.strip()) for line in file.lines[:_HEADER_LINES])
    stated = {pair[1]: pair[2] for pair in pairs if pair}
    runs = file.runs(file.blocks) if stated.get("TestType") in _KINDS else []
    if len(runs) != 1 or [each.name for each in runs[0].columns] != ["X", "Y", "Real", "Imaginary"]:
        return []
    settings: dict[str, float | str] = {"kind": _KINDS[stated["TestType"]]}
    if 0 < (calibration := setting(stated.get("Calibration", ""), file)) < math.inf:
        settings["calibration"] = calibration
    run = with_signals(with_units(runs[0], {0: ("X", "ms")}), (2, 3), time=0)
    return [replace(run, settings=settings)]


FORMAT = Format("a GeoSpec export", lambda file: file.head.startswith("[GITData]"), _read)
