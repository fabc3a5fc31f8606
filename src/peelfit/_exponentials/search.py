"""The search that replaces starting guesses.

The best n components are sought from the best n - 1, by adding one in each gap. Where those
descents agree and the newcomer is plainly real, that settles it. Otherwise the direct estimates
are tried too, and components are exchanged one at a time until nothing improves.
"""

import math
from collections.abc import Callable, Sequence

from peelfit._exponentials import starts
from peelfit._exponentials.engine import ROUGH, STEEPEST_GROWTH, Engine, Limits, Minimum
from peelfit._exponentials.selection import gain_of_a_rival

NEARLY_ZERO = 1e-3  # a rate that has run to zero
_SLOWEST = 1e-5  # where a rate of 0 is not allowed
# A minimum is settled, and needs no further search, if its new component gains so many variances
# of one point, and its rates are this ratio apart and show well within the range.
_PLAINLY_REAL, _DISTINCT_RATES = 100, 1.3
_SLOWEST_SETTLED, _FASTEST_SETTLED = 0.1, 2.0  # e-foldings over the range, and over the first gap
_SAME = 1e-3  # losses this close, in variances of one point, belong to one minimum
_MOST_ROUNDS = 6  # of exchanges
_EVIDENT = 5.0  # standard deviations of serial correlation, at which a term is plainly missing
_PROBING_STEPS = 2
FEW_STEPS = 25  # a sound fit converges in about ten, and one with a term too many creeps on
# Residuals pass for noise below so many standard deviations of serial correlation, if there are
# enough points to tell.
LIKE_NOISE, FEWEST_TO_TELL = 2.0, 50


