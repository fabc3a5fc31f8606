"""The curves in exp(-(x/scale)^shape): Weibull's and the stretched exponential."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from peelfit._data import Floats
from peelfit._errors import InputError
from peelfit._models.base import LeastSquares, Model, Posed, check_flag
from peelfit._models.formula.model import pose_ready_made
from peelfit._parameters import Role, Settings
from peelfit._statistics.base import Noise

_SHAPES = (0.25, 0.5, 1.0, 2.0, 4.0, 10.0)  # from a very long tail to nearly a step
_POINTS = 2000  # enough to rank the candidates
_TRIED, _TRIAL_STEPS = 3, 4  # the best candidates get a short descent each,
_STEPS = 30  # and the best of those a long one


@dataclass(frozen=True, kw_only=True)
class Weibull(Model):
    """The Weibull distribution function, ``y = 1 - exp(-(x/scale)^shape)``, for x >= 0.

    Parameters
    ----------
    amplitude
        Multiply by a factor `a`, for percentages, numbers failed or a level below 1.

    References
    ----------
    Weibull, J. Appl. Mech. 18, 293 (1951).

    Examples
    --------
    >>> import numpy as np, peelfit as pf
    >>> t = np.linspace(0, 900, 10)
    >>> result = pf.fit(t, 1 - np.exp(-((t / 400) ** 1.5)), pf.Weibull())
    >>> round(result.values["scale"], 6), round(result.values["shape"], 6)
    (400.0, 1.5)
    """

    amplitude: bool = False

    def __post_init__(self) -> None:
        check_flag(self, "amplitude")

    def _pose(self, noise: Noise, settings: Settings) -> Posed:
        text, y = "1 - exp(-(x/scale)^shape)", noise.y
        if self.amplitude:
            text = f"a*({text})"
        elif np.count_nonzero(y > 1.5) > len(y) / 10:  # more than noise or an outlier would give
            raise InputError(
                f"y reaches {y.max():g}, but a distribution function ends at 1: give fractions, or "
                "fit the level too, with Weibull(amplitude=True) or --model weibull:amplitude"
            )
        roles = {"a": Role.AMPLITUDE, "scale": Role.WIDTH}
        return pose_ready_made(text, roles, ["scale", "shape"], noise.data, settings)

    def _starts(self, problem: LeastSquares, known: Floats) -> Iterable[Floats]:
        return [_scan(problem, known)]


@dataclass(frozen=True, kw_only=True)
class StretchedExponential(Model):
    """Kohlrausch's decay, ``y = a*exp(-(x/tau)^beta) + c``, for x >= 0.

    At beta = 1 it is one exponential. A smaller beta stands for a wider spread of lifetimes.

    Parameters
    ----------
    background
        Whether there is a constant `c`.

    References
    ----------
    Williams and Watts, Trans. Faraday Soc. 66, 80 (1970).

    Examples
    --------
    >>> import numpy as np, peelfit as pf
    >>> t = np.linspace(0, 20, 30)
    >>> result = pf.fit(t, 5 * np.exp(-((t / 3) ** 0.6)), pf.StretchedExponential())
    >>> round(result.values["tau"], 6), round(result.values["beta"], 6)
    (3.0, 0.6)
    """

    background: bool = True

    def __post_init__(self) -> None:
        check_flag(self, "background")

    def _pose(self, noise: Noise, settings: Settings) -> Posed:
        text = "a*exp(-(x/tau)^beta)" + " + c" * self.background
        roles = {"a": Role.AMPLITUDE, "tau": Role.WIDTH, "c": Role.LEVEL}
        positive = ["tau", "beta", *["c"] * noise.floors_curve]
        return pose_ready_made(text, roles, positive, noise.data, settings)

    def _starts(self, problem: LeastSquares, known: Floats) -> Iterable[Floats]:
        return [_scan(problem, known)]


def _scan(problem: LeastSquares, known: Floats) -> Floats:
    """Scan the scale and the shape, with the linear parameters solved, and refine the best."""
    x, limits = problem.data.axis, problem.parameters
    problem.data.require(x >= 0, "x", x, "this model counts x from 0, and has no value before")
    positive = x[x > 0]
    if not len(positive):
        raise InputError("every x is 0: this model needs points at positive x")
    scale, shape = (int(limits.having(role)[0]) for role in (Role.WIDTH, Role.OTHER))
    scales = [positive.min() / 3, *np.quantile(positive, (0, 0.05, 0.15, 0.3, 0.5, 0.7, 0.9, 1))]
    # Points in a narrow range far from 0 call for a steeper rise than any usual shape.
    steep = 4 / max(np.log(positive.max() / positive.min()), 1e-12)
    shapes = [*_SHAPES, *([steep, 4 * steep] if steep > 2 else [])]
    pairs = itertools.product(
        [*scales, 3 * scales[-1]] if np.isnan(known[scale]) else [known[scale]],
        shapes if np.isnan(known[shape]) else [known[shape]],
    )
    sample = problem.averaged(_POINTS)
    candidates = []
    for pair in pairs:
        values = known.copy()
        values[[scale, shape]] = pair
        values = np.clip(values, limits.lower, limits.upper)
        candidates.append(sample.solve_linear(values, np.isnan(values)))
    candidates.sort(key=sample.loss)
    if not np.isnan(known[[scale, shape]]).any():
        return candidates[0]
    trials = [sample.project(values, _TRIAL_STEPS) for values in candidates[:_TRIED]]
    return sample.project(min(trials, key=problem.loss), _STEPS)
