"""The level before a pulse, which shows a background that the tail alone may leave in doubt."""

import math

from peelfit._analysis.subject import Subject
from peelfit._data import Floats, is_whole
from peelfit._decision import Decision
from peelfit._report.rounding import with_error

_EVIDENT = 4.0  # standard errors
_CLEAR = 0.8  # the share of the baseline that is clear of the foot of the pulse
_LAST = 0.05  # the share of the tail that shows where it ends
_SAG = 0.5  # of the baseline: a converter loses less than this towards the end of its range
_POISSON = (0.5, 2.0)  # the variance of counts over their mean


def background_shown(subject: Subject, baseline: Floats, tail: Floats) -> Decision | None:
    """None where the baseline may be zero, or the tail passes it on its way to another level."""
    baseline = baseline[: round(_CLEAR * len(baseline))]
    if len(baseline) < 3:
        return None
    level, scatter = float(baseline.mean()), float(baseline.std(ddof=1))
    error = scatter / math.sqrt(len(baseline))
    if not abs(level) > _EVIDENT * error:
        return None
    message = f"The level before the pulse is {with_error(level, error)}, so there is a background."
    end = tail[-math.ceil(_LAST * len(tail)) :]
    overshoot = (level - end.mean()) * math.copysign(1, tail[0] - level)
    if overshoot <= _EVIDENT * math.hypot(error, scatter / math.sqrt(len(end))):
        return Decision("baseline", message, {"background": True})
    are_counts = is_whole(baseline) and _POISSON[0] * level < scatter**2 < _POISSON[1] * level
    if not are_counts or overshoot > _SAG * level or "c" in subject.settings.names:
        return None
    message += " The last channels sag below that level, so the background is held to it."
    known = {**subject.options.get("constraints", {}), "c": (_short(level), _short(error))}
    return Decision("baseline", message, {"background": True, "constraints": known})


def _short(number: float) -> float:
    """For the command that repeats the fit."""
    return float(f"{number:.5g}")
