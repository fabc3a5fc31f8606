"""`peelfit batch`."""

import math
import time
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import click

from peelfit._batch.many import fit_many
from peelfit._batch.maps import Maps, check_map_name
from peelfit._batch.summary import Summary
from peelfit._batch.survey import Survey, check_counts, check_sum, survey_stack
from peelfit._cli.options.common import table_options
from peelfit._cli.options.model import shape_options
from peelfit._cli.options.reading import Reading, file_options
from peelfit._cli.options.response import Instrument, response_options
from peelfit._cli.output import Status, tell
from peelfit._cli.present.fits import present
from peelfit._cli.present.maps import (
    MapOutputs,
    describe_reading,
    map_output_options,
    present_maps,
)
from peelfit._cli.progress import showing_progress
from peelfit._cli.stacks.selection import (
    Selection,
    describe_sum,
    running_options,
    selection_options,
)
from peelfit._cli.stacks.source import Source, expand_patterns, source_options
from peelfit._errors import FitWarning, InputError
from peelfit._fitting.curves import fit
from peelfit._formats.responses import DataAxis
from peelfit._formats.stacks.timing import Curves, check_origin
from peelfit._models.exponentials import Exponentials, role_of
from peelfit._models.settling import doubt_response
from peelfit._parameters import Role
from peelfit._report.labels import Labels
from peelfit._statistics import STATISTICS

_MANY = 100_000  # curves


@dataclass(frozen=True, eq=False)
class _Job:
    """The curves as they were read, and what is known of them before any fit."""

    curves: Curves
    model: Exponentials
    settings: dict[str, Any]  # those that `fit` and `fit_many` share
    selecting: dict[str, Any]  # the mask, the threshold and the binning
    labels: Labels
    survey: Survey
    warnings: tuple[FitWarning, ...]


def _reworded(command: click.Command) -> click.Command:
    """These options are those of `peelfit fit`, but here nothing is chosen from the data."""
    texts = {
        "n": "The number of components, 1 to 4. Only --sum can choose it.",
        "background": "Whether there is a constant, c. There is, if this is left out.",
    }
    for option in command.params:
        if isinstance(option, click.Option) and option.name in texts:
            option.help = texts[option.name]
    return command


@_reworded
@click.command("batch")
@click.argument("file")
@click.argument("more", metavar="[FILE]...", nargs=-1)
@source_options
@shape_options
@table_options("statistic")
@click.option("--sigma", type=float, metavar="V", help="The standard deviation of every point.")
@table_options("fixed", "bounds")
@response_options
@selection_options
@click.option("--shared", is_flag=True, help="Fit one set of rates to all curves (a global fit).")
@click.option("--sum", "summed", is_flag=True, help="Fit the sum of the curves, and not each.")
@running_options
@map_output_options
@file_options
def command(
    file: str,
    more: tuple[str, ...],
    source: Source,
    reading: Reading,
    shape: dict[str, Any],
    instrument: Instrument,
    selection: Selection,
    outputs: MapOutputs,
    summed: bool,
    shared: bool,
    threads: int | None,
    scheduler: str | None,
    **settings: Any,
) -> Status:
    """Fit 1 to 4 exponentials to every curve of an image, a volume or a wide table.

    FILE is .npy, TIFF, .sdt, .ptu, .phu, NIfTI, Zarr, or a table with a column for each curve.
    NIfTI may also come as a file for each echo. Begin with --sum, which fits the sum of all curves
    and can choose the number of components.

    \b
    peelfit batch cells.sdt --irf irf.sdt --statistic poisson --sum
    peelfit batch cells.sdt --irf irf.sdt --statistic poisson -n 2 --binning 2 --plot cells.png
    peelfit batch echoes.nii.gz --times 10,20,40,80 -n 1 --no-background -o t2.nii.gz
    """
    model = Exponentials(**shape)
    files = expand_patterns([file, *more])
    outputs.check([*files, instrument.irf, selection.mask, source.times])
    if summed:
        _refuse_for_sum(
            output=outputs.files,
            show=outputs.show,
            binning=selection.binning,
            bin_until=selection.bin_until,
            shared=shared,
            scheduler=scheduler,
        )
    elif model.n is None:
        raise InputError("give the number of components with -n. To have it chosen, try --sum")
    else:
        check_map_name(
            outputs.show,
            model.n,
            model.background is not False,
            instrument.given,
            selection.bin_until is not None,
        )
    curves = source.open(files, reading)
    name, times, part = curves.source, curves.times, curves.recording.part
    selecting, selection_notes = selection.select(curves)
    # The threshold of a map applies after binning, so there the fit applies it.
    survey = survey_stack(
        curves.y, selecting["mask"], selection.threshold if summed else None, threads
    )
    whole = (curves.t, survey.curve)
    axis = DataAxis(times.values, times.unit, name, asdict(reading), curves.period, part, whole)
    settings["irf"], response_notes = instrument.build(axis)
    notes = (*describe_reading(curves), *selection_notes, *response_notes)
    labels = Labels(Path(name).name, "time", "sum", times.unit, notes=notes)
    warnings = (*curves.warnings, *check_sum(curves.t, survey, has_response=instrument.given))
    job = _Job(curves, model, settings, selecting, labels, survey, warnings)
    if summed:
        return _fit_sum(job, outputs)
    summary = _fit_each(job, shared=shared, threads=threads, scheduler=scheduler)
    return present_maps(curves, summary, outputs)


