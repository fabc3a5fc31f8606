"""An account of a stack's distributions: as report blocks, as JSON, and as a picture's content."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from peelfit._batch.distributions.result import ADVICE, DistributionMaps
from peelfit._batch.maps import Maps
from peelfit._batch.result import Status
from peelfit._batch.summary import status_table
from peelfit._data import Flags, Floats
from peelfit._errors import FitWarning
from peelfit._report.blocks import Block, Cautions, Facts, Heading, Table
from peelfit._report.distribution import METHOD_WORDS, Limits, describe_grid, fraction_label
from peelfit._report.labels import Labels, with_unit
from peelfit._report.plots.maps import MapView
from peelfit._report.rounding import format_number
from peelfit._wording import counted

_PERCENTILES = {"median": 50, "low": 5, "high": 95}


def fraction_names(count: int) -> list[str]:
    return ["fraction"] if count == 1 else [f"fraction{i + 1}" for i in range(count)]


@dataclass(frozen=True, eq=False, kw_only=True)
class DistributionSummary:
    result: DistributionMaps
    fractions: Sequence[Limits]
    intensity: Floats
    labels: Labels
    warnings: tuple[FitWarning, ...]

    @cached_property
    def maps(self) -> Maps:
        result = self.result
        fractions = {name: result.fraction(*limits) for name, limits in self._limits.items()}
        others = {"objective": result.objective, "status": result.status}
        return Maps({**result.values, **fractions, **others, "intensity": self.intensity}, 0)

    @property
    def converged(self) -> bool:
        return bool(self._fitted.any())

    def blocks(self) -> list[Block]:
        result, tally = self.result, self.result.tally
        facts = [
            ("Data", counted(result.status.size, "curve")),
            *(("", note) for note in self.labels.notes),
            ("Model", f"y = {result.model}"),
            ("Statistic", result.statistic),
            ("Method", METHOD_WORDS[result.method]),
            ("Lifetimes", describe_grid(result.lifetimes, result.visible, self.labels)),
        ]
        rows = [
            (self._label(name), *(format_number(each, 4) for each in spread.values()))
            for name, spread in self._spreads.items()
        ]
        caption = f"Over the {counted(int(self._sound.sum()), 'curve')} with status 0"
        chosen = (Status.OK, Status.MASKED, Status.BELOW_THRESHOLD)
        advice = [(each.name, ADVICE[each]) for each in tally if each not in chosen]
        return [
            Heading(self.labels.title),
            Facts(facts),
            status_table(tally),
            *[Table(("map", "median", "5%", "95%"), rows, "<>>>", caption)] * bool(rows),
            *[Facts(advice)] * bool(advice),
            Cautions.of(self.warnings),
        ]

    def content(self) -> dict[str, Any]:
        members = ("model", "kind", "method", "statistic", "origin", "visible")
        return {
            **{name: getattr(self.result, name) for name in members},
            "shape": self.maps.shape,
            "maps": list(self.maps),
            "fractions": self._limits,
            "tally": {status.name: count for status, count in self.result.tally.items()},
            "spread": self._spreads,
            "notes": self.labels.notes,
            "warnings": self.warnings,
        }

    def listing(self) -> dict[str, Any]:
        """Nothing: the numbers of each curve are in the maps."""
        return {}

    def view(self, name: str | None, dims: tuple[str, ...], *, voxels: bool) -> MapView:
        name = name or next(iter(self._limits), "log_mean")
        return MapView(
            title=self.labels.title,
            quantity=self._label(name) if name in self._limits else name.replace("_", "-"),
            unit=self._unit(name),
            values=self.maps[name],
            errors=None,
            sound=self._sound,
            fitted=self._fitted,
            intensity=self.intensity,
            dims=dims,
            voxels=voxels,
        )

    @property
    def _limits(self) -> dict[str, Limits]:
        return dict(zip(fraction_names(len(self.fractions)), self.fractions, strict=True))

    @property
    def _sound(self) -> Flags:
        return np.asarray(self.result.status == Status.OK.value)

    @property
    def _fitted(self) -> Flags:
        return np.asarray(self.result.status < Status.MASKED.value)

    @cached_property
    def _spreads(self) -> dict[str, dict[str, float]]:
        sound = self._sound
        names = [*self.result.values, *self._limits] if sound.any() else []
        return {
            name: {key: np.percentile(self.maps[name][sound], q) for key, q in _PERCENTILES.items()}
            for name in names
        }

    def _label(self, name: str) -> str:
        if name in self._limits:
            return with_unit(fraction_label(self._limits[name]), self.labels.x_unit)
        return with_unit(name, self._unit(name))

    def _unit(self, name: str) -> str:
        units = {"log_mean": self.labels.x_unit, "shift": self.labels.x_unit, "radius": "nm"}
        return units.get(name, "")
