"""Statistics whose variances do not depend on the model."""

from dataclasses import dataclass

from peelfit._data import Floats
from peelfit._statistics.base import Statistic


@dataclass(frozen=True, eq=False)
class Weighted(Statistic):
    """Independent points. `sigma` is None where they share one unknown variance."""

    sigma: Floats | None

    def whiten(self, expected: Floats, columns: Floats) -> Floats:
        return columns if self.sigma is None else (columns.T / self.sigma).T
