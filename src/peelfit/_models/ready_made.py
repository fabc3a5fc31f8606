"""The models that find their own start, and their names at the command line."""

import re
from dataclasses import KW_ONLY, dataclass
from numbers import Integral
from typing import Any, Literal, TypeAlias

from peelfit._errors import InputError

MAX_PEAKS = 30


@dataclass(frozen=True)
class GaussianPeaks:
    """``y = area1/(width1*sqrt(2*pi)) * exp(-((x - centre1)/width1)^2/2) + ... + c``.

    The peaks are numbered from left to right. A width is a standard deviation, and a dip has
    a negative area.

    Parameters
    ----------
    n
        The number of peaks, 1 to 30.
    background
        True for a constant `c`, ``"linear"`` for ``c + slope*x``, or False.
    shared_width
        Fit one `width` for all the peaks.

    Examples
    --------
    >>> import numpy as np, peelfit as pf
    >>> x = np.linspace(0, 10, 21)
    >>> result = pf.fit(x, 1 + 2 * np.exp(-((x - 4.5) ** 2) / 3), pf.GaussianPeaks())
    >>> round(result.values["centre1"], 6)
    4.5
    """

    n: int = 1
    _: KW_ONLY
    background: bool | Literal["linear"] = True
    shared_width: bool = False

    def __post_init__(self) -> None:
        whole = isinstance(self.n, int | Integral) and not isinstance(self.n, bool)
        if not whole or not 1 <= self.n <= MAX_PEAKS:
            raise InputError(
                f"the number of peaks must be a whole number from 1 to {MAX_PEAKS}, not {self.n!r}"
            )
        _check_choice("background", self.background, "linear")
        _check_choice("shared_width", self.shared_width)


@dataclass(frozen=True, kw_only=True)
class Weibull:
    """The Weibull distribution function, ``y = 1 - exp(-(x/scale)^shape)``, for x >= 0.

    Parameters
    ----------
    amplitude
        Multiply by a factor `a`, for percentages, numbers failed or a level below 1.

    Examples
    --------
    >>> import numpy as np, peelfit as pf
    >>> t = np.linspace(0, 900, 10)
    >>> result = pf.fit(t, 1 - np.exp(-((t / 400) ** 1.5)), pf.Weibull())
    >>> round(result.values["scale"], 6), round(result.values["shape"], 6)
    (400.0, 1.5)
    """

    amplitude: bool = False

    def __post_init__(self) -> None:
        _check_choice("amplitude", self.amplitude)


@dataclass(frozen=True, kw_only=True)
class StretchedExponential:
    """Kohlrausch's decay, ``y = a*exp(-(x/tau)^beta) + c``, for x >= 0.

    Parameters
    ----------
    background
        Whether there is a constant `c`.

    Examples
    --------
    >>> import numpy as np, peelfit as pf
    >>> t = np.linspace(0, 20, 30)
    >>> result = pf.fit(t, 5 * np.exp(-((t / 3) ** 0.6)), pf.StretchedExponential())
    >>> round(result.values["tau"], 6), round(result.values["beta"], 6)
    (3.0, 0.6)
    """

    background: bool = True

    def __post_init__(self) -> None:
        _check_choice("background", self.background)


ReadyMade: TypeAlias = GaussianPeaks | Weibull | StretchedExponential

_NO_BACKGROUND = {"no-background": {"background": False}}
_NAMES: dict[str, tuple[type[ReadyMade], dict[str, Any]]] = {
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
}


def named_model(text: str) -> ReadyMade | None:
    """The model for a name with its options, such as ``gaussian:2,shared-width``.

    None where the text is a formula.
    """
    name, colon, options = (part.strip() for part in text.lower().partition(":"))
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


def formula_of(model: ReadyMade) -> str:
    if isinstance(model, Weibull):
        return "a*(1 - exp(-(x/scale)^shape))" if model.amplitude else "1 - exp(-(x/scale)^shape)"
    if isinstance(model, StretchedExponential):
        return "a*exp(-(x/tau)^beta)" + " + c" * model.background
    terms = [
        f"{area}*exp(-((x - {centre})/{width})^2/2)/({width}*sqrt(2*pi))"
        for area, centre, width in peak_names(model)
    ]
    return " + ".join(
        terms + ["c"] * bool(model.background) + ["slope*x"] * (model.background == "linear")
    )


def peak_names(model: GaussianPeaks) -> list[tuple[str, str, str]]:
    return [
        (f"area{i}", f"centre{i}", "width" if model.shared_width else f"width{i}")
        for i in range(1, model.n + 1)
    ]


def _check_choice(option: str, given: Any, *others: str) -> None:
    if given not in (True, False, *others):
        choices = " or ".join(map(repr, (True, False, *others)))
        raise InputError(f"{option} must be {choices}, not {given!r:.40}")
