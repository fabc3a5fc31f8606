"""Checking what the user says of bins, dead time and errors in x."""

from dataclasses import replace
from typing import Any

import numpy as np

from peelfit._data import Data
from peelfit._errors import InputError
from peelfit._models.convolved import even_grid
from peelfit._parameters import finite_number
from peelfit._statistics.base import Noise

_MOST_COUPLED = 2000  # points whose shifts in x are solved for together, in cubic time
_CHANCE_EXCESS = 1.05  # by which noise may take a count beyond the most that dead time allows


def with_flaws(data: Data, dead_time: Any) -> Data:
    """With the dead time as a share of each row's bin, and without flaws of size zero."""
    if data.x_sigma is not None and not data.x_sigma.any():
        data = replace(data, x_sigma=None)
    for name in ("widths", "x_sigma"):
        if getattr(data, name) is not None and not data.has_axis:
            raise InputError(f"{name} needs a single x, but there are several predictors")
    if dead_time is None or (dead_time := finite_number(dead_time, "dead_time")) == 0:
        return data
    if dead_time < 0:
        raise InputError(f"dead_time cannot be negative, but is {dead_time:g}")
    widths = np.full(len(data.y), _spacing(data)) if data.widths is None else data.widths
    remedy = (
        f"a counter with a dead time of {dead_time:g} cannot count so many in its bin. Give "
        "dead_time in the unit of x, divided by the number of sweeps if y is a sum of several"
    )
    data.require(data.y * dead_time < _CHANCE_EXCESS * widths, "y", data.y, remedy)
    return replace(data, dead_time=dead_time / widths)


def check_flaws(noise: Noise, has_response: bool) -> None:
    """Refuse the pairs that cannot be fitted."""
    if noise.data.x_sigma is None:
        return
    if has_response:
        raise InputError(
            "x_sigma cannot go with a response, which already holds the jitter of the times: "
            "leave out one of the two"
        )
    if not noise.independent and len(noise.y) > _MOST_COUPLED:
        raise InputError(
            f"x_sigma with correlated errors in y is limited to {_MOST_COUPLED:,} points: "
            "average neighbouring points"
        )


def _spacing(data: Data) -> float:
    x = data.every_x if data.every_x is not None else data.axis if data.has_axis else np.empty(0)
    if (grid := even_grid(x)) is None:
        raise InputError(
            "dead_time needs the width of each bin, to turn its counts into a rate, and x is not "
            "evenly spaced: give widths"
        )
    return grid[1]
