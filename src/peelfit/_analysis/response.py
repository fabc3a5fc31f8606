"""The number of components through a response, which is never measured exactly.

With millions of counts, each further component fits a little more of the response's own error.
"""

from peelfit._analysis.form import form_of, name_form
from peelfit._analysis.subject import Subject
from peelfit._analysis.trial import Trial
from peelfit._decision import Decision
from peelfit._exponentials.selection import parameter_penalty
from peelfit._models.exponentials import MAX_COMPONENTS, fewest_components
from peelfit._uncertainty.goodness import POOR_FIT


def count_through_response(subject: Subject) -> tuple[Trial, Decision]:
    """Add components while each explains more than chance would, and more than it leaves."""
    n = fewest_components(subject.settings.names)
    best, reason = Trial.of(subject.having({"n": n})), ""
    while n < MAX_COMPONENTS and (fuller := Trial.if_possible(subject.having({"n": n + 1}))):
        result = fuller.result
        gain, left = best.result.objective - result.objective, result.objective - (result.dof or 0)
        reason = f" One more would lower the {result.objective_name} by {max(gain, 0):.0f}"
        if gain < 2 * parameter_penalty(len(best.noise.y)):
            reason += ", as chance can."
            break
        if fuller.is_doubtful:
            reason += ", but the data do not determine it."
            break
        if result.p_value is not None and result.p_value < POOR_FIT and gain < left:
            reason += f" and leave {left:.0f} unexplained, which the response's errors can do."
            break
        best, reason, n = fuller, "", n + 1
    return best, Decision(
        "components", f"The curve has {name_form(*form_of(best.result))}.{reason}"
    )
