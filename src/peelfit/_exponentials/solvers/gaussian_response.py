"""The best fit through a Gaussian response in closed form, whose width may be fitted.

The search runs at one width, and the general solver then frees it. The two alternate, since at
a wrong width a false component may stand in for it.
"""

import math
from dataclasses import replace

import numpy as np

from peelfit._exponentials.solvers.base import Solved, Solver
from peelfit._exponentials.solvers.response import ResponseSolver
from peelfit._models.exponentials import Exponentials
from peelfit._models.gaussian_response import WIDTH, GaussianConvolved
from peelfit._models.response import Response
from peelfit._parameters import Parameters, Settings
from peelfit._problems.curve import CurveProblem
from peelfit._solvers.base import Solution
from peelfit._statistics.base import Noise

_MOST_WIDTHS = 5  # at which one model is searched
_SAME_WIDTH = 0.02  # as a share
_TRIAL_STEPS = 30  # only the chosen fit is followed further


class GaussianSolver(Solver):
    patience = ResponseSolver.patience
    through_response = True

    def __init__(
        self, noise: Noise, model: Exponentials, settings: Settings, irf: Response, channel: float
    ) -> None:
        super().__init__(noise, replace(model, growth=False), settings)
        self._irf, self._channel = irf, channel
        self._held: dict[float, ResponseSolver] = {}
        self.extent = self._holding(irf.fwhm or 0.0)[1].extent
        self._leader = Solution(np.full(1, math.nan), math.inf)  # the best of all, for its width

    def curve(self, n: int, background: bool) -> GaussianConvolved:
        return GaussianConvolved(n, background, self._irf, self._channel)

    def decaying(self, n: int, background: bool, parameters: Parameters) -> Solved:
        problem = CurveProblem(parameters, self.curve(n, background), self.noise, searched=True)
        narrowed, fitted = self.narrowed(problem, growth=False), self._irf.fit_width
        waiting = [self._irf.fwhm or 0.0]
        if fitted:
            widths = np.array([self._leader.values[-1], parameters.known_start()[-1], *waiting])
            widths = widths[~np.isnan(widths)].clip(parameters.lower[-1], parameters.upper[-1])
            waiting = widths.tolist()
        best, tried = None, set[float]()
        while waiting and len(tried) < _MOST_WIDTHS:
            width, solver = self._holding(waiting.pop(0))
            if width in tried:
                continue
            tried.add(width)
            held = solver.decaying(n, background, solver.parameters(n, background)).solution
            found = narrowed.descend(np.append(held.values, [width] * fitted), _TRIAL_STEPS)
            if best is None or self.improves(problem, best, found):
                best = found
                waiting += [float(found.values[-1])] * fitted
        assert best is not None
        if best.loss < self._leader.loss:
            self._leader = best
        return self.concluded(problem, best)

    def finish(self, solved: Solved) -> Solved:
        return solved if solved.solution.failure is None else self.followed_on(solved)

    def _holding(self, width: float) -> tuple[float, ResponseSolver]:
        """A width much like this one, and the solver for it."""
        if self._held:  # a trial may run off to a width that no grid could hold
            width = float(np.clip(width, self.extent.first_gap / 100, self.extent.span))
        for known, solver in self._held.items():
            if math.isclose(width, known, rel_tol=_SAME_WIDTH):
                return known, solver
        irf = replace(self._irf, fwhm=width, fit_width=False)
        self._held[width] = ResponseSolver(
            self.noise, self.model, self.settings.without(WIDTH), irf
        )
        return width, self._held[width]
