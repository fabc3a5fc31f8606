"""Components that are finer than the steps in which y was recorded.

A converter's steps are not quite equal. Where they are coarser than the noise, many points average
the noise away but not that error, which a further component would then fit.
"""

import numpy as np

from peelfit._analysis.ends import resolution
from peelfit._analysis.form import form_of, name_form
from peelfit._analysis.trial import Trial
from peelfit._decision import Decision
from peelfit._report.rounding import format_number


def fewer_components(best: Trial) -> tuple[int, Decision] | None:
    """The fewest that give the best curve to within one step, if they are fewer than its own.

    One step is the nonlinearity that an ordinary converter's data sheet allows.
    """
    subject, noise, n = best.subject, best.noise, len(best.result.components)
    if n < 2 or subject.model.n is not None or noise.absolute:
        return None
    step = resolution(noise.y)
    is_one_count = noise.nonnegative and best.result.noise["s"] ** 2 > step / 2
    if is_one_count or step < np.median(noise.deviations(best.expected, best.result.noise)):
        return None
    for fewer in range(1, n):
        simpler = Trial.if_possible(subject.having({"n": fewer}))
        if simpler is None:
            continue
        gaps = np.abs(simpler.result.predict(noise.data.axis) - best.expected)
        if np.quantile(gaps, 0.9) < step:
            return fewer, Decision(
                "components",
                f"The curve has {name_form(*form_of(simpler.result))}. More would fit better, but "
                f"they move it by less than the steps of {format_number(step, 2)} in which y was "
                "recorded, as the instrument's own error can.",
            )
    return None
