"""Noises, and the statistics that score a curve under them."""

from peelfit._data import Data
from peelfit._errors import InputError
from peelfit._statistics.base import Noise
from peelfit._statistics.censored import censor
from peelfit._statistics.correlated import Correlated
from peelfit._statistics.counts import Neyman, Pearson, Poisson
from peelfit._statistics.covariance import KnownCovariance
from peelfit._statistics.gaussian import Weighted
from peelfit._statistics.growing import Combined, Proportional
from peelfit._statistics.log_normal import LogNormal
from peelfit._statistics.rician import Rician
from peelfit._statistics.scaled_counts import ScaledCounts

# A noise that is listed here is an option of every front end, and is tested with every model.
NOISES: dict[str, type[Noise]] = {
    kind.name: kind
    for kind in (Weighted, Proportional, Combined, ScaledCounts, LogNormal, Correlated, Rician)
}
STATISTICS: dict[str, type[Noise]] = {
    kind.statistic: kind for kind in (Weighted, Neyman, Pearson, Poisson)
}


def choose_noise(data: Data, statistic: str = "least-squares", noise: str = "constant") -> Noise:
    """The noise that these options name, once they are known to suit each other and the data."""
    by_statistic = _look_up("statistic", statistic, STATISTICS)
    by_noise = _look_up("noise", noise, NOISES)
    errors_given = data.sigma is not None or data.cov is not None
    if by_statistic is not Weighted:
        if by_noise is not Weighted:
            raise InputError(
                f"the {statistic} statistic takes its variances from the counts, so it cannot go "
                f"with {noise} noise: leave out one of the two"
            )
        if errors_given or data.weights is not None:
            raise InputError(
                f"the {statistic} statistic takes its variances from the counts: "
                "leave out sigma, cov and weights, or use least-squares"
            )
        return censor(by_statistic.of(data))
    if by_noise is not Weighted and errors_given:
        raise InputError(
            f"{noise} noise is estimated from the data, so it cannot go with known errors: "
            "leave out sigma and cov, or give 1/sigma^2 as weights"
        )
    if errors_given and data.weights is not None:
        raise InputError("give weights, whose scale is estimated, or sigma or cov, but not both")
    return censor(by_noise.of(data) if data.cov is None else KnownCovariance(data))


def _look_up(option: str, name: str, table: dict[str, type[Noise]]) -> type[Noise]:
    if not isinstance(name, str) or name not in table:
        raise InputError(f"unknown {option} {name!r:.40}: choose from {', '.join(table)}")
    return table[name]
