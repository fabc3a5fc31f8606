"""From what a user gives as the model to a `Model`, and the names of the ready-made ones."""

import re
from typing import Any

from peelfit._errors import InputError
from peelfit._models.base import Model
from peelfit._models.formula.model import Formula
from peelfit._models.function_model import Function
from peelfit._models.oscillation import DampedOscillation
from peelfit._models.peaks import GaussianPeaks
from peelfit._models.stretched import StretchedExponential, Weibull

_NO_BACKGROUND = {"no-background": {"background": False}}
_NAMES: dict[str, tuple[type[Model], dict[str, Any]]] = {
    "gaussian": (
        GaussianPeaks,
        {
            "shared-width": {"shared_width": True},
            "linear-background": {"background": "linear"},
            **_NO_BACKGROUND,
        },
    ),
    "weibull": (Weibull, {"amplitude": {"amplitude": True}}),
    "stretched": (StretchedExponential, _NO_BACKGROUND),
    "damped": (DampedOscillation, _NO_BACKGROUND),
}
_SYNONYMS = dict.fromkeys(("damped-oscillation", "damped-sine", "oscillation"), "damped")


def as_model(given: Any) -> Model:
    if isinstance(given, Model):
        return given
    if isinstance(given, str):
        return named_model(given) or Formula(given)
    if isinstance(given, type):
        raise InputError(f"the model is the class {given.__name__}: write {given.__name__}(...)")
    if callable(given):
        return Function(given)
    raise InputError(
        "the model must be a formula, a function or one of peelfit's models, such as "
        f"Exponentials(2), not {given!r:.40}"
    )


def named_model(text: str) -> Model | None:
    """The model for a name with its options, such as ``gaussian:2,shared-width``.

    None where the text is a formula.
    """
    name, colon, options = (part.strip() for part in text.lower().partition(":"))
    name = _SYNONYMS.get(name.replace("_", "-"), name)
    if name not in _NAMES:
        # A lone letter or two is the formula of a constant. A word was meant as a name.
        if re.fullmatch(r"[a-z_ ]{4,}", name) or (colon and name.isalpha()):
            raise InputError(
                f"unknown model {name[:40]!r}: give a formula in x, or one of {', '.join(_NAMES)}"
            )
        return None
    kind, known = _NAMES[name]
    chosen: dict[str, Any] = {}
    for option in options.replace(",", " ").replace("_", "-").split():
        if kind is GaussianPeaks and re.fullmatch(r"[0-9]{1,9}", option):
            chosen["n"] = int(option)
        elif option in known:
            chosen |= known[option]
        else:
            choices = ["the number of peaks"] * (kind is GaussianPeaks) + list(known)
            raise InputError(f"{name} has no option {option[:40]!r}: it takes {', '.join(choices)}")
    return kind(**chosen)
