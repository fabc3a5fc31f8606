"""The view of a counting project: its inputs, its net rates, and each result with its limits."""

from functools import lru_cache

import numpy as np

from peelfit._errors import InputError
from peelfit._report.blocks import Paragraph, Table
from peelfit._report.rounding import format_number, with_error
from peelfit._workbench.inputs.uploads import Inputs, about_file
from peelfit._workbench.inputs.work import Json
from peelfit._workbench.page import figures
from peelfit._workbench.page.controls import names_in
from peelfit._workbench.page.remedies import NO_FIT, cautions
from peelfit._workbench.page.script import call, encoded, script
from peelfit._workbench.page.tables import plain_table
from peelfit._workbench.page.wording import for_page, problem
from peelfit._workbench.project.form import (
    ENTRIES,
    form_of,
)
from peelfit._workbench.project.loading import edited_project, opened_document
from peelfit._workbench.project.panel import (
    rows_of,
    sections_of,
)
from peelfit.counting import Evaluation, evaluate
from peelfit.counting._plot import _abscissa
from peelfit.counting._rates import net_rates
from peelfit.counting._report import amplitude_table, facts, output_blocks, title
from peelfit.counting._results import Findings, Output
from peelfit.counting._toml import read_toml

_VERDICTS = {True: "Detected", False: "Not detected", None: "No verdict"}
_TRIALS = 100_000  # of the Monte Carlo check, as at the command line
_ELSEWHERE_ON_THE_PAGE = ("project-inputs", "counts", "budget-0", "add:components")


@lru_cache(maxsize=8)
def _evaluated(inputs: Inputs) -> Evaluation:
    return evaluate(edited_project(inputs), trials=_TRIALS * ("monte_carlo" in inputs.options))


def project_view(inputs: Inputs, _: Json) -> Json:
    name, fields = inputs.file.name, inputs.options
    view: Json = {"about": about_file(name), "title": name, "sections": [], "addable": []}
    try:
        form = form_of(opened_document(inputs), fields)
        view["sections"], view["rows"] = sections_of(form, fields), rows_of(form, fields)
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
