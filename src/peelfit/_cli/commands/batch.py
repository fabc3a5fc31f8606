"""`peelfit batch`."""

import time
from dataclasses import replace
from typing import Any

import click

from peelfit._batch.many import fit_many
from peelfit._batch.maps import Maps, check_map_name
from peelfit._batch.summary import Summary
from peelfit._batch.survey import check_counts, check_sum
from peelfit._cli.options.common import table_options
from peelfit._cli.options.model import shape_options, without_onset
from peelfit._cli.options.reading import Reading, file_options
from peelfit._cli.options.response import Instrument, response_options
from peelfit._cli.output import Status, tell
from peelfit._cli.present.fits import present
from peelfit._cli.present.maps import (
    MapOutputs,
    map_output_options,
    present_maps,
)
from peelfit._cli.progress import showing_progress
from peelfit._cli.stacks.opening import OpenedStack, open_stack
from peelfit._cli.stacks.selection import (
    Selection,
    running_options,
    selection_options,
)
from peelfit._cli.stacks.source import Source, expand_patterns, source_options
from peelfit._errors import FitWarning, InputError
from peelfit._fitting.curves import fit
from peelfit._formats.stacks.timing import check_origin
from peelfit._models.exponentials import Exponentials, role_of
from peelfit._models.settling import doubt_response
from peelfit._parameters import Role
from peelfit._statistics import STATISTICS

_MANY = 100_000  # curves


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
@without_onset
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
    stack = open_stack(
        files, source, reading, selection, instrument, summed=summed, threads=threads
    )
    settings["irf"] = stack.irf
    if summed:
        return _fit_sum(stack, model, settings, outputs)
    running = {"shared": shared, "threads": threads, "scheduler": scheduler}
    return present_maps(stack.curves, _fit_each(stack, model, settings | running), outputs)


def _refuse_for_sum(**options: Any) -> None:
    for name, value in options.items():
        if value:
            flag = name.replace("_", "-")
            raise InputError(f"--{flag} is for maps, but --sum makes one fit: leave out either")


def _fit_each(stack: OpenedStack, model: Exponentials, options: dict[str, Any]) -> Summary:
    curves, survey, labels, warnings = stack.curves, stack.survey, stack.labels, _doubts(stack)
    if not options["shared"]:
        fixed_rates = sum(role_of(name) is Role.RATE for name in options["fixed"] or ())
        warnings += tuple(check_counts(survey, (model.n or 0) - fixed_rates, **stack.selecting))
    if stack.irf is None:
        warnings += tuple(check_origin(curves, model))
    else:
        warnings += tuple(doubt_response(stack.irf, curves.t, survey.curve))
    if survey.intensity.size > _MANY:  # in time to stop a long run that is of no use
        for warning in warnings:
            tell(f"peelfit: warning: {warning}")
    started = time.perf_counter()
    with showing_progress() as progress:
        options = options | stack.selecting | {"progress": progress}
        result = fit_many(curves.t, curves.y, model, mean_lifetime=model.n != 1, **options)
    unweighted = not STATISTICS[options["statistic"]].counts and options["sigma"] is None
    voxels = curves.recording.geometry is not None  # MRI stores any signal as whole numbers
    if unweighted and survey.counts and not voxels:
        labels = labels.with_notes(
            "The data are whole numbers. If they are counts, give --statistic poisson."
        )
    return Summary(
        result=result,
        maps=Maps.of(result, survey.intensity),
        labels=labels,
        names=curves.recording.names,
        warnings=warnings + (result.shared.warnings if result.shared else ()),
        errors_scaled=unweighted,
        seconds=time.perf_counter() - started,
    )


def _fit_sum(
    stack: OpenedStack, model: Exponentials, settings: dict[str, Any], outputs: MapOutputs
) -> Status:
    labels, settings = stack.sum_labels(), settings | {"sigma": stack.sum_sigma(settings["sigma"])}
    record = fit(stack.curves.t, stack.survey.curve, model, **settings)
    record = replace(record, _cautions=(*_doubts(stack), *record._cautions))
    return present(record, labels, outputs.of_one_fit)


def _doubts(stack: OpenedStack) -> tuple[FitWarning, ...]:
    """What the file and the sum of its curves show to be amiss."""
    of_sum = check_sum(stack.curves.t, stack.survey, has_response=stack.irf is not None)
    return (*stack.curves.warnings, *of_sum)
