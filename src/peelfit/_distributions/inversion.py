"""From a curve and its noise to the whitened linear problem that stands for them.

Weights that depend on the curve, a correlogram's square and a response's shift are linearised
about the best sum of peaks so far, until that stops changing (Gauss-Newton).
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from peelfit._data import Floats
from peelfit._distributions.experiments import Experiment, Pulse, Terms
from peelfit._distributions.grid import Grid
from peelfit._distributions.mixtures import Mixtures
from peelfit._distributions.reduction import RESOLUTION, reduce_problem
from peelfit._exponentials.evidence import Evidence
from peelfit._progress import allow_interruption
from peelfit._statistics.base import Noise

_MOST_ROUNDS = 12
_SETTLED = 0.1  # the chi-square between the curves of two rounds
_FEWEST_COUNTS = 0.05  # expected in a bin, lest an empty tail get an endless weight
_LOWEST = 0.1  # of the smallest y: the same floor where the noise is in proportion to the curve
_CORRELATED = 4.0  # standard deviations of the residuals' serial correlation
_FEWEST_INDEPENDENT = 10  # points that a curve is worth, however smooth its residuals


@dataclass(frozen=True, eq=False)
class Inversion:
    experiment: Experiment
    noise: Noise
    mixtures: Mixtures
    columns: Floats  # the knots' curves at the points
    pulse: Pulse  # with which those were taken
    correlation: float = 0.0  # of neighbouring residuals, where it is evident
    widening: float = 1.0  # of the variance, for that or for a misfit

    def terms(self, on_knots: Floats) -> Terms:
        """With the constant and the pulse that suit these amplitudes best."""
        free, experiment = self.mixtures.problem.free_terms(on_knots), self.experiment
        constant = float(free[0]) if experiment.has_constant else 0.0
        changes = free[int(experiment.has_constant) :]
        pulse = Pulse(*(changes + self.pulse).tolist()) if len(changes) else self.pulse
        return Terms(self.mixtures.grid.knots, on_knots, constant, pulse)

    @property
    def best(self) -> Terms:
        amplitudes = self.mixtures.amplitudes(self.mixtures.best.peaks[np.newaxis], exact=True)
        return self.terms(self.mixtures.grid.from_knots @ amplitudes[0])

    def expected(self, terms: Terms) -> Floats:
        if terms.pulse != self.pulse:
            return self.experiment.curve(self.noise.data.axis, terms)
        return self.experiment.observe(self.columns @ terms.amplitudes, terms)

    def pulls(self, expected: Floats) -> Floats:
        """Whitened residuals, by ascending time."""
        noise, anchor = self.noise, _admissible(self.noise, expected)
        pulls = (
            noise.whiten(anchor, noise.y - expected) if noise.counts else noise.residuals(anchor)
        )
        return pulls[noise.data.order]


def invert(experiment: Experiment, noise: Noise, grid: Grid) -> Inversion:
    guesses = [noise] if noise.fixed_weights else noise.first_stand_ins()
    fits = [_iterate(_first_round(experiment, noise, guess, grid)) for guess in guesses]
    if len(fits) > 1:
        fits.sort(key=lambda found: noise.loss(_admissible(noise, found.expected(found.best))))
    return _allow_for_misfit(fits[0])


def _iterate(found: Inversion) -> Inversion:
    experiment, noise = found.experiment, found.noise
    if not (experiment.is_linear and noise.fixed_weights):
        for _ in range(_MOST_ROUNDS):
            allow_interruption()
            terms = _within_reach(found)
            before, found = found.expected(terms), _next_round(found, terms)
            change = noise.whiten(_admissible(noise, before), found.expected(found.best) - before)
            scatter = found.mixtures.noise * found.mixtures.problem.length
            if np.sum((change / scatter) ** 2) < _SETTLED:
                break
    return found


def _admissible(noise: Noise, expected: Floats) -> Floats:
    """The curve, raised where the noise would give it no finite weight."""
    if noise.counts:
        return np.maximum(expected, _FEWEST_COUNTS)
    if noise.nonnegative:
        smallest = np.abs(noise.y[noise.y != 0]).min(initial=math.inf)
        return np.maximum(expected, _LOWEST * smallest)
    return expected


def _first_round(experiment: Experiment, noise: Noise, weights: Noise, grid: Grid) -> Inversion:
    t, order, shift = noise.data.axis, noise.data.order, experiment.shift
    if shift is None:
        assert experiment.response is not None
        shift = experiment.response.guess_shift(t[order], noise.y[order])
    columns, field = experiment.columns(t, grid.knots, Pulse(shift)), None
    if experiment.kind.squared:
        # The last tenth of a correlogram is taken for its background.
        tail = np.median(noise.y[order[-len(t) // 10 :]]) if experiment.background else 0.0
        field = np.sqrt(np.maximum(noise.y - tail, 0))
    design = _design(experiment, columns, field, [], weights.y)
    mixtures = _pose(noise, grid, weights.whiten(weights.y, design))
    return Inversion(experiment, noise, mixtures, columns, Pulse(shift))


def _next_round(last: Inversion, terms: Terms) -> Inversion:
    experiment, noise, columns = last.experiment, last.noise, last.columns
    t, slopes = noise.data.axis, []
    if experiment.shift is None:
        columns = experiment.columns(t, terms.lifetimes, terms.pulse)
        slopes = experiment.slopes_in_pulse(t, terms)
    signal = columns @ terms.amplitudes
    anchor = _admissible(noise, experiment.observe(signal, terms))
    field = signal if experiment.kind.squared else None
    if noise.counts:  # Fisher's weights, which keep the residual sum a chi-square
        whitened = noise.whiten(anchor, _design(experiment, columns, field, slopes, noise.y))
    else:
        residuals, whitened = noise.steer(
            anchor, _design(experiment, columns, field, slopes, anchor)
        )
        whitened[:, -1] += residuals
    return Inversion(
        experiment, noise, _pose(noise, last.mixtures.grid, whitened), columns, terms.pulse
    )


def _design(
    experiment: Experiment, columns: Floats, field: Floats | None, slopes: list[Floats], y: Floats
) -> Floats:
    """The free terms, the knots and the data. Near a `field` f, g^2 is 2 f g - f^2."""
    if field is not None:
        columns, y = 2 * field[:, np.newaxis] * columns, y + field**2
    free = [np.ones(len(y))] * experiment.has_constant + slopes
    return np.vstack([*free, columns.T, y]).T


def _pose(noise: Noise, grid: Grid, whitened: Floats) -> Mixtures:
    problem = reduce_problem(whitened, whitened.shape[1] - len(grid.knots) - 1)
    known = max(1 / problem.length, RESOLUTION) ** 2 if noise.absolute else 0.0
    return Mixtures(grid, problem, known)


def _within_reach(found: Inversion) -> Terms:
    """The curve is linear in the shift only over about the width of the pulse."""
    terms, reach = found.best, found.experiment.visible[0]
    step = terms.pulse.shift - found.pulse.shift
    if abs(step) <= reach:
        return terms
    return terms._replace(pulse=Pulse(found.pulse.shift + math.copysign(reach, step)))


def _allow_for_misfit(found: Inversion) -> Inversion:
    """Noise that is larger than was stated, or correlated, would otherwise pass for peaks."""
    mixtures, noise = found.mixtures, found.noise
    spare = mixtures.problem.dof - mixtures.best.parameters
    if spare < 1 or mixtures.is_exact:
        return found
    widening, variance = 1.0, mixtures.noise**2
    if noise.absolute:
        widening = Evidence(noise.y, True).dispersion(mixtures.best.loss / variance, spare)
    pulls = found.pulls(found.expected(found.best))
    pulls = pulls / (np.abs(pulls).max() or 1.0)
    correlation = float(pulls[1:] @ pulls[:-1]) / (float(pulls @ pulls) or 1.0)
    if correlation * math.sqrt(len(pulls)) > _CORRELATED:
        worth = max(len(pulls) * (1 - correlation) / (1 + correlation), _FEWEST_INDEPENDENT)
        widening = max(widening, mixtures.best.loss / spare / variance * len(pulls) / worth)
    else:
        correlation = 0.0
    if widening > 1:
        mixtures = replace(mixtures, variance=variance * widening)
    return replace(found, mixtures=mixtures, correlation=correlation, widening=widening)
