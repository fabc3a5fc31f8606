"""The columns to use when the user names none."""

import re
from collections.abc import Sequence

import numpy as np

from peelfit._errors import InputError
from peelfit._tables.cells.numbers import parse_number
from peelfit._tables.cells.rows import Row
from peelfit._tables.columns.column import Column
from peelfit._tables.columns.runs import Run
from peelfit._tables.curves import meaning
from peelfit._tables.curves.axis import is_channel, is_counter
from peelfit._tables.curves.meaning import finite_values
from peelfit._tables.curves.wells import may_begin_plate, well_place
from peelfit._tables.units import is_time_name
from peelfit._wording import counted, listed

_SAVED_INDEX = re.compile(r"|Unnamed: \d+(?:\.\d+)*|level_0|\.{3}\d+")
_FROM_PLATE_READER = re.compile(r"(?i)cycle n|zyklus|.*\tT\W \S*\d{3}")  # Tecan and BioTek
_MOST_STUDIED = 50  # columns whose values are looked at for a guess
_FEWEST_ALONG_ROW = 6  # numbers in a row, from which it may be a curve
_HEAD_ROWS = 5  # the times may follow a stray setting and the numbers of the cycles


def numeric_columns(run: Run) -> list[Column]:
    """The columns of numbers, less settings printed beside the data and saved row indexes."""
    columns = [each for each in run.columns if each.kind == "number" and not _is_setting(each, run)]
    first = 0
    while len(columns) > first + 1 and columns[first].number == first + 1:
        following = run.columns[first + 1]
        is_dated = following.kind in ("date", "clock")
        if columns[first] is run.time or (len(columns) == first + 2 and not is_dated):
            break
        if not _is_saved_index(columns[first], following if is_dated else columns[first + 1]):
            break
        first += 1
    return columns[first:]


def _is_setting(column: Column, run: Run) -> bool:
    """Settings are labels and values side by side, set off from the data by an empty column."""
    index = column.number - 1
    if index == 0 or run.columns[index - 1].kind != "text":
        return False
    beside = run.columns[max(index - 2, 0) : index + 3]
    if not any(each.kind == "empty" and not each.heading for each in beside):
        return False
    labels = [cell for cell in run.columns[index - 1].cells if cell]
    return len(set(labels)) == len(labels) and (
        not column.heading or len(labels) < len(run.grid.lines)
    )


def _is_saved_index(first: Column, second: Column) -> bool:
    """pandas and R save their row numbers first, under no name; loggers call them "No."."""
    if not second.heading:
        return False
    is_time = is_time_name(second.name) or second.kind != "number"
    if not _SAVED_INDEX.fullmatch(first.heading):
        return is_time and meaning.is_index(first)
    if is_counter(first):
        return is_time or not _falls(second)
    # After sorting or filtering, row numbers are any whole numbers.
    is_time |= _SAVED_INDEX.fullmatch(second.heading) is not None
    return is_time and not _falls(second) and not (finite_values(first) % 1).any()


def _falls(column: Column) -> bool:
    values = finite_values(column)
    return bool((values[1:] < values[:-1]).sum() > len(values) / 3)


def default_x(run: Run, taken: Sequence[Column], source: str, *, needs_y: bool) -> Column | None:
    """The time, or else the first numeric column. None if only y is there."""
    if run.time and run.time not in taken:
        return run.time
    free = [column for column in numeric_columns(run) if column not in taken]
    names = [column.name.lower() for column in free[:2]]
    if len(names) == 2 and names[0] == "y" and re.fullmatch(r"x1?|t|time", names[1]):
        return free[1]
    numeric = _likeliest_time(free, source, needs_y) if len(free) > needs_y else None
    times = [each for each in run.columns if each.kind in ("date", "clock") and each not in taken]
    for column in times:
        if len(set(column.cells)) > 1 and not (numeric and _comes_before(numeric, column)):
            return column
    return numeric


def own_time(run: Run, y: Column) -> Column | None:
    """Some instruments give each signal its own times, in the column before it."""
    before = run.columns[y.number - 2] if y.number > 2 else None
    if before is None or before.kind != "number" or not meaning.may_be_time(before):
        return None
    first = next(each for each in run.columns if each.kind == "number")
    stems = {re.split(r"[\W\d_]", each.name)[0] for each in (first, before)}
    return (
        before if len(stems) == 1 and meaning.rises(before) and meaning.is_the_time(first) else None
    )


