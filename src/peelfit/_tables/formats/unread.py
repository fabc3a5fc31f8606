"""Formats that are known but not read, so that a refusal can name them and the way out."""

import re
from typing import NamedTuple

from peelfit._tables.file import File


class _Unread(NamedTuple):
    name: str
    remedy: str
    start: bytes = b""  # a pattern for the first bytes
    member: str = ""  # or for a file inside the archive


_FROM_SCOPE = "save the waveform as CSV on the oscilloscope"
_BATCH = "fit it with peelfit batch"
_KNOWN = (
    _Unread("a Prism project", "save it as .pzfx, or export the table as CSV", rb"PCFFGRA4"),
    _Unread(
        "a Prism project", "save it as .pzfx, or export the table as CSV", member="data/sheets/"
    ),
    _Unread("a LabVIEW TDMS file", "write it as .lvm, or export it as CSV", rb"TDS[mh]"),
    _Unread("a Tektronix waveform", _FROM_SCOPE, rb"(?:\x0f\x0f|\xf0\xf0):WFM#|:WFMP(?:RE)?:"),
    _Unread("a Rigol waveform", _FROM_SCOPE, rb"\xa5\xa5|\x01\xff\xff\xff|RG0[1-3]"),
    _Unread("a Keysight waveform", _FROM_SCOPE, rb"AG(?:10|0[1-3])"),
    _Unread("a LeCroy waveform", _FROM_SCOPE, rb".{0,30}WAVEDESC"),
    _Unread(
        "a SoftMax Pro document",
        "export the plate as text",
        rb".{0,40}(?:SoftMax Pro\0|##BLOCKS=.*\0\0\0)|\x0bBinary File",
    ),
    _Unread(
        "a Gen5 experiment",
        "export the plate to Excel or as text",
        rb"\xd0\xcf.*S\0U\0B\0S\0E\0T\0S",
    ),
    _Unread("an Origin project", "export the worksheet as ASCII", rb"CPYU?A "),
    _Unread("a MATLAB file", "save the curve with writematrix", rb"MATLAB \d\.\d MAT-file"),
    _Unread("an HDF5 file", "save the curve as CSV or .npy", rb"\x89HDF\r\n"),
    _Unread("a NetCDF file", "save the curve as CSV or .npy", rb"CDF[\x01\x02\x05]"),
    _Unread("a Parquet or Arrow file", "save the table with to_csv", rb"PAR1|ARROW1"),
    _Unread("a Python pickle", "save the table with to_csv or numpy.save", rb"\x80[\x02-\x05]"),
    _Unread("an R data file", "save the table with write.csv", rb"RD[XA][23]\n"),
    _Unread("an Axon recording", "export the sweeps as text from Clampfit", rb"ABF[ 2]"),
    _Unread("a Numbers document", "export it to Excel or CSV", member=r"Index/.*\.iwa"),
    _Unread("a binary Excel workbook", "save it as .xlsx", member=r"xl/workbook\.bin"),
    _Unread("a Word document", "copy the table into a spreadsheet", member="word/"),
    _Unread("a PDF document", "ask for the numbers as a table", rb"%PDF-"),
    _Unread("a picture", "export the numbers that it shows as a table", rb"\x89PNG|\xff\xd8\xff"),
    _Unread("a TIFF image", _BATCH, rb"II[*+]\0|MM\0[*+]"),
    _Unread("a PicoQuant photon file", _BATCH, rb"PQTTTR"),
    _Unread(
        "a PicoQuant histogram", "export it as ASCII", rb"PQHISTO|(?:Pico|Time|Hydra)Harp.{0,8}\0"
    ),
)
_SEARCHED_BYTES = 65_536


def name_unread(file: File) -> str | None:
    """What to say of a file that could not be read, if its format is known."""
    for form in _KNOWN:
        if (form.start and re.match(form.start, file.data[:_SEARCHED_BYTES], re.S)) or (
            form.member and any(re.match(form.member, path) for path in file.members)
        ):
            kind = "a binary format that is not read as a table"
            return f"{file.name} is {form.name}, {kind}: {form.remedy}"
    return None
