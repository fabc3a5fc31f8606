"""The choice of the number of components and of the background."""

import math
from collections.abc import Callable, Sequence
from itertools import takewhile
from operator import add, attrgetter
from typing import Generic, NamedTuple, TypeVar

from peelfit._errors import FitWarning
from peelfit._exponentials.evidence import Evidence
from peelfit._exponentials.summary import Candidate
from peelfit._progress import allow_interruption

Fit = TypeVar("Fit")

LEAST_PENALTY = 4.5  # for each parameter; ln N alone lets short curves grow false components
# Penalties on doubtful fits, in units of chi-square. With them, benchmarks/search.py finds too
# many components in under 1% of its curves.
_GROWTH_PENALTY = 2.0  # on top of the gain that a growing term needs: it only breaks near-ties
UNRESOLVED_PENALTY = 8.0  # such a rate is free to fit any few points, like two more parameters
# A rate that is bounded on one side still belongs to a term that is there. With the charge for
# its two parameters it must gain 11, which a stray first point does once in a thousand curves.
_ONE_SIDED_PENALTY = 2.0
PATIENCE = 3  # successive n whose fits are all meaningless
_CLOSE = 2.0  # a difference of scores that is "barely worth mentioning" (Kass and Raftery)
_DIFFERENT = 0.25  # of the slowest rate
_STRUCTURED = 4.0  # standard deviations of serial correlation
_FEWEST_INDEPENDENT = 20  # points that a curve is worth, however smooth its residuals


class Trial(NamedTuple, Generic[Fit]):
    n: int
    background: bool
    loss: float
    objective: float
    dof: int
    fit: Fit
    grows: bool = False
    unresolved: int = 0  # rates that the data leave open
    structure: float = 0.0  # serial correlation of its residuals, in standard deviations
    noise_excess: float = 1.0  # of its noisiest stretch over the mean, where weights are equal
    one_sided: int = 0  # of the unresolved rates, those that the data bound on one side
    slowest: float = math.nan  # rate
    unexplained: float = 0.0  # the chi-square that is put down to the errors of a response


class Choice(NamedTuple, Generic[Fit]):
    fit: Fit
    candidates: tuple[Candidate, ...]
    warnings: list[FitWarning]
    fuller: Sequence[tuple[Fit, float]] = ()  # each fit with one more term, and what it gains


def choose_model(
    attempt: Callable[[int, bool], Trial[Fit] | None],
    orders: Sequence[int],
    backgrounds: Sequence[bool],
    evidence: Evidence,
    patience: int = PATIENCE,
    *,
    through_response: bool = False,
) -> Choice[Fit]:
    """Add components while they pay for their parameters.

    `attempt` gives None for a model that the points are too few for, but never for the first.
    """
    trials: list[Trial[Fit]] = []
    penalty = parameter_penalty(len(evidence.y))
    for n in orders:
        allow_interruption()
        level = [trial for background in backgrounds if (trial := attempt(n, background))]
        if not level:
            break
        trials += level
        # A shift imitates a rise so well that the rise may pay only as a third term.
        if through_response and n > 2:
            scores = _scores_through_response(trials, evidence)
        else:
            scores = _scores(trials, evidence, penalty, [0.0] * len(trials))
        # One component may add little until a second of the other sign joins it.
        promising = min(scores[-len(level) :]) < penalty
        meaningless = len(list(takewhile(is_meaningless, reversed(trials)))) // len(level)
        if n > trials[scores.index(0)].n + promising or meaningless > patience:
            break
    excess = _noise_to_beat(trials, len(evidence.y))
    doubts = map(add, _doubt_penalties(trials, evidence), _response_penalties(trials, evidence))
    scores = _scores(trials, evidence, penalty * excess, list(doubts))
    chosen = trials[scores.index(0)]
    candidates = tuple(
        Candidate(
            trial.n,
            trial.background,
            trial.objective,
            trial.dof,
            score,
            trial is chosen,
            "unresolved" if trial.unresolved else "grows" if trial.grows else "",
        )
        for trial, score in zip(trials, scores, strict=True)
    )
    fuller = [
        (trial.fit, evidence.gain(chosen.loss, trial.loss, trial.dof) / excess)
        for trial, score in zip(trials, scores, strict=True)
        if 0 < chosen.dof - trial.dof <= 2 and trial.dof > 0 and score < math.inf
    ]
    return Choice(chosen.fit, candidates, _check_runner_up(candidates, trials, chosen), fuller)


def _noise_to_beat(trials: Sequence[Trial[Fit]], points: int) -> float:
    """By what factor a false component gains more than it would from even, white noise.

    It settles where the noise is greatest, and correlated points count as fewer.
    """
    closest = min(trials, key=attrgetter("loss"))
    if not closest.structure > _STRUCTURED:
        return closest.noise_excess
    correlation = closest.structure / math.sqrt(points)
    independent = max(points * (1 - correlation) / (1 + correlation), _FEWEST_INDEPENDENT)
    return max(closest.noise_excess, points / independent)


