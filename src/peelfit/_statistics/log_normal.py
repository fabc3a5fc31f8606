"""Log-normal noise: ln y scatters about ln m with one standard deviation s.

The fit is least squares on the logarithms, and the curve is the median of y.
"""

import numpy as np

from peelfit._data import Data, Flags, Floats
from peelfit._statistics.base import Noise, Own
from peelfit._statistics.gaussian import Weighted, resample, root_mean_square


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
        return "least squares on ln y (log-normal noise)"

    def whiten(self, expected: Floats, columns: Floats) -> Floats:
        return (columns.T / (expected * self.relative_sigma)).T

    def residuals(self, expected: Floats) -> Floats:
        return np.log(self.y / expected) / self.relative_sigma

    def log_densities(self, expected: Floats, own: Own) -> Floats:
        return super().log_densities(expected, own) - np.log(self.y / expected)

    def admits(self, expected: Floats) -> Flags:
        return expected > 0

    def own(self, expected: Floats) -> Own:
        return {"s": root_mean_square(self.residuals(expected))}

    def deviations(self, expected: Floats, own: Own) -> Floats:
        return own["s"] * expected * self.relative_sigma

    def pulls(self, expected: Floats, own: Own) -> Floats:
        return self.residuals(expected) / own["s"]

    def error_bars(self, expected: Floats, own: Own) -> Floats:
        spread = np.array([[-own["s"]], [own["s"]]]) * self.relative_sigma
        return np.abs(np.expm1(spread)) * self.y

    def stand_in(self, expected: Floats) -> Noise:
        """ln(y/m) is (y - m) / sqrt(y m), to second order."""
        sigma = np.sqrt(self.y) * np.sqrt(expected) * self.relative_sigma
        return Weighted.standing_in(self, self.y, sigma)

    def simulate(self, expected: Floats, dof: int, random: np.random.Generator) -> Floats:
        drawn = resample(self.residuals(expected), dof, random)
        return expected * np.exp(drawn * self.relative_sigma)

    def draw(self, expected: Floats, own: Own, random: np.random.Generator) -> Floats:
        return expected * random.lognormal(0, own["s"] * self.relative_sigma, len(expected))
