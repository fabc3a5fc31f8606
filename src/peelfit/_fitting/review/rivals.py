"""Other models that the data do not reject, and whose slowest rate is materially different.

benchmarks/open_models.py set the thresholds, and measures them on other seeds.
"""

import math
from dataclasses import replace

import numpy as np

from peelfit._errors import FitWarning
from peelfit._exponentials.evidence import Evidence
from peelfit._exponentials.selection import parameter_penalty
from peelfit._exponentials.terms import Terms
from peelfit._fitting.review.oscillation import hum_in_place_of_slowest
from peelfit._fitting.review.residuals import Residuals
from peelfit._record import FitRecord, Rival
from peelfit._uncertainty.levels import NINETY_FIVE
from peelfit._uncertainty.profile import profile_interval

_MATERIAL = 4.0  # standard errors of the chosen model
_SLIGHT = 0.1  # of the rate: a smaller doubt must be twice as many errors
# A background that hastens the rate by this share hints at a slow phase too, so these errors do.
_GREAT, _FEWER = 0.18, 2.3
# A curve that was followed for so many of its slowest lifetimes is taken to end at zero, unless a
# background gains this much in chi-square. Counts are not, since every counter has a background.
_FALLEN, _NO_HINT = 3.0, 2.0
_DRIFTS = (1.0, 1.7, 3.0)  # e-foldings over the range of a slow phase in place of the constant
# How much worse, in chi-square, that phase may fit. Every counter has a background, so for raw
# counts it must fit as much better.
_NOT_REJECTED = 2.5
_SLOWER = 1.5  # the factor by which it must be slower than every component
_AREA = 0.2  # of the decay's: a constant that holds less changes no conclusion
_FAR_REJECTED = 50.0  # from here on, a phase that falls faster is not tried
# A rival has a term to spare, so its descents creep on. After so many steps they gain little.
_ROUGH_STEPS = 12
_UNDETERMINED = 2.0  # an error of so many times the rate leaves a profile nothing to find
# A further component is worth naming if it falls short of being chosen by less than this. On a
# short curve it has then gained 5, as chance lets it in 8%.
_HINTED = 4.0


def check_rivals(fit: Residuals) -> FitWarning | None:
    record, terms = fit.record, fit.record._terms
    if terms is None or not record._rivals or fit.exact:
        return None
    for check in (_dropped_plateau, _slow_phase, _further_component):
        for rival in record._rivals:
            if finding := check(fit, terms, rival):
                hum = hum_in_place_of_slowest(fit)
                return FitWarning(
                    "model-dependent", f"The answer depends on the model. {finding}{hum}"
                )
    return None


def rules_out_runner_up(record: FitRecord) -> bool:
    """Whether it only has a slow phase for the constant, which `_slow_phase` has judged."""
    if not record._rivals or "c" not in record.values or record.origin is None:
        return False
    runner_up = min((each for each in record.candidates if not each.chosen), key=lambda c: c.score)
    return not runner_up.background and runner_up.n == len(record.components) + 1


def _dropped_plateau(fit: Residuals, terms: Terms, rival: Rival) -> str:
    """A background that is not significant may still be there, and would move the rate."""
    if len(rival.terms.rates) != len(terms.rates):
        return ""
    (rate, error), (other, other_error) = _slowest(terms), _slowest(rival.terms)
    reach = abs(other - rate) + math.sqrt(max(other_error**2 - error**2, 0.0))
    slight = reach < min(_SLIGHT * abs(rate), 2 * _MATERIAL * error)
    errors = _FEWER if other > rate and reach > _GREAT * abs(rate) else _MATERIAL
    fallen = rate * float(np.ptp(fit.data.axis)) > _FALLEN and not fit.noise.nonnegative
    if slight or (fallen and rival.gain < _NO_HINT) or not reach > errors * error > 0:
        return ""
    return (
        "The curve stops before it shows its plateau, which was taken to be zero. With a free "
        f"background, {_range(fit.record, rival, rate)}. Fix the plateau if you know it "
        "(fixed={'c': ...}, --fix c=...), say background=False (--no-background) if it is zero, "
        "or measure for longer."
    )


