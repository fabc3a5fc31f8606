"""What the fit view says: the times and their errors, the table of sets, and the test."""

import math
from collections.abc import Sequence

from peelfit._distribution import Distribution
from peelfit._errors import InputError
from peelfit._record import FitRecord
from peelfit._report import blocks, tables
from peelfit._report.comparison import Comparison
from peelfit._report.distribution import distribution_blocks
from peelfit._report.fit.derived import derived_table, find_derived
from peelfit._report.fit.facts import fit_facts
from peelfit._report.fit.flaws import labels_of_curve
from peelfit._report.labels import with_unit
from peelfit._report.rounding import format_number, format_probability, round_to_error
from peelfit._uncertainty.levels import NINETY_FIVE
from peelfit._wording import capitalized, counted
from peelfit._workbench.fitting.lasting import control_of
from peelfit._workbench.fitting.shown import TIMES, Shown
from peelfit._workbench.inputs.models import MODELS, model_kind
from peelfit._workbench.inputs.work import Json
from peelfit._workbench.page import figures
from peelfit._workbench.page.tables import candidate_table, plain_table
from peelfit._workbench.page.wording import describe_points, for_page

_FIXED = ", fixed"
_LOPSIDED = 0.5  # of a half-life: with a larger error, its interval is far from symmetric
_MOST_VALUES = 4  # of a formula, in the headline or in the table of sets
_PLAIN_NAMES = {"log_mean": "log-mean lifetime", "c": "background"}
_MOST_RATIOS = 6  # each takes a profile of the whole fit


def answer(shown: Shown) -> Json:
    record = shown.record
    return {
        "headline": _headline(shown),
        "time": shown.time if isinstance(record, FitRecord) and shown.components else None,
        "cards": [] if shown.several else cards(shown),
        "groups": _groups(shown) if shown.several else None,
        "test": _test(shown),
        "parameters": _parameters(shown, record) if isinstance(record, FitRecord) else None,
        "lopsided": _has_lopsided_error(shown),
        **_particulars(shown),
    }


def _has_lopsided_error(shown: Shown) -> bool:
    owns = filter(None, map(shown.own, shown.indices))
    times = (shown.time_of(each) for own in owns for each in own.components)
    return any(0 < _LOPSIDED * value < error < math.inf for value, error in times)


def _headline(shown: Shown) -> str:
    owns = filter(None, map(shown.own, range(len(shown.study.fits))))
    forms = {(len(own.components), "c" in own.values) for own in owns if own.components}
    if len(forms) == 1:
        n, background = forms.pop()
        return counted(n, "component") + " + background" * background
    return "Models differ by group" if forms else MODELS[model_kind(shown.fields)]


def cards(shown: Shown) -> list[Json]:
    found = []
    own = shown.own(0)
    components = own.components if own else ()
    for index, (label, unit, value) in enumerate(_figures_of(shown, 0)):
        has_number = any(map(str.isdigit, value))  # else it says "undetermined"
        if unit and value.endswith(_FIXED):
            value, unit = value.removesuffix(_FIXED), unit + _FIXED
        card: Json = {"label": label, "value": value, "unit": unit if has_number else ""}
        if len(components) > 1:
            share = components[index].share
            note = f"{share:.0%} of the area" if 0 <= share <= 1 else ""
            note = "a rise" if share < 0 else note
            card |= {"colour": figures.colour_of(index), "note": note}
        if components and components[index].rate < 0:
            card["note"] = "it grows"
        found.append(card)
    return found


def _figures_of(shown: Shown, index: int) -> list[tuple[str, str, str]]:
    """The label, unit and value of each number that sums up one set."""
    own, outcome, labels = shown.own(index), shown.study.fits[index].outcome, shown.labels
    if isinstance(outcome, Distribution):
        quantities = (
            ("Log-mean lifetime", "log_mean", labels.x_unit),
            ("Radius", "radius", "nm") if outcome.optics else ("Total", "total", labels.y_unit),
        )
        return [
            (label, unit, tables.describe_derived(outcome.values[name], error_of(outcome, name)))
            for label, name, unit in quantities
        ]
    if own is None or isinstance(outcome, str):
        return []
    if own.components:
        numbered = shown.components > 1
        return [
            (
                TIMES[shown.time] + f" {n}" * numbered,
                shown.time_unit,
                with_error_or_fixed(*shown.time_of(each)),
            )
            for n, each in enumerate(own.components, 1)
        ]
    units = tables.parameter_units(outcome, labels)
    names = [name for name in own.values if "[" not in name]  # not those of one wavelength
    return [
        (name, units.get(name, ""), with_error_or_fixed(own.values[name], own.errors[name]))
        for name in names[:_MOST_VALUES]
    ]


