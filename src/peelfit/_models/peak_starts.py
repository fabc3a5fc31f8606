"""Starts for Gaussian peaks: add them one at a time, where the residuals call for one."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from peelfit._data import Flags, Floats, Indices
from peelfit._errors import InputError
from peelfit._models.base import LeastSquares

_AREA, _CENTRE, _WIDTH = range(3)
_BOX = 2.8  # the length, in widths, of the box that best matches a Gaussian
_SPLITS = 2  # peaks that are tried as a pair, for each new one
_MIXED = 16  # the chi-square that peaks and dips together must gain over one sign alone
_TRIAL_STEPS = 4  # enough to tell a good candidate from a bad one
_STEPS = 12  # for the best candidate
_POINTS = 8192  # longer data are averaged down to so many for the search


def start_peaks(problem: LeastSquares, known: Floats, peaks: Indices) -> Floats:
    """`peaks` has a row for each peak: the places of its area, its centre and its width."""
    limits = problem.parameters
    if not np.isnan(known[~problem.linear]).any():
        return problem.solve_linear(known, np.isnan(known))
    if not np.ptp(problem.data.axis):
        raise InputError("every x is the same: a peak needs a range of x")
    centres = peaks[:, _CENTRE]
    bounded = np.isfinite(limits.lower[centres]) | np.isfinite(limits.upper[centres])
    placed = bounded | ~np.isnan(known[centres])
    found = _search_signs(problem.averaged(_POINTS), known, peaks, placed)
    # The peaks that the user did not place are numbered from the left, and only then can
    # take what the user said about them.
    others = peaks[~placed]
    found[others] = found[others[np.argsort(found[others[:, _CENTRE]])]]
    return np.clip(np.where(np.isnan(known), found, known), limits.lower, limits.upper)


def _search_signs(problem: LeastSquares, known: Floats, peaks: Indices, placed: Flags) -> Floats:
    """The gap between two peaks can pass for a dip. Where in doubt, try each sign alone too."""
    areas, limits = peaks[:, _AREA], problem.parameters
    found = [_Search(problem, known, peaks, placed).run()]
    signs = set(np.sign(found[0][areas]))
    residuals = problem.noise.residuals(problem.expected(found[0]))
    residuals = residuals[np.argsort(problem.data.axis)]
    # Neighbours that are correlated by three standard errors, and by more than rounding.
    smooth = residuals[1:] @ residuals[:-1] > 3 * (residuals @ residuals) / len(residuals) ** 0.5
    y = problem.noise.whiten(problem.data.y, problem.data.y)
    smooth &= residuals @ residuals > 1e-20 * (y @ y)
    unbounded = np.isinf(limits.lower[areas]).all() and np.isinf(limits.upper[areas]).all()
    if len(peaks) > 1 and unbounded and (smooth or len(signs) > 1):
        for low, high in ((0, math.inf), (-math.inf, 0)):
            lower, upper = limits.lower.copy(), limits.upper.copy()
            lower[areas], upper[areas] = low, high
            signed = problem.restated(replace(limits, lower=lower, upper=upper), problem.linear)
            found.append(_Search(signed, known, peaks, placed).run())

    def cost(values: Floats) -> float:
        mixed = values[areas].min() < 0 < values[areas].max()
        return problem.loss(values) * (1 + mixed * _MIXED / len(residuals))

    return min(found, key=cost)


class _Search:
    """The peaks that the user has `placed`, by a start or a bound on the centre, come first."""

    def __init__(self, problem: LeastSquares, known: Floats, peaks: Indices, placed: Flags) -> None:
        self.peaks = peaks[np.argsort(~placed, kind="stable")]
        self.placed = int(placed.sum())
        self.shared = len(peaks) > 1 and peaks[0, _WIDTH] == peaks[1, _WIDTH]
        self.order = np.argsort(problem.data.axis)
        self.x = problem.data.axis[self.order]
        self.span = self.x[-1] - self.x[0]
        self.spacing = float(np.quantile(np.diff(np.unique(self.x)), 0.1))
        self.known = known.copy()
        self.problem = self._released(problem, peaks[~placed])
        sigma = problem.noise.first_sigma[self.order]
        self.weights = (sigma.min() / sigma) ** 2

    def _released(self, problem: LeastSquares, peaks: Indices) -> LeastSquares:
        """The problem with these peaks free of the user's settings, but kept near the data."""
        limits = problem.parameters
        lower, upper = limits.lower.copy(), limits.upper.copy()
        ranges = [
            (-math.inf, math.inf),
            (self.x[0] - self.span / 2, self.x[-1] + self.span / 2),
            (self.spacing / 3, self.span),
        ]
        released = peaks[:, :_WIDTH] if self.shared else peaks
        for places, (low, high) in zip(released.T, ranges, strict=False):
            lower[places], upper[places], self.known[places] = low, high, math.nan
        # A sign that the user asks of every area is a help to the search.
        areas = peaks[:, _AREA]
        lower[areas] = limits.lower[areas].min(initial=math.inf)
        upper[areas] = limits.upper[areas].max(initial=-math.inf)
        kept = tuple(c for c in limits.constraints if c.index not in released)
        limits = replace(limits, lower=lower, upper=upper, constraints=kept)
        linear = problem.linear.copy()
        linear[areas] = True
        return problem.restated(limits, linear)

    def run(self) -> Floats:
        blank = np.zeros(len(self.known))
        blank[self.peaks[:, _CENTRE]], blank[self.peaks[:, _WIDTH]] = self.x[0], self.span / 10
        values = np.where(np.isnan(self.known), blank, self.known)
        for count in range(1, len(self.peaks) + 1):
            values = self._add(values, count)
        return values

    def _stage(self, values: Floats, count: int) -> LeastSquares:
        """The problem with the first `count` peaks alone."""
        absent = np.setdiff1d(self.peaks[count:], self.peaks[:count]).tolist()
        held = {i: 0.0 if i in self.peaks[:, _AREA] else values[i] for i in absent}
        stage = self.problem.holding(held)
        # A placed peak waits at its centre for its neighbours, or it would drift to the largest.
        waiting = self.peaks[:count, _CENTRE].tolist() if count < self.placed else []
        return stage.holding({i: self.known[i] for i in waiting if not np.isnan(self.known[i])})

    def _add(self, values: Floats, count: int) -> Floats:
        before, stage = self._stage(values, count - 1), self._stage(values, count)
        values = before.solve_linear(_inside(before, values), before.linear)
        residuals = (before.data.y - before.expected(values))[self.order]
        trials = [
            stage.improve(stage.solve_linear(_inside(stage, candidate), stage.linear), _TRIAL_STEPS)
            for candidate in self._candidates(values, residuals, count)
        ]
        return stage.improve(min(trials, key=stage.loss), _STEPS)

    def _candidates(self, values: Floats, residuals: Floats, count: int) -> Iterator[Floats]:
        area, centre, width = self.peaks[count - 1]
        limits = self.problem.parameters
        low, high = limits.lower[centre], limits.upper[centre]
        if not np.isnan(self.known[centre]):
            low = high = self.known[centre]
        signs = [s for s, end in ((1, limits.upper), (-1, limits.lower)) if s * end[area] > 0]
        for place, size in _bumps(self.x, residuals, self.weights, (low, high), signs or [1]):
            candidate = values.copy()
            candidate[centre] = place
            if np.isnan(self.known[width]) and not (self.shared and count > 1):
                candidate[width] = max(size, self.spacing / 2)
            yield candidate
        if count <= self.placed:
            return
        # Two peaks that overlap are first found as one.
        misfits = [
            self.weights @ (residuals**2 * (np.abs(self.x - values[c]) < 2 * values[w]))
            for _, c, w in self.peaks[: count - 1]
        ]
        for _, old_centre, old_width in self.peaks[np.argsort(misfits)[::-1][:_SPLITS]]:
            candidate = values.copy()
            offset = 0.7 * values[old_width]
            candidate[[old_centre, centre]] = values[old_centre] + np.array([-offset, offset])
            candidate[[old_width, width]] = offset
            yield candidate


