"""Reasons not to quote a distribution as it stands."""

from collections.abc import Iterator, Sequence

import numpy as np

from peelfit._data import Floats, Indices
from peelfit._distributions.grid import Grid, share_between
from peelfit._distributions.inversion import Inversion
from peelfit._distributions.mixtures import Mixtures
from peelfit._distributions.peaks import Peak
from peelfit._distributions.reduction import RESOLUTION
from peelfit._errors import FitWarning
from peelfit._uncertainty.pattern import Pattern

_MISFIT_ALARM = 1e-6  # strict, since the stated noise of measured data is seldom exact
# Shares of the signal. A misfit under the first is put down to the instrument, even if significant.
_SLIGHT, _GROSS = 0.005, 0.02
_MOST_OF_LOSS = 1 / 3  # the share of the residual sum from which on a misfit rivals the noise
_UNSEEN = 0.1  # of the total, outside the lifetimes that the sampling can see
_OUTLYING = 4.0  # times the size that nine pulls in ten stay under: 6.6 standard deviations
_MOST_OUTLIERS = 5  # more are a feature of the curve
_SMOOTH = 0.9  # a serial correlation of residuals that is a shape, and hardly a noise


def check_fit(found: Inversion, expected: Floats) -> list[FitWarning]:
    mixtures, pulls = found.mixtures, found.pulls(expected)
    if no_spread_fits(found):
        return [_misfit_warning(found)]
    if not has_signal(mixtures):
        message = (
            "The curve cannot be told from noise, so the distribution means nothing. "
            "Check the column and the kind of experiment, or measure for longer."
        )
        return [FitWarning("no-signal", message)]
    warnings = []
    if len(far := _outliers(found, pulls)):
        times = ", ".join(f"{t:g}" for t in found.noise.data.axis[found.noise.data.order[far]])
        message = (
            f"Some points lie far from any distribution's curve, at x = {times}. They may make "
            "a false peak or bias the total. If the instrument is at fault, as it often is in "
            "the first echoes, leave them out."
        )
        warnings.append(FitWarning("outlying-points", message))
    elif found.correlation and not found.experiment.kind.squared:  # a correlator's always are
        message = (
            f"Neighbouring residuals are correlated (r = {found.correlation:.2f}): the noise is "
            "filtered, or the model misses something. The intervals were widened for it, but "
            "only roughly. Look at the plot."
        )
        warnings.append(FitWarning("residual-structure", message))
    elif found.widening > 1 and not found.correlation:
        message = (
            f"The points scatter {found.widening**0.5:.2g} times as much as their errors allow. "
            "The intervals were widened to match. Check outliers and the errors."
        )
        warnings.append(FitWarning("poor-fit", message))
    elif misfit := _misfit(found):
        message = (
            f"The best distribution misses the curve by {misfit**0.5:.1%} of the signal, which is "
            "more than chance allows. Look at the residuals before you trust a small peak."
        )
        warnings.append(FitWarning("poor-fit", message))
    even = found.noise.absolute or found.experiment.kind.squared or mixtures.is_exact
    if not even and (excess := Pattern(np.delete(pulls, far)).noise_excess()) > 1:
        message = (
            f"The scatter is uneven: in one stretch its variance is {excess:.0f} times the mean. "
            "Noise there may pass for a peak. Look for outliers, give sigma, or choose a noise."
        )
        warnings.append(FitWarning("uneven-noise", message))
    return warnings


def has_signal(mixtures: Mixtures) -> bool:
    """Whether the best peaks gain more than one line must."""
    problem = mixtures.problem
    gain = problem.target @ problem.target + problem.rest - mixtures.best.loss
    return bool(gain > 2 * mixtures.penalty * mixtures.noise**2)


def no_spread_fits(found: Inversion) -> bool:
    """Whether the misfit is gross, or rivals the noise, or the residuals are a smooth shape."""
    loss, misfit = found.mixtures.best.loss, _misfit(found)
    if found.correlation > _SMOOTH and found.noise.independent and loss > _SLIGHT**2:
        return True
    return misfit > min(_GROSS**2, _MOST_OF_LOSS * loss)


