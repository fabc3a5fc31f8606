"""A formula in x, as a user gives it to a fit."""

import math
import re
from abc import abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import compress

from peelfit._data import Data, Flags, Floats
from peelfit._errors import InputError
from peelfit._models.base import LeastSquares, Posed, choose_linear
from peelfit._models.formula.curve import FormulaCurve
from peelfit._models.formula.draws import MAX_NODES, FormulaDraws, moving_features
from peelfit._models.search.dimensions import DimensionalDraws
from peelfit._models.search.model import Searching
from peelfit._models.search.multistart import Draws
from peelfit._parameters import Parameters, Role, Settings, resolve_parameters
from peelfit._statistics.base import Noise

_POWER_OF_E = re.compile(r"(?<!\w)e ?(\^|\*\*)")


class SearchedFormula(Searching):
    """A model whose starts are drawn from the build of its formula."""

    @property
    @abstractmethod
    def _text(self) -> str: ...

    def _draws(self, problem: LeastSquares) -> Draws:
        draws = FormulaDraws(self._curve(problem), problem.linear)
        if len(draws.curve.expression.nodes) > MAX_NODES:
            return DimensionalDraws(problem.curve, problem.parameters, problem.data.x)
        return draws

    def _may_be_trapped(self, problem: LeastSquares, values: Floats) -> bool:
        curve, searched = self._curve(problem), problem.parameters.free & ~problem.linear
        many = not moving_features(curve).isdisjoint(compress(curve.names, searched.tolist()))
        return many or super()._may_be_trapped(problem, values)

    def _curve(self, problem: LeastSquares) -> FormulaCurve:
        return FormulaCurve.read(self._text, problem.data.x)


@dataclass(frozen=True)
class Formula(SearchedFormula):
    text: str
    _may_be_density = True

    @property
    def _text(self) -> str:
        return self.text

    def _pose(self, noise: Noise, settings: Settings) -> Posed:
        curve = FormulaCurve.read(self.text, noise.data.x)
        if _POWER_OF_E.search(curve.description) and "e" not in settings.names:
            raise InputError(
                "e would be fitted like any other name. For a power of Euler's number, write "
                "exp(...). To fit e, give a start for e"
            )
        return _pose_formula(curve, resolve_parameters(curve.names, settings))


def pose_ready_made(
    text: str, roles: Mapping[str, Role], positive: Iterable[str], data: Data, settings: Settings
) -> Posed:
    """A formula of our own, in which the roles and the signs of the parameters are known."""
    curve = FormulaCurve.read(text, data.axis)
    parameters = resolve_parameters(
        curve.names,
        settings,
        limits={name: (0.0, math.inf) for name in positive if name in curve.names},
        roles=tuple(roles.get(name, Role.OTHER) for name in curve.names),
    )
    return _pose_formula(curve, parameters)


def _pose_formula(curve: FormulaCurve, parameters: Parameters) -> Posed:
    def is_linear(chosen: Flags) -> bool:
        return _is_linear(curve, frozenset(compress(curve.names, chosen.tolist())))

    known = parameters.known_start()
    return Posed(curve, parameters, known, choose_linear(known, parameters.free, is_linear))


@lru_cache(maxsize=1024)
def _is_linear(curve: FormulaCurve, names: frozenset[str]) -> bool:
    return curve.expression.is_linear(names)
