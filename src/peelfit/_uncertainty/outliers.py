"""Which points are too far from a fitted curve to be its noise.

As in the ROUT method (Motulsky and Brown, 2006), a fit that outliers cannot drag is followed by
tests at a false-discovery rate. Here that fit is one without the suspects, so it serves every
noise. The suspects are taken back one at a time, the least extreme first, and each is tested
against a fit that holds all the milder ones, as in Rosner's generalised ESD test (1983).
"""

import math

import numpy as np

from peelfit._data import Data, Flags, Floats, Indices
from peelfit._problems.curve import CurveProblem
from peelfit._statistics.base import Noise
from peelfit._uncertainty.goodness import chi_square_probability
from peelfit._uncertainty.levels import ONE_SIGMA

FALSE_DISCOVERY_RATE = 0.01
MOST_OUTLIERS = 0.3  # of the points: with more, it is the model that is wrong
_SUSPECT = 3.0  # robust standard deviations
_LEAST_DOF = 2  # that the other points must keep
_MOST_ROUNDS = 3
_STEPS = 15  # of a fit without the suspects: one that takes more is creeping along a valley
_SPIKE = 6.0  # usual steps between neighbours
_STEPS_IN_VIEW = (21, 151)  # the fewest and the most, around a point
_MANY_POINTS = 20_000  # among more, noise alone would reach that
_SLIP = math.log(4)  # a slipped decimal point is a factor of 10
_FEW_POINTS = 100  # among more, the steps between neighbours show a slip too
_LARGEST_PULL = 1e9  # stands for an infinite one, so that sums of squares stay finite
_UNDERSTATED = 0.01  # the chance of the rest's chi-square, below which their errors are too small


def find_outliers(problem: CurveProblem, values: Floats, whole: Noise) -> Flags:
    """Among the rows of `whole`, given a fit to some or all of them."""
    everywhere = problem.under(whole)
    most = min(int(MOST_OUTLIERS * len(whole.y)), everywhere.dof - _LEAST_DOF)
    aside = ~np.isin(whole.data.rows, problem.data.rows)
    if most < 1:
        return np.zeros(len(aside), bool)
    for _ in range(_MOST_ROUNDS):
        suspects = _suspects(*_linearised(everywhere, problem, values), aside, most)
        if (suspects == aside).all():
            break
        narrower = problem.under(whole.for_data(whole.data.without(suspects)))
        found = narrower.roughly(_STEPS).minimize(values)
        if found.loss == math.inf:
            break
        problem, values, aside = narrower, found.values, suspects
    return _confirmed(*_linearised(everywhere, problem, values), aside, problem)


