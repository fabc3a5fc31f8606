"""Many components that may only stand in for a continuous spread of lifetimes."""

from itertools import pairwise
from typing import Any

from peelfit._errors import FitWarning
from peelfit._record import FitRecord
from peelfit._statistics.base import Noise

_FEWEST = 3  # components; two can never be told from one broad peak
_CROWDED = 10.0  # the ratio of neighbouring rates, below which they may be parts of one spread


def check_spread(record: FitRecord, noise: Noise) -> FitWarning | None:
    """The test is dear, so it is made only for crowded components, and one more if n is stated."""
    if record._terms is None or len(record._terms.rates) < _FEWEST + (not record.candidates):
        return None
    if not noise.data.is_direct or record.options.get("onset") or "fwhm" in record.values:
        return None  # a distribution is fitted without these
    rises = sum(each.amplitude for each in record.components) < 0
    rates = sorted(each.rate for each in record.components if (each.amplitude < 0) == rises)
    close = [0 < fast < _CROWDED * slow for slow, fast in pairwise(rates)]
    background, irf = "c" in record.values, record._response
    if not any(map(all, pairwise(close))) or (rises and (irf is not None or not background)):
        return None
    from peelfit._distributions.verdict import is_spread

    # Any rise towards a level is an inversion recovery with some degree of inversion.
    options: dict[str, Any] = (
        {"kind": "inversion-recovery"} if rises else {"background": background, "irf": irf}
    )
    if not is_spread(noise, **options):
        return None
    return FitWarning(
        "looks-like-spread",
        "A continuous spread of lifetimes explains the curve better than these "
        f"{len(record.components)} components, which then stand for nothing by themselves. Unless "
        "you know that there are so many, use fit_distribution (peelfit distribution).",
    )
