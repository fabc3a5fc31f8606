"""The library's messages name flags and keywords. On the page they must name its fields."""

import re

from peelfit._options import CONTROLS, OPTIONS

_FIELDS = {
    **{OPTIONS[keyword].flag.removeprefix("--"): each.label for keyword, each in CONTROLS.items()},
    "sheet": "Sheet",
    "run": "Run",
    "x": "x",
    "y": "y",
    "sigma": "Errors of y",
    "by": "Group by",
    "dt": "Step in x",
    "decimal": "Decimal mark",
    "delimiter": "Separator",
    "date-order": "Date order",
    "clock": "Clock times",
    "encoding": "Encoding",
    "irf": "Response",
    "period": "Time between pulses",
    "loq": "Lower limit",
    "uloq": "Upper limit",
    "axis": "Axis of time",
    "block": "Block",
    "channel": "Detector channel",
    "threshold": "Threshold",
    "binning": "Binning",
}
_FLAG = re.compile(rf"(?<![^ (])(?:--(?![xy]\b)|-(?=[xy]\b))({'|'.join(_FIELDS)})(?![^ .,:)])")
# How to say the same at the command line, as in "robust=True (--robust)".
_ASIDE = re.compile(r" \((?:--[a-z-]+(?: [a-z]+)?|[^()]*, (?:or )?--[^()]*)\)")
_SETTING = re.compile(
    rf"(?P<verb>\b[Ss](?:ay|et) )?(?P<model>Exponentials\()?\b(?P<keyword>{'|'.join(CONTROLS)})="
    r"(?P<value>True|False|\"[a-z-]+\"|-?[0-9.e+-]*[0-9])(?(model)\))"
)
_NOT_ON_THE_PAGE = {
    ", or the times with --times": "",
    ", or decide with --irf-baseline and --irf-keep": "",
    "out with exclude": "out with a click in the Fit view",
    "(p = 0)": "(p < 1e-12)",
}
# Headings for the warnings whose codes are not plain words.
_TITLES = {
    "residual-structure": "The fit misses a trend",
    "rates-unresolved": "Two components are too alike",
    "insignificant-component": "A component may not be real",
    "rate-out-of-range": "A component is too fast or too slow to measure",
    "close-runner-up": "Another model fits about as well",
    "undecided": "Another reading fits about as well",
    "model-dependent": "The answer depends on the model",
    "looks-like-counts": "These may be counts",
    "looks-like-spread": "This may be a spread of lifetimes",
    "tail-fit": "Only the tail was fitted",
    "at-bound": "A parameter is at its bound",
    "not-converged": "The fit did not converge",
    "distant-origin": "The amplitudes are extrapolated",
}


def for_page(message: str) -> str:
    """The message, with each flag or keyword replaced by the label of its field.

    >>> for_page("give --decimal , or choose with -x and -y.")
    'give “Decimal mark” , or choose with “x” and “y”.'
    >>> for_page("Fit with robust=True (--robust).")
    'Fit with “Outliers” set to “Set aside”.'
    """
    message = _SETTING.sub(_setting, _ASIDE.sub("", message))
    for words, replacement in _NOT_ON_THE_PAGE.items():
        message = message.replace(words, replacement)
    return _FLAG.sub(lambda flag: f"“{_FIELDS[flag[1]]}”", message)


def _setting(match: re.Match[str]) -> str:
    control, text = CONTROLS[match["keyword"]], match["value"].strip('"')
    labels = (label for label, value in control.entries.values() if str(value) == text)
    field, value = f"“{control.label}”", f"“{next(labels, text)}”"
    return (
        f"{match['verb'][0]}et {field} to {value}" if match["verb"] else f"{field} set to {value}"
    )


def fields_named(message: str) -> list[str]:
    """The options that a message asks the user to set."""
    return [flag.replace("-", "_") for flag in _FLAG.findall(message)]


def warning_title(code: str) -> str:
    return _TITLES.get(code) or code.replace("-", " ").capitalize()
