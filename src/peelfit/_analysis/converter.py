"""Components that are finer than the steps in which y was recorded.

A converter's steps are not quite equal. Where they are coarser than the noise, many points average
the noise away but not that error, which a further component would then fit.
"""

import numpy as np

from peelfit._analysis.ends import resolution
from peelfit._analysis.trial import Trial
from peelfit._decision import Decision
from peelfit._report.rounding import format_number

_NONLINEARITY = 0.5  # steps, root mean square: what an ordinary converter's data sheet allows


def within_steps(best: Trial) -> tuple[Trial, Decision] | None:
    """The simplest fit that the steps cannot tell from the best, if that is another."""
    subject, noise, n = best.subject, best.noise, len(best.result.components)
    if n < 2 or subject.model.n is not None or noise.absolute or noise.nonnegative:
        return None
    step = resolution(noise.y)
    if step < np.median(noise.deviations(best.expected, best.result.noise)):
        return None
    x = noise.data.axis
    for fewer in range(1, n):
        simpler = Trial.if_possible(subject.having({"n": fewer}))
        gap = np.inf if simpler is None else (simpler.result.predict(x) - best.expected).std()
        if simpler is not None and gap < _NONLINEARITY * step:
            return simpler, Decision(
                "components",
                f"{n} components would fit better than {fewer}, but they move the curve by only "
                f"{gap / step:.1f} of the steps of {format_number(step, 2)} in which y was "
                "recorded, which the instrument's own error can do.",
            )
    return None
