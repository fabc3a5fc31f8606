"""What the columns of a table are to each other: groups, replicates, errors, or event times."""

import math
import re
from collections.abc import Iterable, Sequence

import numpy as np

from peelfit._data import Floats
from peelfit._errors import InputError
from peelfit._tables.columns.column import Column
from peelfit._tables.curves import defaults, meaning
from peelfit._tables.curves.choice import TRUTHS
from peelfit._tables.curves.groups import find_groups
from peelfit._tables.curves.hints import is_error_name
from peelfit._tables.curves.meaning import finite_values
from peelfit._tables.curves.selected import Curve
from peelfit._tables.curves.wells import may_begin_plate, plate_places
from peelfit._tables.table import Table

_MOST_STUDIED = 20  # columns, from the left, that may label groups
_FEWEST_IN_GROUP = 3  # rows in the median group
_REPLICATE = re.compile(r"(?i)(?:rep(?:licate|eat)?|duplicate)(?:.?(?:id|no|nr))?\.?")
_X_ERROR = re.compile(r"(?i)[dsueδ\u03c3]_?[xt]|[xt].?(?:err(?:or)?|sigma|sd)|(?:err|sigma|sd).?x")
_RELATIVE = re.compile(r"(?i)%|(?<![a-z])(?:rel|cv|rsd)")
_OF_A_SAMPLE = re.compile(r"(?i)std|stdev|standard|(?<![a-z])(?:sd|se|sem)(?![a-z])")
_FEWEST_BENDS = 3
_CHANCE_SCATTER = 0.25  # that of nine replicates
_FLAG = re.compile(r"(?i)event|status|observed|failed|dead|died|censor\w*")
_IMAGINARY = {"real": ("imaginary", "imag"), "re": ("im",)}
_PRINTED = 1e-3  # the relative rounding of a number that is saved to four figures
_FEWEST_EVENTS = 20  # fewer values may be in no order by chance
_FEWEST_UNNAMED = 4  # signals with no header: fewer may be y with its error or other parts
# Standard errors of a rank correlation, within which two lists count as unrelated.
_UNRELATED = 3.5
# The spread of the steps between random events, over their mean, is 1. A timer's is near 0.
_IRREGULAR = 0.5


def y_column(table: Table, curve: Curve) -> Column:
    return table.columns[curve.y_number - 1]


def group_column(table: Table, curve: Curve, taken: Sequence[Column]) -> Column | None:
    """The column whose labels part the rows into curves. `curve` has all the rows as one.

    A name such as Subject is enough. Any other column must explain why x repeats or restarts.
    Of several, the one that leaves the fewest repeats wins, and then the one with fewest groups.
    """
    x, found = np.full(len(table), np.nan), []
    x[curve.rows] = curve.x
    pooled = _setbacks(curve.x)
    for column in table.columns[:_MOST_STUDIED]:
        is_named = meaning.is_label_name(column.name)
        if column in taken or column.name == curve.x_name or column.kind == "empty":
            continue
        if _REPLICATE.fullmatch(column.name) or not (is_named or any(pooled)):
            continue
        if len(set(column.cells)) > len(table) / _FEWEST_IN_GROUP + 1:
            continue
        try:
            groups = [x[rows] for rows in find_groups(table, column)[0].values()]
        except InputError:
            continue
        groups = [each[np.isfinite(each)] for each in groups]
        if len(groups) < 2 or np.median([len(np.unique(g)) for g in groups]) < _FEWEST_IN_GROUP:
            continue
        repeats, restarts = np.sum([_setbacks(each) for each in groups], axis=0)
        if column.kind == "text":
            explains = repeats < pooled[0] or (pooled[1] and not restarts)
        else:  # measured numbers may recur by chance, so more is asked of them
            in_blocks = sum(map(str.__ne__, column.cells, column.cells[1:])) == len(groups) - 1
            explains = (pooled[0] and not repeats) or (in_blocks and restarts < pooled[1])
        if is_named or explains:
            found.append((not is_named, repeats, len(groups), column.number, column))
    return min(found)[-1] if found else None


def _setbacks(x: Floats) -> tuple[int, int]:
    """How often x repeats a value, and how often it steps back."""
    steps = np.diff(x)
    return len(x) - len(np.unique(x)), int(min((steps < 0).sum(), (steps > 0).sum()))


def like_signals(table: Table, curve: Curve, taken: Sequence[Column]) -> list[Column]:
    """The columns that hold curves of the same kind as y, which is among them."""
    run, y = table._run, y_column(table, curve)
    axis = [each for each in table.columns if each.name == curve.x_name]
    signals = defaults.signal_columns(run, [*axis, *taken])
    if run.signals:
        return [each for each in signals if each.unit == y.unit]
    if y.name.lower() == "y" or len(signals) < (2 if y.heading else _FEWEST_UNNAMED):
        return [y]
    if any(_is_error(each, y) or defaults.own_time(run, each) for each in signals):
        return [y]  # each has columns of its own beside it
    return [
        each
        for each in signals
        if each is y or (each.unit == y.unit and (each.name == y.name or _varies(each)))
    ]


def are_wells(table: Table, columns: Sequence[Column]) -> bool:
    """Channels such as U1 and U2 are named as wells are, but lie on no plate."""
    if list(columns) != [c for c in defaults.well_columns(table._run) if c.kind == "number"]:
        return False
    headings = [each.heading for each in columns]
    return may_begin_plate(headings[0]) or bool(plate_places(headings))


