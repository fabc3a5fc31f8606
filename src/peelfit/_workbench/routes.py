"""The requests that the page makes. Each brings the tab's work, so tabs share only the caches."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from peelfit._errors import InputError
from peelfit._examples import EXAMPLES, Example
from peelfit._workbench.by_hand.compare import compare_view
from peelfit._workbench.by_hand.downloads import download
from peelfit._workbench.by_hand.earlier import rereading
from peelfit._workbench.by_hand.peel import peel_view
from peelfit._workbench.by_hand.result import intervals_view, result_view
from peelfit._workbench.by_hand.subject import load_subject
from peelfit._workbench.data_view import data_view
from peelfit._workbench.fitting.view import fit_download, fit_intervals, fit_view
from peelfit._workbench.image.view import image_download, image_view
from peelfit._workbench.inputs.files import kind_of
from peelfit._workbench.inputs.names import CURVE_OPTIONS, DISPLAY_OPTIONS, FITTING_OPTIONS
from peelfit._workbench.inputs.sets import event_list, read_sets
from peelfit._workbench.inputs.uploads import (
    BODY_LIMIT,
    FILE_LIMIT_TEXT,
    TOO_LARGE,
    Inputs,
    Uploads,
    parse_json,
)
from peelfit._workbench.inputs.work import Attached, Json, Work, parse_work
from peelfit._workbench.jobs import Jobs
from peelfit._workbench.page.wording import for_page
from peelfit._workbench.project.view import project_download, project_view

_ABOUT_A_CURVE = {
    "peel": peel_view,
    "compare": compare_view,
    "result": result_view,
    "intervals": intervals_view,
}
_ABOUT_THE_FILES: dict[str, Callable[[Inputs, Json], Json | bytes]] = {
    "fit": fit_view,
    "fit-intervals": fit_intervals,
    "fit-download": fit_download,
    "image": image_view,
    "image-download": image_download,
    "project": project_view,
    "project-download": project_download,
}
ROUTES = (
    *("start", "upload", "example", "file", "kind", "data", "download", "progress", "cancel"),
    *_ABOUT_A_CURVE,
    *_ABOUT_THE_FILES,
)
_PEELED_AGAIN = "The saved peeling does not suit the points as they are now read. It starts again."
_EXAMPLES = [example for example in EXAMPLES if example.command != "deck"]


class Routes:
    def __init__(self, first: tuple[str, bytes | Path] | None) -> None:
        self._uploads, self._jobs = Uploads(), Jobs()
        self._first = first
        if first:
            self._open_first()  # so that damaged work is refused at the command line

    def upload(self, name: str, content: bytes) -> Json:
        work, saved = self._uploads.open(name, content)
        is_of_first_release = saved is not None and "attached" not in saved
        reread = rereading(self._uploads.inputs(work), work) if is_of_first_release else None
        return {"work": work.to_json(), "saved": saved is not None, "reread": reread}

    def answer(self, route: str, body: bytes) -> Json | bytes:
        message = parse_json(body, "the request")
        if not isinstance(message, dict):
            raise InputError("the request must be a JSON object")
        match route:
            case "start":
                return self._start()
            case "example":
                return self._example(message.get("name"))
            case "progress":
                return self._jobs.progress(message.get("job"))
            case "cancel":
                return self._jobs.cancel(message.get("job"))
        work = parse_work(message.get("work"))
        with self._jobs.running(message.get("job")):
            return _about_work(route, self._uploads.inputs(work), work, message)

    def _start(self) -> Json:
        return {
            "examples": [
                {"name": each.name, "description": each.description, "credit": each.credit}
                for each in _EXAMPLES
            ],
            "limit": {"bytes": BODY_LIMIT, "text": FILE_LIMIT_TEXT, "refusal": TOO_LARGE},
            "fields": {"curves": CURVE_OPTIONS, "display": DISPLAY_OPTIONS},
            "first": self._open_first(),
        }

    def _open_first(self) -> Json | None:
        if self._first is None:
            return None
        name, source = self._first
        if isinstance(source, bytes):
            return self.upload(name, source)
        return {"work": self._uploads.open_in_place(name, source).to_json(), "saved": False}

    def _example(self, name: object) -> Json:
        example = next((each for each in _EXAMPLES if each.name == name), None)
        if example is None:
            raise InputError(f"there is no example {name!r:.40}")
        first, *others = (self._uploads.open(p.name, p.read_bytes())[0] for p in example.paths)
        attached = tuple(Attached(each.name, each.sha256, "response") for each in others)
        options = {**first.options, **_fields_of(example)}
        return {
            "work": replace(first, options=options, attached=attached).to_json(),
            "saved": False,
        }


def _fields_of(example: Example) -> dict[str, str]:
    """From its flags. The columns are left for the analysis to find, as in a user's own file."""
    flags = example.options
    fields = {name: flags[name] for name in flags.keys() & FITTING_OPTIONS}
    if "window" in flags:
        fields["low"], fields["high"] = flags["window"].split()
    if "dt" in flags:
        fields |= {"dt": flags["dt"], "x_unit": flags["unit"]}
    return fields


def _about_work(route: str, inputs: Inputs, work: Work, message: Json) -> Json | bytes:
    if route in _ABOUT_THE_FILES:
        return _ABOUT_THE_FILES[route](inputs, message)
    match route:
        case "file":
            return inputs.file.content
        case "kind":
            return _kind(inputs)
        case "data":
            return data_view(inputs, work, message)
    subject = load_subject(inputs, work.set)
    current, notice = work.current, None
    if not subject.suits(current):
        current, notice = replace(current, history=(), position=0), _PEELED_AGAIN
    if route == "download":
        return download(subject, current, message)
    changed, view = _ABOUT_A_CURVE[route](subject, current, message)
    return {
        **view,
        "about": subject.about,
        "notice": notice,
        "work": work.with_current(changed).to_json(),
    }


def _kind(inputs: Inputs) -> Json:
    """What the file is, and for a table whether its curves can be read as the fields stand."""
    kind = kind_of(inputs.file, inputs.options)
    try:
        if kind == "table" and not event_list(inputs.only(CURVE_OPTIONS)):
            read_sets(inputs.only(CURVE_OPTIONS))
    except InputError as error:
        return {"kind": kind, "problem": for_page(str(error))}
    return {"kind": kind, "problem": None}
