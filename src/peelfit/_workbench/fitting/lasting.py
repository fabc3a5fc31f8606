"""Decisions that outlast a change to another control.

`analyze` decides nothing about an option that is stated. But on the page, a click on one point or
a number at one end of the range says nothing about the clipped peak, the other end or the baseline.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from peelfit._analysis.curve import preceded, read_curve
from peelfit._analysis.cut import FEWEST_FITTED
from peelfit._analysis.subject import Subject
from peelfit._analysis.window import Window, find_window
from peelfit._decision import Decision
from peelfit._errors import FitWarning, InputError
from peelfit._result import Result
from peelfit._workbench.inputs.fields import Fields

_OPEN = (None, None)


class Lasting(NamedTuple):
    subject: Subject  # with the decisions stated
    decisions: tuple[Decision, ...] = ()
    warnings: tuple[FitWarning, ...] = ()

    def deciding(self, decision: Decision) -> "Lasting":
        subject = self.subject.having(decision.options)
        return self._replace(subject=subject, decisions=(*self.decisions, decision))

    def told_in(self, result: Result) -> Result:
        if not self.decisions:
            return result
        cautions = (*result._cautions, *self.warnings)
        return replace(preceded(result, self.decisions), _cautions=cautions)


def control_of(decision: Decision) -> str | None:
    """The field that overrules it, for a decision that no option of `fit` can simply undo."""
    option = {"clipped": "exclude", "baseline": "constraints"}.get(decision.code)
    return decision.code if option in decision.options else None


def with_lasting_decisions(subject: Subject, fields: Fields) -> Lasting:
    has_background = subject.is_exponential and subject.model.background is True
    is_adjusted = subject.states("range", "exclude") or has_background
    is_spread = fields.get("model") == "distribution"  # which decides nothing itself
    if not (is_adjusted or is_spread or {"clipped", "baseline"} & fields.keys()):
        return Lasting(subject)
    options = {key: v for key, v in subject.options.items() if key not in ("range", "exclude")}
    untouched = replace(subject, options=options)
    untouched = untouched.having({"background": None} if has_background else {})
    try:
        window, lasting = find_window(untouched), Lasting(subject)
        if "range" not in fields:  # that field says "all of x"
            lasting = _other_end(lasting, untouched, window)
    except InputError:  # the fit will say what is wrong, if it still is
        return Lasting(subject)
    for decision in window.decisions:
        if control_of(decision) == "clipped" and "clipped" in fields:
            whole = {} if window.limits else {"range": _OPEN}
            kept = lasting.subject.having({"exclude": (), **whole, **lasting.subject.options})
            lasting = lasting._replace(subject=kept)
        elif control_of(decision) == "clipped":
            if is_spread or subject.states("range"):
                lasting = _clipped_peak(lasting, untouched, decision)
        elif decision.code == "baseline":
            lasting = _baseline(lasting, untouched, decision, is_free="baseline" in fields)
    return lasting


def _other_end(lasting: Lasting, untouched: Subject, window: Window) -> Lasting:
    low, high = lasting.subject.options.get("range", _OPEN)
    if (low is None) == (high is None):
        return lasting
    if low is None and (window.tail or window.follows_a_pulse):  # only a fit shows where it begins
        window = read_curve(untouched, window).window
    if window.limits is None:
        return lasting
    x = untouched.data.axis
    end = window.limits[0 if low is None else 1]
    limits = (end, high) if low is None else (low, end)
    is_cut = np.any(x < end if low is None else x > end)
    if not is_cut or np.count_nonzero((limits[0] <= x) & (x <= limits[1])) < FEWEST_FITTED:
        return lasting
    message = f"It still {'begins' if low is None else 'ends'} at {untouched.at(end)}, as decided."
    lasting = lasting._replace(warnings=tuple(window.warnings) if low is None else ())
    return lasting.deciding(Decision("window", message, {"range": limits}))


def _clipped_peak(lasting: Lasting, untouched: Subject, decision: Decision) -> Lasting:
    options, data = lasting.subject.options, untouched.data
    low, high = options.get("range", _OPEN)
    x = data.axis[np.isin(data.rows, decision.options["exclude"])]
    if (low is not None and low > x.max()) or (high is not None and high < x.min()):
        return lasting
    rows = tuple(sorted({*options.get("exclude", ()), *decision.options["exclude"]}))
    return lasting.deciding(replace(decision, options={"exclude": rows}))


def _baseline(
    lasting: Lasting, untouched: Subject, decision: Decision, *, is_free: bool
) -> Lasting:
    subject, data = lasting.subject, untouched.data
    if is_free:
        return lasting._replace(subject=subject.having({"background": True}))
    if not subject.states("range"):
        is_missed = subject.model.background and control_of(decision)
        return lasting.deciding(decision) if is_missed else lasting
    # A range that takes in the baseline would count it twice.
    low, heights = subject.options["range"][0], np.abs(data.y - data.y[data.axis.argmin()])
    pulse = data.axis[heights >= heights.max() / 2].min()
    return lasting.deciding(decision) if low is not None and low >= pulse else lasting
