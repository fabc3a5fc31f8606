"""The tables of a joint fit: what the sets share, and then a row for each."""

from collections.abc import Iterator
from typing import Any

from peelfit._record import FitRecord, SeriesRecord
from peelfit._report import tables
from peelfit._report.blocks import Block, Paragraph, Table
from peelfit._report.labels import Labels, with_unit
from peelfit._report.rounding import format_number

_MOST_ROWS = 100  # sets in a table
_MOST_IN_MATRIX = 300  # free parameters whose matrices are written: these grow as their square


def set_blocks(record: SeriesRecord, labels: Labels) -> Iterator[Block]:
    if record.shared:
        shared = tables.parameter_table(record, labels, record.shared)
        yield Table(("Shared", *shared.header[1:]), shared.rows, shared.align)
    sets = dict(list(record.sets.items())[:_MOST_ROWS])
    units = tables.parameter_units(record, labels)
    own = {
        name: units[f"{name}[{each}]"]
        for each, fit in sets.items()
        for name in fit.values
        if name not in record.shared
    }
    rows = [
        (
            each,
            str(fit.points),
            *(_value(record, f"{name}[{each}]") for name in own),
            "" if record.origin is not None or fit.origin is None else f"{fit.origin:.15g}",
            ", ".join(
                format_number(v, 3) for n, v in record.noise.items() if n.endswith(f"[{each}]")
            ),
        )
        for each, fit in sets.items()
    ]
    header = (
        "Wavelength" if record.spectra else "Set",
        "Points",
        *(with_unit(*pair) for pair in own.items()),
        "Origin",
        "Noise",
    )
    yield tables.without_empty_columns(Table(header, rows, "<>" + "±" * len(own) + ">>"))
    if any(fit.components for fit in sets.values()):
        yield _times(record, labels)
    if len(sets) < len(record.sets):
        yield Paragraph(
            f"These are {len(sets)} of the {len(record.sets):,} sets. The JSON has all."
        )


def set_content(record: FitRecord) -> dict[str, Any]:
    """What a joint fit adds to the JSON."""
    if not isinstance(record, SeriesRecord) or not record.sets:
        return {}
    content: dict[str, Any] = {"shared": record.shared, "sets": record.sets}
    return content | {"spectra": record.spectra} if record.spectra else content


def has_matrices(record: FitRecord) -> bool:
    return not isinstance(record, SeriesRecord) or len(record.free) <= _MOST_IN_MATRIX


def _value(record: SeriesRecord, name: str) -> str:
    if name not in record.values:
        return ""
    return tables.describe_value(record, name) + " (fixed)" * (name not in record.free)


def _times(record: SeriesRecord, labels: Labels) -> Table:
    """A component whose rate is shared is listed once."""
    rows = {}
    for name, fit in list(record.sets.items())[:_MOST_ROWS]:
        for number, each in enumerate(fit.components, 1):
            rows[str(number), "all" if f"k{number}" in record.shared else name] = (
                tables.describe_derived(each.lifetime, each.lifetime_error),
                tables.describe_derived(each.half_life, each.half_life_error),
            )
    times = (with_unit(name, labels.x_unit) for name in ("Lifetime", "Half-life"))
    ordered = sorted(rows, key=lambda key: key[0])
    return Table(("Component", "Set", *times), [(*key, *rows[key]) for key in ordered], "<<±±")
