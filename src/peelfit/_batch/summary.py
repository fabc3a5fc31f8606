"""An account of a fit of many curves: as report blocks, as JSON, and as a picture's content."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from peelfit._batch.maps import Maps
from peelfit._batch.result import BatchResult, Shared, Status
from peelfit._data import Flags
from peelfit._errors import FitWarning
from peelfit._models.exponentials import role_of
from peelfit._parameters import Role
from peelfit._report.blocks import Block, Cautions, Facts, Heading, Paragraph, Table
from peelfit._report.labels import Labels, with_unit
from peelfit._report.plots.maps import MapView
from peelfit._report.rounding import format_number, with_error
from peelfit._wording import counted

_MOST_LISTED = 100  # curves of a table that are printed one by one
_VAGUE_MEAN = 0.5  # the relative error from which a mean lifetime is not shown
_PERCENTILES = (50, 5, 95)


class Spread(NamedTuple):
    median: float
    low: float  # the 5th percentile
    high: float  # the 95th
    error: float | None  # the median of the errors


@dataclass(frozen=True, eq=False, kw_only=True)
class Summary:
    result: BatchResult
    maps: Maps
    labels: Labels
    names: tuple[str, ...]  # of the curves, if they have any
    warnings: tuple[FitWarning, ...]
    errors_scaled: bool  # by the scatter, for want of sigma
    seconds: float

    @cached_property
    def sound(self) -> Flags:
        """The curves whose numbers the data determine."""
        return np.asarray(self.result.status <= Status.AT_BOUND.value)

    def _sound_in(self, name: str) -> Flags:
        """The mean lifetime may be determined where the components are not."""
        if not name.startswith("mean_lifetime"):
            return self.sound
        sharp = self.maps["mean_lifetime_error"] < _VAGUE_MEAN * self.maps["mean_lifetime"]
        return np.asarray(self.sound | (sharp & (self.result.status == Status.UNDETERMINED.value)))

    @property
    def converged(self) -> bool:
        """Whether any curve did. In an image there are always some that cannot."""
        return any(status < Status.NOT_CONVERGED for status in self.result.tally)

    @cached_property
    def spreads(self) -> dict[str, Spread]:
        names = [name for name in self.maps if not name.endswith(("_error", "status"))]
        return {name: self._spread(name) for name in names if self._sound_in(name).any()}

    def blocks(self) -> list[Block]:
        blocks: list[Block] = [
            Heading(self.labels.title),
            Facts(list(self._facts())),
            status_table(self.result.tally),
        ]
        if self.result.shared:
            blocks.append(self._shared(self.result.shared))
        if 0 < len(self.names) <= _MOST_LISTED:
            blocks.append(self._each_curve())
        elif self.spreads:
            blocks.append(self._all_curves())
        else:
            blocks.append(Paragraph("No curve has a fit that the data determine."))
        advice = [(each.name, each.message) for each in self.result.tally if _needs_advice(each)]
        cautions = [Cautions.of(self.warnings)] if self.warnings else []
        return [*blocks, *[Facts(advice)] * bool(advice), *cautions]

    def content(self) -> dict[str, Any]:
        result = self.result
        return {
            "model": result.model,
            "statistic": result.statistic,
            "origin": result.origin,
            "dof": result.dof,
            "shape": self.maps.shape,
            "maps": list(self.maps),
            "tally": {status.name: count for status, count in result.tally.items()},
            "spread": {name: spread._asdict() for name, spread in self.spreads.items()},
            "shared": result.shared,
            "notes": self.labels.notes,
            "warnings": self.warnings,
        }

    def listing(self) -> dict[str, Any]:
        """The numbers of each curve of a table."""
        if not self.names:
            return {}
        maps = dict(self.maps) | {"status": [Status(each).name for each in self.result.status]}
        rows = [{name: array[i] for name, array in maps.items()} for i in range(len(self.names))]
        return {
            "curves": [{"name": name} | row for name, row in zip(self.names, rows, strict=True)]
        }

    def view(self, name: str | None, dims: tuple[str, ...], *, voxels: bool) -> MapView:
        name = name or self._headline()
        return MapView(
            title=self.labels.title,
            quantity=name.replace("_", " "),
            unit=self._unit(name),
            values=self.maps[name],
            errors=self.maps.get(f"{name}_error"),
            sound=self._sound_in(name),
            fitted=np.asarray(self.result.status < Status.MASKED.value),
            intensity=self.maps["intensity"],
            dims=dims,
            names=self.names,
            voxels=voxels,
        )

    def _headline(self) -> str:
        """One lifetime that is shared or fixed would make a blank picture."""
        if self.maps.components > 1:
            return "mean_lifetime"
        rate = self.spreads.get("k1")
        return "a1" if rate and rate.low == rate.high and self.sound.sum() > 1 else "lifetime1"

    def _facts(self) -> Iterator[tuple[str, str]]:
        result, unit = self.result, self.labels.x_unit
        yield "Data", counted(result.status.size, "curve")
        yield from (("", note) for note in self.labels.notes)
        yield from (("", note) for note in (result.shared._note if result.shared else ()))
        yield "Model", f"y = {result.model}"
        if result.origin is not None:
            at = f"{result.origin:.15g} {unit}".rstrip()
            also = ", and so the mean lifetime," * (self.maps.components > 1)
            yield "Origin", f"amplitudes{also} are stated at x = {at} (see --origin)"
        yield "Statistic", f"{result.statistic}, {counted(result.dof, 'degree')} of freedom a curve"
        scatter = "the scatter of all curves" if result.shared else "each curve's scatter"
        kind = f"scaled by {scatter}" if self.errors_scaled else "absolute (not rescaled)"
        yield "Errors", f"one standard deviation, {kind}"
        yield "Time", f"{format_number(self.seconds, 2)} s"

    def _shared(self, shared: Shared) -> Table:
        numbers = {name: (value, shared.errors[name]) for name, value in shared.values.items()}
        lifetimes = {
            name.replace("k", "lifetime"): (1 / rate, error / rate**2)
            for name, (rate, error) in numbers.items()
            if role_of(name) is Role.RATE and rate
        }
        rows = [
            (self._label(name), with_error(*pair)) for name, pair in (lifetimes | numbers).items()
        ]
        quality = f"objective {format_number(shared.objective)} for {shared.dof:,} dof"
        return Table(
            ("parameter", "value"),
            rows,
            "<±",
            f"Shared by {counted(shared.curves, 'curve')}: {quality}",
        )

    def _all_curves(self) -> Table:
        shared = self.result.shared.values if self.result.shared else {}
        rows = [
            (
                self._label(name),
                *(format_number(each, 4) for each in spread[:3]),
                "" if spread.error is None else format_number(spread.error, 2),
            )
            for name, spread in self.spreads.items()
            if name.replace("lifetime", "k") not in shared
        ]
        caption = f"Over the {counted(int(self.sound.sum()), 'curve')} with status 0 or 1"
        if "mean_lifetime" in self.spreads and (
            more := int((self._sound_in("mean_lifetime") & ~self.sound).sum())
        ):
            caption += f", and for the mean lifetime {more:,} more in which only that is determined"
        return Table(("map", "median", "5%", "95%", "median error"), rows, "<>>>>", caption)

    def _each_curve(self) -> Table:
        shown = [
            name.replace("k", "lifetime") for name in self.result.values if name != "mean_lifetime"
        ]
        columns = [(self.maps[name], self.maps[f"{name}_error"]) for name in shown]
        rows = [
            (
                name,
                *(with_error(float(values[i]), float(errors[i])) for values, errors in columns),
                Status(self.result.status[i]).name,
            )
            for i, name in enumerate(self.names)
        ]
        return Table(("curve", *map(self._label, shown), "status"), rows, f"<{'±' * len(shown)}<")

    def _spread(self, name: str) -> Spread:
        median, low, high = self._percentiles(name, _PERCENTILES)
        error = (
            self._percentiles(f"{name}_error", (50,))[0] if f"{name}_error" in self.maps else None
        )
        return Spread(median, low, high, error)

    def _percentiles(self, name: str, levels: tuple[int, ...]) -> list[float]:
        values = self.maps[name][self._sound_in(name)]
        values = values[np.isfinite(values)]
        if not len(values):
            return [math.nan] * len(levels)
        return np.percentile(values, levels, overwrite_input=True).tolist()

    def _label(self, name: str) -> str:
        return with_unit(name, self._unit(name))

    def _unit(self, name: str) -> str:
        timed = "lifetime" in name or name.startswith("shift")
        rate = self.labels.rate_unit if role_of(name.removesuffix("_error")) is Role.RATE else ""
        return self.labels.x_unit if timed else rate


def _needs_advice(status: Status) -> bool:
    return status not in (Status.OK, Status.MASKED, Status.BELOW_THRESHOLD, Status.EMPTY)


def status_table(tally: dict[Status, int]) -> Table:
    total = sum(tally.values())
    rows = [
        (f"{status.value} {status.name}", f"{count:,}", f"{count / total:.1%}")
        for status, count in tally.items()
    ]
    return Table(("status", "curves", "share"), rows, "<>>")
