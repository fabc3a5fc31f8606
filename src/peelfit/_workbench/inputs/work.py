"""A user's work: what a tab holds, sends with each request, and saves. Nothing in it is trusted."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from itertools import product
from typing import Any, NamedTuple, Self, TypeAlias, TypeVar

from peelfit._errors import InputError
from peelfit._exponentials.peeling.state import PeelingState, Term
from peelfit._models.exponentials import MAX_COMPONENTS, parameter_names
from peelfit._workbench.inputs.names import (
    FIELD_KINDS,
    OPTIONS,
)

Json: TypeAlias = dict[str, Any]
T = TypeVar("T")

FORMAT = 1
KIND = "peelfit-workbench"
UNDO_STEPS = 100
ROLES = ("compare", "response", "covariance", "mask")  # of an attached file
_MOST_ATTACHED = 100
COLUMNS = (
    "interactive",
    "automatic",
    "interactive-amplitudes",
    "automatic-amplitudes",
    "typed",
    "no-guesses",
)
METHODS = ("hooke-jeeves", "default")


def candidate_name(n: int, background: bool) -> str:
    """For a model that the plain fit may have tried, such as "2" or "2+c"."""
    return f"{n}+c" if background else str(n)


_FORMS = product(range(1, MAX_COMPONENTS + 1), (False, True))
CANDIDATES = {candidate_name(*form): form for form in _FORMS}


@dataclass(frozen=True)
class SetWork:
    """The work on one curve of the file."""

    history: tuple[PeelingState, ...] = ()
    position: int = 0  # of the present state: those after it can be redone
    typed: Mapping[str, str] = field(default_factory=dict)  # as spelled, by parameter
    refined: Mapping[str, str] = field(default_factory=dict)  # a method, by column
    shown: str = "no-guesses"  # a column or a candidate

    def after(self, state: PeelingState) -> Self:
        """With one more step, which puts an end to those that were undone."""
        if self.history and state == self.history[self.position]:
            return self
        history = (*self.history[: self.position + 1], state)[-UNDO_STEPS - 1 :]
        return replace(self, history=history, position=len(history) - 1)

    def stepped(self, steps: int) -> Self:
        """Undone or redone, as far as the history goes."""
        return replace(self, position=min(max(self.position + steps, 0), len(self.history) - 1))


class Attached(NamedTuple):
    name: str
    sha256: str
    role: str


@dataclass(frozen=True)
class Work:
    name: str
    sha256: str  # of the file's bytes, which travel apart from the work until it is saved
    options: Mapping[str, str] = field(default_factory=dict)  # as spelled in the page's form
    set: int = 0
    sets: Mapping[str, SetWork] = field(default_factory=dict)  # by index, where begun
    attached: tuple[Attached, ...] = ()

    @property
    def current(self) -> SetWork:
        return self.sets.get(str(self.set), SetWork())

    def with_current(self, changed: SetWork) -> Self:
        return replace(self, sets={**self.sets, str(self.set): changed})

    def to_json(self) -> Json:
        return {
            "format": FORMAT,
            "kind": KIND,
            "file": {"name": self.name, "sha256": self.sha256},
            "options": self.options,
            "set": self.set,
            "sets": {index: _set_to_json(each) for index, each in self.sets.items()},
            "attached": [each._asdict() for each in self.attached],
        }


def _set_to_json(work: SetWork) -> Json:
    history = [
        {**vars(state), "terms": [t._asdict() for t in state.terms], "line": state.line._asdict()}
        for state in work.history
    ]
    return {**asdict(replace(work, history=())), "history": history}


def parse_work(content: Any) -> Work:
    """Check every part, and name the first that is wrong."""
    work = _Part(content, "work")
    if (number := work["format"].of(int)) != FORMAT:
        raise InputError(
            f"this work has format {number}, and this peelfit reads format {FORMAT}: "
            "it may need a newer peelfit"
        )
    fields = (key for key in work["options"].of(dict) if key.partition(":")[0] in FIELD_KINDS)
    given = work["options"].members((*OPTIONS, *fields))
    options = {name: part.of(str) for name, part in given.items()}
    attached = work["attached"].items() if "attached" in content else []
    if len(attached) > _MOST_ATTACHED:
        raise InputError(f"at most {_MOST_ATTACHED} files can go with the first: drop fewer")
    return Work(
        *_parse_file(work["file"]),
        {name: value for name, value in options.items() if value},
        work["set"].index(math.inf),
        {index: _parse_set(part) for index, part in work["sets"].members().items()},
        tuple(Attached(*_parse_file(each), each["role"].among(ROLES)) for each in attached),
    )


def _parse_file(file: "_Part") -> tuple[str, str]:
    return file["name"].of(str), file["sha256"].of(str) if "sha256" in file.of(dict) else ""


def parse_typed(content: Any, place: str) -> dict[str, str]:
    names = parameter_names(MAX_COMPONENTS, True)
    return {name: part.of(str) for name, part in _Part(content, place).members(names).items()}


def _parse_set(part: "_Part") -> SetWork:
    history = tuple(_parse_state(state) for state in part["history"].items(UNDO_STEPS + 1))
    refined = part["refined"].members(COLUMNS)
    return SetWork(
        history,
        part["position"].index(max(len(history), 1)),
        parse_typed(part["typed"].value, part["typed"].place),
        {column: method.among(METHODS) for column, method in refined.items()},
        part["shown"].among((*COLUMNS, *CANDIDATES)),
    )


def _parse_state(part: "_Part") -> PeelingState:
    def term(each: _Part) -> Term:
        return Term(*(each[name].number() for name in Term._fields))

    background = part["background"]
    return PeelingState(
        tuple(map(term, part["terms"].items(MAX_COMPONENTS))),
        term(part["line"]),
        None if background.value is None else background.number(),
        part["tilt_step"].number(above=0),
        part["lift_step"].number(above=0),
    )


@dataclass(frozen=True)
class _Part:
    """A piece of JSON that knows its place."""

    value: Any
    place: str

    def __getitem__(self, key: str) -> "_Part":
        if key not in self.of(dict):
            raise self._damaged(f"lacks {key!r}")
        return _Part(self.value[key], f"{self.place}.{key}")

    def of(self, kind: type[T]) -> T:
        if type(self.value) is not kind:
            words = {dict: "an object", list: "a list", str: "text", int: "a whole number"}
            raise self._damaged(f"must be {words[kind]}")
        return self.value

    def members(self, allowed: tuple[str, ...] | None = None) -> dict[str, "_Part"]:
        for key in self.of(dict):
            if allowed is not None and key not in allowed:
                raise self._damaged(f"has the unknown key {key!r:.40}")
        return {key: self[key] for key in self.value}

    def items(self, most: float = math.inf) -> list["_Part"]:
        if len(self.of(list)) > most:
            raise self._damaged(f"has more than {most} items")
        return [_Part(item, f"{self.place}[{index}]") for index, item in enumerate(self.value)]

    def index(self, count: float) -> int:
        if not 0 <= self.of(int) < count:
            raise self._damaged("is out of range")
        return self.value

    def number(self, above: float = -math.inf) -> float:
        if type(self.value) not in (int, float) or not abs(self.value) < 1e308:
            raise self._damaged("must be a finite number")
        if self.value <= above:
            raise self._damaged(f"must be above {above:g}")
        return float(self.value)

    def among(self, choices: tuple[str, ...]) -> str:
        if self.value not in choices:
            raise self._damaged(f"cannot be {self.value!r:.40}")
        return self.value

    def _damaged(self, fault: str) -> InputError:
        return InputError(f"the work is damaged: {self.place} {fault}")
