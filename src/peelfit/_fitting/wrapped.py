"""Any model of one curve, with an onset or through a response.

Either one starts the model's clock at a fitted x. So that x is guessed first, and the model then
finds its own starts on the time since.
"""

import math
from abc import abstractmethod
from collections.abc import Iterable, Iterator
from copy import copy
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from peelfit._data import Data, Flags, Floats, named_like
from peelfit._errors import InputError
from peelfit._exponentials.response_checks import settle_on
from peelfit._exponentials.solvers.choice import lay_response
from peelfit._exponentials.solvers.onset import OnsetSolver
from peelfit._models.base import Curve, LeastSquares, Model, Posed, check_choice
from peelfit._models.exponentials import Exponentials
from peelfit._models.gaussian_response import WIDTH
from peelfit._models.onset import ONSET, ONSET_WITH_RESPONSE, Delayed, elapsed_since
from peelfit._models.response import Response
from peelfit._models.through_response import ThroughResponse
from peelfit._parameters import Parameters, Role, Settings, resolve_parameters
from peelfit._problems.correcting import centres
from peelfit._problems.separable import SeparableProblem
from peelfit._statistics.base import Noise
from peelfit._statistics.gaussian import Weighted

# The fitted width over the stated one, for which the steps of the response were laid.
_WIDTHS = (0.05, 10)


def wrap(model: Model, onset: bool, irf: Response | ArrayLike | None, data: Data) -> Model:
    check_choice("onset", onset)
    if not onset and (own := model._seen_through(irf, data)):
        return own
    if not onset and irf is None:
        return model
    if onset and irf is not None:
        raise InputError(ONSET_WITH_RESPONSE)
    if not (model._fits_one_curve and data.has_axis):
        what = "an onset" if onset else "an instrument response"
        raise InputError(f"{what} needs a model of one curve in a single x")
    response = settle_on(irf, data)
    return _WithOnset(model) if response is None else _WithResponse(model, response)


@dataclass(frozen=True)
class _Wrapper(Model):
    inner: Model

    @abstractmethod
    def _added(self, data: Data) -> dict[str, tuple[float, float]]:
        """The parameters that it adds, with their limits. The first is a place along x."""

    @abstractmethod
    def _wrapped(self, posed: Posed, data: Data) -> Curve: ...

    @abstractmethod
    def _guesses(
        self, problem: SeparableProblem, known: Floats
    ) -> Iterable[tuple[list[float], Floats, Flags]]:
        """Values of those parameters, with the model's own x and the rows that show the model."""

    def _pose(self, noise: Noise, settings: Settings) -> Posed:
        data, limits, others = noise.data, self._added(noise.data), settings
        for name in limits:
            others = others.without(name)
        posed = self.inner._pose(_at(noise, data.axis - data.axis.min()), others)
        if twice := limits.keys() & set(posed.parameters.names):
            raise InputError(f"the model has a parameter {min(twice)} already: rename it")
        for name in others.names:
            settings = settings.without(name)
        added = resolve_parameters(tuple(limits), settings, limits=limits)
        return Posed(
            self._wrapped(posed, data),
            _joined(posed.parameters, added),
            np.r_[posed.known, added.known_start()],
            np.r_[posed.linear, np.zeros(len(limits), bool)],
        )

    def _starts(self, problem: LeastSquares, known: Floats) -> Iterator[Floats]:
        assert isinstance(problem, SeparableProblem)
        assert isinstance(problem.curve, Delayed | ThroughResponse)
        curve, limits = problem.curve.inner, problem.parameters
        count = len(curve.names)
        own = _first(limits, count)
        for added, x, rows in self._guesses(problem, known[count:]):
            noise = _at(problem.noise, x)
            if rows.sum() > count and not rows.all():
                noise.data = noise.data.only(rows)
                noise = Weighted.standing_in(noise, noise.data.y, problem.noise.first_sigma[rows])
            plain = SeparableProblem(own, curve, noise, problem.linear[:count])
            for start in self.inner._starts(plain, known[:count]):
                yield np.r_[start, added].clip(limits.lower, limits.upper)


