"""Events that were recorded one by one, inside a window."""

from abc import abstractmethod
from dataclasses import dataclass, field

from peelfit._data import Floats
from peelfit._models.base import Curve
from peelfit._models.quantity import Quantities, quantities_of
from peelfit._problems.events.observations import Observations
from peelfit._problems.likelihood import LikelihoodProblem


@dataclass(frozen=True, eq=False)
class EventProblem(LikelihoodProblem):
    events: Floats  # sorted; those that were seen to happen
    window: tuple[float, float]
    curve: Curve  # in events per unit of x
    observed: Observations | None = field(default=None, kw_only=True)  # where times are not exact

    @property
    def points(self) -> int:
        return len(self.events if self.observed is None else self.observed.times)

    def quantities(self) -> Quantities:
        return quantities_of(self.curve, self.events)

    @abstractmethod
    def expected_counts(self, edges: Floats, values: Floats) -> Floats:
        """The number of events that the model puts between each pair of neighbouring edges."""
