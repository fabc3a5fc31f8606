"""Starts for the rates of a scheme."""

from collections.abc import Callable, Iterator, Sequence
from itertools import combinations, islice

import numpy as np

from peelfit._data import Floats
from peelfit._kinetics.network import Network
from peelfit._kinetics.search import Minima

# Set by benchmarks/networks.py.
_SEEDS_PER_STEP = 20  # that are scored
_DESCENTS_PER_STEP = 2
_FEWEST_DESCENTS = 6
_MOST_EXCHANGES = 40  # of the lifetimes of two species in a good fit, that are scored
_HOPEFUL_EXCHANGES = 3  # that fit worse as they stand, and are descended from all the same


def search_rates(
    minima: Minima,
    network: Network,
    known: Floats,
    seen: Sequence[float],
    span: tuple[float, float],
    complete: Callable[[Floats], Floats],
) -> list[Floats]:
    """The best minima, of which the rates are the first values.

    `complete` gives the best of the other values for some rates. Among equal fits, the one from
    the user's start comes first, and then the one in which the earliest species are the fastest.
    """
    count, limits = len(network.steps), minima.parameters

    def start(rates: Floats) -> Floats:
        values = np.concatenate([rates, known[count:]])
        return complete(np.where(np.isnan(values), values, values.clip(limits.lower, limits.upper)))

    if not limits.free[:count].any():
        minima.explore([start(known[:count])])
        return minima.best_first(lambda _: ())
    seeds = list(_seeds(network, seen, span))
    given, descents = ~np.isnan(known[:count]), max(_DESCENTS_PER_STEP * count, _FEWEST_DESCENTS)
    own = []
    if (given & limits.free[:count]).any():
        completed = [
            start(np.where(given, known[:count], rates))
            for rates in seeds[: 1 if given.all() else None]
        ]
        own = minima.explore([min(completed, key=minima.loss)])
    # The best seeds lie in one valley, so each descent is from the best of its own few.
    starts = [start(rates) for rates in seeds]
    losses = np.array([minima.loss(each) for each in starts])
    firsts = [i + descents * int(losses[i::descents].argmin()) for i in range(descents)]
    minima.explore_until_agreed([starts[i] for i in sorted(firsts, key=lambda i: losses[i])])
    waiting, left, hopeful = minima.found[:1], _MOST_EXCHANGES, _HOPEFUL_EXCHANGES
    while waiting and left:
        exchanged = list(islice(exchanges(network, waiting.pop(0).values[:count]), left))
        left -= len(exchanged)
        scored = sorted(((minima.loss(s), s) for s in map(start, exchanged)), key=lambda p: p[0])
        equal = sum(minima.is_tied(loss) for loss, _ in scored)
        new = minima.explore(each for _, each in scored[: equal + hopeful])
        hopeful = hopeful if new and new[0] is minima.found[0] and not equal else 0
        waiting = [each for each in (*waiting, *new) if minima.is_tied(each.loss)]

    def preference(values: Floats) -> tuple[float, ...]:
        losses = np.log(np.maximum(values[:count] @ network.leaves, span[0] * 1e-9))
        return not (own and values is own[0].values), *(-losses.round(2))

    return minima.best_first(preference)


def _seeds(network: Network, seen: Sequence[float], span: tuple[float, float]) -> Iterator[Floats]:
    """Each species gets a rate of loss, which its steps share out. The same ones every time."""
    random, size = np.random.default_rng(0), len(network.species)
    for number in range(_SEEDS_PER_STEP * len(network.steps)):
        losses = span[0] * (span[1] / span[0]) ** random.uniform(size=size)
        if seen and number % 3:
            # Not quite equal, or two species could never part.
            losses = random.choice(seen, size) * random.lognormal(0, 0.1, size)
        shares = random.exponential(size=len(network.steps))
        yield shares * losses[network.sources] / (shares @ network.leaves)[network.sources]


def exchanges(network: Network, rates: Floats) -> Iterator[Floats]:
    """A curve shows the lifetimes on the way to it, but not which species has which."""
    losses = rates @ network.leaves
    for first, second in combinations(np.flatnonzero(losses > 0).tolist(), 2):
        factors = np.ones(len(losses))
        factors[[first, second]] = losses[[second, first]] / losses[[first, second]]
        yield rates * factors[network.sources]
