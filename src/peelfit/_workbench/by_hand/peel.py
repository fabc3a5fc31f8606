"""The peeling view: the steps that the page can name, and the picture of where they lead."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from peelfit._errors import InputError
from peelfit._exponentials.peeling.steps import Peeling
from peelfit._report.labels import Labels
from peelfit._report.rounding import format_number
from peelfit._wording import counted
from peelfit._workbench.by_hand.peel_figures import (
    ORDINALS,
    component_names,
    outcome_figure,
    remaining_figure,
    ruler_marks,
)
from peelfit._workbench.by_hand.subject import Subject
from peelfit._workbench.inputs.fields import typed_number
from peelfit._workbench.inputs.work import Json, SetWork

_FAR = 0.05  # of the points, for a long move of the cut-off
_FOR_MORE = "For another term, undo, and put the cut-off further right."


def _far(peeling: Peeling) -> int:
    return max(2, round(_FAR * len(peeling._shown().x)))


def _through(peeling: Peeling, points: Any) -> Peeling:
    """The page gives the heights as it draws them: as powers of ten, and without their sign."""
    try:
        first, second = ((x, math.copysign(10.0**y, peeling.line.amplitude)) for x, y in points)
    except (TypeError, ValueError, OverflowError):
        raise InputError("a line needs two points on the plot") from None
    return peeling.through(first, second)


def _toggle_background(peeling: Peeling) -> Peeling:
    return peeling.take_background() if peeling.background is None else _restart(peeling)


def _restart(peeling: Peeling, background: float | None = None) -> Peeling:
    return peeling._with(peeling._begun((), background))


_STEPS: dict[str, Callable[[Peeling, Any], Peeling]] = {
    "tilt-up": lambda p, _: p.tilt(1),
    "tilt-down": lambda p, _: p.tilt(-1),
    "double-tilt": lambda p, _: p.scale_steps(tilt=2),
    "halve-tilt": lambda p, _: p.scale_steps(tilt=0.5),
    "raise": lambda p, _: p.lift(1),
    "lower": lambda p, _: p.lift(-1),
    "double-lift": lambda p, _: p.scale_steps(lift=2),
    "halve-lift": lambda p, _: p.scale_steps(lift=0.5),
    "left": lambda p, _: p.move_cutoff(-1),
    "right": lambda p, _: p.move_cutoff(1),
    "far-left": lambda p, _: p.move_cutoff(-_far(p)),
    "far-right": lambda p, _: p.move_cutoff(_far(p)),
    "fit-tail": lambda p, _: p.fit_tail(),
    "flip": lambda p, _: p.place(amplitude=-p.line.amplitude),
    "subtract": lambda p, _: p.subtract(),
    "amplitude": lambda p, text: p.place(amplitude=typed_number(text, "the amplitude")),
    "rate": lambda p, text: p.place(rate=typed_number(text, "the rate")),
    "cutoff": lambda p, x: p.place(cutoff=x),
    "through": _through,
}
_RESTARTS: dict[str, Callable[[Peeling, Any], Peeling]] = {
    "restart": lambda p, _: _restart(p, p.background),
    "background": lambda p, _: _toggle_background(p),
    "background-level": lambda p, text: p.take_background(typed_number(text, "the background")),
}


def peel_view(subject: Subject, work: SetWork, message: Json) -> tuple[SetWork, Json]:
    work = _take_step(subject, work, message.get("action"), message.get("value"))
    peeling = subject.peeling(work)
    state, labels = peeling._state, subject.labels
    drawn = repr((state.terms, state.background))
    finished = peeling._finished
    draw = outcome_figure if finished else remaining_figure
    fields = {"amplitude": peeling.line.amplitude, "rate": state.line.rate}
    return work, {
        "drawn": drawn,
        "figure": None if drawn == message.get("drawn") else draw(peeling, labels),
        "marks": None if finished else ruler_marks(peeling),
        "fields": {
            **{name: "" if finished else format_number(value, 5) for name, value in fields.items()},
            "background-level": "" if state.background is None else format_number(state.background),
        },
        "texts": _texts(peeling, labels, finished),
        "spoken": "No points are left to peel" if finished else _spoken(peeling),
        "terms": _term_table(peeling),
        "for_more": _FOR_MORE if finished else "",
        "finished": finished,
        "can_undo": work.position > 0,
        "can_redo": work.position < len(work.history) - 1,
    }


def _take_step(subject: Subject, work: SetWork, action: Any, value: Any) -> SetWork:
    before = subject.peeling(work)
    if not work.history:
        work = work.after(before._state)
    if action in ("undo", "redo"):
        work = work.stepped(-1 if action == "undo" else 1)
    elif action in list(_RESTARTS):
        work = work.after(_RESTARTS[action](before, value)._state)
    elif action in list(_STEPS):
        if before._finished:
            raise InputError(f"No points are left to peel. {_FOR_MORE}")
        work = work.after(_STEPS[action](before, value)._state)
    elif action is not None:
        raise InputError(f"there is no step {action!r:.40}")
    after = subject.peeling(work)
    if (after.terms, after.background) == (before.terms, before.background):
        return work
    # The four peeled columns are now other numbers, which nobody has asked to refine.
    kept = ("typed", "no-guesses")
    return replace(work, refined={c: m for c, m in work.refined.items() if c in kept})


def _texts(peeling: Peeling, labels: Labels, finished: bool) -> dict[str, str]:
    """By the id of the element that shows each."""
    state, number = peeling._state, len(peeling.terms) + 1
    tail = counted(int(np.count_nonzero(peeling._shown().x >= state.line.cutoff)), "point")
    cutoff = format_number(state.line.cutoff, 12 if peeling.origin else 5)
    factor = format_number(math.exp(min(state.lift_step, 700)), 4 if state.lift_step > 5e-3 else 8)
    title = f"{ORDINALS[number - 1]} term: lay the line along the tail"
    hint = "Drag the line or its handles."
    if finished:
        title, hint = f"Peeled into {counted(number - 1, 'term')}", ""
    elif number > 1:
        hint = "A bend upwards on the left is a faster term."
    elif state.background is None:
        hint += " If the tail is level, take off a background."
    if peeling.origin:
        hint = f"Amplitudes are at x = {peeling.origin:.15g}. {hint}"
    of_line = {
        "half-life": f"{format_number(state.line.half_life, 4)} {labels.x_unit}",
        "tilt-step": f"step {format_number(state.tilt_step, 2)}",
        "lift-step": f"step ×{factor}",  # noqa: RUF001
        "cutoff": f"at {cutoff} · {tail} in the tail",
    }
    return {
        "peel-title": title,
        "peel-hint": hint,
        "rate-unit": f"({labels.rate_unit})" if labels.rate_unit else "",
        **(dict.fromkeys(of_line, "") if finished else of_line),
    }


def _spoken(peeling: Peeling) -> str:
    amplitude, rate, cutoff = (format_number(number, 4) for number in peeling.line)
    return (
        f"{ORDINALS[len(peeling.terms)]} term: amplitude {amplitude}, rate {rate}, cut-off {cutoff}"
    )


def _term_table(peeling: Peeling) -> Json:
    as_peeled = map(peeling._stated, peeling._state.terms)
    names = component_names(peeling) if peeling._finished else ORDINALS
    rows = [
        [ordinal, *(format_number(each, 4) for each in (term.amplitude, term.rate, term.half_life))]
        for ordinal, term in zip(names, as_peeled, strict=False)
    ]
    if peeling.background is not None:
        rows.insert(0, ["Background", format_number(peeling.background, 4), "", ""])
    return {"header": ["Peeled", "Amplitude", "Rate", "Half-life"], "rows": rows}