def _refuse_for_sum(**options: Any) -> None:
    for name, value in options.items():
        if value:
            flag = name.replace("_", "-")
            raise InputError(f"--{flag} is for maps, but --sum makes one fit: leave out either")


def _fit_each(job: _Job, **running: Any) -> Summary:
    options, notes = job.settings | job.selecting | running, job.labels.notes
    warnings = job.warnings
    if not options["shared"]:
        warnings += tuple(check_counts(job.survey, _free_rates(job), **job.selecting))
    if options["irf"] is None:
        warnings += tuple(check_origin(job.curves, job.model))
    else:
        warnings += tuple(doubt_response(options["irf"], job.curves.t, job.survey.curve))
    if job.survey.intensity.size > _MANY:  # in time to stop a long run that is of no use
        for warning in warnings:
            tell(f"peelfit: warning: {warning}")
    started = time.perf_counter()
    with showing_progress() as progress:
        result = fit_many(
            job.curves.t,
            job.curves.y,
            job.model,
            progress=progress,
            mean_lifetime=job.model.n != 1,
            **options,
        )
    unweighted = not STATISTICS[options["statistic"]].counts and options["sigma"] is None
    voxels = job.curves.recording.geometry is not None  # MRI stores any signal as whole numbers
    if unweighted and job.survey.counts and not voxels:
        notes += ("The data are whole numbers. If they are counts, give --statistic poisson.",)
    return Summary(
        result=result,
        maps=Maps.of(result, job.survey.intensity),
        labels=replace(job.labels, notes=notes),
        names=job.curves.recording.names,
        warnings=warnings + (result.shared.warnings if result.shared else ()),
        errors_scaled=unweighted,
        seconds=time.perf_counter() - started,
    )


def _free_rates(job: _Job) -> int:
    fixed = job.settings["fixed"] or {}
    return (job.model.n or 0) - sum(role_of(name) is Role.RATE for name in fixed)


def _fit_sum(job: _Job, outputs: MapOutputs) -> Status:
    survey, settings = job.survey, job.settings
    note = describe_sum(survey)
    if settings["sigma"] is not None:
        settings = settings | {"sigma": settings["sigma"] * math.sqrt(survey.summed)}
    record = fit(job.curves.t, survey.curve, job.model, **settings)
    return present(
        replace(record, _cautions=(*job.warnings, *record._cautions)),
        replace(job.labels, notes=(*job.labels.notes, note)),
        outputs.of_one_fit,
    )