def find_spikes(data: Data) -> Flags:
    """Points that stand out from their neighbours. It takes no model to see them."""
    from scipy.ndimage import median_filter

    spikes = np.zeros(len(data.y), bool)
    if data.has_axis and len(data.y) > 5:
        y = data.y[data.order]
        # A running median leaves any steady rise or fall as it is.
        excess = np.abs(y - median_filter(y, 5, mode="nearest"))
        excess[-1] = max(np.sign(y[0] - y[-2]) * (y[-1] - y[-2]), 0)  # a turn back
        # The more points there are, the surer the usual step must be, or chance would make spikes.
        window = min(len(y) // 2, int(np.clip(len(y) // 20, *_STEPS_IN_VIEW))) | 1
        steps = median_filter(np.abs(np.diff(y, append=y[-2])), window)
        least = _SPIKE * max(math.log(len(y)) / math.log(_MANY_POINTS), 1)
        spikes[data.order] = excess > least * np.maximum(
            steps, steps.min(where=steps > 0, initial=np.inf)
        )
        if len(y) <= _FEW_POINTS and y.min() > 0:
            spikes[data.order] |= _slips(data.axis[data.order], np.log(y))
    return spikes


def _slips(x: Floats, logs: Floats) -> Flags:
    """The one point of a sparse curve that is off its neighbours' line by a large factor."""
    left = np.r_[1, np.arange(len(x) - 2), len(x) - 3]
    right = np.r_[2, np.arange(2, len(x)), len(x) - 2]
    with np.errstate(all="ignore"):
        share = np.nan_to_num((x - x[left]) / (x[right] - x[left]), nan=0.5).clip(-1, 2)
    misses = np.abs(logs - logs[left] - share * (logs[right] - logs[left]))
    # A line through the point next to an end misses that end by more than it misses the point.
    misses[[0, -1]] *= misses[[2, -3]] < _SLIP / 3
    return (misses == misses.max()) & (misses > max(_SLIP, _SPIKE * np.median(misses)))


def _linearised(
    everywhere: CurveProblem, fitted: CurveProblem, values: Floats
) -> tuple[Floats, Floats]:
    """The pulls and the Jacobian at every row, in units of the noise that the fitted rows show."""
    noise, limits = everywhere.noise, everywhere.parameters
    with np.errstate(all="ignore"):
        own = fitted.noise.own(fitted.apparent(values))
        expected = everywhere.expected(values)
        pulls = noise.pulls(everywhere.apparent(values), own)
        pulls = np.nan_to_num(pulls, nan=_LARGEST_PULL).clip(-_LARGEST_PULL, _LARGEST_PULL)
        inside = (limits.lower < values) & (values < limits.upper)
        jacobian = everywhere.jacobian(values)[:, inside]
        deviations = noise.deviations(expected, own) * everywhere.widening(values)
        jacobian = jacobian / deviations[:, np.newaxis]
    return pulls, np.nan_to_num(jacobian, posinf=0.0, neginf=0.0)


def _orthonormal(jacobian: Floats, aside: Flags) -> Floats:
    """In parameters that the fitted rows determine with unit variance, and independently."""
    jacobian = jacobian / np.maximum(np.abs(jacobian[~aside]).max(axis=0), 1e-150)
    _, singular, directions = np.linalg.svd(jacobian[~aside], full_matrices=False)
    used = singular > 1e-9 * singular.max(initial=0.0)
    return (jacobian @ (directions[used].T / singular[used])).clip(-1e12, 1e12)


def _studentised(pulls: Floats, rows: Floats, aside: Flags) -> Floats:
    """A fitted point has drawn the curve towards it. For another, the curve's error counts too."""
    leverages = np.einsum("ij,ij->i", rows, rows)
    return np.abs(pulls) / np.sqrt(np.where(aside, 1 + leverages, np.maximum(1 - leverages, 1e-6)))


def _suspects(pulls: Floats, jacobian: Floats, aside: Flags, most: int) -> Flags:
    """The most extreme point is always one, since it may have hidden behind its own effect."""
    sizes = _studentised(pulls, _orthonormal(jacobian, aside), aside)
    count = min(int(np.count_nonzero(sizes > _SUSPECT * np.quantile(sizes, ONE_SIGMA))) or 1, most)
    suspects = np.zeros(len(sizes), bool)
    suspects[np.argpartition(-sizes, count)[:count]] = True
    return suspects


def _confirmed(pulls: Floats, jacobian: Floats, aside: Flags, fitted: CurveProblem) -> Flags:
    """Take suspects back, by recursive least squares, until one fails Benjamini and Hochberg's
    test. It and all that are more extreme are the outliers.
    """
    from scipy.special import stdtr

    rows, outliers = _orthonormal(jacobian, aside), aside.copy()
    waiting: Indices = np.flatnonzero(aside)[_studentised(pulls, rows, aside)[aside].argsort()]
    squares, dof = float(np.square(pulls[~aside]).sum()), max(fitted.dof, 1)
    known = fitted.noise.absolute and chi_square_probability(squares, dof) > _UNDERSTATED
    covariance, shift = np.eye(rows.shape[1]), np.zeros(rows.shape[1])
    for taken, row in enumerate(waiting.tolist()):
        gain = covariance @ rows[row]
        error, variance = pulls[row] - rows[row] @ shift, 1 + max(rows[row] @ gain, 0.0)
        size = abs(error) / math.sqrt(variance * (1.0 if known else max(squares / dof, 1e-300)))
        chance = math.erfc(size / math.sqrt(2)) if known else 2 * stdtr(dof, -size)
        if chance < FALSE_DISCOVERY_RATE * (len(waiting) - taken) / len(pulls):
            break
        outliers[row] = False
        shift += gain * error / variance
        covariance -= np.outer(gain, gain) / variance
        squares, dof = squares + error**2 / variance, dof + 1
    return outliers
