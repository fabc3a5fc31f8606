"""The net rates beside their fit, as the plot and the lab record show them."""

from typing import NamedTuple

import numpy as np

from peelfit._data import Floats
from peelfit.counting._counts import count_variance
from peelfit.counting._results import Findings


class Rates(NamedTuple):
    net: Floats  # less the background and the blank
    u: Floats  # from the gross count and its background
    parts: dict[str, Floats]  # of the fit, by component
    fitted: Floats
    residuals: Floats  # in units of the uncertainty that the fit gave each row


def net_rates(findings: Findings) -> Rates:
    project, system = findings._project, findings._system
    counts = project.counts
    net = counts.rates(counts.gross, counts.background) - findings._design.terms.blank
    parts = {
        each.name: findings.values.get(each.name, 1) * each.rate.evaluate(project.inputs.values)
        for each in project.components
        if each.mode != "omit"
    }
    fitted = np.sum(list(parts.values()), axis=0)
    background = system.background_rate_variance[counts.background_of_row]
    u = np.sqrt(count_variance(counts.gross) / counts.time**2 + background)
    return Rates(
        net, u, parts, fitted, (net - fitted) / np.sqrt(system.gross_rate_variance + background)
    )