def _varies(column: Column) -> bool:
    """Unlike a setting, a flag or a second axis."""
    values = finite_values(column)
    return len(np.unique(values)) > _FEWEST_IN_GROUP and not meaning.is_even(column)


def _is_error(column: Column, y: Column) -> bool:
    return column is not y and is_error_name(column, y)


def error_column(table: Table, y: Column, taken: Sequence[Column]) -> Column | None:
    """One that is named as the error of y, in its unit, and cannot be that of another column."""
    free = [each for each in defaults.numeric_columns(table._run) if each not in taken]
    named = [
        each
        for each in free
        if _is_error(each, y)
        and not (_X_ERROR.fullmatch(each.name) or _RELATIVE.search(each.heading))
        and each.unit in ("", y.unit)
    ]
    others = [
        each
        for each in free
        if each is not y and _varies(each)
        if not (_is_error(each, y) or _X_ERROR.fullmatch(each.name))
    ]
    following = [each for each in named if each.number == y.number + 1]
    if len(named) > 1 and not others:  # such as SD and SEM
        return None
    return next(iter(named if len(named) == 1 and not others else following), None)


def is_scatter_of_few(column: Column, errors: Iterable[Floats]) -> bool:
    """Whether errors that are named as a sample's own are mostly chance. Each array is a curve's.

    The logarithm of the standard deviation of n values scatters by about 1 / sqrt(2 (n - 1)).
    """
    # Second differences leave out any steady trend.
    bends = np.concatenate([np.diff(np.log(each), 2) for each in errors])
    if not _OF_A_SAMPLE.search(column.name) or len(bends) < _FEWEST_BENDS:
        return False
    return bool(np.abs(bends).mean() * math.sqrt(math.pi / 12) > _CHANCE_SCATTER)


def x_error_column(table: Table) -> Column | None:
    """In a table of times, dt and dx are as often the widths of bins."""
    named = (each for each in table.columns if _X_ERROR.fullmatch(each.name))
    return next((c for c in named if c.kind == "number" and c.name.lower()[0] != "d"), None)


def imaginary_partner(table: Table, y: Column) -> Column | None:
    """It is named so, or it follows y and is followed by the magnitude of the two."""
    for name in _IMAGINARY.get(y.name.lower(), ()):
        if name in table:
            return table.column(name)
    following = table.columns[y.number : y.number + 2]
    parts = [finite_values(each) for each in (y, *following) if each.kind == "number"]
    if len(parts) < 3 or len(set(map(len, parts))) > 1:
        return None
    real, imaginary, magnitude = parts
    # Small errors followed by a copy of y would pass the last test too.
    if (imaginary >= 0).all() and np.allclose(np.abs(real), magnitude, rtol=_PRINTED):
        return None
    is_partner = np.allclose(np.hypot(real, imaginary), magnitude, rtol=_PRINTED)
    return following[0] if is_partner else None


def event_column(table: Table) -> tuple[Column, str] | None:
    """A list of times, one an event, with the evidence. A curve's values follow one another."""
    run = table._run
    if run.time or run.signals or run.bin_width:
        return None
    clocks = [each for each in run.columns if each.kind in ("date", "clock")]
    numeric = [each for each in defaults.numeric_columns(run) if not meaning.is_index(each)]
    if flag := event_flag(table):
        numeric = [each for each in numeric if each is not flag]
        if len(numeric) == 1 and meaning.may_be_time(numeric[0]):
            return numeric[0], f"{flag.label} says which were seen to end"
    if len(numeric) == 1 and not clocks:
        alone = sum(each.kind == "number" for each in run.columns) == 1
        is_time = meaning.may_be_time(numeric[0])
        if alone and is_time:
            return numeric[0], "there is no signal beside it"
        if (alone or is_time) and _are_waiting_times(finite_values(numeric[0])):
            return numeric[0], "its values follow in no order, as those of a curve would"
    elif len(columns := [*numeric, *clocks]) == 2:
        for times, clock in (columns, columns[::-1]):
            if _is_event_clock(clock) and _are_waiting_times(finite_values(times)):
                return times, f"its values are unrelated to {clock.label}, which stamps each event"
    return None


def event_flag(table: Table) -> Column | None:
    """A column of 0 and 1, or yes and no, that tells events from the ends of an observation."""
    for column in table.columns[:_MOST_STUDIED]:
        if _FLAG.fullmatch(column.name):
            cells = {cell.lower() for cell in column.cells} - {""}
            if cells <= {"0", "1"} or cells <= TRUTHS.keys():
                return column
    return None


def _is_event_clock(column: Column) -> bool:
    steps = np.diff(finite_values(column))
    if len(steps) < _FEWEST_EVENTS or not meaning.rises(column):
        return False
    low, middle, high = np.quantile(steps, (0.25, 0.5, 0.75))
    return bool(high - low > _IRREGULAR * middle)


def _are_waiting_times(values: Floats) -> bool:
    """Not negative, widely spread, and with no trend and no likeness between neighbours."""
    if len(values) < _FEWEST_EVENTS or values.min() < 0:
        return False
    if values.std() <= _IRREGULAR * (values.mean() - values.min()):
        return False
    ordered = np.sort(values)
    ranks = ordered.searchsorted(values) + ordered.searchsorted(values, "right")
    pairs = (ranks[1:], ranks[:-1]), (ranks, np.arange(len(ranks)))
    with np.errstate(all="ignore"):
        correlations = [abs(np.corrcoef(*pair)[0, 1]) for pair in pairs]
    # A long run of an experiment drifts a little, which is no decay.
    return all(each < max(_UNRELATED / np.sqrt(len(values)), 0.1) for each in correlations)
