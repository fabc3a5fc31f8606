"""The quadratic model of a loss near one point, and its best step within a trust region."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from peelfit._data import Flags, Floats

_SINGULAR = 1e-13  # relative singular values below this are rounding noise


@dataclass(frozen=True, eq=False)
class Quadratic:
    """A step changes the loss by |target - root @ step|^2 - |target|^2."""

    root: Floats
    target: Floats
    movable: Flags  # False where the slope presses a parameter against its bound

    @classmethod
    def from_jacobian(cls, residuals: Floats, jacobian: Floats, low: Flags, high: Flags) -> Self:
        """By QR, which squares no digits away. `low` and `high` flag parameters on a bound."""
        both = np.empty((len(residuals), len(low) + 1), order="F")
        both[:, :-1], both[:, -1] = jacobian, residuals
        triangle = np.asarray(np.linalg.qr(both, mode="r"))
        root, target = triangle[: len(low), :-1], triangle[: len(low), -1]
        downhill = target @ root
        return cls(root, target, ~((low & (downhill <= 0)) | (high & (downhill >= 0))))

    @cached_property
    def sizes(self) -> Floats:
        """The length of each column of the Jacobian."""
        return np.hypot.reduce(self.root, axis=0, initial=0.0)

    @cached_property
    def downhill(self) -> Floats:
        """Half the gradient, with its sign turned."""
        return self.target @ self.root

    @cached_property
    def newton(self) -> tuple[Floats, float, int]:
        """The step to the model's minimum, the loss that it would gain, and the model's rank."""
        step = np.zeros(len(self.movable))
        used = self.movable & (self.sizes > 0)
        columns = self.root[:, used] / self.sizes[used]
        singular, pulls, directions = _decompose(columns, self.target)
        step[used] = (pulls / singular) @ directions / self.sizes[used]
        return step, float(pulls @ pulls), len(singular)

    def idle_direction(self) -> Floats:
        """A move whose effects cancel, each of them 1 at most. All zeros if there is none."""
        direction = np.zeros(len(self.movable))
        used, rank = self.movable & (self.sizes > 0), self.newton[2]
        if rank < np.count_nonzero(used):
            idle = np.linalg.svd(self.root[:, used] / self.sizes[used])[2][rank:]
            # Irregular shares, so that no symmetry survives.
            mixture = (np.sin(np.arange(1, idle.shape[1] + 1) ** 2) @ idle.T) @ idle
            direction[used] = mixture / np.abs(mixture).max() / self.sizes[used]
        return direction

    def gain(self, step: Floats) -> float:
        change = self.root @ step
        return float(change @ (2 * self.target - change))

    def corrected(self, secants: Sequence[tuple[Floats, Floats]]) -> Self:
        """With the curvature that recent steps met, each a (step, fall in `downhill`).

        The Jacobian alone misses the curvature of large residuals and of small counts, and
        then converges slowly or not at all. This is the BFGS update, made on the root.
        """
        root = self.root
        for step, fall in secants:
            image = root @ step
            image = image / math.sqrt(image @ image)
            root = root + np.outer(image, fall / math.sqrt(fall @ step) - image @ root)
        used = self.movable & (self.sizes > 0)
        columns = root[:, used] / self.sizes[used]
        if not np.isfinite(columns).all():
            return self
        target = np.linalg.lstsq(columns.T, self.downhill[used] / self.sizes[used])[0]
        return type(self)(root, np.asarray(target, dtype=float), used)

    def step(self, scales: Floats, radius: float, below: Floats, above: Floats) -> Floats:
        """A step with |scales * step| near `radius` at most, between `below` and `above`.

        It runs as far as the first bound in its way, leaves that parameter there, and goes
        on with the others. Each leg lowers the model, as merely clipping the step need not.
        """
        goal = self.newton[0]
        moving = self.movable & (self.sizes > 0)
        if not np.linalg.norm(goal * scales) <= 1.1 * radius:
            goal = self._damped(np.zeros(len(goal)), moving, scales, radius)
        step = np.zeros(len(goal))
        while (outside := (goal < below) | (goal > above)).any():
            stops = np.clip(goal, below, above)
            shares = np.where(outside, (stops - step) / (goal - step), math.inf)
            first = int(shares.argmin())
            step = np.clip(step + shares[first] * (goal - step), below, above)
            step[first], moving[first] = stops[first], False
            goal = self._damped(np.where(moving, 0.0, step), moving, scales, radius)
        return goal if self.gain(goal) >= self.gain(step) else step

    def _damped(self, held: Floats, moving: Flags, scales: Floats, radius: float) -> Floats:
        columns = self.root[:, moving] / scales[moving]
        singular, pulls, directions = _decompose(columns, self.target - self.root @ held)
        step = held.copy()
        step[moving] = _within(singular, pulls / radius) @ directions * radius / scales[moving]
        return step


def _decompose(columns: Floats, target: Floats) -> tuple[Floats, Floats, Floats]:
    left, singular, directions = np.linalg.svd(columns, full_matrices=False)
    rank = np.count_nonzero(singular > _SINGULAR * singular.max(initial=0.0))
    return singular[:rank], target @ left[:, :rank], directions[:rank]


def _within(singular: Floats, pulls: Floats) -> Floats:
    """The Levenberg-Marquardt step of length 1 at most, by Newton's method on 1/length."""
    slopes, squares = singular * pulls, singular**2
    damping = max(float((np.abs(slopes) - squares).max(initial=0.0)), 0.0)
    for _ in range(30):
        step = slopes / (squares + damping)
        length = math.sqrt(step @ step)
        if not length > 1.05:
            break
        damping += (length - 1) * length**2 / float(step @ (step / (squares + damping)))
    return step
