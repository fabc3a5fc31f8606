"""`fit_events`: times, or any other measurements, that were recorded one by one."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from peelfit._data import Floats, as_floats
from peelfit._errors import FitWarning, InputError, RowError
from peelfit._fitting.exponential_events import fit_exponential_events
from peelfit._fitting.likelihood import climb, require_start, summarize_maximum
from peelfit._fitting.methods import method_name
from peelfit._models.exponentials import Exponentials
from peelfit._models.ready_made import as_model
from peelfit._parameters import Bounds, Settings
from peelfit._problems.density import Density, DensityEvents
from peelfit._result import Result
from peelfit._solvers.searches import Method
from peelfit._units import converting_units

Window: TypeAlias = tuple[float | None, float | None]

_PILED = 3  # events exactly on an edge: more than chance allows


@converting_units
def fit_events(
    times: ArrayLike,
    model: Exponentials | str | Callable[..., Any] | None = None,
    *,
    window: Window | None = None,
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
        `Exponentials`, which needs no start; or a density of any height, as a formula in x or t
        or as a function ``f(x, a, b, ...)`` that takes an array. The default is a sum of
        exponentials whose form is chosen from the data.
    window
        ``(low, high)``: where events could have been recorded. Others are left out, with a
        warning. An end may be infinite if the model falls to 0 there. An end that is None, or
        no window, is taken from the outermost events.
    start, fixed, bounds, constraints, method
        As for `fit`.

    Examples
    --------
    >>> result = fit_events([1, 2, 3, 6], Exponentials(1), window=(0, float("inf")))
    >>> print(f"{result.components[0].lifetime:.3f} +- {result.components[0].lifetime_error:.3f}")
    3.000 +- 1.500
    >>> bell = "exp(-(x - mean)^2 / 2)"
    >>> result = fit_events([1, 2, 3, 6], bell, window=(-10, 20), start={"mean": 0})
    >>> print(f"{result.values['mean']:.3f} +- {result.errors['mean']:.3f}")
    3.000 +- 0.500
    """
    method_name(method)
    settings = Settings(start, fixed, bounds, constraints)
    model = Exponentials() if model is None else model
    if isinstance(model, Exponentials) and model.onset:
        raise InputError(
            "events cannot have an onset fitted: start the window after it, or give the density "
            "as a formula, such as 'exp(-k*max(x - onset, 0))'"
        )
    events, warnings = _prepare_events(times)
    edges = _settle_window(events, window, margin=isinstance(model, Exponentials))
    inside = events[(events >= edges[0]) & (events <= edges[1])]
    if not len(inside):
        raise InputError(
            f"no event lies in the window {edges[0]:g} to {edges[1]:g}: "
            f"they run from {events[0]:g} to {events[-1]:g}"
        )
    warnings += _check_window(events, edges)
    if isinstance(model, Exponentials):
        return fit_exponential_events(inside, edges, model, settings, method, warnings)
    problem, first = _pose_density(inside, edges, model, settings)
    maximum = climb(problem, first, method)
    return summarize_maximum(maximum, method, warnings=warnings, model=problem.curve.description)


def _prepare_events(times: Any) -> tuple[Floats, list[FitWarning]]:
    events = as_floats(times, "times")
    if events.ndim != 1 and not (events.ndim == 2 and 1 in events.shape):
        raise InputError(f"times must be one-dimensional, but its shape is {events.shape}")
    events, masked = events.ravel(), np.zeros(events.size, bool)
    if type(times) is not np.ndarray and np.ma.is_masked(times):
        masked = np.ma.getmaskarray(times).ravel()
    if len(faults := np.flatnonzero(~np.isfinite(events) & ~masked)):
        remedy = "remove or mask values that are not finite"
        raise RowError(f"the time is {events[faults[0]]:g}", int(faults[0]), remedy)
    if masked.all():
        raise InputError("there are no events to fit")
    message = f"Masked rows were left out: {masked.sum()} of {len(events)}."
    return np.sort(events[~masked]), [FitWarning("masked-rows", message)] * bool(masked.any())


def _settle_window(events: Floats, window: Any, *, margin: bool) -> tuple[float, float]:
    """With `margin`, a missing end lies half the last gap outside: half a tick, for a clock."""
    first, last = float(events[0]), float(events[-1])
    if margin and first < last:
        below = first - float(events[events > first][0] - first) / 2
        last += float(last - events[events < last][-1]) / 2
        first = max(below, 0.0) if first > 0 else below
    try:
        low, high = (None, None) if window is None else window
        low, high = first if low is None else float(low), last if high is None else float(high)
    except (TypeError, ValueError):
        raise InputError(f"the window must be (low, high), not {window!r:.40}") from None
    if window is None and low == high:
        raise InputError(f"every event is at {low:g}, so they span no window: give one")
    if not low < high:
        raise InputError(f"the window is {low:g} to {high:g}: low must be below high")
    return low, high


def _check_window(events: Floats, window: tuple[float, float]) -> Iterator[FitWarning]:
    below, above = np.count_nonzero(events < window[0]), np.count_nonzero(events > window[1])
    if below or above:
        yield FitWarning(
            "outside-window",
            f"Events outside the window were left out: {below + above} of {len(events)} "
            f"({below} below it and {above} above).",
        )
    for edge in window:
        if (count := np.count_nonzero(events == edge)) >= _PILED:
            yield FitWarning(
                "events-on-edge",
                f"{count} events lie exactly on the window's edge, {edge:g}, which biases the fit. "
                "If the values are rounded, put the edge halfway between two of them. If these "
                "are overflows, leave them outside.",
            )


def _pose_density(
    events: Floats, window: tuple[float, float], model: Any, settings: Settings
) -> tuple[DensityEvents, Floats]:
    shape, parameters, known = as_model(model)._density(events, settings)
    if math.isinf(window[0]) and math.isinf(window[1]) and events[0] == events[-1]:
        raise InputError(f"every event is at {events[0]:g}: give a finite window")
    problem = DensityEvents(parameters, events, window, Density.over(shape, events, window))
    return problem, require_start(parameters, known)
