"""The library's messages name flags and keywords. On the page they must name its fields."""

import re
from collections.abc import Sequence

from peelfit._errors import InputError
from peelfit._options import CONTROLS, OPTIONS
from peelfit._report.labels import Labels, with_unit
from peelfit._tables import Curve
from peelfit._wording import counted
from peelfit._workbench.inputs.work import Json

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
    "irf": "Instrument response",
    "irf-fwhm": "Gaussian response",
    "irf-column": "Response column",
    "irf-block": "Response block",
    "times": "Times",
    "shared": "Lifetimes",
    "kind": "Experiment",
    "lifetimes": "Lifetimes to allow",
    "period": "Time between pulses",
    "loq": "Lower limit",
    "uloq": "Upper limit",
    "axis": "Axis of time",
    "block": "Block",
    "channel": "Detector channel",
    "frame": "Frame",
    "mask": "Mask",
    "threshold": "Threshold",
    "binning": "Binning",
}
_FLAG = re.compile(rf"(?<![^ (])(?:--(?![xy]\b)|-(?=[xy]\b))({'|'.join(_FIELDS)})(?![^ .,:)])")
# How to say the same at the command line, as in "robust=True (--robust)".
_ASIDE = re.compile(r" \((?:-n|--[a-z-]+(?: [a-z]+| [0-9,]+)?|[^()]*, (?:or )?--[^()]*)\)")
_SETTING = re.compile(
    rf"(?P<verb>\b[Ss](?:ay|et) )?(?P<model>Exponentials\()?\b(?P<keyword>{'|'.join(CONTROLS)})="
    r"(?P<value>True|False|\"[a-z-]+\"|-?[0-9.e+-]*[0-9])(?(model)\))"
)
# Advice that the page follows in another way, as a pattern and what takes its place.
_ON_THE_PAGE = {
    r", or decide with --irf-baseline and --irf-keep": ", or decide how it is cleaned",
    r" or --bin-until": "",
    r"(the same|by it), give --sigma .+?\.(?= [A-Z]|$)": r"\1, choose it as --sigma.",
    r"give sigma or weights, or for counts choose the poisson statistic": "or choose another noise",
    r"Hold a parameter that you know with fixed": "Fix a parameter that you know",
    r"Weibull\(amplitude=True\) or --model weibull:amplitude": "the list “Form”",
    r"with --predictor, say which column is measured: give -y": "choose the columns of x and y",
    r"the formula uses x as well as --predictor: .*": "choose the column of x",
    r"out with exclude=\[[0-9, ]*\]": "out with a click in the Fit view",
    r"use fit_distribution \(peelfit distribution\)": "fit a distribution",
    r"State n from": "State the number of components from",
    r"\b(as|is) (\S+) to inf\b": r"\1 \2 onwards",
    r"\(p = 0\)": "(p < 1e-12)",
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
    "component-order": "The components are out of order",
    "constraint-conflict": "The data disagree with a known value",
    "exact-fit": "There are too few points for errors",
    "faint-curves": "The pixels are too faint",
    "flip-flop": "Other values fit equally well",
    "late-onset": "The decay begins late",
    "magnitude-data": "These may be magnitudes",
    "no-spread-fits": "No distribution fits",
    "not-fitted": "A group has no fit",
    "not-counts": "These are not raw counts",
    "own-response": "The response is the same as the data",
    "peaks-unresolved": "Two peaks could be one",
    "pmle-differs": "PMLE differs from UncertRadio’s",  # noqa: RUF001
    "response-cleaning": "The answer depends on how the response is cleaned",
    "rival-minimum": "Other values fit about as well",
    "shared-bias": "The shared lifetimes may be biased",
    "undetermined": "The data do not determine every parameter",
    "unseen-lifetimes": "Part of the distribution is beyond what the times can show",
    "vague-parameter": "A parameter is barely determined",
}


def for_page(message: str) -> str:
    """The message, with each flag or keyword replaced by the label of its field.

    >>> for_page("give --decimal , or choose with -x and -y.")
    'give “Decimal mark” , or choose with “x” and “y”.'
    >>> for_page("Fit with robust=True (--robust).")
    'Fit with “Outliers” set to “Set aside”.'
    """
    message = _SETTING.sub(_setting, _ASIDE.sub("", message))
    for pattern, replacement in _ON_THE_PAGE.items():
        message = re.sub(pattern, replacement, message)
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


def problem(error: InputError | str) -> Json:
    """A fault in a formula goes on to quote it, with a mark below the place."""
    text, _, marked = str(error).partition("\n")
    return {"text": for_page(text), "marked": marked}


def describe_points(curves: Sequence[Curve], labels: Labels, grouping: str = "") -> str:
    points = counted(sum(len(each.x) for each in curves), "point")
    y, x = with_unit(labels.y, labels.y_unit), with_unit(labels.x, labels.x_unit)
    left_out = sum(each.left_out for each in curves)
    omitted = f", {counted(left_out, 'row')} with no number left out" if left_out else ""
    return f"{points} of {y} against {x}{grouping}{omitted}"


def warning_title(code: str) -> str:
    return _TITLES.get(code) or code.replace("-", " ").capitalize()
