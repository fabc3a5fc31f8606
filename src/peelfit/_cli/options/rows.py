"""Options that are about the rows of a file, turned into what `fit` takes, and back."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import click
import numpy as np

from peelfit._cli.options.common import bundled
from peelfit._errors import InputError
from peelfit._options import OPTIONS, kinds
from peelfit._record import FitRecord, FrozenMapping
from peelfit._tables import Curve, Limits

Record = TypeVar("Record", bound=FitRecord)

_COLUMNS = [keyword for keyword, option in OPTIONS.items() if option.kind is kinds.COLUMN]


@dataclass(frozen=True)
class Quantitation:
    """What `limit_options` collects: the limits of cells that name none."""

    loq: float | None = None
    uloq: float | None = None


limit_options = bundled(
    "quantitation",
    Quantitation,
    click.option(
        "--loq", type=float, metavar="V", help="The limit for cells such as <LOQ. Sets --censored."
    ),
    click.option(
        "--uloq", type=float, metavar="V", help="The same for cells such as >ULOQ or OVER."
    ),
)


def selecting(settings: Mapping[str, Any], quantitation: Quantitation) -> dict[str, Any]:
    """What these options ask of `Columns.select`."""
    censored = settings["censored"] or quantitation != Quantitation()
    return {
        "carry": {keyword: settings[keyword] for keyword in _COLUMNS if settings[keyword]},
        "limits": Limits(quantitation.loq, quantitation.uloq) if censored else None,
    }


def for_curve(settings: Mapping[str, Any], curve: Curve) -> dict[str, Any]:
    """The options with arrays for columns, and with rows counted among the curve's own."""
    options = {**settings, **curve.carried, "censored": curve.censored}
    if excluded := settings["exclude"]:
        if max(excluded) >= curve.total_rows:
            raise InputError(
                f"--exclude has row {max(excluded) + 1}, but {curve.source} has "
                f"{curve.total_rows} rows of data. They are counted from 1, below the header"
            )
        options["exclude"] = np.isin(curve.rows, excluded)
    return options


def in_rows_of_file(record: Record, curve: Curve) -> Record:
    """The record with every row that it names counted among the table's."""
    options = dict(record.options)
    if "exclude" in options:
        options["exclude"] = tuple(curve.rows[list(options["exclude"])].tolist())
    outliers = tuple(curve.rows[list(record.outliers)].tolist())
    return replace(record, outliers=outliers, options=FrozenMapping(options), _file_rows=curve.rows)
