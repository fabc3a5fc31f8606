"""The one table of the options of `fit`, for Python, the command line, the page and the JSON.

To add one, list it here and give `fit` or `Exponentials` the keyword. The data themselves, which
each front end has its own way to load, are not options: x, y, sigma, cov and irf.
"""

from collections.abc import Mapping
from typing import Any

from peelfit._models.exponentials import MAX_COMPONENTS
from peelfit._options import kinds
from peelfit._options.option import Control, Option
from peelfit._solvers.searches import METHODS
from peelfit._statistics import NOISES, STATISTICS
from peelfit._statistics.base import Noise

_OPEN: dict[str, tuple[str, Any]] = {"": ("Automatic", None)}
_YES_OR_NO = _OPEN | {"yes": ("Yes", True), "no": ("No", False)}


def _noise_list(name: str, label: str, table: Mapping[str, type[Noise]]) -> Control:
    return Control(name, label, _OPEN | {key: (kind.label, key) for key, kind in table.items()})


# What the data are like.
_OF_DATA = (
    Option(
        "statistic",
        "--statistic",
        kinds.choice(STATISTICS),
        "How points are weighted. For counts, choose poisson.",
        "least-squares",
        control=_noise_list("statistic", "Statistic", STATISTICS),
    ),
    Option(
        "noise",
        "--noise",
        kinds.choice(NOISES),
        "How the scatter depends on the signal, where the points have no errors. Its size is "
        "estimated.",
        "constant",
        control=_noise_list("noise", "Noise", NOISES),
    ),
    Option(
        "weights",
        "--weights",
        kinds.COLUMN,
        "The column of relative weights, as 1/variance.",
        control=Control("weights", "Weights"),
    ),
    Option(
        "censored",
        "--censored",
        kinds.FROM_CELLS,
        "Use cells such as <0.1 as limits, and do not leave them out.",
        control=Control(
            "censored",
            "Cells such as <0.1",
            _OPEN | {"limits": ("Use as limits", True), "left": ("Leave them out", False)},
        ),
    ),
    Option(
        "x_sigma",
        "--x-sigma",
        kinds.COLUMN,
        "The column of errors in x; 0 for an exact x.",
        control=Control("x_sigma", "Errors of x"),
    ),
    Option(
        "widths",
        "--widths",
        kinds.COLUMN,
        "The column of bin widths: y is the curve's integral from x to x + width.",
        control=Control("widths", "Bin widths"),
    ),
    Option(
        "dead_time",
        "--dead-time",
        kinds.number("T"),
        "The counter's dead time, in the unit of x. y holds the counts in each bin.",
        control=Control("dead_time", "Dead time"),
    ),
    Option(
        "robust",
        "--robust",
        kinds.SWITCH,
        "Find outliers, report them and fit the rest.",
        False,
        control=Control(
            "outliers",
            "Outliers",
            _OPEN | {"robust": ("Set aside", True), "kept": ("Fit every point", False)},
        ),
    ),
    Option(
        "exclude",
        "--exclude",
        kinds.ROWS,
        "Leave out these rows of data, from 1, such as 3,7-9.",
        control=Control("exclude", "Excluded points"),
    ),
)
# The form of a sum of exponentials: arguments of `Exponentials`, and not of `fit`.
_OF_MODEL = (
    Option(
        "n",
        "-n",
        kinds.WHOLE,
        "The number of components, 1 to 9. Chosen from the data if left out.",
        control=Control(
            "n", "Components", _OPEN | {str(n): (str(n), n) for n in range(1, MAX_COMPONENTS + 1)}
        ),
    ),
    Option(
        "background",
        "--background/--no-background",
        kinds.SWITCH,
        "Whether there is a constant, c. Chosen from the data if left out.",
        control=Control("background", "Background", _YES_OR_NO),
    ),
    Option(
        "origin",
        "--origin",
        kinds.number("X"),
        "State the amplitudes at this x.",
        control=Control("origin", "Origin"),
    ),
    Option(
        "positive",
        "--positive",
        kinds.SWITCH,
        "Allow no negative amplitude.",
        False,
        control=Control(
            "amplitudes",
            "Amplitudes",
            {"": ("Of either sign", None), "positive": ("Positive only", True)},
        ),
    ),
    Option(
        "growth",
        "--no-growth",
        kinds.SWITCH,
        "Allow no growing term.",
        True,
        control=Control(
            "growth",
            "Growth",
            {"": ("Only if no decay fits", None), "forbidden": ("Forbidden", False)},
        ),
    ),
    Option(
        "onset",
        "--onset",
        kinds.SWITCH,
        "Stay level until a fitted x, the parameter onset, and decay from there.",
        False,
        control=Control("onset", "Level until an onset", _YES_OR_NO),
    ),
)
_RANGE = Option(
    "range",
    "--range",
    kinds.RANGE,
    "Use only the rows with LO <= x <= HI.",
    control=Control("range", "Range"),
)
_OF_PARAMETERS = (
    Option(
        "start",
        "--start",
        kinds.VALUES,
        "Start a parameter here. Repeatable.",
        control=Control("start", "Start"),
    ),
    Option(
        "fixed",
        "--fix",
        kinds.VALUES,
        "Hold a parameter. Repeatable.",
        control=Control("fixed", "Fix"),
    ),
    Option(
        "bounds",
        "--bound",
        kinds.BOUNDS,
        "Keep a parameter within limits; either may be left out. Repeatable.",
        control=Control("bounds", "Bounds"),
    ),
    Option(
        "constraints",
        "--constrain",
        kinds.CONSTRAINTS,
        "Add outside knowledge of a parameter, such as half_life1=64.05+-1%. Repeatable.",
        control=Control("known", "Known to be"),
    ),
    Option(
        "method",
        "--method",
        kinds.choice(METHODS),
        "Search as one of the source programs did, not with the default solver.",
        control=Control(
            "method",
            "Solver",
            {"": ("The default", None)} | {name: (name.title(), name) for name in METHODS},
        ),
    ),
)
OPTIONS = {option.keyword: option for option in (_RANGE, *_OF_DATA, *_OF_MODEL, *_OF_PARAMETERS)}
DATA_OPTIONS = tuple(option.keyword for option in _OF_DATA)
MODEL_OPTIONS = tuple(option.keyword for option in _OF_MODEL)
CONTROLS = {keyword: option.control for keyword, option in OPTIONS.items() if option.control}


def stated(given: Mapping[str, Any]) -> dict[str, Any]:
    """Those of `given` that are options and differ from their defaults. A column is only True."""
    found: dict[str, Any] = {}
    for keyword, option in OPTIONS.items():
        if keyword not in given or (value := given[keyword]) is None or value is option.default:
            continue
        if option.kind.per_row and value is False:
            continue
        if option.kind.per_row:
            found[keyword] = True
        elif option.kind.by_name:
            found[keyword] = dict(value)
        elif not (isinstance(value, str) and value == option.default):
            found[keyword] = option.kind.write(value) if option.kind.choices else value
    return found


def command_line(options: Mapping[str, Any]) -> list[str]:
    """
    >>> command_line({"n": 2, "background": False, "fixed": {"k1": 0.5}})
    ['-n', '2', '--no-background', '--fix', 'k1=0.5']
    """
    given = [(option, options.get(keyword)) for keyword, option in OPTIONS.items()]
    return [
        word
        for option, value in given
        if value is not None and value != option.default
        for word in option.arguments(value)
    ]
