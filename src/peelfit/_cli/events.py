"""`peelfit events`."""

from pathlib import Path
from typing import Any

import click

from peelfit._cli.methods import method_options
from peelfit._cli.model_options import build_model, shape_options
from peelfit._cli.options import parameter_options
from peelfit._cli.output import Status, check_outputs
from peelfit._cli.present import Outputs, output_options, present
from peelfit._cli.reading import Reading, file_options, x_option
from peelfit._errors import InputError
from peelfit._fitting.events import fit_events
from peelfit._models.exponentials import Exponentials
from peelfit._report.labels import Labels
from peelfit._tables import select_column


@click.command("events")
@click.argument("file")
@x_option
@click.option(
    "--window",
    "--range",
    type=float,
    nargs=2,
    metavar="LO HI",
    help="Where events could have been recorded; HI may be inf. Taken from the data if left out.",
)
@shape_options
@click.option(
    "--model",
    metavar="FORMULA",
    help="Fit this density in x, of any height, in place of exponentials.",
)
@parameter_options
@method_options
@output_options
@file_options
def command(
    file: str,
    reading: Reading,
    x: str | None,
    shape: dict[str, Any],
    model: str | None,
    outputs: Outputs,
    **settings: Any,
) -> Status:
    """Fit the times in FILE, one an event, by maximum likelihood with no bins.

    The model is a sum of exponentials on a flat background, which needs no starting values, or
    a density given with --model, which is normalised over the window for you.

    \b
    peelfit events muons.csv --window 90 19990 -n 1 --background --intervals
    peelfit events masses.txt --model '1 + s*exp(-(x - m)^2/8)' --start s=1 --start m=90
    """
    check_outputs([outputs.plot, outputs.report], [file])
    density = build_model(model, shape)
    if not isinstance(density, Exponentials | str):
        raise InputError(f"{model} is a curve through points: give the density as a formula in x")
    series = select_column(reading.read(file), x)
    with series.locating():
        result = fit_events(series.values, density, **settings)
    labels = Labels(Path(series.source).name, series.name, x_unit=series.unit, notes=series.notes)
    return present(result, labels, outputs)
