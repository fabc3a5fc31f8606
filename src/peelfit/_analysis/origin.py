"""Where the amplitudes and the shares are stated."""

from peelfit._analysis.trial import Trial
from peelfit._decision import Decision
from peelfit._parameters import Role

# E-foldings of the fastest term between x = 0 and the first point. Beyond a factor of 20, its
# amplitude at 0 is an extrapolation, and 0 is likelier the zero of a clock than of the decay.
_FAR = 3.0


def choose_origin(trial: Trial, restarts: bool) -> tuple[float, Decision] | None:
    """None where the default of `fit` stands. With `restarts`, the decay begins at the range."""
    subject, result = trial.subject, trial.result
    if not subject.is_exponential or subject.model.origin is not None or result.origin is None:
        return None
    named = result._problem.parameters.named_roles(subject.settings)
    if subject.model.onset or Role.AMPLITUDE in named:
        return None
    first = float(subject.data.axis.min())
    lead = abs(first - result.origin) * max(abs(each.rate) for each in result.components)
    if not first or not (restarts or lead > _FAR or result.origin):
        return None
    reason = "where the fitted decay begins" if restarts else "since x = 0 lies far before the data"
    message = f"Amplitudes and shares are stated at the first point, {subject.at(first)}, {reason}."
    return first, Decision("origin", message)
