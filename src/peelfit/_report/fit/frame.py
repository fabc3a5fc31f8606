"""A fit as a pandas DataFrame."""

from typing import Any

from peelfit._record import FitRecord
from peelfit._report.export import data_frame
from peelfit._report.fit.derived import find_derived, unit_of
from peelfit._report.fit.flaws import labels_of_curve
from peelfit._report.labels import Labels
from peelfit._report.tables import parameter_units


def fit_frame(record: FitRecord, labels: Labels) -> Any:
    labels = labels_of_curve(record, labels)
    units = parameter_units(record, labels)
    rows = {name: (v, record.errors[name], units[name]) for name, v in record.values.items()}
    sets = getattr(record, "sets", {})
    fits = {"": record} | {f"[{name}]": fit for name, fit in sets.items()}
    for suffix, fit in fits.items():
        for number, each in enumerate(fit.components, 1):
            for name in ("lifetime", "half_life", "share"):
                pair = getattr(each, name), getattr(each, f"{name}_error")
                rows[f"{name}{number}{suffix}"] = (*pair, labels.x_unit * (name != "share"))
    for row in find_derived(record):
        rows[row.name] = (row.value, row.error, unit_of(row.unit, labels))
    columns = zip(("value", "error", "unit"), zip(*rows.values(), strict=True), strict=True)
    return data_frame({"name": list(rows), **dict(columns)}).set_index("name")