def _inside(problem: LeastSquares, values: Floats) -> Floats:
    return np.clip(values, problem.parameters.lower, problem.parameters.upper)


def _bumps(
    x: Floats, residuals: Floats, weights: Floats, window: tuple[float, float], signs: list[int]
) -> list[tuple[float, float]]:
    """The centres and widths of the strongest bump of each sign in the window, and a runner-up.

    Running sums score a box of every position and of lengths in steps of about 1.5.
    """
    low, high = window
    sums, totals = (np.r_[0.0, np.cumsum(column)] for column in (weights * residuals, weights))
    lengths = np.unique(np.geomspace(1, 0.7 * len(x), 2 * len(x).bit_length()).round().astype(int))
    edges = np.r_[x[0], (x[1:] + x[:-1]) / 2, x[-1]]
    boxes = []
    for length in lengths:
        weight = totals[length:] - totals[:-length]
        spread = np.sqrt(np.maximum(weight * (1 - weight / totals[-1]), 1e-12))
        scores = (sums[length:] - sums[:-length]) / spread
        sizes = edges[length:] - edges[:-length]
        centres = edges[:-length] + sizes / 2
        distances = np.maximum(np.maximum(low - centres, centres - high), 0)
        allowed = np.flatnonzero(distances <= distances.min())[:: length // 4 or 1]
        boxes.append(np.array([scores, np.clip(centres, low, high), sizes / _BOX])[:, allowed])
    scores, centres, widths = np.hstack(boxes)
    strengths = np.outer(signs, scores)
    chosen = strengths.argmax(axis=1).tolist()
    apart = np.abs(centres[:, np.newaxis] - centres[chosen]) > widths[chosen] + widths[:, None]
    chosen.append(int(np.where(apart.all(axis=1), strengths.max(axis=0), -math.inf).argmax()))
    return [(centres[i], widths[i]) for i in dict.fromkeys(chosen)]
