"""The warning that a fit's many components may only stand in for a continuous spread."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any

from peelfit._errors import FitWarning
from peelfit._record import Goodness
from peelfit._result import Result
from peelfit._statistics.base import Noise

_FEWEST = 3  # components; two can never be told from one broad peak
_CROWDED = 10.0  # the ratio of neighbouring rates, below which they may be parts of one spread


def with_spread_check(result: Result, noise: Noise, irf: Any) -> Result:
    """The check is made only for crowded components, and only when the warnings are read."""
    if result._terms is None or len(result._terms.rates) < _FEWEST + (not result.candidates):
        return result
    if not noise.data.is_direct or result.options.get("onset") or "fwhm" in result.values:
        return result  # a distribution is fitted without these
    rises = sum(each.amplitude for each in result.components) < 0
    rates = sorted(each.rate for each in result.components if (each.amplitude < 0) == rises)
    close = [0 < fast < _CROWDED * slow for slow, fast in pairwise(rates)]
    background = "c" in result.values
    if not any(map(all, pairwise(close))) or (rises and (irf is not None or not background)):
        return result
    # Any rise towards a level is an inversion recovery with some degree of inversion.
    options = {"kind": "inversion-recovery"} if rises else {"background": background, "irf": irf}
    examine = partial(_examine, result._goodness, noise, len(result.components), options)
    return replace(result, _goodness=examine)


def _examine(
    others: Goodness | Callable[[], Goodness], noise: Noise, count: int, options: dict[str, Any]
) -> Goodness:
    from peelfit._distributions.verdict import is_spread

    found = others() if callable(others) else others
    if not is_spread(noise, **options):
        return found
    message = (
        f"A continuous spread of lifetimes explains the curve better than these {count} "
        "components, which then stand for nothing by themselves. Unless you know that there are "
        "so many, use fit_distribution (peelfit distribution)."
    )
    return found._replace(warnings=[*found.warnings, FitWarning("looks-like-spread", message)])