def error_of(spread: Distribution, name: str) -> float:
    """Half the width of the 68% interval, which stands for a standard error."""
    low, high = spread.interval(name)
    return (high - low) / 2


def with_error_or_fixed(value: float, error: float) -> str:
    return tables.describe_derived(value, error) if error else format_number(value, 4) + _FIXED


def _groups(shown: Shown) -> Json:
    study = shown.study
    found = [
        {with_unit(label, unit): value for label, unit, value in _figures_of(shown, index)}
        for index in range(len(study.fits))
    ]
    header = list(dict.fromkeys(label for row in found for label in row))
    rows = [
        {
            "name": name,
            "colour": figures.colour_of(index),
            "cells": [row.get(label, "") for label in header] if row else None,
            "kept": index in study.kept,
            "doubtful": not study.joint
            and bool(getattr(study.fits[index].outcome, "warnings", ())),
        }
        for index, (name, row) in enumerate(zip(study.sets.names, found, strict=True))
    ]
    return {"header": header, "rows": rows, "only": shown.only}


def _test(shown: Shown) -> Json | None:
    test = shown.study.test
    if not isinstance(test, Comparison):
        if not shown.study.can_join:
            return None
        return {
            "verdict": test and "The groups could not be compared",
            "detail": for_page(test or ""),
        }
    *others, last = (_quantity(shown, name).lower() for name in test.parted)
    what = f"{', '.join(others)} or {last}" if others else last  # one test cannot say in which
    differ = test.p_value < 1 - NINETY_FIVE
    verdict = f"They differ in {what}" if differ else f"No difference shown in {what}"
    statistic = "F" if test.test == "F" else "χ²"
    degrees = ", ".join(map(str, test.dof))
    detail = f"{statistic}({degrees}) = {format_number(test.statistic, 3)}."
    detail += f" A p below {1 - NINETY_FIVE:.2g} counts as a difference."
    if differ and shown.study.joint:
        detail += " So the data speak against sharing."
    few = len(test.parted) * (len(shown.study.results) - 1) <= _MOST_RATIOS
    return {
        "verdict": f"{verdict} ({format_probability(test.p_value)})",
        "detail": detail,
        "ratios": _ratios(shown, test) if few else None,
        "removable": shown.study.joint is None,
    }


def _quantity(shown: Shown, name: str) -> str:
    count = shown.components
    if count and name.startswith("k"):
        return TIMES[shown.time] + f" {name[1:]}" * (count > 1)
    return name


def _ratios(shown: Shown, test: Comparison) -> Json | None:
    names = {shown.study.key(index): shown.study.sets.names[index] for index in shown.study.results}
    (first, *others), rows = names, []
    for name in test.parted:
        for other in others:
            if (ratio := test.ratios.get(f"{name}[{other}]/{name}[{first}]")) is None:
                continue
            value, low, high = ratio.value, ratio.low, ratio.high
            quantity = _quantity(shown, name)
            if quantity != name:  # a time is the reciprocal of its rate
                if not low > 0:
                    continue
                value, low, high = 1 / value, 1 / high, 1 / low
            step = min(high - value, value - low) / 2
            span = tables.describe_span((low, high), value, step)
            rows.append([f"{quantity} of {names[other]}", round_to_error(value, step), span])
    header = [f"Against {names[first]}", "Ratio", f"{NINETY_FIVE:.0%} interval"]
    return {"header": header, "rows": rows} if rows else None


