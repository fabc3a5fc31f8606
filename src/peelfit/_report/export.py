"""Output for other programs: strict JSON, and CSV that a spreadsheet will not execute."""

import csv
import dataclasses
import io
import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from peelfit._errors import import_pandas
from peelfit._report.text import printable

FORMAT = 1
_CONTROL_CODES = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_FORMULA_STARTS = ("=", "+", "-", "@")


def to_json(content: Mapping[str, Any]) -> str:
    """`content` under its format number, with null for every NaN and infinity.

    >>> print(to_json({"error": math.inf}))
    {
      "format": 1,
      "error": null
    }
    """
    return json.dumps(jsonable({"format": FORMAT, **content}), indent=2, allow_nan=False)


def jsonable(value: Any) -> Any:
    """Arrays, dataclasses, mappings and tuples as the plain types that strict JSON has."""
    if hasattr(value, "tolist"):  # NumPy's arrays and scalars
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {str(key): jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    if dataclasses.is_dataclass(value):
        return {f.name: jsonable(getattr(value, f.name)) for f in dataclasses.fields(value)}
    return value


def to_csv(header: Sequence[str], rows: Iterable[Iterable[Any]]) -> str:
    """Numbers keep all their digits; None and NaN are empty cells."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_cell, header))
    writer.writerows(map(_cell, row) for row in rows)
    return text.getvalue()


def data_frame(columns: Mapping[Any, Any]) -> Any:
    return import_pandas().DataFrame(columns)


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        text = value.replace("\r\n", "\n").replace("\r", "\n")
        text = _CONTROL_CODES.sub(lambda code: printable(code[0]), text)
        # A leading apostrophe makes a spreadsheet show the text instead of running it.
        return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text
    return None if value != value else value
