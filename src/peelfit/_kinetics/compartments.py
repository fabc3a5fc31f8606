"""`Compartments`: the level of a drug in plasma after one dose."""

import math
from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass

import numpy as np

from peelfit._data import Floats
from peelfit._errors import InputError
from peelfit._kinetics.disposition import ROUTES, CompartmentCurve, Dosing
from peelfit._kinetics.disposition_starts import search_disposition
from peelfit._models.base import LeastSquares, Model, Posed, check_count, check_flag
from peelfit._parameters import Settings, finite_number, resolve_parameters
from peelfit._problems.curve import CurveProblem
from peelfit._statistics.base import Noise


@dataclass(frozen=True)
class Compartments(Model):
    """The concentration in a central compartment, after one dose at x = 0. It needs no start.

    The drug is cleared from the central volume ``V1`` at ``CL``, and exchanged with the volumes
    ``V2`` and ``V3`` at ``Q2`` and ``Q3``. With two compartments, the levels C1 and C2 obey::

        V1 dC1/dt = input - CL C1 - Q2 (C1 - C2)
        V2 dC2/dt = Q2 (C1 - C2)

    The result's `derived` has ``Vss``, the micro-constants ``k10``, ``k12``, ``k21``, ..., ``AUC``
    and the half-lives, each with its error.

    Parameters
    ----------
    n
        The number of compartments, 1 to 3.
    route
        "bolus", "infusion", or "oral", which is first-order absorption at the rate ``ka``.
        After an oral dose, clearances and volumes are those over the fraction absorbed.
    dose
        A volume has the unit of the dose over that of y.
    duration
        Of an infusion, in the unit of x.
    lag
        Whether the dose starts to arrive only after a fitted time, ``lag``.

    References
    ----------
    Gibaldi and Perrier, Pharmacokinetics, 2nd edition (Dekker, 1982).

    Examples
    --------
    >>> import numpy as np
    >>> import peelfit as pf
    >>> t = np.array([0.5, 1, 2, 4, 8, 12])
    >>> result = pf.fit(t, 5 * np.exp(-0.25 * t), Compartments(1, dose=100))
    >>> round(result.values["CL"], 6), round(result.derived["half_life"].value, 2)
    (5.0, 2.77)
    """

    n: int = 1
    _: KW_ONLY
    route: str = "bolus"
    dose: float | None = None
    duration: float | None = None
    lag: bool = False

    _is_kinetic = True

    def __post_init__(self) -> None:
        check_count(self, "compartments", 3)
        if not isinstance(self.route, str) or self.route not in ROUTES:
            raise InputError(f"unknown route {self.route!r:.40}: choose from {', '.join(ROUTES)}")
        check_flag(self, "lag")
        if self.dose is None:
            raise InputError("give the dose: without it there are no clearances or volumes")
        if (self.route == "infusion") != (self.duration is not None):
            raise InputError("an infusion needs its duration, and no other route has one")
        for name in ("dose", "duration")[: 1 + (self.duration is not None)]:
            number = finite_number(getattr(self, name), f"the {name}")
            if number <= 0:
                raise InputError(f"the {name} must be positive, not {number:g}")
            object.__setattr__(self, name, number)

    def _pose(self, noise: Noise, settings: Settings) -> Posed:
        if not (noise.y[noise.data.axis >= 0] > 0).any():
            raise InputError("no level is above 0 after the dose, which is given at x = 0")
        dosing = Dosing(self.route, self.duration or 0.0, self.lag)
        curve = CompartmentCurve(self.n, self.dose or 0.0, dosing)
        limits = dict.fromkeys(curve.names, (0.0, math.inf))
        parameters = resolve_parameters(curve.names, settings, limits=limits, roles=curve.roles)
        linear = np.zeros(len(curve.names), bool)
        return Posed(curve, parameters, parameters.known_start(), linear, searched=True)

    def _starts(self, problem: LeastSquares, known: Floats) -> Iterable[Floats]:
        assert isinstance(problem, CurveProblem)
        assert isinstance(problem.curve, CompartmentCurve)
        return search_disposition(problem, problem.curve, known)
