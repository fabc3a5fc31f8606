"""The quadratic model of a loss near one point, and its best step within a trust region."""

import math
from collections.abc import Sequence
from functools import cache, cached_property
from typing import Self

import numpy as np

from peelfit._data import Flags, Floats

_SINGULAR = 1e-13  # relative singular values below this are rounding noise


class Quadratic:
    """A step changes the loss by |target - root @ step|^2 - |target|^2.

    The matrices are tiny, so the time goes into calling NumPy, and the usual case has short cuts.
    """

    def __init__(self, root: Floats, target: Floats, movable: Flags) -> None:
        self.root, self.target = root, target
        self.movable = movable  # False where the slope presses a parameter against its bound
        self.downhill = target.dot(root)  # half the gradient, with its sign turned
        self.sizes = np.hypot.reduce(root, axis=0, initial=0.0)  # of the Jacobian's columns
        self.used = movable & (self.sizes > 0)
        self.all_used = np.count_nonzero(self.used) == len(movable)

    @classmethod
    def from_jacobian(
        cls, residuals: Floats, jacobian: Floats, on_bounds: tuple[Flags, Flags] | None
    ) -> Self:
        """By QR, which squares no digits away. `on_bounds` flags those on a low and a high one."""
        count = jacobian.shape[1]
        both = np.empty((count + 1, len(residuals)))
        both[:-1], both[-1] = jacobian.T, residuals
        packed = np.linalg.qr(both.T, mode="raw")[0].T[:count]
        root, target = packed[:, :-1] * _upper_triangle(len(packed), count), packed[:, -1].copy()
        if on_bounds is None:
            return cls(root, target, _all_true(count))
        (low, high), downhill = on_bounds, target.dot(root)
        return cls(root, target, ~((low & (downhill <= 0)) | (high & (downhill >= 0))))

    @cached_property
    def newton(self) -> tuple[Floats, float, int]:
        """The step to the model's minimum, the loss that it would gain, and the model's rank."""
        used = slice(None) if self.all_used else self.used
        step, sizes = np.zeros(len(self.movable)), self.sizes[used]
        singular, pulls, directions = _decompose(self.root[:, used] / sizes, self.target)
        step[used] = (pulls / singular).dot(directions) / sizes
        return step, float(pulls.dot(pulls)), len(singular)

    def idle_direction(self) -> Floats:
        """A move whose effects cancel, each of them 1 at most. All zeros if there is none."""
        direction = np.zeros(len(self.movable))
        used, rank = self.used, self.newton[2]
        if rank < np.count_nonzero(used):
            idle = np.linalg.svd(self.root[:, used] / self.sizes[used])[2][rank:]
            # Irregular shares, so that no symmetry survives.
            mixture = (np.sin(np.arange(1, idle.shape[1] + 1) ** 2) @ idle.T) @ idle
            direction[used] = mixture / np.abs(mixture).max() / self.sizes[used]
        return direction

    def gain(self, step: Floats) -> float:
        change = self.root.dot(step)
        return float(change.dot(2 * self.target - change))

    def corrected(self, secants: Sequence[tuple[Floats, Floats]]) -> Self:
        """With the curvature that recent steps met, each a (step, fall in `downhill`).

        The Jacobian alone misses the curvature of large residuals and of small counts, and
        then converges slowly or not at all. This is the BFGS update, made on the root.
        """
        root = self.root
        for step, fall in secants:
            image = root.dot(step)
            image /= length_of(image)
            root = root + image[:, np.newaxis] * (
                fall / math.sqrt(fall.dot(step)) - image.dot(root)
            )
        used = self.used
        columns = root[:, used] / self.sizes[used]
        if not np.isfinite(columns).all():
            return self
        target = np.linalg.lstsq(columns.T, self.downhill[used] / self.sizes[used])[0]
        return type(self)(root, np.asarray(target, dtype=float), used)

    def step(self, scales: Floats, radius: float) -> Floats:
        """A step with |scales * step| near `radius` at most."""
        goal = self.newton[0]
        if length_of(goal * scales) <= 1.1 * radius:
            return goal
        if not self.all_used:
            return self._damped(np.zeros(len(goal)), self.used, scales, radius)
        singular, pulls, directions = _decompose(self.root / scales, self.target)
        return _within(singular, pulls / radius).dot(directions) * radius / scales

    def bounded_step(self, scales: Floats, radius: float, below: Floats, above: Floats) -> Floats:
        """The same, between `below` and `above`.

        It runs as far as the first bound in its way, leaves that parameter there, and goes
        on with the others. Each leg lowers the model, as merely clipping the step need not.
        """
        goal, moving = self.step(scales, radius), self.used.copy()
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
    if len(singular) and singular[-1] > _SINGULAR * singular[0]:
        return singular, target.dot(left), directions
    rank = np.count_nonzero(singular > _SINGULAR * singular.max(initial=0.0))
    return singular[:rank], target @ left[:, :rank], directions[:rank]


def _within(singular: Floats, pulls: Floats) -> Floats:
    """The Levenberg-Marquardt step of length 1 at most, by Newton's method on 1/length."""
    slopes, squares = singular * pulls, singular**2
    damping = max(float((np.abs(slopes) - squares).max(initial=0.0)), 0.0)
    for _ in range(30):
        step = slopes / (squares + damping)
        length = length_of(step)
        if not length > 1.05:
            break
        damping += (length - 1) * length**2 / float(step.dot(step / (squares + damping)))
    return step


def length_of(vector: Floats) -> float:
    return math.sqrt(vector.dot(vector))


@cache
def _upper_triangle(rows: int, columns: int) -> Floats:
    return np.triu(np.ones((rows, columns)))


@cache
def _all_true(count: int) -> Flags:
    return np.broadcast_to(True, count)
