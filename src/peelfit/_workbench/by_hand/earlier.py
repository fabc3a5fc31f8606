"""Whether work of the first release was done on the points that its file now gives.

That release misread some files, and saved nothing about the points. But a peeling's first state is
the program's own placing of a line, which depends on all of them.
"""

import numpy as np

from peelfit._errors import InputError
from peelfit._exponentials.peeling.state import PeelingState
from peelfit._workbench.by_hand.subject import load_subject
from peelfit._workbench.inputs.uploads import Inputs
from peelfit._workbench.inputs.work import UNDO_STEPS, Json, Work
from peelfit._workbench.page.wording import for_page

_ROUNDING = 1e-6  # relative: another computer may place the same line a little differently
_STATISTICS = ("", "poisson")  # that release kept a peeling when the statistic was changed
_SAVED = "This work was saved by an earlier peelfit, which"


def rereading(inputs: Inputs, work: Work) -> Json | None:
    """What to tell the user, unless the points are known to be the same."""
    firsts = {
        int(index): each.history[0]
        for index, each in work.sets.items()
        if index.isdecimal() and 0 < len(each.history) <= UNDO_STEPS  # or the first is forgotten
    }
    is_same = all(_begins(inputs, index, state) for index, state in firsts.items())
    if firsts and is_same:
        return None
    try:
        now = f"It now gives {load_subject(inputs, work.set).summary}."
    except InputError as error:
        now = f"It now needs your help: {for_page(str(error))}"
    if is_same:
        title = "Check the points"
        cause = f"{_SAVED} misread some files. The work does not show whether {work.name} is one."
        advice = "See in the Data view that these are the points that you worked on."
    else:
        title = "The points have changed"
        cause = f"{_SAVED} read other points from {work.name}."
        advice = (
            "Your peeling and typed values were made for the old points, as was any result that "
            "you noted. Check the columns and the range in the Data view, and then "
            "peel or fit again."
        )
    return {"title": title, "paragraphs": [f"{cause} {now}", advice]}


def _begins(inputs: Inputs, index: int, saved: PeelingState) -> bool:
    for statistic in _STATISTICS:
        try:
            state = load_subject(inputs.changed({"statistic": statistic}), index).fresh._state
        except InputError:
            continue
        numbers = [(*each.line, each.tilt_step) for each in (state, saved)]
        if np.allclose(numbers[0], numbers[1], rtol=_ROUNDING, atol=0):
            return True
    return False
