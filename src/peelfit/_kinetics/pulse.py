"""An instrument response as what feeds a scheme."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from peelfit._data import Data, Floats
from peelfit._errors import InputError
from peelfit._exponentials.solvers.choice import lay_response
from peelfit._kinetics.network import SINK, Network
from peelfit._models.convolved import ConvolvedCurve, even_grid
from peelfit._models.gaussian_response import WIDTH, GaussianConvolved
from peelfit._models.response import Response, as_response
from peelfit._parameters import Role

_REMEMBERED = 4  # sets of rates


@dataclass(frozen=True)
class Pulse:
    decay: ConvolvedCurve | GaussianConvolved  # one exponential
    arrival: float
    start: Mapping[str, float]  # of its own parameters
    # A solver asks for the curve, and then for its slopes at the same place.
    _latest: dict[tuple[bytes, float], Floats] = field(default_factory=dict)

    @property
    def roles(self) -> Mapping[str, Role]:
        return self.decay.response_roles

    def convolve(self, t: Floats, rates: Floats, own: Floats) -> Floats:
        key = t.tobytes() + own.tobytes()
        if len(self._latest) > _REMEMBERED * len(rates):
            self._latest.clear()
        columns = []
        for rate in rates.tolist():
            if (column := self._latest.get((key, rate))) is None:
                column = self._latest[key, rate] = self.decay.jacobian(
                    t, np.array([1.0, rate, *own])
                )
            columns.append(column)
        return np.transpose(columns)


def lay_pulse(irf: Response | ArrayLike, network: Network, data: Data) -> Pulse:
    """On the times of the data, and shifted to where they rise."""
    response = as_response(irf)
    _check_network(network, response)
    times, rows = np.unique(data.axis, return_inverse=True)
    whole = times if data.every_x is None else np.unique(data.every_x)
    size = np.sqrt(np.bincount(rows, data.y**2) / np.bincount(rows))
    laid = lay_response(response, replace(data, every_x=whole))
    start = {"shift": laid.guess_shift(times, size)}
    if response.fwhm is None:
        return Pulse(ConvolvedCurve(1, False, laid), laid.arrival + start["shift"], start)
    grid = even_grid(whole) if data.widths is None else None
    decay = GaussianConvolved(1, False, response, grid[1] if grid else 0.0)
    return Pulse(decay, response.centre + start["shift"], start | {WIDTH: response.fwhm})


def _check_network(network: Network, response: Response) -> None:
    if network.has_ring:
        raise InputError(
            "a scheme with a ring of three or more species can oscillate, and so cannot be "
            "convolved with a response: leave out a step, or fit only the times after the pulse"
        )
    exits = [source for source, target in network.steps if target == SINK]
    drains = network.feeds[exits].any(axis=0)
    if response.period and not drains.all():
        name = network.species[int(np.flatnonzero(~drains)[-1])]
        raise InputError(
            f"{name} is never lost, so repeated pulses would pile it up without end: "
            f"add the step '{name} ->', or leave out the period"
        )
