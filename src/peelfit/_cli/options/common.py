"""Options that several commands share."""

import functools
import re
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Any, TypeVar

import click

from peelfit._errors import InputError
from peelfit._models.formula import parse_formula
from peelfit._options import OPTIONS
from peelfit._options.kinds import read_by_name
from peelfit._options.option import Option
from peelfit._report.plots.style import figure_format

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


def table_options(*keywords: str) -> Callable[[Command], Command]:
    """Options of `fit`, from their table. The command gets each under its keyword."""
    return stacked(*(flag_for(OPTIONS[keyword]) for keyword in keywords))


def flag_for(option: Option) -> Callable[[Command], Command]:
    kind = option.kind

    def convert(_: click.Context, __: click.Parameter, given: Any) -> Any:
        if given in (None, ()):
            return None
        try:
            if kind.by_name:
                return read_by_name(given, kind)
            return tuple(map(kind.read, given)) if kind.words > 1 else kind.read(given)
        except ValueError as error:
            raise click.BadParameter(str(error)) from None

    settings: dict[str, Any]
    if "/" in option.flag:
        settings = {"default": None}
    elif not kind.words:
        settings = {"is_flag": True, "callback": lambda _, __, on: on != bool(option.default)}
    elif kind.choices:
        choices = click.Choice(kind.choices, case_sensitive=False)
        settings = {"type": choices, "default": option.default, "show_default": True}
    else:
        settings = {"metavar": kind.form, "callback": convert}
        settings |= {"multiple": kind.by_name, "nargs": kind.words}
    return click.option(option.flag, option.keyword, help=option.help, **settings)


def _check_picture(_: click.Context, __: click.Parameter, path: Path | None) -> Path | None:
    if path is not None:
        figure_format(path)
    return path


def _check_page(_: click.Context, __: click.Parameter, path: Path | None) -> Path | None:
    # `--report *.csv`, or a forgotten name, must not turn someone's data into a web page.
    if path is not None and path.suffix.lower() not in (".html", ".htm"):
        raise click.BadParameter(f"the report is a web page: end {path} with .html")
    return path


def _read_quantities(_: click.Context, __: click.Parameter, given: list[str]) -> dict[str, str]:
    """A formula with no name is its own. A comma outside brackets parts two quantities."""
    quantities: dict[str, str] = {}
    for item in (item for text in given for item in _split_outside_brackets(text)):
        named = re.fullmatch(r"([^\W\d]\w*)\s*=\s*(.*)", item, re.DOTALL)
        name, formula = named.groups() if named else (item, item)
        if name in quantities:
            raise click.BadParameter(f"{name} is given twice")
        if not re.search(r"[^\W\d]", formula):
            raise click.BadParameter(f"{item!r} uses no parameter. Write decimals with a point")
        try:
            parse_formula(formula, labelled=True)
        except InputError as error:
            raise click.BadParameter(str(error)) from None
        quantities[name] = formula
    return quantities


def _split_outside_brackets(text: str) -> list[str]:
    items, depth = [""], 0
    for character in text:
        depth += (character in "([") - (character in ")]")
        if character == "," and not depth:
            items.append("")
        else:
            items[-1] += character
    return [item.strip() for item in items]


parameter_options = table_options("start", "fixed", "bounds", "constraints")
intervals_option = click.option(
    "--intervals", is_flag=True, help="Add 68% and 95% intervals from the profile likelihood."
)
derive_option = click.option(
    "--derive",
    metavar="NAME=FORMULA",
    multiple=True,
    callback=_read_quantities,
    help="Add a quantity computed from the parameters, with its intervals. Or name ready-made "
    "ones: area, mean_lifetime, mean_lifetime_intensity, DT50, DT90.",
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