def _parameters(shown: Shown, record: FitRecord) -> Json:
    own, index = shown.own(shown.index), shown.index
    assert own is not None
    units = tables.parameter_units(record, labels_of_curve(record, shown.labels))
    remarks = tables._remarks(record)
    # A name means the same after the next fit only if the model is held as it is.
    holding = {}
    if own.components:
        holding = {
            "n": str(len(own.components)),
            "background": "yes" if "c" in own.values else "no",
        }
    origin = (
        {}
        if own.origin is None or not own.components
        else {"origin": repr(own.origin).removesuffix(".0")}
    )
    # A background that is shared cannot be held to each group's own baseline.
    is_held = any(control_of(d) == "baseline" for each in shown.study.fits for d in each.decisions)
    rows = []
    for name, value in own.values.items():
        full = shown.full_name(name, index)
        at_origin = name.startswith("a") and "onset" not in own.values
        remark = remarks.get(full, "").replace("fixed", "")
        if not shown.one_of_several and f"fixed:{name}[{shown.study.key(index)}]" in shown.fields:
            remark = "fixed in this group"
        rows.append(
            {
                "name": name,
                "meaning": _meaning(name) if own.components else "",
                "unit": units.get(full, ""),
                "value": tables.describe_derived(value, own.errors[name]),
                "plain": format_number(value, 4) if math.isfinite(value) else "0",
                "remark": remark,
                "holding": holding | (origin if at_origin else {}),
                "sharing": {"baseline": "free"} if name == "c" and is_held else {},
            }
        )
    return {
        "equation": dict(fit_facts(shown.study.results[index], shown.labels).rows)["Model"],
        "rows": rows,
        "of": shown.study.sets.names[index] if shown.several else "",
        "group": shown.study.key(index) if shown.one_of_several else None,
        "shareable": shown.study.can_join,
    }


def _meaning(name: str) -> str:
    """
    >>> _meaning("k2"), _meaning("c"), _meaning("onset")
    ('The rate of component 2', 'The background, or plateau', '')
    """
    word = {"a": "amplitude", "k": "rate"}.get(name[0]) if name[1:].isdigit() else None
    if word:
        return f"The {word} of component {name[1:]}"
    return "The background, or plateau" if name == "c" else ""


def _particulars(shown: Shown) -> Json:
    record, labels = shown.record, shown.labels
    if isinstance(record, Distribution):
        spread = shown.study.spread
        found = distribution_blocks(record, labels, spread.fractions, spread.calibration)
        facts = next(each for each in found if isinstance(each, blocks.Facts)).rows
        return {"tables": _tables(found), "facts": _facts(facts), "candidates": None}
    facts = list(fit_facts(record, labels).rows)
    if len(record.free) > 1 and not shown.study.joint:
        facts += tables.correlation_facts(record).rows
    derived = find_derived(record)
    # Only where the errors are known does the score say whether the fit is good.
    is_tested = record.p_value is not None and (shown.only is not None or shown.study.joint)
    return {
        "tables": _tables([derived_table(derived, labels)] if derived else []),
        "quality": f"{capitalized(dict(facts)['Fit'])}." if is_tested else "",
        "facts": _facts(facts),
        "candidates": candidate_table(record) if len(record.candidates) > 1 else None,
    }


def _tables(found: Sequence[blocks.Block]) -> list[Json]:
    plain = [plain_table(each) for each in found if isinstance(each, blocks.Table)]
    return [
        each | {"rows": [(_PLAIN_NAMES.get(name, name), *rest) for name, *rest in each["rows"]]}
        for each in plain
    ]


def _facts(rows: Sequence[tuple[str, str]]) -> list[tuple[str, str]]:
    return [(label, for_page(text)) for label, text in rows]


def derived_quantity(shown: Shown) -> Json | None:
    """The user's own formula in the parameters, with its error and intervals."""
    record, formula = shown.record, shown.fields.get("derive")
    if formula is None or not isinstance(record, FitRecord):
        return None
    try:
        row = find_derived(record, {"Yours": formula})[-1:]
    except InputError as error:
        return {"problem": str(error)}
    table = derived_table(row, shown.labels)
    return {"table": plain_table(tables.without_empty_columns(table))}


def status(shown: Shown) -> str:
    study = shown.study
    if study.events_command:
        return f"{shown.name} · {counted(study.results[0].points or 0, 'event')}"
    groups = f" in {len(study.fits)} groups" * shown.several
    return f"{shown.name} · {describe_points(study.sets.curves, shown.labels, groups)}"
