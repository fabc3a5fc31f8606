"""Which search serves a model, a response and a kind of data."""

from dataclasses import replace
from functools import partial

from peelfit._data import Data
from peelfit._errors import InputError
from peelfit._exponentials.solvers.base import Solver
from peelfit._exponentials.solvers.gaussian_response import GaussianSolver
from peelfit._exponentials.solvers.onset import OnsetSolver
from peelfit._exponentials.solvers.response import ResponseSolver
from peelfit._exponentials.solvers.restricted import engine_solver
from peelfit._exponentials.solvers.reweighting import ReweightingSolver
from peelfit._models.convolved import PreparedResponse, prepare_response
from peelfit._models.exponentials import Exponentials
from peelfit._models.onset import ONSET_WITH_RESPONSE
from peelfit._models.response import Response
from peelfit._parameters import Settings
from peelfit._statistics.base import Noise


def choose_solver(
    noise: Noise, model: Exponentials, settings: Settings, irf: Response | None
) -> Solver:
    if noise.compiled is not None and noise.data.is_direct:
        return _compiled(noise, model, settings, irf, noise.data)
    compiled = partial(_compiled, settings=settings, irf=irf, data=noise.data)
    return ReweightingSolver(noise, model, settings, compiled)


def _compiled(
    noise: Noise, model: Exponentials, settings: Settings, irf: Response | None, data: Data
) -> Solver:
    """`noise` may hold a stand-in for the `data`, with x at the centres of their bins."""
    if irf is None:
        if model.onset:
            return OnsetSolver(noise, model, settings, earliest=float(data.axis.min()))
        return engine_solver(noise, model, settings)
    if model.onset:
        raise InputError(ONSET_WITH_RESPONSE)
    if data.widths is None and not irf.fit_width:
        return ResponseSolver(noise, model, settings, irf)
    laid = lay_response(irf, data)
    if irf.fwhm is None:
        return ResponseSolver(noise, model, settings, laid)
    return GaussianSolver(noise, model, settings, irf, laid.step * laid.steps_per_channel)


def lay_response(irf: Response, data: Data) -> PreparedResponse:
    """On the data's channels, or for bins with `widths` so that the curve is a function of time."""
    x = data.axis if data.every_x is None else data.every_x
    if data.widths is None:
        return prepare_response(irf, x)
    if irf.fwhm is not None:
        return prepare_response(irf, x[:1])  # on steps of its own
    # A measured response and its channels are labelled by their starts, as the bins are.
    laid = prepare_response(irf, x)
    half = laid.channel / 2
    return replace(laid, start=laid.start + half, first_row=laid.first_row + half)
