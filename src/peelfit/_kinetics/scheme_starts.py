"""Starts for the rates of a scheme."""

from collections.abc import Callable, Iterator, Sequence
from itertools import combinations, islice
from typing import TypeAlias

import numpy as np

from peelfit._data import Floats
from peelfit._kinetics.network import Network
from peelfit._kinetics.search import Minima, is_faster

FromRates: TypeAlias = Callable[[Floats], Floats]  # gives all the values

# Set by benchmarks/networks.py.
_SEEDS_PER_STEP = 20  # that are scored
_DESCENTS_PER_STEP = 2
_FEWEST_DESCENTS = 6
_MOST_EXCHANGES = 40  # of the lifetimes of two species in a good fit, that are scored
_HOPEFUL_EXCHANGES = 3  # that fit worse as they stand, and are descended from all the same
_NEGLIGIBLE = 1e-3  # of the slowest rate that the times show: slower ones count as equal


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

    def ranked_rates(values: Floats) -> Floats:
        """Each species' rate of loss, and then the steps' own."""
        rates = values[:count]
        return np.maximum(np.append(rates @ network.leaves, rates), _NEGLIGIBLE * span[0])

    if not limits.free[:count].any():
        minima.explore([start(known[:count])])
        return minima.best_first(ranked_rates)
    seeds, given = list(_seeds(network, seen, span)), ~np.isnan(known[:count])
    if (given & limits.free[:count]).any():
        fillers = seeds[:1] if given.all() else seeds
        minima.explore_users_start(start(np.where(given, known[:count], each)) for each in fillers)
    _explore_seeds(minima, [*map(start, seeds)], max(_DESCENTS_PER_STEP * count, _FEWEST_DESCENTS))
    if minima.found:
        _explore_exchanges(minima, network, start)
        _put_fastest_first(minima, network, start, ranked_rates)
    return minima.best_first(ranked_rates)


def _explore_seeds(minima: Minima, starts: list[Floats], descents: int) -> None:
    """The best seeds lie in one valley, so each descent is from the best of its own few."""
    losses = np.array([minima.loss(each) for each in starts])
    firsts = [i + descents * int(losses[i::descents].argmin()) for i in range(descents)]
    minima.explore_until_agreed([starts[i] for i in sorted(firsts, key=lambda i: losses[i])])


def _explore_exchanges(minima: Minima, network: Network, start: FromRates) -> None:
    """From the best fit with two lifetimes exchanged, and so on from each that fits as well."""
    count = len(network.steps)
    waiting, left, hopeful = minima.found[:1], _MOST_EXCHANGES, _HOPEFUL_EXCHANGES
    while waiting and left:
        every = exchanges(network, waiting.pop(0).values[:count])
        exchanged = list(islice((rates for rates in every if not minima.has_rates(rates)), left))
        left -= len(exchanged)
        scored = sorted(((minima.loss(s), s) for s in map(start, exchanged)), key=lambda p: p[0])
        equal = sum(minima.is_tied(loss) for loss, _ in scored)
        new = minima.explore(each for _, each in scored[: equal + hopeful])
        hopeful = hopeful if new and new[0] is minima.found[0] and not equal else 0
        waiting = [each for each in (*waiting, *new) if minima.is_tied(each.loss)]


def _put_fastest_first(
    minima: Minima, network: Network, start: FromRates, ranked_rates: Callable[[Floats], Floats]
) -> None:
    """Sort the lifetimes, by exchanges that leave the fit as good.

    A chain of n species fits equally in n! orders. They are too many to list, so the order to
    report must be sought.
    """
    for _ in range(len(network.species) ** 2):
        best = minima.best_first(ranked_rates)[0]
        exchanged = exchanges(network, best[: len(network.steps)])
        faster = (start(r) for r in exchanged if is_faster(ranked_rates(r), ranked_rates(best)))
        equal = (each for each in faster if minima.is_tied(minima.loss(each)))
        if best is minima.from_user or not any(minima.explore([each]) for each in equal):
            return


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
