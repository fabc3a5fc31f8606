"""What a fit asks of a statistic."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field

from peelfit._data import Floats


@dataclass(frozen=True, eq=False)
class Statistic(ABC):
    """Scores the expected values of a model against the measured `y`."""

    name: str  # as the user spells it
    objective_name: str  # for reports
    absolute: bool  # False where the noise is estimated from the residuals
    y: Floats
    # That estimate, by which constraints are weighed. Known errors need none.
    scatter: float = field(default=1.0, kw_only=True)

    @abstractmethod
    def whiten(self, expected: Floats, columns: Floats) -> Floats:
        """A vector or a Jacobian, one row a point, in units of the points' standard deviations."""

    def steer(self, expected: Floats, jacobian: Floats) -> tuple[Floats, Floats]:
        """Residuals and a Jacobian for the solver, under weights that give the loss's slope."""
        return self.whiten(expected, self.y - expected), self.whiten(expected, jacobian)

    def residuals(self, expected: Floats) -> Floats:
        """Signed residuals whose squares add up to `loss`."""
        return self.whiten(expected, self.y - expected)

    def loss(self, expected: Floats) -> float:
        """What the solution minimises: -2 ln L up to a constant, or a plain residual sum."""
        residuals = self.residuals(expected)
        return float(residuals.dot(residuals))

    def objective(self, expected: Floats) -> float:
        """The figure to report."""
        return self.loss(expected)
