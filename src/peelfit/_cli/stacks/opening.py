"""From a stack's files and the options to what every fit of it needs."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from peelfit._batch.survey import Survey, survey_stack
from peelfit._cli.options.reading import Reading
from peelfit._cli.options.response import Instrument
from peelfit._cli.stacks.selection import Selection
from peelfit._cli.stacks.source import Source
from peelfit._errors import InputError
from peelfit._formats.responses import DataAxis
from peelfit._formats.stacks.timing import Curves
from peelfit._models.response import Response
from peelfit._report.labels import Labels
from peelfit._report.rounding import format_number, format_quantity
from peelfit._wording import counted


@dataclass(frozen=True, eq=False)
class OpenedStack:
    """The curves as they were read, and what is known of them before any fit."""

    curves: Curves
    selecting: dict[str, Any]  # the mask, the threshold and the binning
    survey: Survey
    irf: Response | None
    labels: Labels

    def sum_labels(self) -> Labels:
        """With a note on what --sum has added up. A sum of nothing is refused."""
        summed, broken = self.survey.summed, self.survey.broken
        if not summed:
            raise InputError(
                "no curve is left to sum: each is masked, too faint, or has a gap or NaN"
            )
        note = f"The sum is of {counted(summed, 'curve')}."
        if broken:
            note += f" Left out {broken:,} with a gap or a point that is not finite."
        return self.labels.with_notes(note)

    def sum_sigma(self, sigma: float | None) -> float | None:
        """The error of a point of the sum, from that of a point of one curve."""
        return None if sigma is None else sigma * self.survey.summed**0.5


def open_stack(
    files: Sequence[str],
    source: Source,
    reading: Reading,
    selection: Selection,
    instrument: Instrument,
    *,
    summed: bool,
    threads: int | None,
) -> OpenedStack:
    curves = source.open(files, reading)
    name, times, part = curves.source, curves.times, curves.recording.part
    selecting, selection_notes = selection.select(curves)
    # The threshold of a map applies after binning, so there the fit applies it.
    threshold = selection.threshold if summed else None
    survey = survey_stack(curves.y, selecting["mask"], threshold, threads)
    whole = (curves.t, survey.curve)
    axis = DataAxis(times.values, times.unit, name, asdict(reading), curves.period, part, whole)
    irf, response_notes = instrument.build(axis)
    notes = (*describe_reading(curves), *selection_notes, *response_notes)
    labels = Labels(Path(name).name, "time", "sum", times.unit, notes=notes)
    return OpenedStack(curves, selecting, survey, irf, labels)


def describe_reading(curves: Curves) -> Iterator[str]:
    recording, times = curves.recording, curves.times
    if not recording.names:  # a table has said all this in its own words
        sides = " x ".join(map(str, recording.y.shape))
        dims = f" ({', '.join(recording.dims)})" if recording.dims else ""
        yield f"Read {curves.source}: {sides}{dims} of {recording.y.dtype.name}."
    yield from recording.notes
    if not recording.names:
        yield f"Time is axis {curves.axis}, {curves.reason}."
    yield f"The times are from {times.origin}: {_span(times.values, times.unit)}."
    if len(curves.t) < len(times.values):
        yield f"--range keeps {_span(curves.t, times.unit)}."


def _span(t: Any, unit: str) -> str:
    ends = f"{format_number(t.min())} to {format_quantity(t.max(), unit)}"
    steps = np.diff(t)
    even = len(t) > 2 and np.ptp(steps) <= 1e-3 * abs(steps[0])
    return f"{counted(len(t), 'point')}, {ends}" + (
        f" in steps of {format_number(abs(steps.mean()))}" if even else ""
    )
