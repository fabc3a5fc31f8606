"""Numbers that mean less than they seem to: vague parameters, and amplitudes at a far origin."""

import math

import numpy as np

from peelfit._errors import FitWarning, InputError
from peelfit._kernels.thresholds import SIGNIFICANT
from peelfit._record import FitRecord
from peelfit._uncertainty.base import full_covariance
from peelfit._uncertainty.levels import noise_variance

# One standard error away the loss should have risen by 1. Beyond this factor either way, the
# error says nothing of the values that are possible.
_BENT = 4.0
_FAR = 3.0  # lifetimes from the origin to the first point: 95% of the amplitude was never seen
_SHIFTED = 0.25  # a change of a share that alters what one would say of it


def check_vague(record: FitRecord, first: int | None = None) -> FitWarning | None:
    """An error above its value is harmless where that only says "about zero", as of an offset."""
    if record._terms is not None:
        return _no_trend(record)
    names = record._problem.parameters.names
    suspects = [
        index
        for index, name in enumerate(names[:first])
        if abs(record.values[name]) < record.errors[name] < math.inf
    ]
    vague = [names[index] for index in suspects if _bends(record, index)]
    if not vague:
        return None
    listed = ", ".join(f"{n} = {record.values[n]:.3g} ± {record.errors[n]:.2g}" for n in vague)
    return FitWarning(
        "vague-parameter",
        f"The data hardly determine {listed}: the error exceeds the value, and is itself only a "
        "guide. Hold a parameter that you know with fixed (--fix), simplify the model, or quote "
        "a profile interval (--intervals).",
    )


def _no_trend(record: FitRecord) -> FitWarning | None:
    """A lone term whose rate could be zero. Those among others have warnings of their own."""
    if len(record.components) > 1 or record._cautions:
        return None
    rate, error = record.components[0].rate, record.components[0].rate_error
    if not abs(rate) < SIGNIFICANT * error:
        return None
    return FitWarning(
        "vague-parameter",
        f"The data hardly show a decay: its rate, {rate:.3g} ± {error:.2g}, could be zero. Look at "
        "the plot, and quote only a limit.",
    )


def _bends(record: FitRecord, index: int) -> bool:
    problem, best = record._problem, record._solution
    column = full_covariance(record)[index]
    step = np.where(np.isfinite(column), column, 0.0) / math.sqrt(column[index])
    for values in (best.values + step, best.values - step):
        if (values < problem.parameters.lower).any() or (values > problem.parameters.upper).any():
            continue
        try:
            rise = (problem.loss(values) - best.loss) / (noise_variance(record) or math.inf)
        except InputError:  # the user's function refuses these values
            return True
        if not 1 / _BENT < rise < _BENT and best.loss:
            return True
    return False


def check_origin(record: FitRecord) -> FitWarning | None:
    terms, sampling, origin = record._terms, record._sampling, record.origin
    if terms is None or sampling is None or origin is None or "origin" in record.options:
        return None
    lead = sampling.lead
    # A first point one step from 0 is where such a curve starts; a held amplitude is meant there.
    if lead <= 2 * sampling.first_gap or not all(terms.free[a] for a, _ in terms.places):
        return None
    left = np.exp(-np.array(terms.rates) * lead)
    stated = np.array([component.share for component in record.components])
    seen = stated * left / (stated @ left)
    shifted = stated.min() >= 0 and np.abs(seen - stated).max() > _SHIFTED
    if max(terms.rates) * lead < _FAR and not shifted:
        return None
    shares = ""
    if len(seen) > 1 and np.isfinite(seen).all():
        shares = f" From there on, the shares are {', '.join(f'{each:.1%}' for each in seen)}."
    first = f"{origin + lead:.10g}"
    return FitWarning(
        "distant-origin",
        f"Amplitudes and shares are stated at x = {origin:g}, but the data start at {first}, "
        f"{max(terms.rates) * lead:.2g} lifetimes of the fastest component later.{shares} Unless "
        f"the decay truly began at {origin:g}, set origin={first} (--origin). The rates stay "
        "the same.",
    )