def _likeliest_time(free: list[Column], source: str, needs_y: bool) -> Column:
    """The first column, unless names or values show a later one to be the time."""
    first, *others = free
    counts = meaning.is_index(first) or is_channel(first)
    if meaning.is_the_time(first) or not others:
        return first
    is_timely = meaning.may_be_time(first) and first.name != "T"  # T may be a temperature
    if first.name.lower() == "x" or (is_timely and meaning.rises(first)):
        return first
    if counts and needs_y and len(others) == 1:
        return first
    named = [each for each in others if meaning.may_be_time(each)][:_MOST_STUDIED]
    for column in sorted(named, key=lambda each: not meaning.is_the_time(each)):
        is_x = _is_better_x(column, first, counts)
        if is_x is None:
            raise InputError(
                f"x could be {first.label} or {column.label} of {source}: name the columns, as in "
                f"-x {column.number} -y {first.number} or -x {first.number} -y {column.number}"
            )
        if is_x:
            return column
    if _is_ramp(others[0]) and (counts or not meaning.rises(first)):
        return others[0]
    if meaning.rises(first) or meaning.is_even(first):
        return first
    # Further on, a column that goes up by one is more often the order of the measurements.
    ramps = (each for each in others[:_MOST_STUDIED] if _is_ramp(each) and not is_counter(each))
    return next(ramps, first)


def _is_ramp(column: Column) -> bool:
    return meaning.is_even(column) and meaning.direction(column) > 0


def _is_better_x(time: Column, first: Column, first_counts: bool) -> bool | None:
    """Whether a column that sounds like a time is x, and not a measured one. None if unclear."""
    if meaning.is_constant(time):
        return False
    in_order = meaning.rises(time) or meaning.is_even(time)
    if meaning.is_the_time(time):
        if in_order or first_counts or meaning.direction(first) < 1:
            return True
        return False if meaning.is_even(first) else None
    if not in_order:
        return False
    if first_counts or meaning.is_label(first) or meaning.is_constant(first):
        return True
    if meaning.is_even(first):
        return False
    return meaning.is_even(time) or (False if meaning.rises(first) else None)


def _comes_before(numeric: Column, times: Column) -> bool:
    """Whether a numeric column is a better x than a column of dates or clock times."""
    if numeric.heading:
        if meaning.may_be_time(numeric):
            return True
        # A date may be a mere stamp after the x and y of a curve.
        is_stamp = numeric.number < times.number - 1 and meaning.rises(numeric)
        is_ramp = numeric.number < times.number and meaning.is_even(numeric)
        return (is_stamp or is_ramp) and not is_counter(numeric)
    steps = np.diff(finite_values(numeric)[:100])
    return numeric.number < times.number or bool(len(steps) and np.allclose(steps, steps[0]))


def default_y(run: Run, x: Column | None, taken: Sequence[Column]) -> Column | None:
    """The first signal after x, or else the first before it."""
    if stated := [each for each in run.signals if each not in taken and each is not x]:
        return stated[0]
    free = [column for column in numeric_columns(run) if column not in (*taken, x, run.time)]
    if x and free and free[0].name.lower() == "y":
        return free[0]
    free.sort(key=lambda column: x is not None and column.number < x.number)
    signals = [each for each in free[:_MOST_STUDIED] if _is_signal(each, run)] or free
    decays = [each for each in signals if not meaning.is_response_name(each.name)] or signals
    return next(iter(decays), None)


def signal_columns(run: Run, x: Sequence[Column]) -> list[Column]:
    """Every column that may be a curve over x."""
    if run.signals:
        return [column for column in run.signals if column not in x]
    free = [column for column in numeric_columns(run) if column not in x and column is not run.time]
    return [column for column in free if _is_signal(column, run)] or free


def well_columns(run: Run) -> list[Column]:
    """The columns that are named as wells, with numbers in them or not."""
    return [column for column in run.columns if well_place(column.heading)]


