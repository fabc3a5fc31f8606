"""`--scheme` and `--compartments`, and the series of a file that a scheme is fitted to."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import click
import numpy as np

from peelfit._cli.options.common import bundled
from peelfit._cli.options.reading import Columns
from peelfit._cli.stacked import PER_ROW, stack_series
from peelfit._data import Flags
from peelfit._errors import InputError
from peelfit._kinetics.compartments import Compartments
from peelfit._kinetics.disposition import ROUTES
from peelfit._kinetics.scheme import Scheme, is_spectral
from peelfit._tables import Curve, Table
from peelfit._tables.curves.groups import find_groups
from peelfit._wording import listed


@dataclass(frozen=True)
class Kinetics:
    """What `kinetics_options` collects."""

    scheme: str | None = None
    compartments: int | None = None
    route: str | None = None
    dose: str | None = None
    duration: str | None = None
    lag: bool = False

    @property
    def columns(self) -> dict[str, str]:
        """The dose and the duration, where they are to be read from the file."""
        given = {"dose": self.dose, "duration": self.duration}
        return {name: text for name, text in given.items() if text and not _is_number(text)}

    def build(self, formula: str | None, shape: Mapping[str, Any]) -> Scheme | Compartments | None:
        models = {"--model": formula, "--scheme": self.scheme, "--compartments": self.compartments}
        if len(given := [flag for flag, value in models.items() if value is not None]) > 1:
            raise InputError(f"{given[0]} and {given[1]} each state the model: give only one")
        for name in ("route", "dose", "duration", "lag"):
            if getattr(self, name) and self.compartments is None:
                raise InputError(f"--{name} describes the dose of a drug: give --compartments N")
        if self.scheme is not None:
            return Scheme(self.scheme, **shape)
        if self.compartments is None:
            return None
        if self.dose is None:
            raise InputError("give --dose: without it there are no clearances or volumes")
        route = self.route or ("infusion" if self.duration else "bolus")
        numbers: dict[str, Any] = {"dose": self.dose, "duration": self.duration}
        numbers |= dict.fromkeys(self.columns, 1.0)  # until each curve gives its own
        return Compartments(self.compartments, route=route, lag=self.lag, **numbers)

    def dosed(self, model: Any, curve: Curve) -> Any:
        """The model with the dose and the duration that this curve's rows hold."""
        own = {}
        for name, column in self.columns.items():
            values = np.unique(curve.extra[column])
            if len(values) != 1:
                raise InputError(
                    f"the {name} in column {column} is not one number but {len(values)}: a curve "
                    "follows a single dose. If there are several subjects, add --by"
                )
            own[name] = values[0]
        return replace(model, **own) if own else model


def _is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True


kinetics_options = bundled(
    "kinetics",
    Kinetics,
    click.option(
        "--scheme",
        metavar="STEPS",
        help="Fit a first-order scheme, such as 'A -> B, A ->, B ->', to the columns or the groups "
        "that are named after its species, or to a matrix of times by wavelengths.",
    ),
    click.option(
        "--compartments", type=int, metavar="N", help="Fit drug levels with 1 to 3 compartments."
    ),
    click.option("--route", type=click.Choice(tuple(ROUTES)), help="How the dose was given."),
    click.option("--dose", metavar="V|COL", help="The dose, or its column."),
    click.option("--duration", metavar="V|COL", help="How long an infusion ran, or its column."),
    click.option("--lag", is_flag=True, help="Fit a time before the dose starts to arrive."),
)


def select_series(table: Table, columns: Columns, scheme: Scheme, **more: Any) -> list[Curve]:
    """One curve for each experiment of --by, unless that names the species."""

    def select(**changes: Any) -> list[Curve]:
        return replace(columns, **changes).select(table, **more)

    def is_known(name: object) -> bool:
        return all(part.strip() in species for part in str(name).split("+"))

    species = scheme._network.species
    named = [name for name in table.names if is_known(name) and name != columns.x]
    if columns.y is not None:
        named = [name for name in named if name == table.column(columns.y).name]
    if named:
        x = columns.x  # once it is stated, no note asks whether the other columns were meant
        if x is None and (guess := select(y=named[0])[0].x_name) in table.names and not columns.dt:
            x = guess if all(select(y=name)[0].x_name == guess for name in named[1:]) else None
        return _from_columns({name: select(x=x, y=name) for name in named})
    if label := _species_column(table, is_known):
        series = {str(curve.group): curve for curve in select(by=label)}
        if columns.by is None or table.column(columns.by).name == label:
            return [stack_series(series, None)]
        groups = find_groups(table, table.column(columns.by))[0]
        return [
            stack_series({n: _part(c, np.isin(c.rows, rows)) for n, c in series.items()}, group)
            for group, rows in groups.items()
        ]
    if columns.by is not None or (columns.y is None and is_spectral(table.names[-2:])):
        found = select(by=columns.by or "column")
        numbered = is_spectral(str(curve.group) for curve in found)
        if numbered and (columns.by in (None, "column") or len(species) > 1):
            return [stack_series({str(curve.group): curve for curve in found}, None)]
    if len(species) == 1:
        return select()
    raise InputError(
        f"no column or group of {table.name} is named after a species of the scheme: the species "
        f"are {listed(list(species), 20)}, and the columns are {listed(list(table.names), 10)}"
    )


def _species_column(table: Table, is_known: Callable[[object], bool]) -> str | None:
    for column in table.columns:
        if column.kind == "text" and any(map(is_known, find_groups(table, column)[0])):
            return column.name
    return None


def _from_columns(selected: Mapping[str, list[Curve]]) -> list[Curve]:
    groups: dict[str | None, dict[str, Curve]] = {}
    for name, curves in selected.items():
        for curve in curves:
            groups.setdefault(curve.group, {})[name] = curve
    return [stack_series(series, group) for group, series in groups.items()]


def _part(curve: Curve, rows: Flags) -> Curve:
    own = {name: getattr(curve, name)[rows] for name in PER_ROW if getattr(curve, name) is not None}
    return replace(curve, carried={k: v[rows] for k, v in curve.carried.items()}, **own)
