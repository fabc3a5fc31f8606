"""A formula in x, as a user gives it to a fit."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from peelfit._data import Data, Flags, Floats
from peelfit._models.base import Curve, Model, Posed, choose_linear
from peelfit._models.formula.curve import FormulaCurve
from peelfit._parameters import Parameters, Role, Settings, resolve_parameters
from peelfit._statistics.base import Noise


@dataclass(frozen=True)
class Formula(Model):
    text: str

    def _pose(self, noise: Noise, settings: Settings) -> Posed:
        curve = FormulaCurve.read(self.text, noise.data.x)
        return pose_formula(curve, resolve_parameters(curve.names, settings))

    def _density(self, events: Floats, settings: Settings) -> tuple[Curve, Parameters, Floats]:
        curve = FormulaCurve.read(self.text, events)
        parameters = resolve_parameters(curve.names, settings)
        return curve, parameters, parameters.known_start()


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
    return pose_formula(curve, parameters)


def pose_formula(curve: FormulaCurve, parameters: Parameters) -> Posed:
    def is_linear(chosen: Flags) -> bool:
        return curve.expression.is_linear({curve.names[i] for i in np.flatnonzero(chosen)})

    known = parameters.known_start()
    return Posed(curve, parameters, known, choose_linear(known, parameters.free, is_linear))
