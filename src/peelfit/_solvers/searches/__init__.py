"""The searches of the source programs, by name."""

from typing import TypeAlias

from peelfit._solvers.searches.hooke_jeeves import HookeJeeves
from peelfit._solvers.searches.malik import Malik
from peelfit._solvers.searches.shuffle import Shuffle

Search: TypeAlias = Malik | Shuffle | HookeJeeves
Method: TypeAlias = str | Search | None

METHODS: dict[str, type[Search]] = {kind.name: kind for kind in (Malik, Shuffle, HookeJeeves)}
