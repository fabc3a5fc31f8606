"""A network of first-order steps, and the text that states it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from peelfit._data import Flags, Floats, Indices
from peelfit._errors import InputError
from peelfit._models.formula.tokens import fault

_MOST_SPECIES = 20
SINK = -1
_LONGEST_TEXT = 5000  # characters
_TOKEN = re.compile(
    r"(?P<space>[^\S\n]+)|(?P<name>[^\W\d]\w*)|(?P<both><-+>|<=+>|[⇌⇄↔])|(?P<on>-+>|=>|[→⟶])"
    r"|(?P<back><-+|←)|(?P<end>[,;\n]|\Z)"
)
_FIRST_ORDER = "a first-order step has one species on each side; write a branch as A -> B, A -> C"


@dataclass(frozen=True)
class Network:
    species: tuple[str, ...]
    steps: tuple[tuple[int, int], ...]  # from one species to another, or to the SINK

    @cached_property
    def rate_names(self) -> tuple[str, ...]:
        ends = ([self.species[i] for i in step if i != SINK] for step in self.steps)
        return tuple("_".join(["k", *names]) for names in ends)

    @cached_property
    def text(self) -> str:
        names = (*self.species, "")
        return ", ".join(f"{names[i]} -> {names[j]}".rstrip() for i, j in self.steps)

    @cached_property
    def sources(self) -> Indices:
        return np.array([source for source, _ in self.steps])

    @property
    def decaying(self) -> int:
        """How many species are lost by some step. Each adds one exponential to the curves."""
        return len(set(self.sources.tolist()))

    @cached_property
    def changes(self) -> Floats:
        """What each step, a column, takes from and gives to each species."""
        units = np.eye(len(self.species), len(self.species) + 1)
        units[:, SINK] = 0
        return units[:, [target for _, target in self.steps]] - units[:, self.sources]

    @cached_property
    def leaves(self) -> Floats:
        """1 where a step, a row, starts from a species."""
        return np.eye(len(self.species))[self.sources]

    @cached_property
    def feeds(self) -> Flags:
        """[i, j] is whether species i is j, or is formed from it by any number of steps."""
        reached = (self.changes @ self.leaves != 0) | np.eye(len(self.species), dtype=bool)
        for _ in range(len(self.species).bit_length()):
            reached = reached @ reached
        return reached

    @cached_property
    def acyclic(self) -> Flags:
        """The species to which nothing returns that has left them."""
        return np.asarray((self.feeds & self.feeds.T).sum(axis=0) == 1)

    @property
    def has_ring(self) -> bool:
        """Whether three or more species form a loop, in which amounts can oscillate."""
        together = self.feeds & self.feeds.T
        links = {frozenset(step) for step in self.steps if step[1] != SINK and together[step]}
        return len(links) > len(self.species) - len(np.unique(together, axis=0))

    def matrix(self, rates: Floats) -> Floats:
        """K in dc/dt = K c."""
        return (self.changes * rates) @ self.leaves


def read_network(text: str) -> Network:
    """
    >>> read_network("A -> B <-> C, B ->").rate_names
    ('k_A_B', 'k_B_C', 'k_C_B', 'k_B')
    """
    if not isinstance(text, str) or not 0 < len(text.strip()) <= _LONGEST_TEXT:
        raise InputError(f"a scheme is text such as 'A -> B, B ->', not {text!r:.40}")
    species: dict[str, int] = {}
    steps: list[tuple[int, int]] = []
    for source, target, place in _steps(text):
        for name in filter(None, (source, target)):
            species.setdefault(name, len(species))
        step = species[source], species[target] if target else SINK
        if source == target or step in steps:
            cause = f"{source} turns into itself" if source == target else "a step is repeated"
            raise _fault(text, place, cause)
        steps.append(step)
    if not steps or len(species) > _MOST_SPECIES:
        raise InputError(f"a scheme has 1 to {_MOST_SPECIES} species, but this has {len(species)}")
    return Network(tuple(species), tuple(steps))


def _steps(text: str) -> Iterator[tuple[str, str, int]]:
    """The two ends of each step, and the place of its arrow. The sink is ''."""
    last, arrow, alone = "", None, False
    for token in _tokens(text):
        kind, place = token.lastgroup, token.start()
        if kind in ("on", "back", "both"):
            if arrow is not None or not last:
                hint = "nothing enters a scheme from outside, so start from a species"
                raise _fault(text, place, "an arrow has no species before it", hint)
            arrow = token
            continue
        name = token[0] if kind == "name" else ""
        if arrow is None and last and (name or alone):
            cause = "an arrow or a comma is missing" if name else f"{last} takes part in no step"
            raise _fault(text, place, cause, "write steps as A -> B, B ->")
        if arrow is not None and arrow.lastgroup != "on" and not name:
            raise _fault(text, place, "a species is missing", "nothing returns from the sink")
        if arrow is not None and arrow.lastgroup != "back":
            yield last, name, arrow.start()
        if arrow is not None and arrow.lastgroup != "on":
            yield name, last, arrow.start()
        last, arrow, alone = name, None, arrow is None


def _tokens(text: str) -> Iterator[re.Match[str]]:
    place = 0
    while place <= len(text):
        token = _TOKEN.match(text, place)
        if token is None:
            named = "an arrow is -> or <->, and a name is a letter and then letters, digits or _"
            hint = _FIRST_ORDER if text[place] == "+" else named
            raise _fault(text, place, f"{text[place]!r} is not allowed", hint)
        if token.lastgroup != "space":
            yield token
        place = max(token.end(), place + 1)


def _fault(text: str, place: int, cause: str, hint: str = "") -> InputError:
    return fault(text, place, cause, hint, within="scheme")
