"""The view of a counting project: its inputs, its net rates, and each result with its limits."""

from functools import lru_cache
from typing import Any

import numpy as np

from peelfit._errors import InputError
from peelfit._options.kinds import write_number
from peelfit._report.blocks import Paragraph, Table
from peelfit._report.rounding import format_number, with_error
from peelfit._wording import capitalized
from peelfit._workbench.inputs.fields import Fields
from peelfit._workbench.inputs.uploads import Inputs, about_file
from peelfit._workbench.inputs.work import Json
from peelfit._workbench.page import figures
from peelfit._workbench.page.controls import names_in, simple_choice, typed
from peelfit._workbench.page.remedies import NO_FIT, cautions
from peelfit._workbench.page.script import call, encoded, script
from peelfit._workbench.page.tables import plain_table
from peelfit._workbench.page.wording import for_page, problem
from peelfit._workbench.project.form import (
    BLANK,
    ENTRIES,
    ROWS,
    Document,
    Place,
    field_name,
    form_of,
    is_removed,
    leaves,
    table_of_counts,
)
from peelfit._workbench.project.loading import edited_project, opened_document
from peelfit.counting import Evaluation, evaluate
from peelfit.counting._plot import _abscissa
from peelfit.counting._project import METHODS
from peelfit.counting._rates import net_rates
from peelfit.counting._report import amplitude_table, facts, output_blocks, title
from peelfit.counting._results import Findings, Output
from peelfit.counting._toml import read_toml

_MOST_ROWS = 200  # of counts, that get fields
_VERDICTS = {True: "Detected", False: "Not detected", None: "No verdict"}
_TRIALS = 100_000  # of the Monte Carlo check, as at the command line
_HALF_WIDTH = 18  # characters that fit in a field which stands beside another
# By the last key of a place: the choices of a list, and what a blank stands for.
_LISTS = {
    "method": tuple(METHODS),
    "mode": ("fit", "fixed", "omit"),
    "shared_background": ("true", "false"),
}
_BLANKS = {
    "method": "WLS",
    "mode": "fit",
    "shared_background": "automatic",
    "u": "such as 2 %",
    "half_life": "such as 64 h",
    "efficiency": "1",
    "factor": "1",
    "alpha": "0.05",
    "beta": "0.05",
    "coverage_factor": "1",
}
_WORDS = {"u": "uncertainty", "half_life": "half-life"}
_ELSEWHERE_ON_THE_PAGE = ("project-inputs", "counts", "budget-0", "add:components")


@lru_cache(maxsize=8)
def _evaluated(inputs: Inputs) -> Evaluation:
    return evaluate(edited_project(inputs), trials=_TRIALS * ("monte_carlo" in inputs.options))


def project_view(inputs: Inputs, _: Json) -> Json:
    name, fields = inputs.file.name, inputs.options
    view: Json = {"about": about_file(name), "title": name, "sections": [], "addable": []}
    try:
        form = form_of(opened_document(inputs), fields)
        view["sections"], view["rows"] = _sections(form, fields), _rows(form, fields)
        view["addable"] = [(table, word) for table, (word, _) in ENTRIES.items()]
        findings = _evaluated(inputs)
    except InputError as error:
        return view | {"problem": problem(error)}
    single = findings._project.is_single_count
    offered = names_in(each for section in view["sections"] for each in section["controls"])
    offered.update(_ELSEWHERE_ON_THE_PAGE)
    return view | {
        "title": title(findings._project),
        "outputs": [_output(each, findings) for each in findings.outputs],
        "cautions": cautions([(NO_FIT, findings.warnings)], fields, offered),
        "amplitudes": None if single else plain_table(amplitude_table(findings)),
        "facts": [(label, for_page(text)) for label, text in facts(findings)],
        **({} if single else _figures(findings)),
    }


