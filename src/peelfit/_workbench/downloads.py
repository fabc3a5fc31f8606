"""The files that the result view offers."""

import textwrap
from dataclasses import asdict
from typing import Any

from peelfit._data import Floats
from peelfit._errors import InputError
from peelfit._models.exponentials import Exponentials
from peelfit._report.export import to_csv
from peelfit._report.fit import Extras
from peelfit._report.fit_json import fit_json
from peelfit._report.labels import with_unit
from peelfit._report.page import fit_page
from peelfit._report.plots import fit_figure
from peelfit._report.style import figure_bytes
from peelfit._result import Result
from peelfit._version import __version__
from peelfit._workbench.columns import Estimate, Recipe, fitted, shown_recipe
from peelfit._workbench.subject import Subject
from peelfit._workbench.views.result import intervals_of
from peelfit._workbench.work import SetWork


def download(subject: Subject, work: SetWork, kind: Any) -> bytes:
    recipe = shown_recipe(subject, work)
    result, labels = fitted(subject, recipe), subject.labels
    match kind:
        case "json":
            return _encoded(fit_json(result, labels, Extras(intervals_of(result))))
        case "csv":  # with a byte-order mark, without which Excel misreads any name but ASCII
            return _encoded("\ufeff" + _point_table(subject, result))
        case "py":
            return _encoded(_script(subject, recipe))
        case "html":
            return _encoded(fit_page(result, labels, Extras(intervals_of(result))))
        case "png" | "svg":
            return figure_bytes(fit_figure(result, labels), kind)
    raise InputError(f"there is no download {kind!r:.40}")


def _encoded(text: str) -> bytes:
    return text.encode(errors="replace")  # a file's name can hold what is no character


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
    return to_csv([name for name, _ in columns], rows)


def _script(subject: Subject, recipe: Recipe) -> str:
    """It holds the points themselves, so it runs anywhere, for pasted cells too.

    Names appear only as Python's own quotations, in comments, and below the two lines in which
    a comment could declare an encoding.
    """
    curve, labels = subject.curve, subject.labels
    arguments = ["x", "y", f"pf.{_model(recipe.model)}"]
    data = [_array("x", labels.x, curve.x), _array("y", labels.y, curve.y)]
    if curve.sigma is not None:
        data.append(_array("sigma", curve.sigma_name, curve.sigma))
        arguments.append("sigma=sigma")
    arguments += [f"{keyword}={value!r}" for keyword, value in subject.options.items()]
    if recipe.start:
        arguments.append(f"start={dict(recipe.start)!r}")
    if recipe.method != "default":
        arguments.append(f'method="{recipe.method}"')
    return "\n".join(
        [
            f'"""Reproduces a fit made in the workbench of peelfit {__version__}."""\n',
            "import peelfit as pf\n",
            f"# The points that were fitted, from {labels.title!r}",
            *data,
            "\nresult = pf.fit(",
            *(f"    {argument}," for argument in arguments),
            ")\nprint(result)\n",
        ]
    )


def _model(model: Exponentials) -> str:
    defaults = asdict(Exponentials())
    given = (f"{key}={value!r}" for key, value in asdict(model).items() if value != defaults[key])
    return f"Exponentials({', '.join(given)})"


def _array(variable: str, name: str | None, values: Floats) -> str:
    numbers = ", ".join(map(repr, values.tolist()))
    lines = textwrap.wrap(numbers, 84, break_on_hyphens=False)
    return "\n    ".join([f"{variable} = [  # {name!r}", *lines]) + "\n]"
