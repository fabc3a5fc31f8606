"""MALIK's view of a maximum: the widths, the second differences and the error matrix."""

import math
from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np

from peelfit._data import Floats
from peelfit._solvers.base import Findings
from peelfit._solvers.searches.steps import distance_to
from peelfit._solvers.searches.walk import Walk

_FLAT = 1e-9  # an eigenvalue of the unit-diagonal matrix that differences cannot tell from 0
_REACHES = (0.25, 1.0, 4.0)  # in widths, along a direction in which F curves upwards
_PROBE = 0.1  # in standard errors
_AGREEMENT = 1.25  # between the fall of F that is predicted there and the one that is found


class Survey:
    """Measures F = -loss / (2 variance) around a walk's position, and notes any higher point."""

    def __init__(self, walk: Walk, variance: float, guesses: Floats, beta: float) -> None:
        self._walk, self._variance = walk, variance
        self.best_values, self.best_loss = walk.values, walk.loss
        self._axes = np.eye(len(walk.values))[walk.free]
        self._widths = np.array(
            [[self._width(index, sign, guesses[index]) for sign in (-1, 1)] for index in walk.free]
        ).reshape(-1, 2)
        # One size for both signs, so that the odd terms cancel in the mean of the matrices.
        below, above = np.abs(self._widths.T)
        self._sizes = np.fmin(below, above) / 2 + np.fmax(below, above) / 2
        self._positive = self._second_differences(beta * self._sizes)
        self._negative = self._second_differences(-beta * self._sizes)
        root = self._error_root()
        self._error_matrix = None if root is None else root @ root.T
        self._confirmed = root is not None and all(self._confirms(axis) for axis in root.T)

    @property
    def gain(self) -> float:
        """By how much F at the highest point met exceeds F at the centre."""
        return (self._walk.loss - self.best_loss) / (2 * self._variance)

    @property
    def covariance(self) -> Floats | None:
        """The error matrix for a variance of 1, if F bears it out."""
        if self._error_matrix is None or not self._confirmed:
            return None
        return self._error_matrix / self._variance

    def added_to(self, findings: Findings) -> Findings:
        names = [findings.names[index] for index in self._walk.free]
        widths = dict(zip(names, map(tuple, self._widths.tolist()), strict=True))
        return replace(
            findings,
            widths=widths,
            positive_differences=self._positive,
            negative_differences=self._negative,
            error_matrix=self._error_matrix,
        )

    def _fall(self, values: Floats) -> float:
        """F at the centre less F at `values`. NaN outside the bounds."""
        if not (np.isfinite(values) & (values == self._walk.confine(values))).all():
            return math.nan
        loss = self._walk.probe(values)
        if loss < self.best_loss:
            self.best_values, self.best_loss = values, loss
        return (loss - self._walk.loss) / (2 * self._variance)

    def _width(self, index: int, sign: int, guess: float) -> float:
        """The increment of one parameter that lowers L to exp(-1/2) of its maximum."""
        walk = self._walk
        bound = (walk.parameters.upper if sign > 0 else walk.parameters.lower)[index]
        room = abs(float(bound) - float(walk.values[index]))

        def fall(distance: float) -> float:
            return self._fall(walk.shifted(walk.values, index, sign * distance))

        width = distance_to(0.5, fall, float(guess), room)
        # The edge of the region where the model is valid is no width.
        return sign * width if math.isfinite(fall(width)) else math.nan

    def _second_differences(self, increments: Floats) -> Floats:
        """[F(a + di + dj) - F(a + di) - F(a + dj) + F(a)] / (di dj)."""
        centre = self._walk.values
        moves = self._axes * increments[:, np.newaxis]
        single = [self._fall(centre + move) for move in moves]
        matrix = np.empty((len(moves), len(moves)))
        for i, j in combinations_with_replacement(range(len(moves)), 2):
            double = self._fall(centre + moves[i] + moves[j])
            matrix[i, j] = matrix[j, i] = single[i] + single[j] - double
        with np.errstate(all="ignore"):
            return matrix / increments / increments[:, np.newaxis]

    def _error_root(self) -> Floats | None:
        """The axes of the error ellipsoid, as columns, if the mean matrix is that of a maximum."""
        sizes = self._sizes
        with np.errstate(all="ignore"):
            curvature = -(self._positive + self._negative) / 2 * sizes * sizes[:, np.newaxis]
        if not np.isfinite(curvature).all():
            return None
        eigenvalues, directions = np.linalg.eigh(curvature)
        if (eigenvalues > _FLAT).all():
            return directions * sizes[:, np.newaxis] / np.sqrt(eigenvalues)
        # The increments all have one sign, so they miss a ridge that rises between the signs.
        ridge = directions[:, 0] * sizes @ self._axes
        for reach in _REACHES:
            self._fall(self._walk.values + reach * ridge)
            self._fall(self._walk.values - reach * ridge)
        return None

    def _confirms(self, axis: Floats) -> bool:
        """Whether F falls along an axis of the error ellipsoid as the error matrix says.

        Where parameters can stand in for each other, the small eigenvalue is all truncation
        error, and its inverse would show them as well determined.
        """
        move = _PROBE * axis @ self._axes
        falls = self._fall(self._walk.values + move) + self._fall(self._walk.values - move)
        return 1 / _AGREEMENT < falls / _PROBE**2 < _AGREEMENT
