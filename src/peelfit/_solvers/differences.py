"""Derivatives of a loss by differences, with steps that suit parameters of any scale."""

import math
from typing import NamedTuple

import numpy as np

from peelfit._data import Flags, Floats
from peelfit._parameters import Parameters
from peelfit._solvers.base import Loss

_SHARES = (0.05, 0.005)  # of a standard error: the steps to try for a second difference
_AGREEMENT = 0.02  # between the curvatures over a step and over half of it
_WEAK = 100  # a curvature below this many times the noise is measured again, with a longer step


class Derivatives(NamedTuple):
    """Of a loss, over the free parameters."""

    gradient: Floats
    hessian: Floats
    resolution: float  # eigenvalues below this are noise, once the diagonal is scaled to 1
    walled: Flags  # the loss falls towards values, close by, at which it is infinite
    smooth: bool = True


def over_free(loss: Loss, values: Floats, parameters: Parameters) -> Loss:
    """The loss as a function of the free parameters alone, infinite beyond their bounds."""
    free = parameters.free
    lower, upper = parameters.lower[free], parameters.upper[free]

    def bounded(point: Floats) -> float:
        if not ((point >= lower) & (point <= upper) & np.isfinite(point)).all():
            return math.inf
        whole = values.copy()
        whole[free] = point
        return loss(whole)

    return bounded


def natural_steps(loss: Loss, point: Floats) -> Floats:
    """For each parameter by itself, a step that changes the loss by about 1."""
    level = loss(point)
    return np.array([_natural_step(loss, point, level, axis) for axis in np.eye(len(point))])


def _natural_step(loss: Loss, point: Floats, level: float, axis: Floats) -> float:
    target = max(1.0, 1e-8 * abs(level))
    first = step = abs(float(point @ axis)) / 100 or 0.01
    short, long, felt = 0.0, math.inf, None
    for _ in range(30):
        changes = [abs(loss(point + way * step * axis) - level) for way in (1, -1)]
        change = max((c for c in changes if c < math.inf), default=math.inf) / target
        if 0.25 < change < 4:
            return step
        if change < 1:
            short, felt = step, step if change > 1e-6 else felt
        else:
            long = step
        if long < 1.5 * short or step > 1e60 * first:
            break
        step *= 1e3 if change < 1e-12 else min(max(change**-0.5, 1e-3), 10)
        if not short < step < long:
            step = math.sqrt(short) * math.sqrt(long)
    return felt or (first if short else step)


@np.errstate(all="ignore")
def differentiate(loss: Loss, values: Floats, parameters: Parameters) -> Derivatives:
    """Central differences over two step lengths, extrapolated to a length of 0."""
    loss, point = over_free(loss, values, parameters), values[parameters.free]
    level = loss(point)
    noise = 16 * math.ulp(max(abs(level), 100.0))
    widths = np.diag(natural_steps(loss, point))
    axes = [_choose_axis(loss, point, level, width, noise) for width in widths]
    steps = np.array([axis.step for axis in axes])
    shift = np.array([axis.shift for axis in axes])
    smooth = all(axis.smooth for axis in axes)
    gradient, hessian, _ = _extrapolate(loss, point + shift, np.diag(steps), smooth)
    gradient = gradient - hessian @ (shift / steps)
    sizes = np.sqrt(np.abs(hessian.diagonal()))
    resolved = sizes**2 > _WEAK * noise
    hessian[~resolved] = hessian[:, ~resolved] = 0.0
    gradient[~resolved & (np.abs(gradient) < _WEAK * noise)] = 0.0
    resolution = 8 * noise * math.sqrt(len(point)) / sizes[resolved].min(initial=math.inf) ** 2
    if smooth and resolved.all() and not shift.any():
        hessian, resolution = _sharpen(loss, point, steps, hessian, resolution, noise)
    walled = np.array([axis.walled for axis in axes]) & (gradient * shift > 0)
    return Derivatives(
        gradient / steps, hessian / steps / steps[:, None], resolution, walled, smooth
    )