def _text(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return write_number(value) if value is BLANK or isinstance(value, int | float) else str(value)


def _sections(form: Document, fields: Fields) -> list[Json]:
    """One for the project's own keys, one for each entry, and one for each other table."""
    sections: dict[Place, Json] = {(): {"title": "Project", "controls": []}}
    for place, value in leaves(form):
        is_table = place[:2] in (ROWS, ("counts", "columns"))
        if place == ("format",) or is_table or is_removed(place, fields):
            continue
        depth = 0 if len(place) == 1 else 2 if place[0] in ENTRIES else 1
        label = ", ".join(_word(key) for key in place[depth:] if key != "value") or "value"
        if place[:depth] not in sections:
            sections[place[:depth]] = _section(place[:depth], fields)
        control = _control(place, capitalized(label), value, fields)
        sections[place[:depth]]["controls"].append(control)
    check = simple_choice("monte_carlo", "Monte Carlo check", {"": "No", "yes": "Yes"}, fields)
    sections[()]["controls"].append(check | {"half": True})
    return list(sections.values())


def _section(place: Place, fields: Fields) -> Json:
    if len(place) == 1:
        return {"title": str(place[0]), "controls": []}
    removal = {field_name(place, "remove"): "yes"}
    if (added := field_name(place, "add")) in fields:
        own = field_name(place)
        typed_in = (name for name in fields if name == own or name.startswith(f"{own}."))
        removal |= dict.fromkeys([added, *typed_in], "")
    word = ENTRIES[str(place[0])][0]
    return {"title": word, "name": place[1], "removal": removal, "controls": []}


def _word(key: str | int) -> str:
    return str(key + 1) if isinstance(key, int) else _WORDS.get(key, key.replace("_", " "))


def _control(place: Place, label: str, value: Any, fields: Fields) -> Json:
    name, key, own = field_name(place), str(place[-1]), _text(value)
    if key in _LISTS and (value is BLANK or own in _LISTS[key]):
        own = own or _BLANKS[key]
        others = {each: each for each in _LISTS[key] if each != own}
        return simple_choice(name, label, {"": own, **others}, fields) | {"half": True}
    control = typed(name, label, {name: own, **fields}, _BLANKS.get(key, ""))
    short = max(len(fields.get(name, own)), len(label)) <= _HALF_WIDTH
    is_formula = key == "formula" or place[0] == "formulas"
    return control | {"stated": name in fields, "half": short and not is_formula}


def _rows(form: Document, fields: Fields) -> Json | None:
    """The last is blank, for a new count."""
    if not table_of_counts(form) or len(rows := form["counts"]["rows"]) > _MOST_ROWS:
        return None

    def described(number: int) -> Json:
        place = (*ROWS, number)
        own = {field_name(each): _text(value) for each, value in leaves(rows[number], place)}
        cells = [{"name": n, "value": fields.get(n, own[n]), "stated": n in fields} for n in own]
        is_last = number == len(rows) - 1
        return {
            "cells": cells,
            "removal": None if is_last else {field_name(place, "remove"): "yes"},
        }

    kept = (number for number in range(len(rows)) if not is_removed((*ROWS, number), fields))
    header = [capitalized(_word(str(each))) for each in form["counts"]["columns"]]
    return {"header": header, "rows": list(map(described, kept))}


def _output(output: Output, findings: Findings) -> Json:
    risks = findings._project.probabilities
    blocks = output_blocks(output, risks, 0)
    limits = {
        "Decision threshold": output.decision_threshold,
        "Detection limit": output.detection_limit,
    }
    result = with_error(output.value, risks.coverage_factor * output.u)
    return {
        "name": output.name,
        "verdict": _VERDICTS[output.detected],
        "detected": bool(output.detected),
        "cards": [
            {
                "label": f"Result (k = {risks.coverage_factor:g})",
                "value": result,
                "unit": output.unit,
            },
            *(
                {
                    "label": label,
                    "value": "none" if x is None else format_number(x, 3),
                    "unit": output.unit * (x is not None),
                }
                for label, x in limits.items()
            ),
        ],
        "sentences": [each.text for each in blocks if isinstance(each, Paragraph)],
        "tables": [plain_table(each) for each in blocks if isinstance(each, Table)],
    }


def _figures(findings: Findings) -> Json:
    """The fit is a mean over each count, so its lines are straight between the counts."""
    rates, (x, x_title) = net_rates(findings), _abscissa(findings)
    channels = findings._project.counts.channels
    drawn, residuals = [], []
    for index, (channel, unsorted) in enumerate(channels.items()):
        rows = unsorted[x[unsorted].argsort()]
        colour = figures.colour_of(index) if len(channels) > 1 else "data"
        net, u = rates.net[rows], rates.u[rows]
        drawn += [
            figures.series(
                f"Channel {channel}" if len(channels) > 1 else "Net rate",
                "dot",
                colour,
                x[rows],
                net,
            ),
            figures.error_bars(x[rows], net - u, net + u, colour),
            figures.series("Fit" * (not index), "line", "fit", x[rows], rates.fitted[rows]),
        ]
        if len(channels) == 1 and len(rates.parts) > 1:
            drawn += [
                figures.series(name, "dashes", figures.colour_of(number), x[rows], part[rows])
                for number, (name, part) in enumerate(rates.parts.items())
            ]
        residuals.append(figures.series("", "dot", colour, x[rows], rates.residuals[rows]))
    x_axis = figures.x_axis(x_title, x)
    y_axis = figures.axis(
        "Net rate (1/s)", np.concatenate([rates.net - rates.u, rates.net + rates.u])
    )
    lower = {
        "x": x_axis,
        "y": figures.residual_axis("Residual / sd", rates.residuals),
        "series": residuals,
    }
    return {"figure": {"x": x_axis, "y": y_axis, "series": drawn}, "lower": lower}


def project_download(inputs: Inputs, message: Json) -> bytes:
    match kind := message.get("kind"):
        case "html":
            return encoded(_evaluated(inputs).to_html())
        case "json":
            return encoded(_evaluated(inputs).to_json())
        case "toml":
            return encoded(edited_project(inputs).to_toml())
        case "py":
            document = read_toml(edited_project(inputs).to_toml())
            trials = f", trials={_TRIALS}" * ("monte_carlo" in inputs.options)
            lines = [
                f"project = {call('counting.load', document)}",
                f"result = counting.evaluate(project{trials})",
                "print(result)",
            ]
            imports = (
                "import datetime\n\n" * ("datetime." in lines[0]) + "from peelfit import counting"
            )
            return encoded(script(inputs.file.name, lines, imports))
    raise InputError(f"there is no download {kind!r:.40}")
