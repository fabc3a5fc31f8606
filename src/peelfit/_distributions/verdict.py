"""Whether a curve is a few discrete exponentials ("lines"), or a continuous spread of them."""

from typing import Literal, TypeAlias

from numpy.typing import ArrayLike

from peelfit._distributions.checks import has_signal, no_spread_fits
from peelfit._distributions.experiments import describe_experiment
from peelfit._distributions.grid import choose_grid
from peelfit._distributions.inversion import invert
from peelfit._distributions.mixtures import Mixtures
from peelfit._distributions.single_spread import single_spread_scores
from peelfit._errors import InputError
from peelfit._models.response import Response
from peelfit._statistics.base import Noise

Form: TypeAlias = Literal["discrete", "continuous", "undecided"]

BROAD = 0.1  # decades of standard deviation, from which on a peak is not taken for a line
_STRONG = 6.0  # in Schwarz's criterion: odds of 20 to 1
_CLEAR = 3.0  # beyond one parameter's penalty: about 2% of discrete curves then pass for spreads
_MANY_LINES = 6  # so many are seldom real, and get no benefit of the doubt
_FEWEST_LINES = 4  # that one smooth spread could beat by enough


def is_spread(
    noise: Noise,
    *,
    kind: str = "decay",
    background: bool = False,
    irf: Response | ArrayLike | None = None,
) -> bool:
    """Whether the curve in `noise.data` is continuous, without the cost of its distribution."""
    data = noise.data
    try:
        experiment = describe_experiment(data.axis, kind, background, irf=irf, every_t=data.every_x)
        found = invert(experiment, noise, choose_grid(experiment.visible, None))
    except InputError:  # the curve is too short to have a distribution
        return False
    return has_signal(found.mixtures) and _spread_wins(found.mixtures) and not no_spread_fits(found)


def judge_form(mixtures: Mixtures) -> Form:
    """Compare the best sum of lines with the best sums of peaks, by Schwarz's criterion."""
    if _spread_wins(mixtures):
        return "continuous"
    lines = mixtures.lines
    if mixtures.best is lines and mixtures.search(narrowest=BROAD).score - lines.score > _STRONG:
        return "discrete"
    return "undecided"


def _spread_wins(mixtures: Mixtures) -> bool:
    """Whether a sum of peaks, or one smooth spread, beats the lines by enough.

    Two close lines and one broad peak make nearly the same curve, and the peak has one parameter
    fewer. That saving is no evidence of a spread, so a spread must win by more. In the same way,
    one smooth spread can stand in for a few close lines with up to three parameters fewer.
    """
    lines, count = mixtures.lines, len(mixtures.lines.peaks)
    saving = mixtures.penalty if count < _MANY_LINES else 0.0
    if lines.score - mixtures.best.score > saving + _CLEAR:
        return True
    needed = lines.score - 3 * mixtures.penalty - _CLEAR
    return count >= _FEWEST_LINES and any(each < needed for each in single_spread_scores(mixtures))