def _is_signal(column: Column, run: Run) -> bool:
    if not column.heading:
        return column.number > 2 or not meaning.is_index(column)
    if meaning.is_index(column) or meaning.is_label(column):
        return False
    if meaning.is_the_time(column) and meaning.rises(column):
        return False
    if not meaning.is_temperature_name(column.name):
        return True
    # A plate's temperature stands before its wells, or between the cycle and the samples.
    before_well = any(may_begin_plate(each.heading) for each in run.columns[column.number :][:1])
    if before_well or _FROM_PLATE_READER.match(f"{run.columns[0].name}\t{column.name}"):
        return False
    is_one_of_many = meaning.is_index_name(run.columns[0].name) or len(run.columns) > 5
    return not (is_one_of_many and meaning.is_held_temperature(column))


def _are_two_signals(x: Column, y: Column) -> bool:
    """Whether they are named alike, as CH1 and CH2 are, and x does not run as times do."""
    stems = [re.fullmatch(r"(\D+)\d+", each.name) for each in (x, y) if each.heading]
    is_series = len(stems) == 2 and stems[0] and stems[1] and stems[0][1] == stems[1][1]
    if not is_series or meaning.may_be_time(x):
        return False
    return not (meaning.rises(x) or meaning.is_even(x))


def _has_well_a_row(run: Run, x: Column) -> bool:
    labels = [each for each in run.columns[: x.number][:3] if each.kind == "text"]
    return any(
        len({*map(well_place, each.cells)} - {None}) > 0.9 * len(each.cells) for each in labels
    )


def _row_of_times(run: Run, x: Column) -> Row | None:
    """An early row whose numbers go up as times do, where those of the column x do not."""
    for row in run.grid.rows[:_HEAD_ROWS]:
        numbers = (parse_number(cell) for cell in row.cells)
        values = np.array([each for each in numbers if each is not None and np.isfinite(each)])
        if len(values) < _FEWEST_ALONG_ROW or not (values[1:] > values[:-1]).all():
            continue
        # A series of dilutions may rise along a row too, but hardly in equal steps.
        if not meaning.rises(x) or (meaning.are_even(values) and not meaning.is_even(x)):
            return row
    return None


def require_curves_in_columns(run: Run, x: Column | None, source: str) -> None:
    """Refuse a table whose curves lie along rows that lack the labels to read them by."""
    if x is None or run.signals or run.time or meaning.may_be_time(x):
        return
    if len(numeric_columns(run)) < _FEWEST_ALONG_ROW:
        return
    if _has_well_a_row(run, x):
        raise InputError(
            f"{source} has a row for each well, so its curves seem to run along the rows, but no "
            "times were found: put them in a row labelled Time, above the wells"
        )
    if row := _row_of_times(run, x):
        raise InputError(
            f"the curves of {source} seem to run along the rows, since line {row.line} goes up as "
            "times do. If so, begin the row of times with the label Time, and each curve with its "
            "name. If not, name the column of times with -x"
        )


def require_sound_guess(run: Run, x: Column | None, y: Column, source: str) -> None:
    """Refuse default columns that cannot be the curve, where the file holds others."""
    if run.signals:
        return
    numeric, rows = numeric_columns(run), len(run.grid.lines)
    if x and rows <= 3 and len(numeric) >= _FEWEST_ALONG_ROW and not y.heading:
        raise InputError(
            f"{source} has {counted(rows, 'row')} of {len(numeric)} numbers, so its curve seems to "
            "run along the rows: save it transposed, with x and y as columns"
        )
    require_curves_in_columns(run, x, source)
    others = [each for each in numeric if each not in (x, y, run.time)]
    for axis, column in (("x", x), ("y", y)):
        if column and others and meaning.is_constant(column):
            raise InputError(
                f"{axis} would be {column.label} of {source}, which is constant, at "
                f"{finite_values(column)[0]:g}. Choose the columns with -x and -y: there are also "
                f"numbers in {listed([each.label for each in others])}"
            )
    if x and _are_two_signals(x, y):
        raise InputError(
            f"x would be {x.label} of {source}, which looks like a signal, as {y.label} does. "
            "Name the column of times with -x, or give -y and the time between rows with --dt"
        )
    if y.heading and meaning.is_index(y):
        raise InputError(
            f"y would be {y.label} of {source}, which only numbers the rows: "
            "choose the columns with -x and -y"
        )
    if (
        others
        and meaning.is_held_temperature(y)
        and not meaning.is_temperature_name(others[0].name)
    ):
        raise InputError(
            f"y would be {y.label} of {source}, which stays within two degrees. Name the signal "
            f"with -y: there are also numbers in {listed([each.label for each in others])}"
        )
