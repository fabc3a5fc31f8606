"""`peelfit fit`."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

import click
import numpy as np

from peelfit._cli.kinetics import Stacked, select_series
from peelfit._cli.methods import method_options
from peelfit._cli.model_options import ModelChoice, model_options
from peelfit._cli.options import parameter_options, table_options
from peelfit._cli.output import Status, check_outputs, tell
from peelfit._cli.present import Outputs, output_options, present, present_groups
from peelfit._cli.reading import Columns, Reading, column_options, curve_file_options
from peelfit._cli.response import Instrument, response_options, whole_axis
from peelfit._cli.rows import Quantitation, for_curve, in_rows_of_file, limit_options, selecting
from peelfit._cli.sharing import Sharing, joint_labels, present_sharing, sharing_options
from peelfit._data import MAX_COVARIANCE_ROWS, Floats, Predictors
from peelfit._errors import InputError
from peelfit._fitting.curves import fit
from peelfit._formats.photon_curves import PhotonTable
from peelfit._formats.responses import Record
from peelfit._kinetics.scheme import Scheme
from peelfit._options import DATA_OPTIONS
from peelfit._progress import reported
from peelfit._record import FitRecord
from peelfit._report.groups import Group
from peelfit._report.labels import Labels
from peelfit._tables import Curve, Table, read_matrix


@click.command("fit")
@click.argument("file")
@column_options
@click.option("--cov", metavar="FILE", help="The covariance matrix of y, a row for each point.")
@table_options(*DATA_OPTIONS)
@limit_options
@model_options
@response_options
@parameter_options
@sharing_options
@method_options
@output_options
@curve_file_options
def command(
    file: str,
    reading: Reading,
    columns: Columns,
    cov: str | None,
    quantitation: Quantitation,
    choice: ModelChoice,
    instrument: Instrument,
    sharing: Sharing,
    outputs: Outputs,
    **settings: Any,
) -> Status:
    """Fit the curve in FILE with a sum of exponentials, or with another model.

    No starting values are needed. A column COL is a name or a number from 1, and FILE may be
    '-' for standard input. The parameters are a1, k1, a2, k2, ... and c, fastest first;
    lifetime1 and half_life1 can stand for k1.

    \b
    peelfit fit decay.csv --plot decay.png
    peelfit fit counts.csv --statistic poisson -n 2 --background
    peelfit fit decay.txt --irf prompt.txt --statistic poisson
    peelfit fit drug.csv -x time -y level --by subject --report drug.html
    peelfit fit samples.csv --by sample -n 1 --share k1
    peelfit fit soil.csv --scheme 'parent -> m1, parent ->, m1 ->'
    """
    check_outputs([outputs.plot, outputs.report], [file, cov, instrument.irf])
    if [file, cov, instrument.irf].count("-") > 1:
        raise InputError("standard input can hold the data or another input, but not both")
    sharing.check(columns.by)
    table = reading.read(file)
    curves = _select_curves(table, columns, choice, **selecting(settings, quantitation))
    if curves[0].group is None:  # its groups may have been the species of a scheme
        columns = replace(columns, by=None)
    matrix = None if cov is None else read_matrix(cov, max_rows=MAX_COVARIANCE_ROWS)
    notes: tuple[str, ...] = ()
    if instrument.given:
        record = Record(*_whole_axis(table, columns, choice), file, asdict(reading))
        if isinstance(table, PhotonTable):
            record = replace(record, period=table.recording.period, part=table.recording.part)
        if columns.by is None and not isinstance(curves[0], Stacked):
            record = replace(record, curve=(curves[0].x, curves[0].y))
        settings["irf"], notes = instrument.build(record)
    arguments = partial(_arguments, choice=choice, matrix=matrix, settings=settings)
    run = partial(_fit_curve, arguments=arguments)
    label = partial(_labels, choice=choice, columns=columns, cov=cov, more=notes)
    if columns.by is None:
        return present(run(curves[0]), label(curves[0]), outputs)
    if sharing.share:
        labels = joint_labels(Path(curves[0].source).name, [label(curve) for curve in curves])
        return present_sharing(curves, arguments, sharing, labels, outputs)
    groups = [_fit_group(curve, run, label(curve), outputs) for curve in reported(curves, "groups")]
    _announce_failures(groups)
    return present_groups(Path(curves[0].source).name, groups, outputs)


def _select_curves(table: Table, columns: Columns, choice: ModelChoice, **more: Any) -> list[Curve]:
    if isinstance(choice.model, Scheme):
        return select_series(table, columns, choice.model, **more)
    if choice.predictors and columns.y is None:
        raise InputError("with --predictor, say which column is measured: give -y")
    if choice.predictors and columns.x is None and columns.dt is None:
        if "x" in choice.symbols and "x" not in choice.predictors:
            raise InputError("the formula uses x as well as --predictor: give its column with -x")
        columns = replace(columns, x=next(iter(choice.predictors.values())))
    extra = (*choice.predictors.values(), *choice.kinetics.columns.values())
    curves = columns.select(table, extra=extra, **more)
    taken = {"x", "t", curves[0].x_name, *choice.predictors}
    for name in sorted(choice.symbols.intersection(table.names) - taken):
        tell(f"peelfit: note: {name} is fitted. To read it from its column, add --predictor {name}")
    return curves


def _whole_axis(table: Table, columns: Columns, choice: ModelChoice) -> tuple[Floats, str]:
    if not isinstance(choice.model, Scheme):
        return whole_axis(table, columns)
    every = select_series(table, replace(columns, range=None), choice.model)[0]
    return np.unique(every.x), every.x_unit


def _fit_curve(curve: Curve, *, arguments: Callable[[Curve], dict[str, Any]]) -> FitRecord:
    with curve.locating():
        return in_rows_of_file(fit(**arguments(curve)), curve)


def _arguments(
    curve: Curve, *, choice: ModelChoice, matrix: Floats | None, settings: dict[str, Any]
) -> dict[str, Any]:
    """Those of `fit`, by keyword."""
    cov = None if matrix is None else _cut_covariance(matrix, curve)
    x = _predictors(curve, choice)
    points = {"x": x, "y": curve.y, "sigma": curve.sigma, "cov": cov}
    late = {"onset": True} if choice.onset else {}
    model = choice.kinetics.dosed(choice.model, curve)
    arguments = {**points, **late, "model": model, **for_curve(settings, curve)}
    return curve.split(arguments) if isinstance(curve, Stacked) else arguments


def _predictors(curve: Curve, choice: ModelChoice) -> Predictors:
    """A formula may call the x column x, t or by its own name."""
    named = {name: curve.extra[column] for name, column in choice.predictors.items()}
    for name in ("x", curve.x_name):
        if name in choice.symbols:
            return {name: curve.x} | named
    return named or curve.x


def _cut_covariance(matrix: Floats, curve: Curve) -> Floats:
    """The matrix covers the whole table, or else exactly the points that are fitted."""
    if matrix.shape == (curve.total_rows, curve.total_rows):
        return matrix[np.ix_(curve.rows, curve.rows)]
    if matrix.shape == (len(curve.y), len(curve.y)) and curve.group is None:
        return matrix
    raise InputError(
        f"the --cov matrix is {matrix.shape[0]} x {matrix.shape[1]}, but {curve.source} has "
        f"{curve.total_rows} rows: it needs a row and a column for each"
    )


def _labels(
    curve: Curve, *, choice: ModelChoice, columns: Columns, cov: str | None, more: tuple[str, ...]
) -> Labels:
    notes = [f"{name} is column {col}." for name, col in choice.predictors.items() if name != col]
    if cov is not None:
        notes.append(f"The covariance is from {cov}.")
    title = Path(curve.source).name if curve.group is None else f"{columns.by} {curve.group}"
    names = (curve.x_name, curve.y_name, curve.x_unit, curve.y_unit)
    return Labels(title, *names, notes=(*curve.notes, *notes, *more))


def _fit_group(
    curve: Curve, run: Callable[[Curve], FitRecord], labels: Labels, outputs: Outputs
) -> Group:
    """One group's fault does not cost the others."""
    try:
        record = run(curve)
        return Group(str(curve.group), labels, record, outputs.extras(record))
    except InputError as error:
        return Group(str(curve.group), labels, str(error))


def _announce_failures(groups: Sequence[Group]) -> None:
    reasons = {group.name: group.outcome for group in groups if isinstance(group.outcome, str)}
    if len(reasons) == len(groups) and len(set(reasons.values())) == 1:
        raise InputError(reasons[groups[0].name])  # a fault in the options, not in a group
    for name, reason in reasons.items():
        tell(f"peelfit: error: group {name} was not fitted: {reason}")
