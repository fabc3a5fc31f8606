"""The files that the result view offers."""

from peelfit._errors import InputError
from peelfit._report.fit.blocks import Extras
from peelfit._report.fit.json import fit_json
from peelfit._report.fit.page import fit_page
from peelfit._report.labels import with_unit
from peelfit._result import Result
from peelfit._workbench.by_hand.columns import Estimate, Recipe, fitted, shown_recipe
from peelfit._workbench.by_hand.result import result_figures
from peelfit._workbench.by_hand.subject import Subject
from peelfit._workbench.inputs.work import Json, SetWork
from peelfit._workbench.page.paper import paper_figure
from peelfit._workbench.page.script import Call, encoded, for_spreadsheet, script
from peelfit._workbench.page.tables import intervals_of


def download(subject: Subject, work: SetWork, message: Json) -> bytes:
    recipe = shown_recipe(subject, work)
    result, labels = fitted(subject, recipe), subject.labels
    match kind := message.get("kind"):
        case "json":
            return encoded(fit_json(result, labels, Extras(intervals_of(result))))
        case "csv":
            return encoded(_point_table(subject, result))
        case "py":
            return encoded(_script(subject, recipe))
        case "html":
            return encoded(fit_page(result, labels, Extras(intervals_of(result))))
        case "png" | "svg" | "pdf":
            return paper_figure(
                result_figures(subject, result, message.get("log")), {}, kind, message.get("zoom")
            )
    raise InputError(f"there is no download {kind!r:.40}")


def _point_table(subject: Subject, result: Result) -> str:
    curve, labels = subject.curve, subject.labels
    terms = Estimate.of(result).curve.terms(curve.x, result._solution.values)
    columns = [
        (with_unit(labels.x, labels.x_unit), curve.x),
        (with_unit(labels.y, labels.y_unit), curve.y),
        *([] if curve.sigma is None else [(curve.sigma_name or "sigma", curve.sigma)]),
        ("fit", result.predict(curve.x)),
        ("residual", result.residuals),
        *((f"component {i}", term) for i, term in enumerate(terms.T, 1)),
    ]
    rows = zip(*(values.tolist() for _, values in columns), strict=True)
    return for_spreadsheet([name for name, _ in columns], rows)


def _script(subject: Subject, recipe: Recipe) -> str:
    curve = subject.curve
    options = {"sigma": curve.sigma, **subject.options, "start": dict(recipe.start) or None}
    options["method"] = None if recipe.method == "default" else recipe.method
    given = {keyword: value for keyword, value in options.items() if value is not None}
    fit = Call("fit", (curve.x, curve.y), recipe.model, given)
    return script(subject.labels.title, [f"result = {fit}", "print(result)"])
