"""The view of a counting project: its inputs, its net rates, and each result with its limits."""

from collections.abc import Iterator
from functools import lru_cache
from pathlib import PurePath
from typing import Any

import numpy as np

from peelfit._errors import InputError
from peelfit._options.kinds import write_number
from peelfit._report.blocks import Paragraph, Table
from peelfit._report.rounding import format_number, with_error
from peelfit._wording import capitalized
from peelfit._workbench import figures
from peelfit._workbench.controls import simple_choice, typed
from peelfit._workbench.fields import Fields
from peelfit._workbench.fitting.remedies import caution
from peelfit._workbench.projects import (
    Document,
    Place,
    edited_project,
    field_name,
    leaves,
    opened_document,
)
from peelfit._workbench.script import call, encoded, script
from peelfit._workbench.tables import plain_table
from peelfit._workbench.uploads import Inputs
from peelfit._workbench.views.fit import problem
from peelfit._workbench.work import Json
from peelfit.counting import evaluate
from peelfit.counting._plot import _abscissa
from peelfit.counting._project import METHODS
from peelfit.counting._rates import net_rates
from peelfit.counting._report import amplitude_table, facts, output_blocks, title
from peelfit.counting._results import Findings, Output
from peelfit.counting._toml import read_toml

_MOST_ROWS = 200  # of counts, that get fields
_VERDICTS = {True: "Detected", False: "Not detected", None: "No verdict"}
_LISTS = {"method": tuple(METHODS), "mode": ("fit", "fixed", "omit")}
_WORDS = {"u": "uncertainty", "half_life": "half-life"}
_SINGULAR = {"components": "Component", "outputs": "Output"}


@lru_cache(maxsize=8)
def _evaluated(inputs: Inputs) -> Any:
    return evaluate(edited_project(inputs))


def project_view(inputs: Inputs, _: Json) -> Json:
    name = inputs.file.name
    view: Json = {
        "about": {"name": name, "stem": PurePath(name).stem, "status": name},
        "sections": [],
    }
    try:
        document = opened_document(inputs)
        view |= {
            "sections": _sections(document, inputs.options),
            "rows": _rows(document, inputs.options),
        }
        findings = _evaluated(inputs)
    except InputError as error:
        return view | {"title": name, "problem": problem(error)}
    single = findings._project.is_single_count
    return view | {
        "title": title(findings._project),
        "outputs": [_output(each, findings) for each in findings.outputs],
        "cautions": [caution(each.code, each.message) for each in findings.warnings],
        "amplitudes": None if single else plain_table(amplitude_table(findings)),
        "facts": list(facts(findings)),
        **({} if single else _figures(findings)),
    }


def _text(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return write_number(value) if isinstance(value, int | float) else str(value)


def _sections(document: Document, fields: Fields) -> list[Json]:
    sections: dict[str, list[Json]] = {}
    for place, value in leaves(document):
        if place == ("format",) or place[:2] in (("counts", "rows"), ("counts", "columns")):
            continue
        depth = 0 if len(place) == 1 else 2 if place[0] in _SINGULAR and len(place) > 2 else 1
        heading = [_SINGULAR.get(str(place[0]), str(place[0])), *map(str, place[1:depth])]
        label = ", ".join(_word(key) for key in place[depth:] if key != "value")
        section = sections.setdefault(" ".join(heading) if depth else "Project", [])
        section.append(
            _control(
                place, label if place[0] == "inputs" else capitalized(label), _text(value), fields
            )
        )
    return [{"title": heading, "controls": controls} for heading, controls in sections.items()]


def _word(key: str | int) -> str:
    return str(key + 1) if isinstance(key, int) else _WORDS.get(key, key.replace("_", " "))


def _control(place: Place, label: str, own: str, fields: Fields) -> Json:
    name, choices = field_name(place), _LISTS.get(str(place[-1]), ())
    if own in choices:
        others = {each: each for each in choices if each != own}
        return simple_choice(name, label, {"": own, **others}, fields) | {"half": True}
    control = typed(name, label, {name: own, **fields})
    return control | {"stated": name in fields, "half": max(len(own), len(label)) <= 18}


def _rows(document: Document, fields: Fields) -> Json | None:
    counts = document.get("counts")
    rows, header = (
        counts.get(key) if isinstance(counts, dict) else None for key in ("rows", "columns")
    )
    if not (isinstance(rows, list) and isinstance(header, list) and len(rows) <= _MOST_ROWS):
        return None

    def cells(number: int, row: Any) -> Iterator[Json]:
        for column, value in enumerate(row if isinstance(row, list) else ()):
            name = field_name(("counts", "rows", number, column))
            yield {"name": name, "value": fields.get(name, _text(value)), "stated": name in fields}

    titles = [capitalized(_word(str(each))) for each in header]
    return {"header": titles, "rows": [list(cells(number, row)) for number, row in enumerate(rows)]}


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
        ends = np.column_stack([net - u, net + u, np.full(len(rows), np.nan)]).ravel()
        drawn += [
            figures.series(
                f"Channel {channel}" if len(channels) > 1 else "Net rate",
                "dot",
                colour,
                x[rows],
                net,
            ),
            figures.series("", "bars", colour, x[rows].repeat(3), ends),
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
            lines = [
                f"project = {call('counting.load', document)}",
                "result = counting.evaluate(project)",
                "print(result)",
            ]
            imports = (
                "import datetime\n\n" * ("datetime." in lines[0]) + "from peelfit import counting"
            )
            return encoded(script(inputs.file.name, lines, imports))
    raise InputError(f"there is no download {kind!r:.40}")
