"""Statistics: each scores a curve against the data."""

import numpy as np

from peelfit._data import Data
from peelfit._errors import InputError
from peelfit._statistics.base import Statistic
from peelfit._statistics.counts import Pearson, Poisson
from peelfit._statistics.gaussian import Correlated, Weighted, covariance_root

STATISTICS = ("least-squares", "neyman", "pearson", "poisson")


def choose_statistic(name: str, data: Data) -> Statistic:
    """The named statistic, once the data are known to suit it."""
    if name not in STATISTICS:
        raise InputError(f"unknown statistic {name!r}: choose from {', '.join(STATISTICS)}")
    if name == "least-squares":
        if data.cov is not None:
            return Correlated(name, "chi-square", True, data.y, covariance_root(data.cov))
        if data.sigma is None:
            return Weighted(name, "residual sum", False, data.y, None)
        return Weighted(name, "chi-square", True, data.y, data.sigma)
    if data.sigma is not None or data.cov is not None:
        raise InputError(
            f"the {name} statistic takes its variances from the counts: "
            "leave out sigma and cov, or use least-squares"
        )
    data.require(data.y >= 0, "y", data.y, "counts cannot be negative")
    if name == "neyman":
        return Weighted(name, "chi-square", True, data.y, np.sqrt(np.where(data.y > 0, data.y, 1)))
    if name == "pearson":
        return Pearson(name, "chi-square", True, data.y)
    return Poisson(name, "deviance", True, data.y)
