"""The files that the fit view offers, other than its figure."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from peelfit._distribution import Distribution
from peelfit._errors import InputError
from peelfit._report.comparison import Comparison, comparison_content
from peelfit._report.distribution import (
    Limits,
    distribution_blocks,
    distribution_content,
    distribution_csv,
)
from peelfit._report.export import FORMAT, to_json
from peelfit._report.fit.blocks import Extras
from peelfit._report.fit.flaws import labels_of_curve
from peelfit._report.fit.json import failure_content, fit_content, fit_json
from peelfit._report.fit.page import fit_page
from peelfit._report.groups import Group, groups_page
from peelfit._report.html import to_page
from peelfit._report.labels import Labels
from peelfit._report.plots.distribution import distribution_figure
from peelfit._report.plots.style import picture
from peelfit._report.tables import parameter_units
from peelfit._workbench.fitting.answer import error_of
from peelfit._workbench.fitting.points import point_table
from peelfit._workbench.fitting.shown import Shown
from peelfit._workbench.page.script import for_spreadsheet, script, spelled


def export(shown: Shown, kind: Any) -> str:
    match kind:
        case "table":
            header = ("Group", "Quantity", "Value", "Standard error", "Unit")
            first = 0 if shown.several else 1
            return for_spreadsheet(header[first:], (row[first:] for row in _quantities(shown)))
        case "points":
            return _points(shown)
        case "py":
            return script(shown.name, list(_statements(shown)))
        case "json":
            return _json(shown)
        case "html":
            return _report(shown)
    raise InputError(f"there is no download {kind!r:.40}")


def _quantities(shown: Shown) -> Iterator[tuple[Any, ...]]:
    labels = shown.labels
    for index in shown.study.kept:
        name, outcome = shown.study.sets.names[index], shown.study.fits[index].outcome
        own = shown.own(index)
        if isinstance(outcome, Distribution):
            for key, value in outcome.values.items():
                unit = {"log_mean": labels.x_unit, "radius": "nm"}.get(key, "")
                yield name, key, value, error_of(outcome, key), unit
        elif own is None or isinstance(outcome, str):
            yield name, "not fitted", None, None, ""
        else:
            record = shown.study.joint or outcome
            units = parameter_units(record, labels_of_curve(record, labels))
            for key, value in own.values.items():
                yield name, key, value, own.errors[key], units.get(shown.full_name(key, index), "")
            for n, each in enumerate(own.components, 1):
                yield name, f"half_life{n}", each.half_life, each.half_life_error, labels.x_unit
                yield name, f"lifetime{n}", each.lifetime, each.lifetime_error, labels.x_unit
                if len(own.components) > 1:
                    yield name, f"share{n}", each.share, each.share_error, ""
            for key, (value, error) in ({} if shown.study.joint else outcome.derived).items():
                yield name, key, value, error, ""


def _points(shown: Shown) -> str:
    study = shown.study
    spreads = {
        n: f.outcome
        for n, f in zip(study.sets.names, study.fits, strict=True)
        if isinstance(f.outcome, Distribution)
    }
    if spreads:
        return distribution_csv(list(spreads.values()), list(spreads) if shown.several else ())
    return for_spreadsheet(*point_table(shown))


def _statements(shown: Shown) -> Iterator[str]:
    study = shown.study
    calls = {
        name: each.call
        for name, each in zip(study.sets.names, study.fits, strict=True)
        if each.call
    }
    if study.joint_call or not shown.several:
        yield f"result = {study.joint_call or next(iter(calls.values()))}"
        yield "print(result)"
    else:
        yield "results = {}"
        yield from (f"results[{spelled(name)}] = {each}" for name, each in calls.items())
        yield "for name, result in results.items():"
        yield r'    print(name, result, sep="\n", end="\n\n")'
    if study.test_calls:
        sharing, apart = study.test_calls
        yield "\n# Do the groups differ?"
        yield f"shared = {'result' if study.joint_call else sharing}"
        yield f"apart = {apart}"
        yield "test = pf.compare(shared, apart)\nprint(test)"


def _labels(shown: Shown, index: int) -> Labels:
    return replace(shown.labels, title=shown.study.sets.names[index] or shown.labels.title)


def _reported(shown: Shown) -> tuple[tuple[Limits, ...], float | None]:
    return shown.study.spread.fractions, shown.study.spread.calibration


def _test(shown: Shown) -> Comparison | None:
    return shown.study.test if isinstance(shown.study.test, Comparison) else None


def _json(shown: Shown) -> str:
    study, test = shown.study, _test(shown)
    if study.joint:
        return fit_json(study.joint, shown.labels, Extras(comparison=test))
    if not shown.several:
        return to_json(_content(shown, 0))
    groups = {study.key(i): {"format": FORMAT} | _content(shown, i) for i in study.kept}
    return to_json({"groups": groups} | ({"comparison": comparison_content(test)} if test else {}))


def _content(shown: Shown, index: int) -> dict[str, Any]:
    outcome, labels = shown.study.fits[index].outcome, _labels(shown, index)
    if isinstance(outcome, Distribution):
        return distribution_content(outcome, labels, *_reported(shown))
    if isinstance(outcome, str):
        return failure_content(outcome, labels)
    return fit_content(outcome, labels)


def _report(shown: Shown) -> str:
    study, record = shown.study, shown.record
    if isinstance(record, Distribution):
        blocks = []
        for index, fitted in enumerate(study.fits):
            if isinstance(spread := fitted.outcome, Distribution):
                blocks += distribution_blocks(spread, _labels(shown, index), *_reported(shown))
                blocks.append(
                    picture(distribution_figure(spread, shown.labels), "The distribution")
                )
        return to_page(shown.labels.title, blocks)
    if study.joint or not shown.several:
        return fit_page(record, shown.labels, Extras(comparison=_test(shown)))
    groups = [
        Group(
            study.key(index), _labels(shown, index), study.results.get(index) or str(fitted.outcome)
        )
        for index, fitted in enumerate(study.fits)
        if index in study.kept
    ]
    return groups_page(shown.labels.title, groups)
