"""A point that is far from where the others put the curve."""

import math

import numpy as np

from peelfit._data import Floats
from peelfit._errors import FitWarning
from peelfit._fitting.review.residuals import Residuals
from peelfit._wording import counted

_ALARM = 0.003  # the chance that a sound curve has such a point
_MOST = 3  # outliers that are sought at once, since one hides another
_LONE = 0.9  # of the misfit: a plateau, a wave or growing noise spreads its own over several points
_EARLY = 3  # first points, at which a short plateau or rise may show in a single one
_NEIGHBOUR = 0.4  # a miss that the next point shares to this extent is the model's


def check_outliers(fit: Residuals) -> FitWarning | None:
    """By deleted residuals, r^2 / (1 - leverage), with Bonferroni's allowance for the search."""
    if fit.uses("robust"):
        return None
    indices = sorted(fit.data.row(index) for index in _find(fit))
    if not indices:
        return None
    in_file = fit.record._file_rows
    rows = [str(each + 1) for each in (indices if in_file is None else sorted(in_file[indices]))]
    places, flag = ", ".join(rows), f"--exclude {','.join(rows)}"
    remedy = f"exclude={indices} ({flag})" if in_file is None else flag
    return FitWarning(
        "outlier",
        f"{counted(len(rows), 'point')} (row{'s' * (len(rows) > 1)} {places}) "
        f"{'lie' if rows[1:] else 'lies'} far from where the others put the curve, which drags "
        "the fit. If that is a fault of the measurement, fit with robust=True (--robust), or "
        f"leave it out with {remedy}.",
    )


def has_lone_spike(fit: Residuals) -> bool:
    """Whether one point holds nearly all the misfit. It would pass for the peak of a rise."""
    if not fit.simple:
        return False
    worst, spare = most_influential(fit.pulls, fit.basis)
    is_early = worst in fit.data.order[:_EARLY]
    return not is_early and bool(fit.pulls[worst] ** 2 > _LONE * spare * fit.total)


def most_influential(pulls: Floats, basis: Floats) -> tuple[int, float]:
    """The point whose removal lowers the misfit most, and 1 less its leverage."""
    spare = np.maximum(1 - (basis * basis).sum(axis=1), 1e-3)
    worst = int((pulls * pulls / spare).argmax())
    return worst, float(spare[worst])


def _find(fit: Residuals) -> list[int]:
    basis, total = fit.basis.copy(), fit.total
    pulls = fit.pulls.copy()
    removed: list[int] = []
    outliers: list[int] = []
    for count in range(1, min(_MOST, fit.points // 8 + 1, fit.dof - 1) + 1):
        worst, spare = most_influential(pulls, basis)
        miss, lever = pulls[worst] / spare, basis[worst].copy()
        # The linear fit without that point (Sherman and Morrison).
        pulls += basis @ lever * miss
        basis += np.outer(basis @ lever, lever) / (math.sqrt(spare) + spare)
        pulls[worst], basis[worst] = 0.0, 0.0
        rest = float(pulls @ pulls)
        gain = max(fit.gain(rest, fit.dof - count, total), 0.0)
        removed, total = [*removed, worst], rest
        # Each further point is the worst of a fit that has been trimmed, so it must show more.
        if math.erfc(math.sqrt(gain / 2)) * fit.points < _ALARM / count**2:
            if fit.simple and _shared(fit, pulls / miss, worst):
                break
            outliers = removed
    return outliers


def _shared(fit: Residuals, relative: Floats, index: int) -> bool:
    order = fit.data.order
    place = int(np.flatnonzero(order == index)[0])
    beside = [order[at] for at in (place - 1, place + 1) if 0 <= at < len(order)]
    return bool(relative[beside].min() > _NEIGHBOUR)
