"""One law for the backgrounds of faint curves, in place of a parameter for each.

A background of a photon or two cannot be measured. Kept from going negative, it comes out too high
on average, and takes the place of the slow decay's tail. So the shared values are taken from the
sum of the curves, which is not faint, and each background from the line c = level + share * N,
where N is the curve's count. That covers dark counts as well as afterpulses and stray light.
"""

import math
from typing import NamedTuple

import numpy as np

from peelfit._batch.plan import Plan
from peelfit._batch.shared.curves import Curves, profile, shared_places, tabulate
from peelfit._batch.shared.descent import invert
from peelfit._batch.shared.passes import Passes, Totals
from peelfit._batch.shared.search import Search
from peelfit._data import Floats
from peelfit._kernels.shared.layout import Basis, Profiles

SHARP = 0.2  # the relative error of a rate up to which the sum of the curves can be relied on
# Backgrounds follow the line if they scatter about it by no more than this times their variance,
# give or take so many standard errors of that ratio.
_MOST_SCATTER, _SCATTER_ERRORS = 1.25, 4.0


class Tie(NamedTuple):
    """A curve whose decays hold S counts has the background `level + share * S`."""

    level: float
    share: float
    error: float  # of the background, for each count of the curve

    def apply(self, basis: Basis) -> Basis:
        """Each decay brings its share of the background, and the constant is held."""
        columns, by_rate, by_shift = (each + self.share * each.sum(axis=0) for each in basis[:3])
        columns[:, -1] = 1.0
        lower, upper = ((*ends[:-1], self.level) for ends in (basis.lower, basis.upper))
        return Basis(columns, by_rate, by_shift, columns.sum(axis=0), lower, upper, basis.poisson)

    def backgrounds(self, basis: Basis, found: Profiles) -> tuple[Floats, Floats]:
        """With their errors, for the basis that `apply` gave."""
        counts = basis.areas @ found.amplitudes
        decays = basis.areas[:-1] @ found.amplitudes[:-1] / (1 + self.share * len(basis.columns))
        errors = np.hypot(self.share * np.sqrt(np.abs(decays)), self.error * counts)
        return np.maximum(self.level + self.share * decays, 0.0), errors


def expected_bias(totals: Totals, overlap: float) -> float:
    """Of the joint minimum, in its standard errors. The factor of a half is from simulations."""
    return 0.5 * totals.at_zero / math.sqrt(totals.curves * overlap)


def prefers_sum(plan: Plan, search: Search, overlap: float) -> bool:
    """Whether the sum's error is smaller than the joint minimum's error and bias together."""
    (best, summed), task, n = search, plan.task, plan.curve.n
    if summed is None or not summed.converged or not task.poisson:
        return False
    if (task.lower[2 * n], task.upper[2 * n]) != (0, math.inf):
        return False
    free, bias = plan.parameters.free[shared_places(plan)], expected_bias(best.totals, overlap)
    joint, pooled = (np.diag(invert(each.totals.information, free))[:n] for each in (best, summed))
    rates = free[:n]
    sharp = pooled * overlap < (SHARP * summed.values[:n]) ** 2
    better = pooled < joint * (1 + bias**2)
    return bool(bias > 1 and sharp[rates].all() and better[rates].any())


def tie_backgrounds(
    passes: Passes, total: Curves, shared: Floats, covariance: Floats, overlap: float
) -> Tie | None:
    """None if the backgrounds do not follow a line. `total` is the mean of the curves."""
    basis = tabulate(passes.plan, shared)
    mean, points = profile(total, basis), len(basis.columns)
    roots = np.maximum(basis.columns @ mean.amplitudes, 1e-6 * total.y.mean()) ** -0.5
    # A curve's background by linear least squares may be negative, and so has no bias.
    estimator = np.linalg.pinv(basis.columns * roots)[-1] * roots.ravel()
    sums = np.sum([*passes.visit(lambda curves, _: _moments(curves, estimator))], axis=0)
    products, weighted, noise = sums[:3], sums[3:6], sums[6, 0]
    count, photons, backgrounds = products[0].clip(0)
    level = np.linalg.lstsq(products[:2, :2], products[:2, 2])[0][0]
    level = float(np.clip(level, 0.0, backgrounds / count))
    share = max(backgrounds - level * count, 0.0) / photons
    scatter = [level, share, -1.0] @ weighted @ [level, share, -1.0]
    allowed = _MOST_SCATTER + _SCATTER_ERRORS * math.sqrt(2 * overlap / count)
    if not (scatter < allowed * noise and share * points < 1):
        return None
    follows = mean.sensitivities[: len(shared), -1, 0]
    error = math.sqrt(mean.variances[-1, 0] * overlap + follows @ covariance @ follows)
    kept = 1 - share * points  # the line is in all counts, and the tie in those of the decays
    return Tie(level / kept, share / kept, error * count / photons)


def _moments(curves: Curves, estimator: Floats) -> Floats:
    """Sums of the products of 1, N and the background; of those over N; of its variance over N."""
    y = curves.y[np.broadcast_to((curves.weights > 0).all(axis=1), len(curves.y))]
    counts = y.sum(axis=1)
    terms = np.array([np.ones(len(y)), counts, np.einsum("cp,p->c", y, estimator)])
    noise = (np.einsum("cp,p->c", y, estimator**2) / counts).sum()
    products = np.einsum("ic,jc->ij", np.vstack([terms, terms / counts]), terms)
    return np.vstack([products, [noise, 0, 0]])
