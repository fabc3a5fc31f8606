"""`peelfit batch`."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import click
import numpy as np

from peelfit._batch.many import fit_many
from peelfit._batch.maps import Maps, check_map_name
from peelfit._batch.summary import Summary
from peelfit._batch.survey import Survey, check_sum, survey_stack
from peelfit._cli.batch_output import Wanted, describe_reading, present_maps, wanted_options
from peelfit._cli.batch_source import Source, read_mask, source_options
from peelfit._cli.model_options import shape_options
from peelfit._cli.options import bound_option, bundled, fix_option, statistic_option
from peelfit._cli.output import Status
from peelfit._cli.present import Outputs, present
from peelfit._cli.progress import showing_progress
from peelfit._cli.reading import Reading, file_options
from peelfit._cli.response import Instrument, response_options
from peelfit._errors import FitWarning, InputError
from peelfit._fitting.curves import fit
from peelfit._formats.responses import Record
from peelfit._formats.stacks.timing import Curves
from peelfit._models.exponentials import Exponentials
from peelfit._report.labels import Labels
from peelfit._report.rounding import counted

_NOT_SPACE = {"c", "channel", "sample", "page", "time", "t", "curve", "u", "v", "w"}


@dataclass(frozen=True)
class Choice:
    """Which curves are fitted, and together with which neighbours."""

    mask: str | None = None
    threshold: float | None = None
    binning: tuple[int, ...] | None = None

    def reach(self, curves: Curves) -> tuple[int, ...]:
        """One number is for the axes of space: channels and frames are kept apart."""
        count = curves.y.ndim - 1
        if self.binning is None or len(self.binning) > 1:
            return self.binning or (0,) * count
        spatial = [dim.lower() not in _NOT_SPACE for dim in curves.dims] or [True] * count
        if self.binning[0] and not any(spatial):
            raise InputError("--binning adds up the neighbours in an image, and this is none")
        return tuple(self.binning[0] * each for each in spatial)

    def describe(self, reach: tuple[int, ...]) -> Iterator[str]:
        if self.mask is not None:
            yield f"Only curves where {self.mask} is not 0 are used."
        if any(reach):
            sides = " x ".join(str(2 * far + 1) for far in reach)
            yield f"Each curve is the sum of the {sides} around it."
        if self.threshold is not None:
            yield f"Curves that sum to less than {self.threshold:g} are left out."


def _parse_binning(_: click.Context, __: click.Parameter, text: str | None) -> Any:
    if text is None:
        return None
    if not all(each.strip().isdecimal() for each in text.split(",")):
        raise click.BadParameter(f"{text!r} is not a whole number from 0, or a list such as 1,1,0")
    return tuple(int(each) for each in text.split(","))


_choice_options = bundled(
    "choice",
    Choice,
    click.option("--mask", metavar="FILE", help="Fit only where this image is not 0."),
    click.option(
        "--threshold", type=float, metavar="SUM", help="Skip curves that, binned, sum to less."
    ),
    click.option(
        "--binning",
        metavar="N",
        callback=_parse_binning,
        help="Add the N neighbours on each side: 1 sums 3 x 3 pixels. N,N,N is for each axis.",
    ),
)


@click.command("batch")
@click.argument("file")
@source_options
@shape_options
@statistic_option
@click.option("--sigma", type=float, metavar="V", help="The standard deviation of every point.")
@fix_option
@bound_option
@response_options
@_choice_options
@click.option("--shared", is_flag=True, help="Fit one set of rates to all curves (a global fit).")
@click.option("--sum", "summed", is_flag=True, help="Fit the sum of the curves, and not each.")
@click.option("--threads", type=int, metavar="N", help="Every core is used if this is left out.")
@click.option("--scheduler", metavar="ADDRESS", help="Fit on this dask.distributed cluster.")
@wanted_options
@file_options
def command(
    file: str,
    source: Source,
    reading: Reading,
    shape: dict[str, Any],
    instrument: Instrument,
    choice: Choice,
    wanted: Wanted,
    summed: bool,
    shared: bool,
    threads: int | None,
    scheduler: str | None,
    **settings: Any,
) -> Status:
    """Fit 1 to 4 exponentials to every curve of an image, a volume or a wide table.

    FILE is .npy, TIFF, .sdt, .ptu, NIfTI, Zarr, or a table with a column for each curve. Give -n.
    A background is fitted unless --no-background is given. Begin with --sum, which fits the sum
    of all curves and can choose the number of components.

    \b
    peelfit batch cells.sdt --irf irf.sdt --statistic poisson --sum
    peelfit batch cells.sdt --irf irf.sdt --statistic poisson -n 2 --binning 2 --plot cells.png
    peelfit batch echoes.nii.gz --times 10,20,40,80 -n 1 --no-background -o t2.nii.gz
    """
    model = Exponentials(**shape)
    wanted.check([file, instrument.irf, choice.mask, source.times])
    if summed:
        apart = {"--output": wanted.outputs, "--show": wanted.show, "--binning": choice.binning}
        for flag, value in (apart | {"--shared": shared, "--scheduler": scheduler}).items():
            if value:
                raise InputError(f"{flag} is for maps, but --sum makes one fit: leave out either")
    elif model.n is None:
        raise InputError("give the number of components with -n. To have it chosen, try --sum")
    else:
        check_map_name(wanted.show, model.n, model.background is not False, instrument.given)
    curves = source.open(file, reading)
    record = Record(curves.times.values, curves.times.unit, curves.period, curves.recording.part)
    settings["irf"], response_notes = instrument.build(record)
    mask = None if choice.mask is None else read_mask(choice.mask, curves.y.shape[:-1])
    reach = choice.reach(curves)
    notes = (*describe_reading(file, curves), *choice.describe(reach), *response_notes)
    labels = Labels(Path(file).name, "time", "sum", curves.times.unit, notes=notes)
    survey = survey_stack(curves.y, mask, choice.threshold if summed else None, threads)
    warnings = tuple(check_sum(curves.t, survey, has_response=instrument.given))
    if summed:
        return _fit_sum(curves, survey, model, settings, labels, warnings, wanted)
    settings |= {"mask": mask, "threshold": choice.threshold, "binning": reach or 0}
    settings |= {"threads": threads, "scheduler": scheduler} | ({"shared": True} if shared else {})
    start = time.perf_counter()
    with showing_progress() as progress:
        result = fit_many(curves.t, curves.y, model, progress=progress, **settings)
    if survey.counts and settings["statistic"] == "least-squares" and settings["sigma"] is None:
        hint = "The data are whole numbers. If they are counts, give --statistic poisson."
        labels = replace(labels, notes=(*notes, hint))
    summary = Summary(
        result=result,
        maps=Maps.of(result, survey.intensity),
        labels=labels,
        names=curves.recording.names,
        warnings=warnings,
        sigma=settings["sigma"],
        seconds=time.perf_counter() - start,
    )
    return present_maps(file, curves, summary, wanted)


def _fit_sum(
    curves: Curves,
    survey: Survey,
    model: Exponentials,
    settings: dict[str, Any],
    labels: Labels,
    warnings: tuple[FitWarning, ...],
    wanted: Wanted,
) -> Status:
    if not survey.summed:
        raise InputError("no curve is left to sum: each is masked, too faint, or has a gap or NaN")
    note = f"The sum is of {counted(survey.summed, 'curve')}."
    if survey.broken:
        note += f" Left out {survey.broken:,} with a gap or a point that is not finite."
    if settings["sigma"] is not None:
        settings = settings | {"sigma": settings["sigma"] * np.sqrt(survey.summed)}
    record = fit(curves.t, survey.curve, model, **settings)
    record = replace(record, warnings=(*warnings, *record.warnings))
    outputs = Outputs(as_json=wanted.as_json, plot=wanted.plot, report=wanted.report)
    return present(record, replace(labels, notes=(*labels.notes, note)), outputs)
