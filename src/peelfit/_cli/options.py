"""Options that several commands share."""

import functools
import math
import re
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Any, TypeVar

import click

from peelfit._report.style import figure_format
from peelfit._statistics import STATISTICS

Command = TypeVar("Command", bound=Callable[..., Any])

OUTPUT_FILE = click.Path(dir_okay=False, readable=False, path_type=Path)


def stacked(*options: Callable[[Any], Any]) -> Callable[[Command], Command]:
    """One decorator for several options, which help lists in this order."""

    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def bundled(
    argument: str, bundle: type[Any], *options: Callable[[Any], Any]
) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Options that reach the command as one `argument`: a dataclass with a field for each."""

    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(command)
        def call(**given: Any) -> Any:
            collected = bundle(**{field.name: given.pop(field.name) for field in fields(bundle)})
            return command(**given, **{argument: collected})

        return stacked(*options)(call)

    return decorate


def named_option(
    flag: str, argument: str, form: str, parse: Callable[[str], Any], help: str
) -> Callable[[Command], Command]:
    """A repeatable `flag NAME=...`. The command gets a dict, or None if it is not used.

    `parse` reads what follows the sign, and raises ValueError if it cannot.
    """

    def collect(_: click.Context, __: click.Parameter, given: tuple[str, ...]) -> Any:
        parsed = {}
        # A comma parts settings only before another NAME=, so that "k1=0,5" is refused.
        for item in (item for text in given for item in re.split(r",(?=\s*[^\W\d]\w*\s*=)", text)):
            name, sign, text = (part.strip() for part in item.partition("="))
            if name in parsed:
                raise click.BadParameter(f"{name} is given twice")
            if not (name and sign):
                raise click.BadParameter(f"{item!r} is not of the form {form}")
            try:
                parsed[name] = parse(text)
            except ValueError as error:
                raise click.BadParameter(f"in {item!r}, {error}") from None
        return parsed or None

    return click.option(flag, argument, metavar=form, multiple=True, callback=collect, help=help)


def parse_number(text: str) -> float:
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if math.isnan(number):
        raise ValueError(f"{text!r} is not a number")
    return number


def _parse_bounds(text: str) -> tuple[float | None, ...]:
    ends = text.split(":")
    if len(ends) != 2:
        raise ValueError("write the bounds as LO:HI, and leave out a side that is open")
    return tuple(parse_number(end) if end.strip() else None for end in ends)


def _parse_constraint(text: str) -> tuple[float, float]:
    parts = re.split(r"\+/?-|±", text)
    if len(parts) != 2:
        raise ValueError("write the constraint as V+-SIGMA, such as 64.05+-0.13 or 64.05+-1%")
    value, sigma = parse_number(parts[0]), parse_number(parts[1].removesuffix("%"))
    return value, sigma * abs(value) / 100 if parts[1].endswith("%") else sigma


def _check_picture(_: click.Context, __: click.Parameter, path: Path | None) -> Path | None:
    if path is not None:
        figure_format(path)
    return path


def _check_page(_: click.Context, __: click.Parameter, path: Path | None) -> Path | None:
    # `--report *.csv`, or a forgotten name, must not turn someone's data into a web page.
    if path is not None and path.suffix.lower() not in (".html", ".htm"):
        raise click.BadParameter(f"the report is a web page: end {path} with .html")
    return path


statistic_option = click.option(
    "--statistic",
    type=click.Choice(STATISTICS, case_sensitive=False),
    default="least-squares",
    show_default=True,
    help="How points are weighted. For counts, choose poisson.",
)
fix_option = named_option("--fix", "fixed", "NAME=V", parse_number, "Hold a parameter. Repeatable.")
bound_option = named_option(
    "--bound",
    "bounds",
    "NAME=LO:HI",
    _parse_bounds,
    "Keep a parameter within limits; either may be left out. Repeatable.",
)
parameter_options = stacked(
    named_option("--start", "start", "NAME=V", parse_number, "Start a parameter here. Repeatable."),
    fix_option,
    bound_option,
    named_option(
        "--constrain",
        "constraints",
        "NAME=V+-SIGMA",
        _parse_constraint,
        "Add outside knowledge of a parameter, such as half_life1=64.05+-1%. Repeatable.",
    ),
)
intervals_option = click.option(
    "--intervals", is_flag=True, help="Add 68% and 95% intervals from the profile likelihood."
)
trace_option = click.option("--trace", is_flag=True, help="Show each step that --method takes.")
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON instead of text.")
plot_option = click.option(
    "--plot",
    type=OUTPUT_FILE,
    callback=_check_picture,
    help="Save a plot: .png, .pdf, .svg and more.",
)
report_option = click.option(
    "--report",
    type=OUTPUT_FILE,
    metavar="FILE.html",
    callback=_check_page,
    help="Save the results as one self-contained web page.",
)
