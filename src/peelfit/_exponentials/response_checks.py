"""Whether the cleaning of a measured response matters to a fit, whose errors ignore it."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from peelfit._data import Data, Floats
from peelfit._errors import FitWarning
from peelfit._models.cleaning import SettledResponse
from peelfit._models.convolved import ConvolvedCurve, prepare_response
from peelfit._models.response import Response
from peelfit._models.settling import DECISIVE, cleaned, doubt_response, settle
from peelfit._problems.curve import CurveProblem
from peelfit._solvers.base import Solution

_STEPS = 50  # of a descent that starts beside its minimum


def settle_on(irf: Response | ArrayLike | None, data: Data) -> Response | None:
    return None if irf is None else settle(irf, *every_row(data))


def check_response(
    irf: Response | None, problem: CurveProblem, solution: Solution, covariance: Floats
) -> Iterator[FitWarning]:
    """Fit again with each other cleaning that the data do not rule out, and compare the rates."""
    if not isinstance(irf, SettledResponse):
        return
    t, y = every_row(problem.data)
    yield from doubt_response(irf, t, y)
    curve = problem.curve
    if not isinstance(curve, ConvolvedCurve) or solution.failure is not None or problem.dof < 1:
        return
    if problem.data.widths is not None:  # the rivals would be laid on the bins' starts
        return
    places = curve.rates
    rates, errors = solution.values[places], np.sqrt(covariance.diagonal()[places])
    largest, message = 1.0, ""  # in errors
    for cleaning in irf.cleanings[1:]:
        response = prepare_response(cleaned(irf, [cleaning]), t)
        rival = replace(problem, curve=replace(curve, response=response))
        if rival.loss(solution.values) == math.inf:
            continue
        found = rival.descend(solution.values, _STEPS)
        if found.loss - solution.loss > DECISIVE * solution.loss / problem.dof:
            continue
        others = found.values[places]
        with np.errstate(all="ignore"):  # a fixed rate has no error, and does not move
            moves = np.nan_to_num(np.abs(others - rates) / errors)
            i = int(moves.argmax())
            if moves[i] > largest:
                largest = moves[i]
                message = (
                    f"The response is used {irf.cleanings[0].value}. Used {cleaning.value}, it "
                    f"gives {1 / others[i]:.4g} for lifetime {i + 1} in place of "
                    f"{1 / rates[i]:.4g}, which is {largest:.2g} times the error away. Add that "
                    "to the uncertainty, or decide with --irf-baseline and --irf-keep."
                )
    if message:
        yield FitWarning("response-cleaning", message)


def every_row(data: Data) -> tuple[Floats, Floats]:
    """x, and y with NaN where it is masked: a response still has counts at those rows."""
    return (data.axis, data.y) if data.every_x is None else (data.every_x, data.spread(data.y))
