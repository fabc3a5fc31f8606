"""One reason to fit only a part of a curve."""

from collections.abc import Sequence
from typing import NamedTuple

from peelfit._analysis.subject import Subject
from peelfit._decision import Decision
from peelfit._errors import FitWarning

FEWEST_FITTED = 6  # points
_MOST_NAMED = 4  # other parts


class Cut(NamedTuple):
    """The points from `first` up to `stop` are kept, in the order of x."""

    code: str
    message: str
    first: int
    stop: int
    warning: FitWarning | None = None
    baseline: Decision | None = None

    def moved(self, points: int) -> "Cut":
        return self._replace(first=self.first + points, stop=self.stop + points)

    def naming(self, subject: Subject, others: Sequence[tuple[float, float]]) -> "Cut":
        """With the spans of x that could be fitted in its place."""
        if not others:
            return self
        spans = [f"{subject.at(low)} to {subject.at(high)}" for low, high in others[:_MOST_NAMED]]
        more = f", and {len(others) - len(spans)} more" * (len(others) > len(spans))
        listed = f"The other{'s run' if others[1:] else ' runs'} from {'; '.join(spans)}{more}"
        return self._replace(message=f"{self.message} {listed}: give a range to fit one.")
