"""The options of `peelfit distribution` that describe the experiment and the inversion."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import click
import numpy as np

from peelfit._cli.options.common import bundled
from peelfit._data import Floats
from peelfit._distributions.experiments import KINDS
from peelfit._distributions.grid import MOST_GIVEN, share_between
from peelfit._distributions.optics import Optics
from peelfit._distributions.posterior import METHODS
from peelfit._errors import InputError
from peelfit._report.distribution import Limits
from peelfit._tables.units import SECONDS

_OPTICS = [field.name for field in fields(Optics) if field.name != "time_unit"]


@dataclass(frozen=True)
class Spread:
    """What `spread_options` collects."""

    kind: str | None
    background: bool
    origin: float | None
    shift: float | None
    method: str | None
    smoothing: float | None
    lifetimes: tuple[float, float] | None
    grid_points: int | None
    fractions: tuple[Limits, ...]
    wavelength: float | None
    angle: float | None
    refractive_index: float | None
    viscosity: float | None
    temperature: float | None

    def __post_init__(self) -> None:
        if self.grid_points is not None and self.lifetimes is None:
            raise InputError("--grid-points needs the limits of the grid: give --lifetimes LO HI")
        for limits in self.fractions:  # refused before the fit, and not after it
            share_between(np.array([1.0, 2.0]), *limits)

    def arguments(self, stated: Mapping[str, Any], time_unit: str) -> dict[str, Any]:
        """For `fit_distribution`. What the user leaves open is taken from the file's header."""
        names = ("background", "origin", "shift", "method", "smoothing")
        kind, lifetimes = self.kind or stated.get("kind"), np.array(self.lifetimes or ())
        if self.grid_points and np.isfinite(lifetimes).all() and lifetimes.min() > 0:
            lifetimes = np.geomspace(lifetimes[0], lifetimes[1], self.grid_points)
        return {name: getattr(self, name) for name in names} | {
            "kind": kind,
            "lifetimes": lifetimes if self.lifetimes else None,
            "optics": self._optics(stated if kind == "correlogram" else {}, time_unit),
        }

    def doubt_fractions(self, lifetimes: Floats, unit: str) -> tuple[str, ...]:
        """A limit beyond the whole grid was probably given in another unit."""
        first, last = lifetimes[[0, -1]]
        return tuple(
            f"The fraction from {low:g} to {high:g} cuts the lifetimes nowhere: they run from "
            f"{first:.3g} to {f'{last:.3g} {unit}'.strip()}. Check the unit."
            for low, high in self.fractions
            if not any(first < (limit or 0) < last for limit in (low, high))
        )

    def _optics(self, stated: Mapping[str, Any], time_unit: str) -> Optics | None:
        given = {name: getattr(self, name) for name in _OPTICS if getattr(self, name) is not None}
        known = {name: stated[name] for name in _OPTICS if name in stated} | given
        if missing := [f"--{name.replace('_', '-')}" for name in _OPTICS if name not in known]:
            if given:
                raise InputError(f"the radius also needs {', '.join(missing)}")
            return None
        if time_unit not in SECONDS:
            raise InputError("the radius needs the unit of the times: give --unit s, ms, us or ns")
        return Optics(**known, time_unit=time_unit)


def _number(flag: str, metavar: str, text: str) -> Any:
    return click.option(flag, type=float, metavar=metavar, help=text)


spread_options = bundled(
    "spread",
    Spread,
    click.option(
        "--kind",
        type=click.Choice(list(KINDS)),
        help="The experiment. A decay, unless the file or the optics say otherwise.",
    ),
    click.option("--background/--no-background", help="Fit a constant, c. None by default."),
    _number("--origin", "X", "State the amplitudes at this x."),
    click.option(
        "--fraction",
        "fractions",
        type=(float, float),
        multiple=True,
        metavar="LO HI",
        help="Report the fraction between two lifetimes; HI may be inf. Repeatable.",
    ),
    click.option(
        "--method",
        type=click.Choice(METHODS),
        help="average, the default, needs no tuning. The others are the classic penalties.",
    ),
    _number("--smoothing", "WEIGHT", "The weight of the penalty. From the data if left out."),
    click.option("--lifetimes", type=(float, float), metavar="LO HI", help="The grid's limits."),
    click.option(
        "--grid-points", type=click.IntRange(3, MOST_GIVEN), metavar="N", help="Its size."
    ),
    _number("--wavelength", "NM", "For the radius from light scattering: the laser's, in vacuum."),
    _number("--angle", "DEGREES", "The angle of scattering."),
    _number("--refractive-index", "N", "That of the solvent."),
    _number("--viscosity", "MPA_S", "That of the solvent, in mPa s."),
    _number("--temperature", "KELVIN", "That of the sample."),
    _number("--shift", "T", "Hold the shift of the instrument response. Fitted if left out."),
)
