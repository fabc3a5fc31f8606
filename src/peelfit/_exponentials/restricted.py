"""The search where the user has fixed, bounded or started some parameters."""

import math
from functools import partial
from itertools import permutations

import numpy as np

from peelfit._data import Floats
from peelfit._exponentials.engine import Limits, Minimum
from peelfit._exponentials.ordering import arrange
from peelfit._exponentials.search import Search
from peelfit._exponentials.starts import direct_estimates


def find_within(search: Search, limits: Limits, free: Minimum, given: Floats) -> Minimum:
    """From the unrestricted minimum and the user's starting rates, NaN where there is none."""
    n = len(free.rates)
    tries = [free.rates, np.where(np.isnan(given), free.rates, given).tolist()]
    # Any of the free components may be the one that a fixed rate stands for.
    for old, new in permutations(range(n), 2):
        moved = free.rates[:]
        moved.insert(new, moved.pop(old))
        tries.append(moved)
    tries += direct_estimates(search.engine, n, limits.background)
    minima = search.engine.descend(tries, limits, race=False)
    best = search.exchange(minima, limits, partial(_rank, limits))[0]
    return arrange(best, limits) or best


def _rank(limits: Limits, minimum: Minimum) -> tuple[int, float]:
    """A fit whose components are out of order comes after all those that are in order."""
    return minimum.loss == math.inf or arrange(minimum, limits) is None, minimum.loss
