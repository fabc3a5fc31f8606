"""The requests that the page makes. Each brings the tab's work, so tabs share only the caches."""

from peelfit._errors import InputError
from peelfit._examples import EXAMPLES
from peelfit._workbench.downloads import download
from peelfit._workbench.subject import load_subject
from peelfit._workbench.uploads import BODY_LIMIT, FILE_LIMIT_TEXT, TOO_LARGE, Uploads, parse_json
from peelfit._workbench.views.compare import compare_view
from peelfit._workbench.views.data import data_view
from peelfit._workbench.views.peel import peel_view
from peelfit._workbench.views.result import intervals_view, result_view
from peelfit._workbench.work import OPTIONS, Json, parse_work

_ABOUT_A_CURVE = {
    "peel": peel_view,
    "compare": compare_view,
    "result": result_view,
    "intervals": intervals_view,
}
ROUTES = ("start", "upload", "example", "file", "data", "download", *_ABOUT_A_CURVE)
_CURVE_EXAMPLES = [example for example in EXAMPLES if example.command == "fit"]


class Routes:
    def __init__(self, first: tuple[str, bytes] | None) -> None:
        self._uploads = Uploads()
        self._first = first
        if first:
            self.upload(*first)  # so that damaged work is refused at the command line

    def upload(self, name: str, content: bytes) -> Json:
        work, saved = self._uploads.open(name, content)
        return {"work": work.to_json(), "saved": saved}

    def answer(self, route: str, body: bytes) -> Json | bytes:
        message = parse_json(body, "the request")
        if not isinstance(message, dict):
            raise InputError("the request must be a JSON object")
        if route == "start":
            return self._start()
        if route == "example":
            return self._example(message.get("name"))
        work = parse_work(message.get("work"))
        content = self._uploads.content(work)
        if route == "file":
            return content
        if route == "data":
            return data_view(content, work, message)
        subject = load_subject(content, work)
        if route == "download":
            return download(subject, work.current, message.get("kind"))
        changed, view = _ABOUT_A_CURVE[route](subject, work.current, message)
        return {**view, "about": subject.about, "work": work.with_current(changed).to_json()}

    def _start(self) -> Json:
        return {
            "examples": [
                {"name": each.name, "description": each.description, "credit": each.credit}
                for each in _CURVE_EXAMPLES
            ],
            "limit": {"bytes": BODY_LIMIT, "text": FILE_LIMIT_TEXT, "refusal": TOO_LARGE},
            "first": self._first and self.upload(*self._first),
        }

    def _example(self, name: object) -> Json:
        for example in _CURVE_EXAMPLES:
            if example.name == name:
                opened = self.upload(example.files[0], example.paths[0].read_bytes())
                opened["work"]["options"] = {
                    option: value for option, value in example.options.items() if option in OPTIONS
                }
                return opened
        raise InputError(f"there is no example {name!r:.40}")
