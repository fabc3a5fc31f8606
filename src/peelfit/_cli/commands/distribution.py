"""`peelfit distribution`."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import click

from peelfit._batch.distributions.fitting import fit_distribution
from peelfit._batch.distributions.summary import DistributionSummary, fraction_names
from peelfit._cli.options.common import bundled, table_options
from peelfit._cli.options.distribution import Spread, spread_options
from peelfit._cli.options.reading import Columns, Reading, file_options, refuse_options
from peelfit._cli.options.response import Instrument, response_options, whole_axis
from peelfit._cli.output import Status
from peelfit._cli.present.distributions import check_single_outputs, present_distributions
from peelfit._cli.present.maps import (
    MapOutputs,
    map_output_options,
    present_maps,
)
from peelfit._cli.progress import showing_progress
from peelfit._cli.stacks.opening import open_stack
from peelfit._cli.stacks.selection import (
    Selection,
    running_options,
    selection_options,
)
from peelfit._cli.stacks.source import Source, expand_patterns, source_options
from peelfit._errors import InputError
from peelfit._formats.responses import DataAxis
from peelfit._formats.stacks import is_stack, npy_sides
from peelfit._options import stated as stated_options
from peelfit._options.kinds import parse_number
from peelfit._report.labels import Labels
from peelfit._tables import Table
from peelfit._tables.curves.recognition import imaginary_partner, y_column


@dataclass(frozen=True)
class _Signal:
    y: str | None
    imaginary: str | None
    sigma: str | None
    weights: str | None
    by: str | None


@dataclass(frozen=True)
class _Job:
    source: Source
    reading: Reading
    signal: _Signal
    spread: Spread
    instrument: Instrument
    outputs: MapOutputs
    scoring: dict[str, Any]


@click.command("distribution")
@click.argument("names", metavar="FILE...", nargs=-1, required=True)
@bundled(
    "signal",
    _Signal,
    click.option("-y", "y", metavar="COL", help="The column of the signal, or of its real part."),
    click.option("--imaginary", metavar="COL", help="The imaginary part of NMR echoes."),
    click.option(
        "--sigma", metavar="COL", help="The column of the errors of y; for a stack, one number."
    ),
    click.option("--weights", metavar="COL", help="The column of relative weights, 1/variance."),
    click.option("--by", metavar="COL", help="Take each group of rows apart; or run, column."),
)
@spread_options
@table_options("statistic", "noise")
@response_options
@source_options
@selection_options
@click.option("--sum", "summed", is_flag=True, help="Fit the sum of a stack, and not each curve.")
@running_options
@map_output_options
@file_options
def command(
    names: tuple[str, ...],
    source: Source,
    reading: Reading,
    signal: _Signal,
    spread: Spread,
    instrument: Instrument,
    selection: Selection,
    outputs: MapOutputs,
    summed: bool,
    threads: int | None,
    scheduler: str | None,
    **scoring: Any,
) -> Status:
    """Find the distribution of lifetimes in a curve, or in every curve of a stack.

    There is nothing to tune. GeoSpec, minispec and ALV files are read as they were saved. A
    stack, in any format of `peelfit batch`, gives maps. For one curve, -o saves a .csv file.

    \b
    peelfit distribution core.txt --fraction 0 33 --plot core.png -o core.csv
    peelfit distribution recovery.csv --kind inversion-recovery
    peelfit distribution echoes.nii.gz --times echoes.txt --fraction 0 40 -o myelin.nii.gz
    """
    files = expand_patterns(names)
    outputs.check([*files, instrument.irf, selection.mask, source.times])
    job = _Job(source, reading, signal, spread, instrument, outputs, scoring)
    if len(files) > 1 or _holds_stack(files[0], source):
        return _fit_stack(files, job, selection, summed, threads=threads, scheduler=scheduler)
    of_stacks = {name: getattr(source, name) for name in ("block", "channel", "frame", "axis")}
    of_stacks |= {"times": source.times, "sum": summed or None, "scheduler": scheduler}
    refuse_options(of_stacks | asdict(selection), f"the table {files[0]}")
    return _fit_table(files[0], job)


def _holds_stack(file: str, source: Source) -> bool:
    """A flat NumPy file is a table with a column of times, unless its times are given."""
    if not file.lower().endswith(".npy"):
        return is_stack(file)
    axes = len(npy_sides(file))
    return axes > 2 or (axes == 2 and (source.times or source.dt) is not None)


def _fit_table(file: str, job: _Job) -> Status:
    source, signal = job.source, job.signal
    check_single_outputs(job.outputs, grouped=signal.by is not None)
    table = job.reading.read(file)
    columns = Columns(source.x, signal.y, signal.sigma, signal.by, source.range, source.dt)
    stated = {} if signal.by and len(table.runs) > 1 else table.settings
    if (
        stated
        and "sigma" in table
        and not (signal.sigma or signal.weights or stated_options(job.scoring))
    ):
        columns = replace(columns, sigma="sigma")  # the instrument's own errors
    imaginary = signal.imaginary or _imaginary_part(table, columns)
    carried = {"imaginary": imaginary, "weights": signal.weights}
    curves = columns.select(table, carry={role: key for role, key in carried.items() if key})
    irf, notes = None, tuple[str, ...]()
    if job.instrument.given:
        axis = DataAxis(*whole_axis(table, columns), file, asdict(job.reading))
        irf, notes = job.instrument.build(axis)
    unit = source.unit or curves[0].x_unit
    options = job.spread.arguments(stated, unit) | job.scoring
    options["irf"] = irf
    found = []
    for curve in curves:
        y = curve.y + 1j * curve.carried["imaginary"] if imaginary else curve.y
        options["weights"] = curve.carried.get("weights")
        title = Path(file).name if curve.group is None else f"{signal.by} {curve.group}"
        names = (curve.x_name, curve.y_name, unit, curve.y_unit)
        try:
            with curve.locating():
                record = fit_distribution(curve.x, y, sigma=curve.sigma, **options)
        except InputError as error:
            raise error if curve.group is None else InputError(f"{title}: {error}") from None
        doubts = job.spread.doubt_fractions(record.lifetimes, unit)
        found.append((record, Labels(title, *names, notes=(*curve.notes, *notes, *doubts))))
    calibration = float(stated["calibration"]) if "calibration" in stated else None
    groups = [curve.group for curve in curves if curve.group is not None]
    return present_distributions(found, job.spread.fractions, calibration, job.outputs, groups)


def _imaginary_part(table: Table, columns: Columns) -> str | None:
    """The number of its column. With several runs, the first speaks for all."""
    run = table if columns.by is None else table._shown
    partner = imaginary_partner(run, y_column(run, columns.select(table)[0]))
    return None if partner is None else str(partner.number)


def _fit_stack(
    files: Sequence[str], job: _Job, selection: Selection, summed: bool, **running: Any
) -> Status:
    outputs, fractions = job.outputs, job.spread.fractions
    refuse_options(asdict(job.signal) | {"sigma": None}, "a stack")
    if summed:
        of_maps = {"binning": selection.binning, "bin_until": selection.bin_until}
        refuse_options(of_maps | {"scheduler": running["scheduler"]}, "--sum")
    shown = ["total", "log_mean", *fraction_names(len(fractions)), "objective", "intensity"]
    if outputs.show not in (None, *shown):
        raise InputError(f"there will be no map {outputs.show!r}: choose from {', '.join(shown)}")
    sigma = _one_number(job.signal.sigma)
    given = (files, job.source, job.reading, selection, job.instrument)
    stack = open_stack(*given, summed=summed, threads=running["threads"])
    curves, survey, unit = stack.curves, stack.survey, stack.labels.x_unit
    options = job.spread.arguments({}, unit) | job.scoring
    options["irf"] = stack.irf
    if summed or survey.intensity.size == 1:
        check_single_outputs(outputs, grouped=False)
        labels = stack.sum_labels()
        one = fit_distribution(curves.t, survey.curve, sigma=stack.sum_sigma(sigma), **options)
        one = replace(one, warnings=(*curves.warnings, *one.warnings))
        labels = labels.with_notes(*job.spread.doubt_fractions(one.lifetimes, unit))
        return present_distributions([(one, labels)], fractions, None, outputs)
    with showing_progress() as progress:
        options |= stack.selecting | running | {"progress": progress}
        result = fit_distribution(curves.t, curves.y, sigma=sigma, **options)
    summary = DistributionSummary(
        result=result,
        fractions=fractions,
        intensity=survey.intensity,
        labels=stack.labels.with_notes(*job.spread.doubt_fractions(result.lifetimes, unit)),
        warnings=curves.warnings,
    )
    return present_maps(curves, summary, outputs)


def _one_number(sigma: str | None) -> float | None:
    try:
        return None if sigma is None else parse_number(sigma)
    except ValueError as error:
        raise InputError(f"--sigma of a stack is the error of every point, but {error}") from None
