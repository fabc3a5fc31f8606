"""The options that state the model of a fit."""

import functools
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

import click

from peelfit._cli.options.common import stacked, table_options
from peelfit._cli.options.kinetics import Kinetics, kinetics_options
from peelfit._errors import InputError
from peelfit._kinetics.scheme import Scheme
from peelfit._models.base import Model
from peelfit._models.exponentials import Exponentials
from peelfit._models.ready_made import named_model
from peelfit._options import MODEL_OPTIONS, OPTIONS, stated

_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*")
_FORMULA_OPTIONS = stacked(
    click.option(
        "--model",
        metavar="FORMULA",
        help="Fit a formula in x, such as 'a*(1 - exp(-k*x))', or one of gaussian, gaussian:N, "
        "weibull, stretched and damped (an oscillation), in place of exponentials.",
    ),
    click.option(
        "--predictor",
        "predictors",
        metavar="NAME[=COL]",
        multiple=True,
        help="Read a name in the formula from a column. Repeatable.",
    ),
)


@dataclass(frozen=True)
class ModelChoice:
    model: Exponentials | Model | str
    predictors: Mapping[str, str]  # a name in the formula, and its column
    onset: bool = False  # for a model that has no such setting of its own
    kinetics: Kinetics = field(default_factory=Kinetics)

    @property
    def symbols(self) -> set[str]:
        """The names on the right-hand side of a formula."""
        if not isinstance(self.model, str):
            return set()
        return set(_NAME.findall(self.model.rpartition("=")[2]))


def shape_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """The flags of a sum of exponentials. The command gets those given, as the dict `shape`."""

    @functools.wraps(command)
    def with_shape(**options: Any) -> Any:
        shape = stated({keyword: options.pop(keyword) for keyword in MODEL_OPTIONS})
        return command(shape=shape, **options)

    return table_options(*MODEL_OPTIONS)(with_shape)


def without_onset(command: click.Command) -> click.Command:
    """For a command that can only say why it fits none, the help does not offer --onset."""
    for option in command.params:
        if isinstance(option, click.Option) and option.name == "onset":
            option.hidden = True
    return command


def model_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """`shape_options`, --model and --predictor. The command gets one argument, `choice`."""

    @functools.wraps(command)
    def with_choice(
        *,
        shape: dict[str, Any],
        model: str | None,
        predictors: tuple[str, ...],
        kinetics: Kinetics,
        **options: Any,
    ) -> Any:
        onset = model is not None and shape.pop("onset", False)
        chosen = _kinetic_model(kinetics, model, shape) or build_model(model, shape)
        choice = ModelChoice(chosen, _pair_up(predictors), onset, kinetics)
        _check_predictors(choice)
        return command(choice=choice, **options)

    return shape_options(_FORMULA_OPTIONS(kinetics_options(with_choice)))


def build_model(text: str | None, shape: dict[str, Any]) -> Exponentials | Model | str:
    if text is None:
        return Exponentials(**shape)
    ready: Any = named_model(text)
    accepted = [each.name for each in fields(ready)] if ready else []
    for name in shape:
        if name not in accepted:
            raise InputError(f"{_flag(name)} shapes a sum of exponentials, not this --model")
    if ready is None:
        return text
    for name, value in shape.items():
        if getattr(ready, name) not in (value, getattr(type(ready)(), name)):
            raise InputError(f"{_flag(name)} contradicts --model {text}: give only one")
    return replace(ready, **shape)


def _kinetic_model(kinetics: Kinetics, text: str | None, shape: dict[str, Any]) -> Model | None:
    if kinetics.scheme is not None or kinetics.compartments is not None:
        accepted = [each.name for each in fields(Scheme)] if kinetics.scheme is not None else []
        for name in shape.keys() - accepted:
            raise InputError(f"{_flag(name)} shapes a sum of exponentials, not a kinetic model")
    return kinetics.build(text, shape)


def _flag(keyword: str) -> str:
    return OPTIONS[keyword].flag.replace("/", " or ")


def _pair_up(predictors: tuple[str, ...]) -> dict[str, str]:
    pairs = {}
    for text in predictors:
        name, _, column = (part.strip() for part in text.partition("="))
        if name in pairs:
            raise InputError(f"--predictor {name} is given twice")
        pairs[name] = column or name
    return pairs


def _check_predictors(choice: ModelChoice) -> None:
    if choice.predictors and not isinstance(choice.model, str):
        raise InputError("--predictor serves a formula: give one with --model")
    for name in choice.predictors:
        if name not in choice.symbols:
            raise InputError(f"--predictor names {name!r}, which the formula does not use")
