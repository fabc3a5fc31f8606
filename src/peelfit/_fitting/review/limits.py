"""A rate that the data bound on one side only is stated as a limit."""

import math

from peelfit._errors import FitWarning
from peelfit._exponentials.diagnosis import merged_pairs, one_sided
from peelfit._record import FitRecord
from peelfit._uncertainty.levels import NINETY_FIVE
from peelfit._uncertainty.profile import profile_interval

_CODE = "rate-out-of-range"


def state_limits(record: FitRecord, found: list[FitWarning]) -> list[FitWarning]:
    """Add each limit to the warning about its rate, or as a warning of its own."""
    terms, sampling = record._terms, record._sampling
    if terms is None or sampling is None or not found:
        return found
    stated = {j: limit for j in one_sided(terms, sampling) if (limit := _limit(record, j))}
    if not stated:
        return found
    limits = " ".join(stated.values())
    # The huge error of such a rate overlaps its neighbour, which is no reason to drop the term.
    if all(fast in stated or slow in stated for fast, slow in merged_pairs(terms)):
        found = [warning for warning in found if warning.code != "rates-unresolved"]
    for place, warning in enumerate(found):
        if warning.code == _CODE:
            fuller = FitWarning(_CODE, f"{warning.message} {limits}")
            return [*found[:place], fuller, *found[place + 1 :]]
    return [*found, FitWarning(_CODE, limits)]


def _limit(record: FitRecord, component: int) -> str:
    parameters = record._problem.parameters
    name = parameters.names[parameters.components[component][1]]
    low, high, _ = profile_interval(record, name, NINETY_FIVE)
    if low > 0 and high == math.inf:
        limit = f"{name} > {low:.3g}, a lifetime under {1 / low:.3g}"
    elif low <= 0 < high < math.inf:
        limit = f"{name} < {high:.3g}, a lifetime over {1 / high:.3g}"
    else:
        return ""
    return f"The data bound {name} on one side only, so quote a limit: {limit} ({NINETY_FIVE:.0%})."
