"""Errors in x: orthogonal-distance regression.

The loss is the least, over a shift d of each x, of the noise's loss about f(x + d) plus the sum
of (d / x_sigma)^2. The shifts are found anew for each curve and then eliminated from the normal
equations, so the solver sees only the parameters (as in Boggs, Byrd and Schnabel's ODRPACK).
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from peelfit._data import Flags, Floats, named_like
from peelfit._problems.recording import Recorded
from peelfit._statistics.base import Noise

_PROBE = 1e-4  # of x_sigma: the step of the differences that give the curve's slope
_MOST_STEPS = 25
_MOST_RETREATS = 6
_SETTLED = 1e-12  # of the loss
_LEAST_SCATTER = 0.03  # of what the errors in x add to a usual point
_LEAST_CURVATURE = 0.25  # of Gauss-Newton's, where the curve bends towards a point


class Feet(NamedTuple):
    """The places on a curve that the points most likely came from."""

    recorded: Recorded
    x: Floats
    pulls: Floats  # the shifts, in the units of the loss's root
    slopes: Floats  # of the recorded curve, by those pulls

    @property
    def loss(self) -> float:
        return float(self.pulls @ self.pulls)

    def widening(self, noise: Noise) -> Floats:
        if noise.independent:
            return np.hypot(1, noise.whiten(self.recorded.expected, self.slopes))
        return np.hypot(1, self.slopes / noise.first_sigma)

    def scatter_left(self, noise: Noise, dof: int) -> float:
        """The scatter in y at which the whole chi-square would equal `dof` (Paule and Mandel)."""
        from scipy.optimize import brentq

        widening = self.widening(noise)
        squares = (noise.residuals(self.recorded.expected) * widening**2) ** 2
        squares *= (noise.loss(self.recorded.expected) + self.loss) / (
            (squares / widening**2).sum() or 1
        )
        from_x = (widening**2 - 1) * noise.scatter**2
        most = float(squares.sum()) / dof
        least = max(_LEAST_SCATTER**2 * float(np.median(from_x)), 1e-12 * most)

        def excess(log_variance: float) -> float:
            return float((squares / (math.exp(log_variance) + from_x)).sum()) - dof

        if not least < most or excess(math.log(least)) <= 0:
            return math.sqrt(least)
        return math.exp(brentq(excess, math.log(least), math.log(2 * most), xtol=1e-5) / 2)

    def resampled(self, noise: Noise, dof: int, random: np.random.Generator) -> Noise:
        """New x about the feet, and new y about the curve there."""
        expected = self.recorded.expected
        in_y = noise.loss(expected)
        # The shifts have taken up a part of the scatter, as further parameters would.
        drawn = noise.resampled(
            expected, max(round(dof * in_y / (in_y + self.loss or 1)), 1), random
        )
        assert noise.data.x_sigma is not None
        x = named_like(noise.data.x, random.normal(self.x, noise.data.x_sigma))
        return drawn.for_data(replace(drawn.data, x=x)).with_scatter(noise.scatter)

    def eliminated(
        self, noise: Noise, residuals: Floats, jacobian: Floats
    ) -> tuple[Floats, Floats]:
        """Whitened residuals and Jacobian that allow for the shifts following the parameters."""
        if noise.independent:
            slopes = noise.whiten(self.recorded.expected, self.slopes)
            widening = np.hypot(1, slopes)
            return (residuals + slopes * self.pulls) / widening, (jacobian.T / widening).T
        from scipy.linalg import solve_triangular

        slopes = noise.whiten(self.recorded.expected, np.diag(self.slopes))
        if not np.isfinite(slopes).all():
            return residuals * np.nan, jacobian
        root = np.transpose(np.linalg.qr(np.vstack([np.eye(len(slopes)), slopes.T]), "r"))
        columns = np.c_[residuals + slopes @ self.pulls, jacobian]
        columns = solve_triangular(root, columns, lower=True, check_finite=False)
        return columns[:, 0], columns[:, 1:]


def find_feet(record_at: Callable[[Floats | None], Recorded], noise: Noise) -> Feet:
    """By Newton's method from the measured x, for all the points at once."""
    data = noise.data
    if data.x_sigma is None:
        none = np.empty(0)
        return Feet(record_at(None), none, none, none)
    given, unit = data.axis, data.x_sigma / noise.scatter
    probe = np.maximum(_PROBE * data.x_sigma, 64 * np.spacing(np.abs(given))) * (unit > 0)
    x, pulls = given, np.zeros(len(given))
    with np.errstate(all="ignore"):
        recorded = record_at(x)
        loss = noise.loss(recorded.expected)
        for _ in range(_MOST_STEPS):
            slopes, bends = _derivatives(record_at, x, recorded.expected, probe)
            slopes, bends = slopes * unit, bends * unit**2
            if not np.isfinite(loss):
                break
            step, gain = _newton_step(noise, recorded.expected, pulls, slopes, bends)
            if not gain > _SETTLED * loss:
                break
            for _ in range(_MOST_RETREATS):
                tried = pulls + step
                moved = record_at(given + tried * unit)
                lower = noise.loss(moved.expected) + float(tried @ tried)
                if lower < loss:
                    break
                step[_overshot(noise, recorded.expected, pulls, moved.expected, tried)] /= 4
            else:
                break
            x, pulls, recorded, loss = given + tried * unit, tried, moved, lower
    return Feet(recorded, x, pulls, slopes)


def _overshot(noise: Noise, before: Floats, pulls: Floats, after: Floats, tried: Floats) -> Flags:
    """The points that are to blame for a step that raised the loss, or else all of them."""
    if noise.independent:
        rises = noise.residuals(after) ** 2 + tried**2 - noise.residuals(before) ** 2 - pulls**2
        if np.isfinite(rises).any() and not rises.sum() <= 0:
            return ~(rises <= 0)
    return np.ones(len(pulls), bool)


def _derivatives(
    record_at: Callable[[Floats], Recorded], x: Floats, centre: Floats, probe: Floats
) -> tuple[Floats, Floats]:
    """The first and the second by x. At the end of the curve's domain, one side must do."""
    ahead, behind = (
        (record_at(beside).expected - centre) / (beside - x) for beside in (x + probe, x - probe)
    )
    ahead, behind = np.where(np.isfinite([ahead, behind]), [ahead, behind], [behind, ahead])
    both = np.array([(ahead + behind) / 2, (ahead - behind) / probe])
    slopes, bends = np.where(np.isfinite(both), both, 0.0)
    return slopes, bends


def _newton_step(
    noise: Noise, expected: Floats, pulls: Floats, slopes: Floats, bends: Floats
) -> tuple[Floats, float]:
    """The change of the pulls, and the fall in the loss that it promises."""
    if noise.independent:
        residuals, columns = noise.steer(expected, np.c_[slopes, bends])
        downhill, curvature = columns[:, 0] * residuals - pulls, 1 + columns[:, 0] ** 2
        bent = np.maximum(curvature - columns[:, 1] * residuals, _LEAST_CURVATURE * curvature)
        step = downhill / bent
    else:
        residuals, columns = noise.steer(expected, np.diag(slopes))
        downhill = residuals @ columns - pulls
        try:
            step = np.linalg.solve(np.eye(len(pulls)) + columns.T @ columns, downhill).astype(float)
        except np.linalg.LinAlgError:
            step = np.zeros(len(pulls))
    return step, float(step @ downhill)