def _misfit(found: Inversion) -> float:
    """What amplitudes of either sign would gain, as a share of the signal's square.

    It is 0 where that may be chance, or is too slight to matter.
    """
    from scipy.special import chdtrc, fdtrc

    mixtures, problem = found.mixtures, found.mixtures.problem
    # With few points, the weakest directions are left to estimate the noise.
    tested = min(len(problem.target), problem.dof // 2)
    left = problem.target - mixtures.on_grid @ mixtures.closest.amplitudes
    pulls = found.pulls(found.expected(found.best)) / problem.length
    far = pulls[_outliers(found, pulls)]
    misfit = float(left[:tested] @ left[:tested] - far @ far)
    if not misfit > _SLIGHT**2:
        return 0.0
    spare = problem.dof - tested
    variance = max((float(left[tested:] @ left[tested:]) + problem.rest) / spare, RESOLUTION**2)
    if found.noise.absolute:
        chance = chdtrc(tested, misfit / max(variance, (1 / problem.length) ** 2))
    else:
        chance = fdtrc(tested, spare, misfit / tested / variance)
    return misfit if chance < _MISFIT_ALARM else 0.0


def _outliers(found: Inversion, pulls: Floats) -> Indices:
    """The places of a few pulls that stand far out from all the others."""
    sizes = np.abs(pulls)
    far = np.flatnonzero(sizes > _OUTLYING * np.quantile(sizes, 0.9))
    isolated = len(far) <= _MOST_OUTLIERS and not (found.mixtures.is_exact or found.noise.counts)
    return far if isolated else far[:0]


def _misfit_warning(found: Inversion) -> FitWarning:
    experiment, y = found.experiment, found.noise.y[found.noise.data.order]
    quarter = max(len(y) // 4, 1)
    rises = y[-quarter:].mean() > y[:quarter].mean()
    if experiment.response is not None:
        remedy = "Check the response and the background, and leave out dead channels at the ends."
    elif rises and not experiment.kind.recovers:
        remedy = "The curve rises: if it is a recovery, say which kind; if upside down, turn it."
    elif experiment.kind.recovers:
        remedy = "A recovery must rise. If y holds magnitudes, choose the rician noise."
    else:
        remedy = (
            "Look at the plot. An offset needs a background, and a rise at the start needs a "
            "response or a later start. The grid may also be too narrow."
        )
    return FitWarning(
        "no-spread-fits",
        "No distribution of amplitudes that are not negative fits this curve, so quote nothing "
        f"from it. {remedy}",
    )


def _unseen_shares(grid: Grid, amplitudes: Floats) -> tuple[Floats, Floats]:
    """The parts of the total that are too fast, and too slow, to be seen."""
    with np.errstate(all="ignore"):
        shares = amplitudes / amplitudes.sum(axis=-1, keepdims=True)
    fast, slow = (0, grid.visible[0]), (grid.visible[1], None)
    return shares @ share_between(grid.shown, *fast), shares @ share_between(grid.shown, *slow)


def check_shape(grid: Grid, amplitudes: Floats, peaks: Sequence[Peak]) -> Iterator[FitWarning]:
    fast, slow = _unseen_shares(grid, amplitudes)
    sides = (
        (fast, f"below {grid.visible[0]:.3g}", "Sample earlier"),
        (slow, f"above {grid.visible[1]:.3g}", "Measure for longer, or fit a background"),
    )
    for share, where, remedy in sides:
        if share > _UNSEEN:
            yield FitWarning(
                "unseen-lifetimes",
                f"{share:.0%} of the distribution lies {where}, where the times show little of "
                f"it. The total and the means rest on an extrapolation. {remedy}.",
            )
    for number, peak in enumerate(peaks):
        if not peak.separate:
            yield FitWarning(
                "peaks-unresolved",
                f"Peaks {number} and {number + 1}, at {peaks[number - 1].lifetime:.3g} and "
                f"{peak.lifetime:.3g}, could be one: a distribution with no valley between them "
                "fits as well. Quote them together, or measure with less noise.",
            )
