"""Log-normal noise: ln y scatters about ln m with one standard deviation s.

The fit is least squares on the logarithms, and the curve is the median of y.
"""

import numpy as np

from peelfit._data import Data, Flags, Floats
from peelfit._statistics.base import Noise, Own
from peelfit._statistics.gaussian import Weighted, normal_misfit, resample, root_mean_square


class LogNormal(Noise):
    name = "log-normal"
    label = "Log-normal: ln y has constant noise"
    objective_name = "residual sum of ln y"
    domain = "log-normal noise needs a curve that is positive"

    def __init__(self, data: Data) -> None:
        super().__init__(data)
        remedy = "log-normal noise needs positive values. Leave the row out, or use another noise"
        data.require(data.y > 0, "y", data.y, remedy)

    @property
    def description(self) -> str:
        return "least-squares on ln y (log-normal noise)"

    def whiten(self, expected: Floats, columns: Floats) -> Floats:
        return (columns.T / expected).T

    def residuals(self, expected: Floats) -> Floats:
        return np.log(self.y / expected)

    def minus_two_log_likelihood(self, expected: Floats) -> float:
        own = self.own(expected)
        return normal_misfit(self.pulls(expected, own), own["s"] * self.y)

    def admits(self, expected: Floats) -> Flags:
        return expected > 0

    def own(self, expected: Floats) -> Own:
        return {"s": root_mean_square(self.residuals(expected))}

    def deviations(self, expected: Floats, own: Own) -> Floats:
        return own["s"] * expected

    def pulls(self, expected: Floats, own: Own) -> Floats:
        return self.residuals(expected) / own["s"]

    def error_bars(self, expected: Floats, own: Own) -> Floats:
        return np.abs(np.outer(np.expm1([-own["s"], own["s"]]), self.y))

    def stand_in(self, expected: Floats) -> Noise:
        """ln(y/m) is (y - m) / sqrt(y m), to second order."""
        return Weighted.standing_in(self, self.y, np.sqrt(self.y) * np.sqrt(expected))

    def simulate(self, expected: Floats, dof: int, random: np.random.Generator) -> Floats:
        return expected * np.exp(resample(self.residuals(expected), dof, random))
