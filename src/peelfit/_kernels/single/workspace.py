"""The engine's working memory, carved from one array so that nothing is allocated per curve."""

from typing import NamedTuple

import numpy as np

from peelfit._data import Floats
from peelfit._kernels.compiling import kernel
from peelfit._kernels.pulses import Pulses
from peelfit._kernels.response import convolve_decay
from peelfit._kernels.single.decays import fill_decay
from peelfit._kernels.single.projection import Shape
from peelfit._kernels.sizes import BLOCK

U, Y, PILOT_WEIGHTS = range(3)  # rows of a curve's `points`
WEIGHTS, TARGET, EXPECTED, TRIAL, STIFFNESS, FIRST_TERM = range(6)  # of a workspace's `rows`
_MATRICES = 7  # small ones: two QR factors, a trial estimate, and four for solving within bounds
_LINE = 8  # numbers in a cache line; a vector that straddles two loads at half the speed


class Workspace(NamedTuple):
    rows: Floats  # as long as the curve
    block: Floats  # some points of every column, for the QR update
    small: Floats  # matrices whose size does not depend on the points


def allocate(n: int, padded_size: int) -> Floats:
    columns = 2 * n + 7
    return np.empty(_LINE + columns * (padded_size + BLOCK + _MATRICES * columns))


@kernel
def carve(memory: Floats, n: int, padded_size: int) -> Workspace:
    columns = 2 * n + 7
    rows = _LINE - np.int64(memory.ctypes.data) // 8 % _LINE
    block = rows + columns * padded_size
    small = block + columns * BLOCK
    work = Workspace(
        memory[rows:block].reshape(columns, padded_size),
        memory[block:small].reshape(columns, BLOCK),
        memory[small : small + _MATRICES * columns**2].reshape(_MATRICES, columns, columns),
    )
    for i in range(padded_size):
        work.rows[FIRST_TERM + n, i] = 1.0
    return work


@kernel
def fill_terms(
    u: Floats, step: float, pulses: Pulses | None, shape: Shape, rates: Floats, rows: Floats
) -> None:
    """The decays, then the constant, which is left alone, then the decays' slopes."""
    for j in range(shape.n):
        decay, slope = rows[FIRST_TERM + j], rows[FIRST_TERM + shape.terms + j]
        if pulses is None:
            fill_decay(u, step, rates[j], decay, slope)
        else:
            convolve_decay(pulses, rates[j], 0.0, decay, slope, rows[TRIAL])
            for i in range(len(pulses.positions), len(u)):
                decay[i] = slope[i] = 0.0
