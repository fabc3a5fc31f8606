"""The net rates beside their fit, as the plot and the lab record show them."""

from typing import NamedTuple

import numpy as np

from peelfit._data import Floats
from peelfit.counting._counts import count_variance
from peelfit.counting._results import Findings


class Rates(NamedTuple):
    """A shared background moves all its rows together, so they may lie to one side of the fit.

    `shifted` adds what the fit puts down to such shared errors. The residuals are from that.
    """

    net: Floats  # less the background and the blank
    u: Floats  # from the gross count and its background
    parts: dict[str, Floats]  # of the fit, by component
    fitted: Floats
    shifted: Floats
    residuals: Floats  # in units of each row's own uncertainty


def net_rates(findings: Findings) -> Rates:
    project, system = findings._project, findings._system
    counts = project.counts
    net = counts.rates(counts.gross, counts.background) - findings._design.terms.blank
    background = system.background_rate_variance[counts.background_of_row]
    parts = {
        each.name: findings.values.get(each.name, 1) * each.rate.evaluate(project.inputs.values)
        for each in project.components
        if each.mode != "omit"
    }
    residuals = system.solve().weighted_residuals / system.weights
    return Rates(
        net,
        np.sqrt(count_variance(counts.gross) / counts.time**2 + background),
        parts,
        np.sum(list(parts.values()), axis=0),
        net - residuals,
        residuals * np.sqrt(system.weights),
    )