class Search:
    """The minima of one curve, each found once and used as a start for its neighbours."""

    def __init__(
        self, engine: Engine, *, positive: bool, nonnegative: bool, choosing: bool = False
    ) -> None:
        """When `choosing` n, a model that cannot be chosen need not be searched in full."""
        self.engine, self._choosing = engine, choosing
        self._lowest_amplitude = 0.0 if positive else -math.inf
        self._lowest_constant = 0.0 if nonnegative else -math.inf
        self._found: dict[tuple[int, bool, bool], Minimum] = {}
        self._settled: set[tuple[int, bool]] = set()
        self._complete: tuple[int, bool] | None = None  # the model to which no term can add
        self._probed: dict[int, Minimum] = {}  # the best start for one more term than so many

    def limits(self, n: int, background: bool, growth: bool) -> Limits:
        return Limits(
            [slowest_rate(self.engine, background, growth)] * (n + 1),
            [self.engine.fastest] * (n + 1),
            [self._lowest_amplitude] * n + [self._lowest_constant],
            [math.inf] * (n + 1),
            background,
        )

    def best(self, n: int, background: bool, growth: bool) -> Minimum:
        """The lowest minimum, among decays alone or with growth too."""
        key = (n, background, growth)
        if key not in self._found:
            find = self._find_with_growth if growth else self._find_decays
            self._found[key] = find(n, background)
        return self._found[key]

    def leaves_only_noise(self, n: int, background: bool) -> bool:
        """Whether the decays are settled and their residuals leave growth nothing to explain."""
        structure = self.best(n, background, False).structure
        if self._complete is not None and (self.is_surplus(n) or self._complete == (n, background)):
            return True
        enough = self.engine.size >= FEWEST_TO_TELL
        return (n, background) in self._settled and enough and structure < LIKE_NOISE

    def is_surplus(self, n: int, beyond: int = 0) -> bool:
        """Whether n is more than `beyond` above a number of components to which no term can add."""
        return self._complete is not None and n > self._complete[0] + beyond

    def extend(self, rates: list[float], background: bool) -> Minimum:
        """The best fit with one more component than these, which are not exchanged."""
        tries = [*starts.additions(rates), *starts.splits(rates), *starts.distant_additions(rates)]
        limits = self.limits(len(rates) + 1, background, False)
        return min(self.engine.descend(tries, limits, iterations=FEW_STEPS))

    def exchange(
        self,
        minima: list[Minimum],
        limits: Limits,
        rank: Callable[[Minimum], tuple[int, float]] | None = None,
    ) -> list[Minimum]:
        """Move one component at a time to wherever it helps. Gives all minima met, best first."""
        n = len(minima[0].rates)
        movable = [j for j in range(n) if limits.lowest_rate[j] < limits.highest_rate[j]]
        grid = starts.rate_grid(self.engine)
        if min(limits.lowest_rate) < 0:
            grid += starts.GROWTH_GRID
        minima = sorted(minima, key=rank)
        for _ in range(_MOST_ROUNDS if movable else 0):
            leader = minima[0]
            self.engine.reweight(leader)
            tries = [leader.rates, *starts.exchanges(leader.rates, movable, grid)]
            minima += self.engine.descend(tries, limits, race=rank is None)
            minima.sort(key=rank)
            if self._same(minima[0], leader):
                break
        return minima

    def _find_decays(self, n: int, background: bool) -> Minimum:
        limits = self.limits(n, background, False)
        if self._choosing and n - 1 not in self._probed:
            self._probe(n - 1)
        if self.is_surplus(n) and n - 1 in self._probed:
            tries = [
                self._probed[n - 1].rates,
                *self._neighbours(n, background)[-1:] * (not background),
            ]
            return min(self.engine.descend(tries, limits, iterations=FEW_STEPS))
        parent = self._found.get((n - 1, background, False)) or self._rough(n - 1, background)
        minima = sorted(self.engine.descend(starts.additions(parent.rates), limits))
        settled = self._settles(minima, parent)
        if not settled and parent.rates and minima[0].structure < LIKE_NOISE:
            # With mixed signs one descent often strays, so try further out for one that agrees.
            minima = sorted(
                minima + self.engine.descend(starts.distant_additions(parent.rates), limits)
            )
            settled = self._settles(minima, parent)
        if settled:
            self._settled.add((n, background))
            return minima[0]
        if n > 1 and (n - 1, background, False) not in self._found:
            parent = self.best(n - 1, background, False)
            minima += self.engine.descend(starts.additions(parent.rates), limits)
        more = [
            *starts.splits(parent.rates),
            *starts.direct_estimates(self.engine, n, background),
            *self._neighbours(n, background),
        ]
        return self.exchange(minima + self.engine.descend(more, limits), limits)[0]

    def _probe(self, n: int) -> None:
        """Add a term at each rate to the best settled fit of n, and see whether any could pay.

        The other terms need only adjust, so two steps show what the newcomer gains.
        """
        level = [(fit, key[:2]) for key, fit in self._found.items() if key[::2] == (n, False)]
        if not level or self._complete is not None:
            return
        (best, model), engine = min(level), self.engine
        if model not in self._settled or best.structure > _EVIDENT:
            return
        engine.reweight(best)
        tries = [[*best.rates, rate] for rate in starts.rate_grid(engine)] + starts.splits(
            best.rates
        )
        limits = self.limits(n + 1, model[1], False)
        probes = engine.descend(tries, limits, race=False, iterations=_PROBING_STEPS)
        (decay,) = engine.descend([min(probes).rates], limits, iterations=FEW_STEPS)
        tries = [[*best.rates, rate] for rate in starts.GROWTH_GRID]
        limits = self.limits(n + 1, model[1], True)
        lowest = min(decay, *engine.descend(tries, limits, race=False, iterations=_PROBING_STEPS))
        self._probed[n] = decay
        variance = 1.0 if engine.counts else self._variance(lowest)
        if best.loss - lowest.loss < gain_of_a_rival(engine.size) * variance:
            self._complete = model

    def _rough(self, n: int, background: bool) -> Minimum:
        """A parent for the first try. One component needs no search to serve as that."""
        if n == 1:
            return self.engine.descend([[3.0]], self.limits(1, background, False), ROUGH)[0]
        return self.best(n, background, False) if n else Minimum(math.inf, [], [])

    def _find_with_growth(self, n: int, background: bool) -> Minimum:
        decays = self.best(n, background, False)
        if self.leaves_only_noise(n, background):
            return decays
        limits = self.limits(n, background, True)
        parent = self.best(n - 1, background, False).rates if n > 1 else []
        minima = [decays, *self.engine.descend([[*parent, -1.5]], limits)]
        if (n, background) in self._settled and self._same(min(minima), decays):
            return decays
        parent = self.best(n - 1, background, True).rates if n > 1 else []
        crossed = [-0.1 if rate < NEARLY_ZERO else rate for rate in decays.rates]
        more = [
            crossed,
            *([*parent, rate] for rate in starts.GROWTH_GRID),
            *starts.additions(parent),
            *starts.splits(parent),
            *starts.integral_estimate(self.engine, n, background),
        ]
        minima += self.engine.descend(more, limits)
        if self._same(min(minima), decays):
            return decays
        return self.exchange(minima, limits)[0]

    def _neighbours(self, n: int, background: bool) -> starts.Starts:
        """Starts from the fits with the other choice of background, where they are known."""
        same_n = self._found.get((n, not background, False))
        found = [same_n.rates] if same_n else []
        if not background and (fewer := self._found.get((n - 1, True, False))):
            found.append([*fewer.rates, 0.0])
        return found

    def _settles(self, minima: Sequence[Minimum], parent: Minimum) -> bool:
        best = minima[0]
        rates = sorted(best.rates)
        return (
            best.converged
            and self._same(best, minima[1])
            and parent.loss - best.loss > _PLAINLY_REAL * self._variance(best)
            and rates[0] > _SLOWEST_SETTLED
            and rates[-1] * self.engine.first_gap < _FASTEST_SETTLED
            and all(rates[j] > _DISTINCT_RATES * rates[j - 1] for j in range(1, len(rates)))
        )

    def _same(self, one: Minimum, other: Minimum) -> bool:
        return not abs(one.loss - other.loss) > _SAME * self._variance(one) + 1e-28

    def _variance(self, minimum: Minimum) -> float:
        variance = minimum.loss / self.engine.size
        return max(variance, 1.0) if self.engine.counts else variance


def slowest_rate(engine: Engine, background: bool, growth: bool) -> float:
    if growth:
        return STEEPEST_GROWTH
    # A rate of 0 would double the constant, and never die away between the pulses of a laser.
    return _SLOWEST if background or engine.pulses is not None else 0.0
