"""Whether y holds counts, raw or scaled, as far as that shows without a model."""

import math

import numpy as np

from peelfit._analysis.ends import resolution
from peelfit._analysis.subject import Subject
from peelfit._data import Floats, is_whole

# Real counts never fit quite as well as they should. Within these ratios of the variance to
# Poisson's, whole numbers are taken for raw counts however many they are.
POISSON_DISPERSION = (0.7, 1.4)
_FEWEST_COUNTS = 4  # points: fewer are often round figures, and cannot show how they scatter
_FEWEST_DIFFERENCES = 40
_FEWEST_TO_SCATTER = 3  # counts in a point, below which its second difference says little
_TELLING = 4.0  # the range of heights over which constant noise cannot pass for that of counts
_ON_A_STEP = 0.05  # steps by which a printed value may miss a whole number of them


def may_be_counts(subject: Subject) -> bool:
    y = subject.data.y
    if len(y) < _FEWEST_COUNTS:
        return False
    return is_whole(y) and y.min() >= 0 and y.max() > 0 and not subject.states("weights")


def scatters_as_counts(subject: Subject) -> bool:
    """Whether neighbours differ as raw counts would, at the top of the curve and at its foot."""
    if not (may_be_counts(subject) and subject.data.has_axis) or resolution(subject.data.y) > 1:
        return False
    squares, variances = _second_differences(subject.data.y[subject.data.order])
    if len(squares) < _FEWEST_DIFFERENCES:
        return False
    foot, top = map(np.mean, np.array_split(squares, 2))
    lowest, highest = map(np.mean, np.array_split(variances, 2))
    chance = math.exp(2 * math.sqrt(8 / len(squares)))  # two standard errors of either half
    is_poisson = POISSON_DISPERSION[0] < squares.mean() < POISSON_DISPERSION[1]
    return bool(is_poisson and foot / chance < top < foot * chance and highest > _TELLING * lowest)


def has_steps_of_one_count(subject: Subject) -> bool:
    """Whether y moves in equal steps other than 1, and scatters roughly as so many counts would."""
    y, step = subject.data.y, resolution(subject.data.y)
    if step in (0, 1) or y.min() < 0 or not subject.data.has_axis:
        return False
    counts = y[subject.data.order] / step
    squares = _second_differences(counts)[0]
    if len(squares) < _FEWEST_DIFFERENCES / 2:
        return False
    on_steps = np.median(np.abs(counts - counts.round())) < _ON_A_STEP
    return bool(on_steps and 0.5 < squares.mean() < 2)


def _second_differences(counts: Floats) -> tuple[Floats, Floats]:
    """Their squares over their Poisson variances, and those variances, from the lowest up."""
    variances = counts[:-2] + 4 * counts[1:-1] + counts[2:]
    order = np.argsort(variances)[np.sort(variances) >= 6 * _FEWEST_TO_SCATTER]
    # The cap keeps spikes, and the bend of the curve itself, from deciding.
    return (np.diff(counts, 2)[order] ** 2 / variances[order]).clip(max=9), variances[order]
