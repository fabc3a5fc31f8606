"""The decisions about a list of event times: the window and the form."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from peelfit._analysis.form import form_of, name_form, runner_up
from peelfit._data import Floats
from peelfit._decision import Decision
from peelfit._fitting.events.fitting import fit_events
from peelfit._models.exponentials import Exponentials
from peelfit._problems.events import EventProblem
from peelfit._report.rounding import format_number
from peelfit._result import Result
from peelfit._wording import counted

# A rise this many times faster than the quickest decay is a detector's recovery, and no step of
# the process. After five of its lifetimes, under 1% of it is left.
_RECOVERY, _RECOVERED = 20.0, 5.0


def analyze_times(
    times: Floats, model: Exponentials | str, options: Mapping[str, Any], unit: str
) -> Result:
    """`options` are those of `fit_events`, and each decision sets some more."""
    options, decisions = dict(options), []
    chosen = fit_events(times, model, **options)
    if options.get("window") is None:
        decisions.append(_choose_window(times, chosen, unit))
        if decisions[0].options:
            options |= decisions[0].options
            chosen = fit_events(times, model, **options)
    result = chosen
    if isinstance(model, Exponentials):
        # As for a curve, the last fit has its form stated, so that it can be repeated exactly.
        form: dict[str, Any] = dict(zip(("n", "background"), form_of(chosen), strict=True))
        result = fit_events(times, replace(model, **form), **options)
        if other := runner_up(chosen):
            message = (
                f"The times have {name_form(*form_of(chosen))}. The next best, "
                f"{name_form(other.n, other.background)}, scores {other.score:.1f} worse."
            )
            decisions.append(Decision("components", message, form))
    found = {each.code: each for each in (*chosen.warnings, *result.warnings)}
    if any(each.code == "window" and each.options for each in decisions):
        found.pop("outside-window", None)  # the decision has said so
    return replace(
        result,
        decisions=tuple(decisions),
        candidates=chosen.candidates,
        _cautions=tuple(found.values()),
        _goodness=result._examined._replace(warnings=()),
        _review=None,
    )


def _choose_window(times: Floats, whole: Result, unit: str) -> Decision:
    assert isinstance(whole._problem, EventProblem)
    low, high = whole._problem.window

    def span(start: float) -> str:
        return f"{format_number(start)} to {format_number(high)} {unit}".rstrip()

    rise, *decays = whole.components or (None,)
    if rise and decays and rise.amplitude < 0 < _RECOVERY * decays[0].rate < rise.rate:
        distinct = np.unique(times)
        after = int(distinct.searchsorted(low + _RECOVERED * rise.lifetime))
        if 0 < after < len(distinct):
            start = float(distinct[after - 1 : after + 1].mean())  # cuts no tick of a clock
            lost = counted(int((times < start).sum()), "event")
            message = (
                f"The window is {span(start)}. It leaves out {lost} at the start, where there "
                "are too few, as when a detector has yet to recover."
            )
            return Decision("window", message, {"window": (start, high)})
    message = f"The window is taken from the data, as {span(low)}. If you know it, give --range."
    return Decision("window", message)
