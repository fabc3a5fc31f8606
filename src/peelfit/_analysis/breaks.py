"""Steps and corners that are too small for the outline, but that no sum of exponentials has."""

from itertools import pairwise

import numpy as np

from peelfit._analysis.cut import Cut
from peelfit._analysis.edges import longest_edge
from peelfit._analysis.ends import resolution
from peelfit._analysis.outline import Outline, local_noise
from peelfit._analysis.subject import Subject
from peelfit._data import Floats

_FEWEST = 40  # points
_BESIDE = 7  # points on either side of a step, which show that it lasts
_STEP = 10.0  # standard deviations of a point
_ABRUPT = 4.0  # times what the curve does over as many points beside the step
_MOST_STEPS = 3  # more are a staircase, or a noise with long tails
_FEWEST_BEYOND = 10  # points after a corner
_RETURN = 5.0  # standard deviations by which the curve must have come back after it
_CORNER = 16.0  # in chi-square: how much better a corner must fit than a smooth turn


def cut_at_steps(subject: Subject, x: Floats, y: Floats) -> Cut | None:
    """The longest part between steps, such as a switch or a change of range makes."""
    places = _steps(x, y) if len(y) >= _FEWEST else []
    if not 0 < len(places) <= _MOST_STEPS:
        return None
    # A step may have a point on its way.
    parts = [
        (first + (first > 0), stop - (stop < len(y)))
        for first, stop in pairwise([0, *places, len(y)])
    ]
    # Later parts hold ever less of the decay.
    first, stop = max(parts, key=lambda part: (part[1] - part[0]) * np.ptp(y[slice(*part)]))
    where = " and ".join(subject.at(x[place]) for place in places)
    message = (
        f"The signal steps at {where}, as no decay can. Fitted the part from "
        f"{subject.at(x[first])} to {subject.at(x[stop - 1])}."
    )
    others = [(x[low], x[high - 1]) for low, high in parts if low != first]
    return Cut("step", message, first, stop).naming(subject, others)


def _steps(x: Floats, y: Floats) -> list[int]:
    """The first point after each."""
    from scipy.ndimage import maximum_filter1d, median_filter

    # The median keeps a step, and removes a spike.
    plain, gaps = median_filter(y, 2 * _BESIDE + 1, mode="nearest"), x[2:] - x[:-2]
    changes = np.abs(plain[2:] - plain[:-2])
    # Filtered noise hardly shows between neighbours.
    noise = np.maximum(local_noise(y), local_noise(y, min(_BESIDE, len(y) // 20)))
    least = np.maximum(_STEP * maximum_filter1d(noise, 5)[1:-1], _ABRUPT * resolution(y))
    found: list[int] = []
    for i in np.flatnonzero(changes > least).tolist():
        if not _BESIDE <= i < len(changes) - _BESIDE or (found and i <= found[-1] + _BESIDE):
            continue
        beside = np.r_[i - _BESIDE : i - 2, i + 3 : i + _BESIDE + 1]
        if changes[i] / gaps[i] > _ABRUPT * (changes[beside] / gaps[beside]).max():
            found.append(i + 1 + int(np.abs(np.diff(y[i : i + 3])).argmax()))
    return found


def cut_at_corner(subject: Subject, shape: Outline, y: Floats) -> Cut | None:
    """A lone swing that ends by turning back at once, as binding does when the wash begins."""
    if len(y) < _FEWEST or len(shape.swings) != 1:
        return None
    (swing,), x = shape.swings, shape.x
    reach = min(len(y) - 1 - swing.last, (swing.last - swing.first) // 3)
    back = abs(shape.y[swing.last] - np.median(y[-_BESIDE:]))
    is_longer = swing.last - swing.first > len(y) - swing.last
    if reach < _FEWEST_BEYOND or not is_longer or not back > _RETURN * shape.noise[swing.last]:
        return None
    near = np.linspace(swing.last - reach, swing.last + reach, min(2 * reach + 1, 400)).astype(int)
    u = (x[near] - x[swing.last]) / np.ptp(x[near])

    def residuals(*columns: Floats) -> Floats:
        design = np.column_stack([np.vander(u, 3), *columns])
        return y[near] - design @ np.linalg.lstsq(design, y[near])[0]

    tried = range(len(near) // 4, 3 * len(near) // 4, max(len(near) // 80, 1))
    at = min(tried, key=lambda i: float(np.linalg.norm(residuals(np.abs(u - u[i])))))
    left, smooth = residuals(np.abs(u - u[at])), residuals(u**3, u**4)
    variance = float(left @ left) / len(left)
    # Correlated points count as fewer.
    correlation = max(float(left[1:] @ left[:-1]) / (float(left @ left) or 1.0), 0.0)
    gain = float(smooth @ smooth - left @ left) * (1 - correlation) / (1 + correlation)
    if not (gain > _CORNER * variance and back > _RETURN * variance**0.5):
        return None
    stop = int(near[at]) - 1
    cut = longest_edge(subject, shape, swing, 0, stop)
    return cut.naming(subject, [(x[stop + 2], x[-1])])
