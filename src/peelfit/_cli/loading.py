"""From a file and the options of `peelfit fit` to the arguments of `fit`."""

import inspect
from collections.abc import Callable
from dataclasses import asdict, dataclass, fields, replace
from functools import partial, wraps
from pathlib import Path
from typing import Any

import click
import numpy as np

from peelfit._cli.options.common import parameter_options, stacked, table_options
from peelfit._cli.options.kinetics import select_series
from peelfit._cli.options.methods import method_options
from peelfit._cli.options.model import ModelChoice, model_options
from peelfit._cli.options.picking import Picking, picking_options
from peelfit._cli.options.reading import Columns, Reading, column_options, curve_file_options
from peelfit._cli.options.response import Instrument, response_options, whole_axis
from peelfit._cli.options.rows import Quantitation, for_curve, limit_options, selecting
from peelfit._cli.options.sharing import sharing_options
from peelfit._cli.output import check_outputs, tell
from peelfit._cli.present.fits import Outputs, output_options
from peelfit._cli.stacked import Stacked
from peelfit._data import Floats, Predictors
from peelfit._errors import InputError
from peelfit._formats.photon_curves import PhotonTable
from peelfit._formats.responses import DataAxis
from peelfit._input import MAX_COVARIANCE_ROWS
from peelfit._kinetics.scheme import Scheme
from peelfit._options import DATA_OPTIONS, stated
from peelfit._report.labels import Labels
from peelfit._tables import AmbiguityError, Curve, Table, read_matrix


@dataclass(frozen=True)
class Loaded:
    """The curves of a file, and for any of them the arguments of `fit` and a report's labels."""

    curves: list[Curve]
    arguments: Callable[[Curve], dict[str, Any]]
    labels: Callable[[Curve], Labels]


@dataclass(frozen=True)
class Job:
    """What the options say of a file and of the fit to it."""

    file: str
    reading: Reading
    columns: Columns
    picking: Picking
    cov: str | None
    quantitation: Quantitation
    choice: ModelChoice
    instrument: Instrument
    settings: dict[str, Any]  # the other arguments of `fit`

    @property
    def names_its_columns(self) -> bool:
        """Whether the model says which columns are fitted."""
        return bool(self.choice.predictors) or isinstance(self.choice.model, Scheme)

    def check(self, outputs: Outputs) -> None:
        inputs = [self.file, self.cov, self.instrument.irf]
        check_outputs([outputs.plot, outputs.report], inputs)
        if inputs.count("-") > 1:
            raise InputError("standard input can hold the data or another input, but not both")

    def select(self, table: Table) -> list[Curve]:
        more = selecting(self.settings, self.quantitation)
        select = partial(_select_curves, choice=self.choice, **more)
        return self.picking.select(
            select, table, self.columns, stated(self.settings) | {"cov": self.cov}
        )

    def load(self, table: Table) -> Loaded:
        columns, choice, cov, settings = self.columns, self.choice, self.cov, dict(self.settings)
        curves = self.select(table)
        if curves[0].group is None:  # its groups may have been the species of a scheme
            columns = replace(columns, by=None)
        _point_out_predictors(table, curves[0], choice)
        matrix = None if cov is None else _read_covariance(cov, self.reading)
        notes: tuple[str, ...] = ()
        if self.instrument.given:
            axis = DataAxis(*_whole_axis(table, columns, choice), self.file, asdict(self.reading))
            if isinstance(table, PhotonTable):
                axis = replace(axis, period=table.recording.period, part=table.recording.part)
            if columns.by is None and not isinstance(curves[0], Stacked):
                axis = replace(axis, curve=(curves[0].x, curves[0].y))
            settings["irf"], notes = self.instrument.build(axis)
        arguments = partial(_arguments, choice=choice, matrix=matrix, settings=settings)
        labels = partial(_labels, choice=choice, columns=columns, cov=cov, more=notes)
        return Loaded(curves, arguments, labels)


def fit_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """FILE and the options of `fit`. The command gets them as `job`, `sharing` and `outputs`."""
    own = list(inspect.signature(command).parameters)[1:]

    @wraps(command)
    def with_job(**given: Any) -> Any:
        passed = {name: given.pop(name) for name in own}
        parts = {each.name: given.pop(each.name) for each in fields(Job) if each.name in given}
        return command(Job(**parts, settings=given), **passed)

    return stacked(
        click.argument("file"),
        column_options,
        picking_options,
        click.option(
            "--cov", metavar="FILE", help="The covariance matrix of y, a row for each point."
        ),
        table_options(*DATA_OPTIONS),
        limit_options,
        model_options,
        response_options,
        parameter_options,
        sharing_options,
        method_options,
        output_options,
        curve_file_options,
    )(with_job)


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
    return columns.select(table, extra=extra, **more)


def _point_out_predictors(table: Table, curve: Curve, choice: ModelChoice) -> None:
    taken = {"x", "t", curve.x_name, *choice.predictors}
    for name in sorted(choice.symbols.intersection(table._shown.names) - taken):
        tell(f"peelfit: note: {name} is fitted. To read it from its column, add --predictor {name}")


def _whole_axis(table: Table, columns: Columns, choice: ModelChoice) -> tuple[Floats, str]:
    if not isinstance(choice.model, Scheme):
        return whole_axis(table, columns)
    every = select_series(table, replace(columns, range=None), choice.model)[0]
    return np.unique(every.x), every.x_unit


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


def _read_covariance(file: str, reading: Reading) -> Floats:
    """It need not be written as the data are, but --decimal settles a doubt in it too."""
    try:
        return read_matrix(file, max_rows=MAX_COVARIANCE_ROWS)
    except AmbiguityError:
        if reading.decimal is None or file == "-":  # standard input cannot be read again
            raise
        return read_matrix(file, max_rows=MAX_COVARIANCE_ROWS, decimal=reading.decimal)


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
    if curve.group == curve.y_name and isinstance(curve, Stacked):  # replicates: no one column
        title = curve.y_name
    names = (curve.x_name, curve.y_name, curve.x_unit, curve.y_unit)
    return Labels(title, *names, notes=(*curve.notes, *notes, *more))
