"""Whether a curve is a few discrete exponentials, or a continuous spread of them."""

from typing import Literal, TypeAlias

from numpy.typing import ArrayLike

from peelfit._distributions.checks import has_signal, no_spread_fits
from peelfit._distributions.experiments import describe_experiment
from peelfit._distributions.grid import choose_grid
from peelfit._distributions.inversion import Inversion, invert
from peelfit._distributions.mixtures import Mixtures
from peelfit._errors import InputError
from peelfit._models.response import Response
from peelfit._statistics.base import Noise

Form: TypeAlias = Literal["discrete", "continuous", "undecided"]

BROAD = 0.1  # decades of standard deviation, from which on a peak is not taken for a line
_STRONG = 6.0  # in Schwarz's criterion: odds of 20 to 1
_CLEAR = 3.0  # beyond one parameter's penalty: about 2% of discrete curves then pass for spreads
_MANY_LINES = 6  # so many are seldom real, and get no benefit of the doubt


def curve_form(
    noise: Noise,
    *,
    kind: str = "decay",
    background: bool = False,
    irf: Response | ArrayLike | None = None,
) -> Form:
    """The form of the curve in `noise.data`, without the cost of a distribution's intervals.

    It is undecided for a curve that no distribution fits, or that is too short to have one.
    """
    found = _try_to_invert(noise, kind, background, irf)
    return "undecided" if found is None or no_spread_fits(found) else judge_form(found.mixtures)


def is_spread(
    noise: Noise,
    *,
    kind: str = "decay",
    background: bool = False,
    irf: Response | ArrayLike | None = None,
) -> bool:
    """Whether `curve_form` is continuous. It is quicker where the answer is no."""
    found = _try_to_invert(noise, kind, background, irf)
    return found is not None and _spread_wins(found.mixtures) and not no_spread_fits(found)


def judge_form(mixtures: Mixtures) -> Form:
    """Compare the best sum of lines with the best sums of peaks, by Schwarz's criterion."""
    if _spread_wins(mixtures):
        return "continuous"
    lines = mixtures.lines
    if mixtures.best is lines and mixtures.search(narrowest=BROAD).score - lines.score > _STRONG:
        return "discrete"
    return "undecided"


def _spread_wins(mixtures: Mixtures) -> bool:
    """Two close lines and one broad peak make nearly the same curve, and the peak has one
    parameter fewer. That saving is no evidence of a spread, so a spread must win by more.
    """
    lines = mixtures.lines
    saving = mixtures.penalty if len(lines.peaks) < _MANY_LINES else 0.0
    return lines.score - mixtures.best.score > saving + _CLEAR


def _try_to_invert(
    noise: Noise, kind: str, background: bool, irf: Response | ArrayLike | None
) -> Inversion | None:
    data = noise.data
    try:
        experiment = describe_experiment(data.axis, kind, background, irf=irf, every_t=data.every_x)
        found = invert(experiment, noise, choose_grid(experiment.visible, None))
    except InputError:
        return None
    return found if has_signal(found.mixtures) else None
