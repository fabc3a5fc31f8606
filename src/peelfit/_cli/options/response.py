"""The options that describe an instrument response."""

from dataclasses import dataclass, replace
from pathlib import Path

import click
import numpy as np

from peelfit._cli.options.common import bundled
from peelfit._cli.options.reading import Columns
from peelfit._data import Floats
from peelfit._errors import InputError
from peelfit._formats.responses import DataAxis, read_response
from peelfit._models.cleaning import SettledResponse
from peelfit._models.response import Response
from peelfit._models.settling import settle
from peelfit._report.rounding import format_quantity
from peelfit._tables import Table
from peelfit._wording import counted


@dataclass(frozen=True)
class Instrument:
    """What `response_options` collects."""

    irf: str | None = None
    irf_column: str | None = None
    irf_block: str | None = None
    irf_baseline: float | None = None
    irf_keep: tuple[int, int] | None = None
    irf_fwhm: float | None = None
    irf_centre: float | None = None
    irf_fit_width: bool = False
    period: float | None = None

    def __post_init__(self) -> None:
        if self.irf is not None and self.irf_fwhm is not None:
            raise InputError("give either a measured response with --irf, or --irf-fwhm")
        for name in ("column", "block", "baseline", "keep"):
            if self.irf is None and getattr(self, f"irf_{name}") is not None:
                raise InputError(f"--irf-{name} describes a measured response: give --irf FILE")
        if self.irf_centre is not None and self.irf_fwhm is None:
            raise InputError("--irf-centre places a Gaussian: give its width with --irf-fwhm")
        if self.irf_fit_width and self.irf_fwhm is None:
            raise InputError("--irf-fit-width frees a Gaussian's width: start it with --irf-fwhm")
        if self.period and not self.given:
            raise InputError("--period repeats a response: give --irf FILE or --irf-fwhm")

    @property
    def given(self) -> bool:
        return self.irf is not None or self.irf_fwhm is not None

    def build(self, data: DataAxis) -> tuple[Response | None, tuple[str, ...]]:
        """The response on the data's time axis, and sentences that say what it is."""
        if self.irf is not None:
            return self._measured(self.irf, data)
        if self.irf_fwhm is None:
            return None, ()
        period, repeats = self._period(data.period, data.unit)
        response = Response(
            fwhm=self.irf_fwhm,
            centre=self.irf_centre or 0.0,
            period=period,
            fit_width=self.irf_fit_width,
        )
        width, centre = (
            format_quantity(each, data.unit) for each in (self.irf_fwhm, response.centre)
        )
        width = f"fitted from {width}," if self.irf_fit_width else width
        return response, (f"The response is a Gaussian of FWHM {width} at {centre}. {repeats}",)

    def _measured(self, path: str, data: DataAxis) -> tuple[Response, tuple[str, ...]]:
        read = read_response(path, self.irf_column, self.irf_block, data)
        period, repeats = self._period(data.period or read.period, read.unit or data.unit)
        baseline, keep = self.irf_baseline, self.irf_keep
        try:
            response = Response(read.counts, t=read.t, period=period, baseline=baseline, keep=keep)
            response = settle(response, *data.curve) if data.curve else response
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        sentences = (
            f"The response is from {Path(path).name}, {counted(len(read.counts), 'channel')}.",
            *read.notes,
            _describe_cleaning(response),
            repeats,
        )
        return response, (" ".join(sentences),)

    def _period(self, recorded: float | None, unit: str) -> tuple[float | None, str]:
        period = recorded if self.period is None else self.period
        if not period:
            return None, "Earlier pulses are not included (see --period)."
        source = "the file's header" if self.period is None else "--period"
        return period, f"Pulses repeat every {format_quantity(period, unit)}, from {source}."


def _describe_cleaning(response: Response) -> str:
    if isinstance(response, SettledResponse) and len(response.cleanings) > 1:
        return f"It has afterpulses or reflections, and is used {response.cleanings[0].value}."
    baseline, keep = response.baseline, response.keep
    if baseline is None and keep is None and not isinstance(response, SettledResponse):
        return "It is cleaned of its baseline and noise as each curve bears out."
    level = "Its own baseline" if baseline is None else f"A baseline of {baseline:g}"
    kept = f"channels {keep[0]} up to {keep[1]}" if keep else "the channels clear of the noise"
    return f"{level} is subtracted, and {kept} are kept."


def whole_axis(table: Table, columns: Columns) -> tuple[Floats, str]:
    """A response with no times of its own lines up with every row, whichever are fitted."""
    curve = replace(columns, range=None).select(table)[0]
    rows, x = curve.rows, curve.x
    if curve.group is None and curve.left_out and len(x) > 1:
        step = (x[-1] - x[0]) / (rows[-1] - rows[0])
        x = x[0] + step * (np.arange(curve.total_rows) - rows[0])
        x[rows] = curve.x
    return x, curve.x_unit


response_options = bundled(
    "instrument",
    Instrument,
    click.option(
        "--irf",
        metavar="FILE",
        help="Convolve with the instrument response in a table, .npy, .sdt, .ptu or .phu file.",
    ),
    click.option("--irf-column", metavar="COL", help="The response's column in its table."),
    click.option("--irf-block", metavar="N", help="Its data block (.sdt) or channel (.ptu)."),
    click.option("--irf-baseline", type=float, metavar="V", help="Subtract this from its counts."),
    click.option(
        "--irf-keep",
        type=int,
        nargs=2,
        metavar="FIRST STOP",
        help="Keep its channels from FIRST up to STOP, counted from 0.",
    ),
    click.option(
        "--irf-fwhm", type=float, metavar="WIDTH", help="Convolve with a Gaussian this wide."
    ),
    click.option("--irf-centre", type=float, metavar="T", help="The time of the Gaussian's peak."),
    click.option("--irf-fit-width", is_flag=True, help="Fit the Gaussian's width, as fwhm."),
    click.option(
        "--period",
        type=float,
        metavar="T",
        help="The time between laser pulses, or 0 for one pulse. Read from .sdt and .ptu files.",
    ),
)
