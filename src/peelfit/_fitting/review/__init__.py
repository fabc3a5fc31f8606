"""The warnings that take more than a look at the result. One file holds each kind of check."""

import numpy as np

from peelfit._errors import FitWarning
from peelfit._fitting.review.limits import state_limits
from peelfit._record import FitRecord


def review(record: FitRecord, found: list[FitWarning]) -> list[FitWarning]:
    """All the warnings of a curve fit, given those `found` so far."""
    if not record.converged or not record.dof:
        return found
    with np.errstate(all="ignore"):
        return state_limits(record, found)
