"""`fit_events`: times, or any other measurements, that were recorded one by one."""

import math
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from peelfit._data import Floats
from peelfit._errors import InputError
from peelfit._fitting.events.density_starts import density_starts, histogram
from peelfit._fitting.events.exponentials import fit_exponential_events
from peelfit._fitting.events.observing import observe
from peelfit._fitting.events.summary import summarize_events
from peelfit._fitting.likelihood import Maximum, climb
from peelfit._fitting.methods import method_name
from peelfit._models.base import Model
from peelfit._models.exponentials import Exponentials
from peelfit._models.ready_made import as_model
from peelfit._parameters import Bounds, Settings
from peelfit._problems.events.density import Density, DensityEvents, PartialDensityEvents
from peelfit._problems.events.observations import Observations
from peelfit._result import Result
from peelfit._solvers.searches import Method
from peelfit._units import converting_units

Window: TypeAlias = tuple[ArrayLike | None, ArrayLike | None]

_TIE = 1e-3  # in -2 ln L: two maxima that differ by less are the same


@converting_units
def fit_events(
    times: ArrayLike,
    model: Exponentials | str | Callable[..., Any] | None = None,
    *,
    window: Window | None = None,
    censored: ArrayLike | None = None,
    frame: float | None = None,
    start: Mapping[str, float] | None = None,
    fixed: Mapping[str, float] | None = None,
    bounds: Bounds | None = None,
    constraints: Mapping[str, tuple[float, float]] | None = None,
    method: Method = None,
) -> Result:
    """Fit the distribution of single events by maximum likelihood, with no bins.

    A density f is normalised over the window: ``ln L = sum(ln(f(x) / integral of f))``.
    For exponentials the number of events counts too, so that the amplitudes and the background
    are in events per unit of x. So is the result's `predict`, for every model.

    Parameters
    ----------
    times
        One value an event, in any order. Masked values are left out.
    model
        `Exponentials`, or a density of any height, as a formula in x or t or as a function
        ``f(x, a, b, ...)`` that takes an array. None of them needs a start. The default is a sum
        of exponentials whose form is chosen from the data.
    window
        ``(low, high)``: where events could have been recorded. Others are left out, with a
        warning. An end may be infinite if the model falls to 0 there. An end that is None, or
        no window, is taken from the outermost events. Either end may be one value an event.
    censored
        For each time, true or 1 if the event had not yet happened by then, as for a part that
        was still running. The window then starts at 0 unless you say otherwise, and its end is
        only where the watch stopped.
    frame
        The step of times that are whole frames, or ticks of a clock. Each then stands for its
        whole frame. If it is None, coarse frames are recognised where the window starts exactly
        on one. 0 takes every time as exact.
    start, fixed, bounds, constraints, method
        As for `fit`.

    Returns
    -------
    Result
        As from `fit`. Its `objective` is -2 ln L, and it has no degrees of freedom.

    Examples
    --------
    >>> result = fit_events([1, 2, 3, 6], Exponentials(1), window=(0, float("inf")))
    >>> print(f"{result.components[0].lifetime:.3f} +- {result.components[0].lifetime_error:.3f}")
    3.000 +- 1.500
    >>> bell = "exp(-(x - mean)^2 / 2)"
    >>> result = fit_events([1, 2, 3, 6], bell, window=(-10, 20))
    >>> print(f"{result.values['mean']:.3f} +- {result.errors['mean']:.3f}")
    3.000 +- 0.500
    >>> result = fit_events([1, 2, 3, 6], Exponentials(1), censored=[0, 0, 0, 1])
    >>> print(f"{result.components[0].lifetime:.3f}")
    4.000
    """
    method_name(method)
    settings = Settings(start, fixed, bounds, constraints)
    model = Exponentials() if model is None else model
    if isinstance(model, Exponentials) and model.onset:
        raise InputError(
            "events cannot have an onset fitted: start the window after it, or give the density "
            "as a formula, such as 'exp(-k*max(x - onset, 0))'"
        )
    exponential = isinstance(model, Exponentials)
    observed, warnings = observe(times, window, censored, frame, exponential=exponential)
    if isinstance(model, Exponentials):
        return fit_exponential_events(observed, model, settings, method, warnings)
    problem, starts = _pose_density(observed, as_model(model), settings)
    maximum = _highest(problem, starts, method)
    return summarize_events(maximum, method, warnings=warnings, model=problem.curve.description)


def _pose_density(
    observed: Observations, model: Model, settings: Settings
) -> tuple[DensityEvents, list[Floats]]:
    events, window = observed.ended, observed.window
    if not model._may_be_density:
        raise InputError(
            "the model of events must be Exponentials(...), or a density as a formula or a "
            f"function, not {model!r:.40}"
        )
    if math.isinf(window[0]) and math.isinf(window[1]) and events[0] == events[-1]:
        raise InputError(f"every event is at {events[0]:g}: give a finite window")
    bins = histogram(observed)
    posed = model._pose(bins, settings)
    density = Density.over(posed.curve, events, window, len(observed.times))
    problem = DensityEvents(posed.parameters, events, window, density)
    if not observed.complete:
        problem = PartialDensityEvents(posed.parameters, events, window, density, observed=observed)
    if not np.isnan(posed.known).any():
        return problem, [posed.known]
    return problem, density_starts(model, posed, bins, lambda at: problem.loss(at) < math.inf)


def _highest(problem: DensityEvents, starts: list[Floats], method: Method) -> Maximum:
    """The best maximum that the starts lead to. Among equals, the first."""
    maxima = [climb(problem, start, method) for start in starts]
    least = min(each.solution.loss for each in maxima)
    return next(each for each in maxima if each.solution.loss <= least + _TIE)