class _Axis(NamedTuple):
    step: float
    shift: float  # of the centre, away from values that are not allowed
    smooth: bool
    walled: bool


def _choose_axis(loss: Loss, point: Floats, level: float, width: Floats, noise: float) -> _Axis:
    """The first step over which the loss is a parabola; a whole standard error if it has kinks."""
    size, flat = float(width.sum()), None
    for share in (*_SHARES, 1.0):
        # A step that the parameter's own rounding does not change.
        step = (point + share * width) - point
        if not step.any():
            continue
        open_ways = [way for way in (1, -1) if loss(point + way * step) < math.inf]
        way = open_ways[0] if len(open_ways) == 1 else 0
        walled = bool(way) and loss(point - way * 1e-3 * step) == math.inf
        centre = point + way * step
        middle = loss(centre) if way else level
        coarse, fine = (
            (loss(centre + part * step) + loss(centre - part * step) - 2 * middle) / part**2
            for part in (1.0, 0.5)
        )
        axis = _Axis(float(step.sum()), way * float(step.sum()), True, walled)
        if abs(coarse) <= _WEAK * noise:
            flat = flat or axis
        elif abs(coarse - fine) < _AGREEMENT * abs(fine) < math.inf and not flat:
            return axis
        elif share == 1 and abs(coarse) < math.inf:
            return axis._replace(smooth=abs(coarse - fine) < 1e-3 * abs(fine))
    return flat or _Axis(size * _SHARES[-1], 0.0, False, False)


def _extrapolate(
    loss: Loss, point: Floats, basis: Floats, smooth: bool = True
) -> tuple[Floats, Floats, float]:
    """The gradient and Hessian along the rows of `basis`, and how far the two steps disagree."""
    gradient, hessian = _differences(loss, point, basis)
    disagreement = math.inf
    with np.errstate(all="ignore"):
        if smooth:
            half_gradient, half_hessian = _differences(loss, point, basis / 2)
            disagreement = float(np.abs(4 * half_hessian - hessian).max())
            gradient, hessian = (
                (8 * half_gradient - gradient) / 3,
                (16 * half_hessian - hessian) / 3,
            )
    return np.nan_to_num(gradient, posinf=0, neginf=0), _finite(hessian), disagreement


def _finite(matrix: Floats) -> Floats:
    return np.where(np.isfinite(matrix), matrix, 0.0)


def _differences(loss: Loss, point: Floats, basis: Floats) -> tuple[Floats, Floats]:
    level = loss(point)
    ahead = np.array([loss(point + step) - level for step in basis])
    behind = np.array([loss(point - step) - level for step in basis])
    with np.errstate(all="ignore"):
        hessian = np.diag(ahead + behind)
        for i, j in zip(*np.triu_indices(len(basis), 1), strict=True):
            step = basis[i] + basis[j]
            both = (loss(point + step) - level) + (loss(point - step) - level)
            hessian[i, j] = hessian[j, i] = (both - hessian[i, i] - hessian[j, j]) / 2
        return (ahead - behind) / 2, hessian


def _sharpen(
    loss: Loss, point: Floats, steps: Floats, hessian: Floats, resolution: float, noise: float
) -> tuple[Floats, float]:
    """Tell a strong correlation from a flat valley, by differences along the eigenvectors."""
    sizes = np.sqrt(np.abs(hessian.diagonal()))
    curvatures, directions = np.linalg.eigh(hessian / sizes / sizes[:, None])
    if abs(curvatures[0]) > _WEAK**2 * resolution:
        return hessian, resolution
    lengths = _SHARES[0] / np.sqrt(np.maximum(np.abs(curvatures), resolution))
    _, again, disagreement = _extrapolate(loss, point, (directions * lengths).T / sizes * steps)
    weakest = np.linalg.eigvalsh(again)[0]
    if not (weakest > _WEAK * noise and disagreement < _AGREEMENT * weakest):
        return hessian, resolution
    back = directions / lengths * sizes[:, None]
    return back @ again @ back.T, 1e-14
