"""`peelfit counting`."""

from pathlib import Path

import click

from peelfit._cli.options.common import OUTPUT_FILE, json_option, plot_option, report_option
from peelfit._cli.output import Status, check_outputs, show
from peelfit._errors import InputError
from peelfit._files import write_text
from peelfit.counting import evaluate, load
from peelfit.counting._project import METHODS
from peelfit.counting._r_export import R_FILES
from peelfit.counting._report import report_blocks

_TRIALS = 100_000


@click.command(
    "counting", epilog="To try it: peelfit example y90 && peelfit counting y90.toml --monte-carlo"
)
@click.argument("file")
@click.option(
    "--method",
    type=click.Choice(list(METHODS), case_sensitive=False),
    help="Fit by this method instead of the project's.",
)
@click.option("--monte-carlo", is_flag=True, help="Check every figure by simulation.")
@click.option("--trials", type=int, help=f"Trials of the simulation.  [default: {_TRIALS}]")
@click.option("--seed", type=int, help="Seed of the simulation.  [default: 0]")
@json_option
@plot_option
@report_option
@click.option(
    "--export-r",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="DIR",
    help="Write the four files that R's lm.gls reads.",
)
@click.option(
    "--to-toml",
    type=OUTPUT_FILE,
    metavar="FILE.toml",
    help="Save the project as a new TOML file, with its counts inline.",
)
def command(
    file: str,
    method: str | None,
    monte_carlo: bool,
    trials: int | None,
    seed: int | None,
    as_json: bool,
    plot: Path | None,
    report: Path | None,
    export_r: Path | None,
    to_toml: Path | None,
) -> Status:
    """Evaluate a counting project, with the decision threshold and detection limit of ISO 11929.

    FILE is a TOML project, or an UncertRadio .txp project that uses its linear fit.
    --trials and --seed each imply --monte-carlo.
    """
    project = load(file)
    if to_toml and to_toml.exists():  # a project may hold edits that nothing could bring back
        raise InputError(f"{to_toml} is already there: remove it, or choose another name")
    sources = [source.path for source in project._definition.sources]
    check_outputs([plot, report, to_toml, *_r_outputs(export_r)], sources)
    if trials is None:
        trials = _TRIALS if monte_carlo or seed is not None else 0
    result = evaluate(project, method=method, trials=trials, seed=seed or 0)
    # The files come first, so that `| head` cannot cost them.
    if export_r:
        result.export_r(export_r)
    if to_toml:
        write_text(to_toml, project.to_toml())
    if plot:
        result.plot(plot)
    if report:
        write_text(report, result.to_html())
    if as_json:
        click.echo(result.to_json())
    else:
        show(report_blocks(result))
    return Status.DONE if result.converged else Status.NOT_CONVERGED


def _r_outputs(folder: Path | None) -> list[Path | None]:
    return [folder / name for name in R_FILES] if folder and folder.is_dir() else [folder]
