"""The level before a pulse, which shows a background that the tail alone may leave in doubt."""

import math

from peelfit._data import Floats
from peelfit._decision import Decision
from peelfit._report.rounding import with_error

_EVIDENT = 4.0  # standard errors
_CLEAR = 0.8  # the share of the baseline that is clear of the foot of the pulse
_LAST = 0.05  # the share of the tail that shows where it ends


def background_shown(baseline: Floats, tail: Floats) -> Decision | None:
    """None where the baseline may be zero, or the tail passes it on its way to another level."""
    baseline = baseline[: round(_CLEAR * len(baseline))]
    if len(baseline) < 3:
        return None
    level, scatter = float(baseline.mean()), float(baseline.std(ddof=1))
    error = scatter / math.sqrt(len(baseline))
    end = tail[-math.ceil(_LAST * len(tail)) :]
    overshoot = (level - end.mean()) * math.copysign(1, tail[0] - level)
    passes = overshoot > _EVIDENT * math.hypot(error, scatter / math.sqrt(len(end)))
    if passes or not abs(level) > _EVIDENT * error:
        return None
    message = f"The level before the pulse is {with_error(level, error)}, so there is a background."
    return Decision("baseline", message)
