"""`peelfit deck`: run the card decks of the source programs."""

from dataclasses import replace

import click

from peelfit._cli.options.common import json_option
from peelfit._cli.output import Status, show, tell
from peelfit._cli.present.fits import status_of
from peelfit._errors import InputError
from peelfit._fitting.curves import fit
from peelfit._formats.cards import Blanks
from peelfit._formats.decks import Deck, DeckProblem, read_deck
from peelfit._models.exponentials import MAX_COMPONENTS
from peelfit._record import FitRecord
from peelfit._report.export import to_json
from peelfit._report.fit.blocks import Extras, outcome_blocks
from peelfit._report.fit.json import outcome_content
from peelfit._report.labels import Labels


@click.command(name="deck")
@click.argument("file")
@click.option(
    "-n",
    "components",
    type=click.IntRange(1, MAX_COMPONENTS),
    help="The number of exponentials, for a PEEL deck. Chosen from the data if left out.",
)
@click.option("--default-solver", is_flag=True, help="Use it in place of the deck's own search.")
@click.option(
    "--blanks",
    type=click.Choice(["zero", "ignore"]),
    help="What blanks within or after a number mean. If left out, a card on which that "
    "matters is refused.",
)
@click.option("--encoding", help="The file's text encoding. Detected if left out.")
@click.option("--trace", is_flag=True, help="Show each step: for MALIK, its six-part listing.")
@json_option
def command(
    file: str,
    components: int | None,
    default_solver: bool,
    blanks: Blanks,
    encoding: str | None,
    trace: bool,
    as_json: bool,
) -> Status:
    """Run every problem in FILE, a card deck for Beauregard's MALIK or for PEEL.

    The first card tells which it is, and a blank card ends it. '-' is standard input.

    \b
    MALIK  the number of parameters    (20X, I10)
           start and step, a card each (10X, 2F10.5)   for a1, k1, a2, k2, ... and c
           factor, iterations, beta    (20X, F10.5, I10, F10.5)
           the number of points        (I5)
           t, y, sigma, a card each    (F10.5, 2F10.2)
    PEEL   the number of points        (I5)
           x, y, a card each           (2E10.4)
    """
    deck = read_deck(file, encoding=encoding, blanks=blanks)
    if components and deck.kind == "malik":
        raise InputError("-n is for PEEL decks: a MALIK deck states its own parameters")
    extras, contents, status = Extras(trace=trace), [], Status.DONE
    for number, problem in enumerate(deck.problems, 1):
        labels = _labels(deck, number)
        outcome = _run(problem, components, default_solver)
        if isinstance(outcome, str):
            tell(f"peelfit: error: {labels.title}: {outcome}")
        status = max(status, status_of(outcome))
        if as_json:
            contents.append(outcome_content(outcome, labels, extras))
        else:
            click.echo("\n" * (number > 1), nl=False)
            show(outcome_blocks(outcome, labels, extras))
    if as_json:
        click.echo(to_json({"kind": deck.kind, "problems": contents, "notes": deck.notes}))
    for note in deck.notes:
        tell(f"peelfit: warning: {note}")
    return status


def _run(problem: DeckProblem, components: int | None, default_solver: bool) -> FitRecord | str:
    """The fit, or why there is none: one bad problem does not cost the others."""
    try:
        return fit(
            problem.x,
            problem.y,
            replace(problem.model, n=components or problem.model.n),
            sigma=problem.sigma,
            start=problem.start or None,
            fixed=problem.fixed or None,
            method=None if default_solver else problem.method,
        )
    except InputError as error:
        return str(error)


def _labels(deck: Deck, number: int) -> Labels:
    problem = deck.problems[number - 1]
    title = f"{deck.name}, problem {number} (cards {problem.cards[0]}-{problem.cards[-1]})"
    return Labels(title=title, notes=problem.notes)
