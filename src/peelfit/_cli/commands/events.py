"""`peelfit events`."""

from pathlib import Path
from typing import Any

import click

from peelfit._cli.event_flags import doubt_unused_flags, still_running
from peelfit._cli.options.common import parameter_options
from peelfit._cli.options.methods import method_options
from peelfit._cli.options.model import build_model, shape_options, without_onset
from peelfit._cli.options.reading import Reading, file_options, x_option
from peelfit._cli.output import Status, check_outputs
from peelfit._cli.present.fits import Outputs, output_options, present
from peelfit._errors import InputError
from peelfit._fitting.events.fitting import fit_events
from peelfit._models.exponentials import Exponentials
from peelfit._report.labels import Labels
from peelfit._tables import select_column

_COLUMNS = ("censored", "ended", "window start", "window end")


@without_onset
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
@click.option("--window-start", metavar="COL", help="The column with each event's own LO.")
@click.option("--window-end", metavar="COL", help="The column with each event's own HI.")
@click.option("--censored", metavar="COL", help="A column that is 1 where still running, else 0.")
@click.option("--ended", metavar="COL", help="The opposite: 1 where the event happened, else 0.")
@click.option("--frame", type=float, metavar="STEP", help="The times are whole frames this long.")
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

    The model is a sum of exponentials on a flat background, or a density given with --model,
    which is normalised over the window for you. Neither needs starting values.

    \b
    peelfit events muons.csv --window 0.1 20 -n 1 --background --intervals
    peelfit events bulbs.csv --ended failed
    peelfit events masses.txt --model '1 + s*exp(-(x - m)^2/8)'
    """
    check_outputs([outputs.plot, outputs.report], [file])
    density = build_model(model, shape)
    if not isinstance(density, Exponentials | str):
        raise InputError(f"{model} is a curve through points: give the density as a formula in x")
    carry = {role: key for role in _COLUMNS if (key := settings.pop(role.replace(" ", "_")))}
    if "censored" in carry and "ended" in carry:
        raise InputError("give --censored or --ended, not both: each is the other's opposite")
    table = reading.read(file)
    series = select_column(table, x, carry=carry)
    low, high = settings.pop("window") or (None, None)
    window = series.carried.get("window start", low), series.carried.get("window end", high)
    with series.locating():
        censored = still_running(series.carried)
        result = fit_events(series.values, density, window=window, censored=censored, **settings)
    labels = Labels(Path(series.source).name, series.name, x_unit=series.unit, notes=series.notes)
    return present(doubt_unused_flags(result, table, series), labels, outputs)
