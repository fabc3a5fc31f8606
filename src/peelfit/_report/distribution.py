"""A distribution of lifetimes as a report, as JSON and as a table."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import Any, TypeAlias

from peelfit._data import Floats
from peelfit._distributions.record import DistributionRecord
from peelfit._distributions.verdict import BROAD
from peelfit._report.blocks import Block, Cautions, Facts, Heading, Table
from peelfit._report.export import FORMAT, to_csv
from peelfit._report.fit.facts import describe_columns
from peelfit._report.labels import NO_LABELS, Labels, with_unit
from peelfit._report.rounding import format_number, round_to_error
from peelfit._report.tables import without_empty_columns
from peelfit._uncertainty.levels import NINETY_FIVE, ONE_SIGMA
from peelfit._wording import counted

Limits: TypeAlias = tuple[float | None, float | None]  # of a fraction

METHOD_WORDS = {
    "average": "an average of the sums of peaks that fit",
    "regularised": "non-negative least squares, with a penalty on the amplitudes",
    "contin": "non-negative least squares, with a penalty on the curvature",
}
_FORMS = {
    "continuous": "continuous: a spread explains the curve better than discrete exponentials",
    "discrete": f"discrete: sharp lines explain the curve better than peaks {BROAD} decades wide",
    "undecided": "undecided: the data cannot tell discrete exponentials from a spread",
}
_MEMBERS = (
    "model",
    "kind",
    "method",
    "smoothing",
    "statistic",
    "points",
    "origin",
    "phase",
    "optics",
    "scatter",
    "form",
    "visible",
    "total",
    "log_mean",
    "radius",
    "values",
)


def distribution_blocks(
    record: DistributionRecord,
    labels: Labels = NO_LABELS,
    fractions: Sequence[Limits] = (),
    calibration: float | None = None,
) -> list[Block]:
    return [
        *([Heading(labels.title)] if labels.title else []),
        Facts(list(_facts(record, labels))),
        _value_table(record, labels, fractions, calibration),
        *([_peak_table(record, labels)] if record.peaks else []),
        Cautions.of(record.warnings),
    ]


def _facts(record: DistributionRecord, labels: Labels) -> Iterator[tuple[str, str]]:
    yield "Data", counted(record.points, "point") + describe_columns(labels)
    yield from (("", note) for note in labels.notes)
    yield "Model", f"y = {record.model}"
    yield "Statistic", record._notes[0]
    yield from (("", note) for note in record._notes[1:])
    weight = "" if record.smoothing is None else f" of weight {format_number(record.smoothing, 3)}"
    yield "Method", METHOD_WORDS[record.method] + weight
    yield "Lifetimes", describe_grid(record.lifetimes, record.visible, labels)
    unit = "" if record._errors_scaled else " times the errors"
    yield "Fit", f"scatter {format_number(record.scatter, 3)}{unit}"
    yield "Form", _FORMS[record.form]


def describe_grid(lifetimes: Floats, visible: tuple[float, float], labels: Labels) -> str:
    low, high, first, last = (format_number(each, 3) for each in (*visible, *lifetimes[[0, -1]]))
    grid = f"{len(lifetimes)} from {first} to {last} {labels.x_unit}".rstrip()
    return f"{grid}; the times can show {low} to {high}"


def fraction_label(limits: Limits) -> str:
    low, high = limits
    if high is None or high == math.inf:
        return f"fraction above {low or 0:g}"
    return f"fraction {low:g} to {high:g}" if low else f"fraction below {high:g}"


def _stated(value: float, ends: tuple[float, float], finest: float = 0.0) -> tuple[str, str]:
    """A value and its interval, to the digits that the interval warrants.

    >>> _stated(0.0005, (-0.1806, 0.1626))
    ('0.0005', '-0.18 to 0.16')
    """
    step = max((ends[1] - ends[0]) / 2, finest)
    if not step > 0:
        return format_number(value, 4), ""
    if ends[0] >= 0:  # a positive quantity keeps its own digits, however far its interval reaches
        step = min(step, value or step)
    low, high = (round_to_error(end, max(step, abs(end - value) / 30)) for end in ends)
    return round_to_error(value, step), f"{low} to {high}"


def _value_table(
    record: DistributionRecord,
    labels: Labels,
    fractions: Sequence[Limits],
    calibration: float | None,
) -> Table:
    height = "" if record._experiment.kind.squared else labels.y_unit
    units = {"total": height, "c": labels.y_unit, "radius": "nm", "inversion": ""}
    rows = [
        (name, *_stated(value, record.interval(name, NINETY_FIVE)), units.get(name, labels.x_unit))
        for name, value in record.values.items()
    ]
    if calibration is not None:
        low, high = record.interval("total", NINETY_FIVE)
        volume = _stated(record.total * calibration, (low * calibration, high * calibration))
        rows.append(("volume (total x calibration)", *volume, ""))
    rows += [
        (
            fraction_label(each),
            *_stated(record.fraction(*each), record.interval(each, NINETY_FIVE), 0.005),
            "",
        )
        for each in fractions
    ]
    return without_empty_columns(Table(("Quantity", "Value", "95% interval", "Unit"), rows, "<><<"))


def _peak_table(record: DistributionRecord, labels: Labels) -> Table:
    rows = []
    for number, peak in enumerate(record.peaks, 1):
        low, high = record.interval(f"share{number}", NINETY_FIVE)
        rows.append(
            (
                str(number),
                *_stated(peak.lifetime, record.interval(f"lifetime{number}", NINETY_FIVE)),
                format_number(peak.top, 3) if peak.radius is None else "",
                *_stated(100 * peak.share, (100 * low, 100 * high), finest=0.5),
                "" if peak.radius is None else format_number(peak.radius, 3),
            )
        )
    lifetime = with_unit("Lifetime", labels.x_unit)
    header = ("Peak", lifetime, "95% interval", "Top", "Share (%)", "95% interval", "Radius (nm)")
    return without_empty_columns(Table(header, rows, "<><>><>"))


def distribution_content(
    record: DistributionRecord,
    labels: Labels = NO_LABELS,
    fractions: Sequence[Limits] = (),
    calibration: float | None = None,
) -> dict[str, Any]:
    """Users' scripts depend on these keys: docs/distributions.md lists them."""
    content = {name: getattr(record, name) for name in _MEMBERS}
    names = [*record.values, *record._of_peaks]
    if calibration is not None:
        content |= {"calibration": calibration, "volume": record.total * calibration}
    content["peaks"] = [asdict(peak) for peak in record.peaks]
    content["intervals"] = {name: record.interval(name, ONE_SIGMA) for name in names}
    content["intervals_95"] = {name: record.interval(name, NINETY_FIVE) for name in names}
    content["fractions"] = [
        {
            "low": limits[0],
            "high": limits[1],
            "value": record.fraction(*limits),
            "interval": record.interval(limits, ONE_SIGMA),
            "interval_95": record.interval(limits, NINETY_FIVE),
        }
        for limits in fractions
    ]
    content |= {"lifetimes": record.lifetimes, "amplitudes": record.amplitudes}
    content |= {"band_95": record.band(NINETY_FIVE), "warnings": record.warnings}
    return content if labels == NO_LABELS else content | {"data": labels}


def distribution_columns(record: DistributionRecord) -> dict[str, Any]:
    lifetimes: Floats = record.lifetimes
    low, high = record.band(NINETY_FIVE)
    columns: dict[str, Any] = {"lifetime": lifetimes}
    if record.optics is not None:
        columns["radius"] = record.optics.radius(1.0) * lifetimes
    visible = (record.visible[0] <= lifetimes) & (lifetimes <= record.visible[1])
    return columns | {
        "amplitude": record.amplitudes,
        "low_95": low,
        "high_95": high,
        "visible": visible,
    }


def distribution_csv(records: Sequence[DistributionRecord], groups: Sequence[str] = ()) -> str:
    """One below another. The names of their `groups`, if any, make a first column."""
    rows = []
    for number, record in enumerate(records):
        columns = distribution_columns(record)
        cells = zip(*(column.tolist() for column in columns.values()), strict=True)
        rows += [(*groups[number : number + 1], *row, FORMAT) for row in cells]
    return to_csv([*["group"] * bool(groups), *columns, "format"], rows)