def _slow_phase(fit: Residuals, terms: Terms, rival: Rival) -> str:
    """A constant may be a decay that was not followed for long enough."""
    record, names = fit.record, rival.problem.parameters.names
    level, sampling = record.values.get("c"), record._sampling
    if not level or "c" in names or "c" not in record.free or record.origin is None or not sampling:
        return ""
    rate, span = _slowest(terms)[0], sampling.span
    amplitudes, rates = np.array(terms.amplitudes), np.array(terms.rates)
    area = (amplitudes * np.exp(-rates * sampling.lead) / rates).sum()
    if not abs(level) * span > _AREA * abs(area):
        return ""
    start = np.array([record.values.get(name, level) for name in names])
    index = rival.problem.parameters.components[-1][1]
    evidence = Evidence(fit.data.y, fit.noise.absolute, fit.noise)
    for slow in (drift / span for drift in _DRIFTS if _SLOWER * drift < rate * span):
        start[index] = slow
        loss = rival.problem.roughly(_ROUGH_STEPS).holding({index: slow}).minimize(start).loss
        worse = -evidence.gain(record._solution.loss, loss, fit.dof)
        if worse > _FAR_REJECTED:
            break
        if worse < (-_NOT_REJECTED if fit.noise.counts else _NOT_REJECTED):
            return (
                "A slow phase fits about as well as the constant background does, so the slowest "
                f"lifetime may be anything from {1 / rate:.4g} to {1 / slow:.4g} or more. Say "
                "background=True (--background) if you know that there is a plateau, fix its "
                "level if you know that, or measure for longer."
            )
    return ""


def _further_component(fit: Residuals, terms: Terms, rival: Rival) -> str:
    """A term that falls short of significance may be real, such as a rise at the first point."""
    background = "c" in rival.problem.parameters.names
    if len(rival.terms.rates) == len(terms.rates) or background != ("c" in fit.record.values):
        return ""
    (rate, error), other = _slowest(terms), _slowest(rival.terms)[0]
    needed = 2 * parameter_penalty(fit.points) - _HINTED
    if rival.gain < needed or not abs(other - rate) > _MATERIAL * error > 0 or other <= 0:
        return ""
    # A slow term that only stands in for a background or a drift leaves the others as they were.
    if min(abs(each - rate) for each in rival.terms.rates) < error:
        return ""
    return (
        "One more component fits better, though not significantly. With it, "
        f"{_range(fit.record, rival, rate)}. State n (-n) from what you know of the system, or "
        "measure more points, both earlier and later."
    )


def _slowest(terms: Terms) -> tuple[float, float]:
    last = terms.order[-1]
    return terms.rates[last], terms.rate_error(last)


def _range(record: FitRecord, rival: Rival, rate: float) -> str:
    """The slowest lifetime over both models, from the rival's profile interval."""
    problem, (slowest, error) = rival.problem.roughly(_ROUGH_STEPS), _slowest(rival.terms)
    if not problem.compiled and not error < _UNDETERMINED * abs(slowest):
        return "the data do not determine the slowest lifetime"
    other = replace(
        record,
        _problem=problem,
        _solution=rival.solution,
        covariance=rival.covariance,
        dof=problem.dof,
    )
    name = problem.parameters.names[rival.terms.places[rival.terms.order[-1]][1]]
    low, high, _ = profile_interval(other, name, NINETY_FIVE)
    low, high = min(low, rate), max(high, rate)
    if rate <= 0:
        return f"the slowest rate may be anything from {low:.4g} to {high:.4g} ({NINETY_FIVE:.0%})"
    longest = f"to {1 / low:.4g}" if low > 0 else "upwards"
    return (
        f"the slowest lifetime, here {1 / rate:.4g}, may be anything from {1 / high:.4g} "
        f"{longest} ({NINETY_FIVE:.0%})"
    )
