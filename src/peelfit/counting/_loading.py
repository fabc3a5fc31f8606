"""Opening a project, from TOML, from UncertRadio's .txp or from a mapping."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from peelfit._errors import FitWarning, InputError
from peelfit._tables import decode_text, read_bytes
from peelfit.counting._build import build_definition
from peelfit.counting._fields import naming
from peelfit.counting._project import Project, Source
from peelfit.counting._toml import read_toml
from peelfit.counting._txp.convert import convert_txp
from peelfit.counting._txp.sections import looks_like_txp

_TABLES = (".csv", ".tsv", ".xlsx", ".xls", ".ods")


def load(source: str | os.PathLike[str] | Mapping[str, Any]) -> Project:
    """Read and check a counting project.

    Parameters
    ----------
    source
        The path of a TOML project or of an UncertRadio .txp project, which are told apart by
        their content. Or a mapping with the keys of a TOML project.

    Returns
    -------
    Project
        Ready for `evaluate`.

    Raises
    ------
    InputError
        With the key, row or line of the first fault, or the name of an unsupported feature.

    Examples
    --------
    >>> counts = dict(gross_counts=9, count_time=0, background_counts=4, background_time=60)
    >>> load({"format": 1, "counts": counts})
    Traceback (most recent call last):
    peelfit._errors.InputError: counts.count_time is 0 s: a counting time must be positive
    """
    if isinstance(source, Mapping):
        return Project(build_definition(_plain(source), Path(), [], []))
    content, name = read_bytes(source)
    path = Path(source)
    if path.suffix.lower() in _TABLES:
        raise InputError(
            f"{name} is a table, not a project: name it as counts.file in a TOML project that "
            "also gives the nuclides. `peelfit example y90` writes one to start from"
        )
    text = decode_text(content, name=name)
    warnings: list[FitWarning] = []
    with naming(name):
        if looks_like_txp(text, path.suffix):
            document, warnings = convert_txp(text)
        else:
            document = read_toml(text)
        return Project(
            build_definition(document, path.parent, [Source.of(path, content)], warnings)
        )


def _plain(value: Any) -> Any:
    """A copy in the types that TOML has, so that arrays, tuples and paths may be passed."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value
