"""What is doubtful about fitted components."""

import math
from collections.abc import Collection
from itertools import pairwise
from typing import NamedTuple

from peelfit._errors import FitWarning
from peelfit._exponentials.engine import STEEPEST_GROWTH
from peelfit._exponentials.terms import Terms
from peelfit._kernels.thresholds import BARELY_SEEN, SIGNIFICANT, TOO_FAST, TOO_SLOW
from peelfit._wording import listed


class _Doubt(NamedTuple):
    code: str
    message: str  # follows "Component 1 is"


_INSIGNIFICANT = _Doubt(
    "insignificant-component",
    "not significant: with an amplitude within two standard errors of zero, a rate means little. "
    "Try fewer components, or measure with less noise.",
)
_GROWING = _Doubt(
    "growing-component",
    "growing, with a negative rate and lifetime, since no decay fits as well. "
    "If that cannot be, forbid growth or check the model.",
)
_TOO_FAST = _Doubt(
    "rate-out-of-range",
    "too fast for the sampling: next to nothing is left at the second point, so the true rate "
    "may be far higher. Sample earlier and more finely, or check the first point.",
)
_PROMPT = _Doubt(
    "rate-out-of-range",
    "over within a channel, so the true rate may be far higher. Such a term may be scattered "
    "light, or if it is negative, make up for a response that is too narrow. Check the response, "
    "or use narrower channels.",
)
_TOO_SLOW = _Doubt(
    "rate-out-of-range",
    "too slow for the range measured, changing by under 10%. "
    "Measure for longer, or use a background instead.",
)
_TOO_STEEP = _Doubt(
    "rate-out-of-range",
    f"at the steepest growth that can be fitted, {-STEEPEST_GROWTH:g} e-foldings over the range, "
    "so the true growth may be steeper. Check the last point, or fit a shorter range.",
)


class Sampling(NamedTuple):
    """What x can show of a component."""

    lead: float  # from the origin to the first point
    first_gap: float
    span: float
    through_response: bool = False


def count_unresolved(terms: Terms, sampling: Sampling, but: Collection[int] = ()) -> int:
    """How many rates the data leave open, cannot see, or cannot tell from the next."""
    vague = unseen = merged = 0
    for j, rate in enumerate(terms.rates):
        if j not in but:
            vague += terms.rate_error(j) > abs(rate)
            unseen += _out_of_range(terms, j, sampling) in (_TOO_FAST, _TOO_SLOW)
    for fast, slow in merged_pairs(terms):
        merged += fast not in but and slow not in but
    return max(vague, unseen, merged)


def one_sided(terms: Terms, sampling: Sampling) -> list[int]:
    """The fastest component if it may be any faster, and the slowest if it may be any slower."""
    found = []
    for j, doubt, neighbours in (
        (terms.order[0], _TOO_FAST, terms.order[1:2]),
        (terms.order[-1], _TOO_SLOW, terms.order[-2:-1]),
    ):
        rate = terms.rates[j]
        if any(_close(rate, terms.rates[other]) for other in neighbours):
            continue
        beyond = rate * sampling.first_gap > 1 if doubt is _TOO_FAST else rate * sampling.span < 1
        vague = beyond and SIGNIFICANT * terms.rate_error(j) > rate >= 0
        if j not in found and (vague or doubt is _out_of_range(terms, j, sampling)):
            found.append(j)
    return found


def check_components(terms: Terms, sampling: Sampling) -> list[FitWarning]:
    """One warning of each kind, which names every component that it is about."""
    doubted: dict[_Doubt, list[int]] = {}
    for j in range(len(terms.rates)):
        for doubt in _doubts(terms, j, sampling):
            doubted.setdefault(doubt, []).append(j)
    warnings = []
    if terms.order != sorted(terms.order):
        message = (
            "The components are not in order of speed, since what you fixed or bounded keeps "
            f"its name. From fastest to slowest they are {_numbered(terms.order)}."
        )
        warnings.append(FitWarning("component-order", message))
    if pairs := merged_pairs(terms):
        first, *others = (f"k{fast + 1} and k{slow + 1}" for fast, slow in pairs)
        message = (
            f"The rates {', nor can '.join([f'{first} cannot be told apart', *others])}. "
            "Use fewer components, fix a rate, or measure with less noise."
        )
        warnings.append(FitWarning("rates-unresolved", message))
    for doubt, found in doubted.items():
        subject = "Components {} are" if found[1:] else "Component {} is"
        message = f"{subject.format(_numbered(found))} {doubt.message}"
        warnings.append(FitWarning(doubt.code, message))
    return warnings


def merged_pairs(terms: Terms) -> list[tuple[int, int]]:
    pairs = []
    for fast, slow in pairwise(terms.order):
        error = terms.error((terms.places[fast][1], 1.0), (terms.places[slow][1], -1.0))
        gap = terms.rates[fast] - terms.rates[slow]
        # The curve depends on the square of a small gap, which halves its true significance.
        close = _close(terms.rates[fast], terms.rates[slow])
        # Twins whose huge amplitudes cancel have a gap whose error is lost in rounding.
        twins = close and gap and terms.error_of(fast, 1.0, 0.0) == math.inf
        if twins or gap <= SIGNIFICANT * error * (2 if close else 1):
            pairs.append((fast, slow))
    return pairs


def _close(rate: float, other: float) -> bool:
    """Within a factor of 3."""
    return abs(rate - other) < abs(rate + other) / 2


def _doubts(terms: Terms, j: int, sampling: Sampling) -> list[_Doubt]:
    amplitude, rate, (a, k) = terms.amplitudes[j], terms.rates[j], terms.places[j]
    # Judged at the point where it is largest: elsewhere the rate's error would swamp it.
    peak = sampling.lead + (sampling.span if rate < 0 else 0.0)
    error = terms.error((a, 1.0), (k, -peak * amplitude))
    doubts = []
    if terms.free[a] and abs(amplitude) <= SIGNIFICANT * error:
        doubts.append(_INSIGNIFICANT)
    if terms.free[k] and rate < 0:
        doubts.append(_GROWING)
    if doubt := _out_of_range(terms, j, sampling):
        doubts.append(_PROMPT if doubt is _TOO_FAST and sampling.through_response else doubt)
    return doubts


def _out_of_range(terms: Terms, j: int, sampling: Sampling) -> _Doubt | None:
    if not terms.free[terms.places[j][1]]:
        return None
    fall, whole = terms.rates[j] * sampling.first_gap, terms.rates[j] * sampling.span
    # Where the second point barely shows it, any higher rate fits nearly as well.
    if fall > TOO_FAST or (fall > 1 and terms.rate_error(j) * sampling.first_gap > BARELY_SEEN):
        return _TOO_FAST
    if abs(whole) < TOO_SLOW:
        return _TOO_SLOW
    return _TOO_STEEP if math.isclose(whole, STEEPEST_GROWTH) else None


def _numbered(components: list[int]) -> str:
    return listed([str(j + 1) for j in components], most=len(components))
