"""The curves of several sets of data as one problem, with some parameters in common."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import accumulate

import numpy as np

from peelfit._data import Floats, Indices, stack_data
from peelfit._errors import InputError
from peelfit._models.series import JointCurve, Part, series_name
from peelfit._parameters import Parameters, Role
from peelfit._problems.curve import CurveProblem
from peelfit._problems.recording import record
from peelfit._solvers.base import Solution
from peelfit._solvers.blocks import Curvature, add_up, block_places, descend_in_blocks
from peelfit._statistics.base import Noise
from peelfit._statistics.separate import Separate

# Free parameters up to which the default solver serves. Its time grows as their cube, but it keeps
# more digits than the solver of blocks, and says more about a failure.
_MOST_DENSE = 30


@dataclass(frozen=True, eq=False)
class JointProblem(CurveProblem):
    curve: JointCurve

    @property
    def large(self) -> bool:
        """Whether the solver of blocks serves."""
        return bool(np.count_nonzero(self.parameters.free) > _MOST_DENSE)

    def descend(self, start: Floats, steps: int) -> Solution:
        if not self.large:
            return super().descend(start, steps)
        points = len(self.data.y)
        return descend_in_blocks(self.loss, self.curvature, start, self.parameters, points, steps)

    def packed(self, values: Floats, *, steering: bool) -> tuple[Floats, Floats]:
        """As `steer`, or else `linearize`, but with the Jacobian packed and no constraints."""
        noise, expected, curve = self.noise, self.expected(values), self._packed_curve
        if self.data.is_direct:
            jacobian = curve.jacobian(self.data.x, values)
        else:
            feet = None if self.data.x_sigma is None else self.feet(values).x
            jacobian = record(curve, self.data, values, feet).jacobian()
        if steering:
            residuals, jacobian = noise.steer(expected, jacobian)
        else:
            residuals, jacobian = noise.residuals(expected), noise.whiten(expected, jacobian)
        if self.data.x_sigma is None:
            return residuals, jacobian
        return self.feet(values).eliminated(noise, residuals, jacobian)

    @cached_property
    def _packed_curve(self) -> JointCurve:
        return replace(self.curve, packed=True)

    def curvature(self, values: Floats, *, steering: bool = True) -> Curvature:
        curve, noise = self.curve, self.noise
        residuals, jacobian = self.packed(values, steering=steering)
        rows = [part.rows for part in curve.parts.values()]
        places = block_places(curve.shared, curve.own_places)
        free = np.append(self.parameters.free, False)[places]
        # The derivative by a fixed parameter need not be finite.
        columns = [np.where(used, jacobian[own], 0.0) for own, used in zip(rows, free, strict=True)]
        slopes = np.array([residuals[own] @ each for own, each in zip(rows, columns, strict=True)])
        downhill, added = add_up(places, slopes, len(values)), np.zeros(len(values))
        for known in self.parameters.constraints:
            slope = known.slope(values) * noise.scatter
            added[known.index] += slope**2
            downhill[known.index] += slope * known.residual(values) * noise.scatter
        blocks = np.array([each.T @ each for each in columns])
        return Curvature(blocks, curve.own_places, added, downhill)

    def touches_zero(self, values: Floats) -> bool:
        return not self.large and super().touches_zero(values)


def join(sets: Mapping[str, CurveProblem], shared: Sequence[str], separate: bool) -> JointProblem:
    """Parameters that are not `shared` take their set's name, as a1[cold].

    The sets have one noise, unless they are to be `separate` or are of different kinds.
    """
    renamed = [
        part.parameters.renamed(partial(_name_in_set, name, shared)) for name, part in sets.items()
    ]
    parameters, places = merge_parameters(renamed, shared)
    ends = list(accumulate((len(part.data.y) for part in sets.values()), initial=0))
    parts = {
        name: Part(part.curve, places[i], slice(ends[i], ends[i + 1]), part.data.series_names)
        for i, (name, part) in enumerate(sets.items())
    }
    curve = JointCurve(parameters.names, len(shared), parts)
    return JointProblem(parameters, curve, _noise(sets, separate), searched=True)


def merge_parameters(
    parts: Sequence[Parameters], first: Sequence[str]
) -> tuple[Parameters, list[Indices]]:
    """A shared parameter obeys the bounds of every part, and each distinct constraint once."""
    names = tuple(dict.fromkeys([*first, *(name for part in parts for name in part.names)]))
    index = {name: place for place, name in enumerate(names)}
    places = [np.array([index[name] for name in part.names]) for part in parts]
    lower, upper, start = np.repeat([[-np.inf], [np.inf], [np.nan]], len(names), axis=1)
    roles = np.full(len(names), Role.OTHER)
    for part, own in zip(parts, places, strict=True):
        lower[own] = np.maximum(lower[own], part.lower)
        upper[own] = np.minimum(upper[own], part.upper)
        start[own] = np.where(np.isnan(start[own]), part.start, start[own])
        roles[own] = part.roles or roles[own]
    if (lower > upper).any():
        name = names[int((lower > upper).argmax())]
        raise InputError(f"{name} is shared, but no value suits what is fixed or bounded for it")
    constraints = dict.fromkeys(
        replace(known, index=int(own[known.index]))
        for part, own in zip(parts, places, strict=True)
        for known in part.constraints
    )
    reciprocals = {name: meaning for part in parts for name, meaning in part.reciprocals.items()}
    merged = Parameters(names, lower, upper, start, tuple(constraints), reciprocals, tuple(roles))
    return merged, places


def _name_in_set(set_name: str, shared: Sequence[str], name: str) -> str:
    return name if name in shared else f"{name}[{set_name}]"


def _noise(sets: Mapping[str, CurveProblem], separate: bool) -> Noise:
    names = [
        series_name(name, each)
        for name, part in sets.items()
        for each in part.data.series_names or [""]
    ]
    data = stack_data([part.data for part in sets.values()], names)
    noises = {name: part.noise for name, part in sets.items()}
    kinds = {(n.name, n.statistic, n.absolute, n.data.weights is None) for n in noises.values()}
    model = max(noises.values(), key=lambda noise: noise.data.is_censored)
    alike = len(kinds) == 1 and all(noise.data.cov is None for noise in noises.values())
    if alike and (model.absolute or not separate):
        return model.for_data(data)
    if data.x_sigma is not None and not all(noise.absolute for noise in noises.values()):
        raise InputError("with x_sigma, the sets need one noise, or else each its sigma")
    fitted = {name: int(part.parameters.free.sum()) for name, part in sets.items()}
    return Separate(data, noises, fitted)