@dataclass(frozen=True)
class _WithOnset(_Wrapper):
    def _added(self, data: Data) -> dict[str, tuple[float, float]]:
        return {ONSET: (float(data.axis.min()), float(np.unique(centres(data))[-2:][0]))}

    def _wrapped(self, posed: Posed, data: Data) -> Curve:
        return Delayed(posed.curve, float(np.ptp(data.axis)))

    def _guesses(
        self, problem: SeparableProblem, known: Floats
    ) -> Iterator[tuple[list[float], Floats, Flags]]:
        """One or two exponentials follow most curves well enough to show where they begin."""
        x, onsets = problem.data.axis, known.tolist()
        if math.isnan(onsets[0]):
            limits = {ONSET: (problem.parameters.lower[-1], problem.parameters.upper[-1])}
            noise, model = problem.noise.first_stand_ins()[0], Exponentials(onset=True)
            solver = OnsetSolver(noise, model, Settings(bounds=limits), float(x.min()))
            fits = (solver.solve(n, True, solver.parameters(n, True)) for n in (1, 2))
            onsets = [float(each.solution.values[-1]) for each in fits]
        for onset in dict.fromkeys(onsets):
            yield [onset], elapsed_since(onset, x), np.ones(len(x), bool)


@dataclass(frozen=True)
class _WithResponse(_Wrapper):
    irf: Response

    def _added(self, data: Data) -> dict[str, tuple[float, float]]:
        reach = float(np.ptp(data.axis))
        limits = {"shift": (-reach, reach)} | lay_response(self.irf, data).limits
        fwhm = self.irf.fwhm or 0.0
        return limits | (
            {WIDTH: (_WIDTHS[0] * fwhm, _WIDTHS[1] * fwhm)} if self.irf.fit_width else {}
        )

    def _wrapped(self, posed: Posed, data: Data) -> Curve:
        response, levels = lay_response(self.irf, data), _added_constants(posed, data)
        return ThroughResponse(posed.curve, response, levels, self.irf.fit_width, data.x)

    def _guesses(
        self, problem: SeparableProblem, known: Floats
    ) -> Iterator[tuple[list[float], Floats, Flags]]:
        """Once the pulse is over, the data have about the shape of the model itself."""
        assert isinstance(problem.curve, ThroughResponse)
        data, response = problem.data, problem.curve.response
        guess = response.guess_shift(data.axis[data.order], data.y[data.order])
        duration = response.step / response.single.max()
        width = np.nan_to_num(known[1:], nan=self.irf.fwhm or 0.0).tolist()
        for shift in dict.fromkeys([0.0, guess] if math.isnan(known[0]) else [known[0]]):
            since = data.axis - response.arrival - shift
            since = since % response.period if response.period else since.clip(0)
            yield [shift, *width], since, since > duration / 2


def _at(noise: Noise, x: Floats) -> Noise:
    moved = copy(noise)
    moved.data = replace(noise.data, x=named_like(noise.data.x, x))
    return moved


def _added_constants(posed: Posed, data: Data) -> Flags:
    """The parameters that raise the whole curve by their own change."""
    limits, x = posed.parameters, named_like(data.x, np.ptp(data.axis) * np.geomspace(1e-6, 1, 20))
    values = np.nan_to_num(posed.known, nan=0.7).clip(limits.lower, limits.upper)
    levels = np.zeros(len(values), bool)
    with np.errstate(all="ignore"):
        for index in np.flatnonzero(posed.linear | ~limits.free):
            raised, step = values.copy(), abs(values[index]) + 1
            raised[index] += step
            change = posed.curve.evaluate(x, raised) - posed.curve.evaluate(x, values)
            levels[index] = np.allclose(change, step, 1e-6)
    return levels


def _joined(first: Parameters, added: Parameters) -> Parameters:
    count = len(first.names)
    moved = tuple(replace(known, index=known.index + count) for known in added.constraints)
    return replace(
        first,
        names=first.names + added.names,
        lower=np.r_[first.lower, added.lower],
        upper=np.r_[first.upper, added.upper],
        start=np.r_[first.start, added.start],
        constraints=first.constraints + moved,
        roles=first.roles and first.roles + (Role.POSITION, Role.WIDTH)[: len(added.names)],
    )


def _first(parameters: Parameters, count: int) -> Parameters:
    return replace(
        parameters,
        names=parameters.names[:count],
        lower=parameters.lower[:count],
        upper=parameters.upper[:count],
        start=parameters.start[:count],
        constraints=tuple(known for known in parameters.constraints if known.index < count),
        roles=parameters.roles[:count],
    )