def _scores_through_response(trials: Sequence[Trial[Fit]], evidence: Evidence) -> list[float]:
    """Those that say whether to go on. A search is too dear to make for a gain that will not count.

    A gross misfit is not yet put down to the response: further terms may well remove it.
    """
    closest, points = min(trials, key=attrgetter("loss")), len(evidence.y)
    gross = evidence.dispersion(closest.loss, closest.dof) > 1
    penalties = [0.0] * len(trials) if gross else _response_penalties(trials, evidence)
    penalty = parameter_penalty(points) * (
        1.0 if evidence.absolute else _noise_to_beat(trials, points)
    )
    return _scores(trials, evidence, penalty, penalties)


def _response_penalties(trials: Sequence[Trial[Fit]], evidence: Evidence) -> list[float]:
    """Each component must explain more than even the closest fit leaves unexplained.

    With millions of counts, every further one fits a little more of the response's own error.
    """
    closest = min(trials, key=attrgetter("loss"))
    if not closest.unexplained:
        return [0.0] * len(trials)
    left = closest.unexplained / evidence.dispersion(closest.loss, closest.dof)
    further = max(left - 2 * parameter_penalty(len(evidence.y)), 0.0)
    return [further * trial.n for trial in trials]


def is_meaningless(trial: Trial[Fit]) -> bool:
    """Where no sum of exponentials suits the data, ever more cancelling terms lower the loss."""
    return trial.loss == math.inf or (trial.unresolved > 0 and trial.structure > _STRUCTURED)


def _doubt_penalties(trials: Sequence[Trial[Fit]], evidence: Evidence) -> list[float]:
    """Doubtful fits must win by a margin. Meaningless ones are out, bar the simplest at need."""
    sound = any(not trial.unresolved and trial.loss < math.inf for trial in trials)
    fewest = min((trial.n for trial in trials if trial.loss < math.inf), default=0)
    penalties = []
    for trial in trials:
        # With no errors given, an unresolved term is likelier still to be a few noisy points.
        doubts = trial.unresolved - trial.one_sided
        doubts += doubts > 0 and not evidence.absolute
        out = is_meaningless(trial) and (sound or trial.n > fewest)
        penalty = _GROWTH_PENALTY * trial.grows + _ONE_SIDED_PENALTY * trial.one_sided
        penalties.append(math.inf if out else penalty + UNRESOLVED_PENALTY * doubts)
    return penalties


def gain_of_a_rival(points: int) -> float:
    """The least by which one more term must lower chi-square to be a close runner-up."""
    return 2 * parameter_penalty(points) - _CLOSE


def parameter_penalty(points: int) -> float:
    return max(math.log(points), LEAST_PENALTY)


def _scores(
    trials: Sequence[Trial[Fit]], evidence: Evidence, penalty: float, penalties: Sequence[float]
) -> list[float]:
    """Schwarz's criterion plus the penalty for doubts, less that of the best trial."""
    most_dof = max(trial.dof for trial in trials)
    dispersion = min(evidence.dispersion(trial.loss, trial.dof) for trial in trials)
    totals = []
    for trial, doubt in zip(trials, penalties, strict=True):
        if trial.loss == math.inf:
            totals.append(math.inf)
        elif evidence.absolute:
            totals.append(trial.loss / dispersion + penalty * (most_dof - trial.dof) + doubt)
        else:
            # With the noise unknown, each parameter must pass an F test on the dof it leaves.
            charge = penalty * sum(1 / (dof - 0.5) for dof in range(trial.dof, most_dof))
            totals.append(evidence.log_loss(trial.loss) + charge + doubt / most_dof)
    least = min(totals)
    unit = 1 if evidence.absolute else trials[totals.index(least)].dof
    return [(total - least) * unit if total > least else 0.0 for total in totals]


def _check_runner_up(
    candidates: Sequence[Candidate], trials: Sequence[Trial[Fit]], chosen: Trial[Fit]
) -> list[FitWarning]:
    """A doubtful background or a vague further term is news only if it moves the answer."""

    def differs(other: Trial[Fit]) -> bool:
        if other.n == chosen.n:
            return not math.isclose(other.slowest, chosen.slowest, rel_tol=_DIFFERENT)
        return other.n < chosen.n or not (other.unresolved or other.grows)

    others = [
        candidate
        for candidate, trial in zip(candidates, trials, strict=True)
        if candidate.score < _CLOSE and trial is not chosen and differs(trial)
    ]
    if not others:
        return []
    other = min(others, key=lambda candidate: candidate.score)
    model = f"{other.n} component{'s' * (other.n > 1)}"
    message = (
        f"The runner-up, {model} {'with' if other.background else 'without'} a background, is "
        "nearly as good. Decide from what you know of the system, and state the model yourself."
    )
    return [FitWarning("close-runner-up", message)]
