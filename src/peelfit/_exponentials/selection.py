"""The choice of the number of components and of the background."""

import math
from collections.abc import Callable, Sequence
from typing import Generic, NamedTuple, TypeVar

from peelfit._errors import FitWarning
from peelfit._exponentials.evidence import Evidence
from peelfit._exponentials.summary import Candidate

Fit = TypeVar("Fit")

_LEAST_PENALTY = 4.5  # for each parameter; ln N alone lets short curves grow false components
_CLOSE = 2.0


class Trial(NamedTuple, Generic[Fit]):
    n: int
    background: bool
    loss: float
    objective: float
    dof: int
    fit: Fit


class Choice(NamedTuple, Generic[Fit]):
    fit: Fit
    candidates: tuple[Candidate, ...]
    warnings: list[FitWarning]


def choose_model(
    attempt: Callable[[int, bool], Trial[Fit] | None],
    orders: Sequence[int],
    backgrounds: Sequence[bool],
    evidence: Evidence,
) -> Choice[Fit]:
    """Add components while they pay for their parameters.

    `attempt` gives None for a model that the points are too few for, but never for the first.
    """
    trials: list[Trial[Fit]] = []
    for n in orders:
        level = [trial for background in backgrounds if (trial := attempt(n, background))]
        if not level:
            break
        trials += level
        scores = _scores(trials, evidence)
        chosen = trials[scores.index(0)]
        # One component may add little until a second of the other sign joins it.
        promising = min(scores[-len(level) :]) < _penalty(evidence)
        if n > chosen.n + promising:
            break
    candidates = tuple(
        Candidate(trial.n, trial.background, trial.objective, trial.dof, score, trial is chosen)
        for trial, score in zip(trials, scores, strict=True)
    )
    return Choice(chosen.fit, candidates, _check_runner_up(candidates))


def _penalty(evidence: Evidence) -> float:
    return max(math.log(len(evidence.y)), _LEAST_PENALTY)


def _scores(trials: Sequence[Trial[Fit]], evidence: Evidence) -> list[float]:
    """Schwarz's criterion, less that of the best trial."""
    penalty = _penalty(evidence)
    most_dof = max(trial.dof for trial in trials)
    if evidence.absolute:
        dispersion = min(evidence.dispersion(trial.loss, trial.dof) for trial in trials)
        totals = [trial.loss / dispersion + penalty * (most_dof - trial.dof) for trial in trials]
        return [total - min(totals) if total > min(totals) else 0.0 for total in totals]
    # With the noise unknown, each parameter must pass an F test on the dof that it leaves.
    totals = [
        evidence.log_loss(trial.loss)
        + penalty * sum(1 / (dof - 0.5) for dof in range(trial.dof, most_dof))
        for trial in trials
    ]
    best = totals.index(min(totals))
    return [(total - totals[best]) * trials[best].dof for total in totals]


def _check_runner_up(candidates: Sequence[Candidate]) -> list[FitWarning]:
    others = [other for other in candidates if not other.chosen and other.score < _CLOSE]
    if not others:
        return []
    other = min(others, key=lambda candidate: candidate.score)
    model = f"{other.n} component{'s' * (other.n > 1)}"
    message = (
        f"The runner-up, {model} {'with' if other.background else 'without'} a background, is "
        "nearly as good. Decide from what you know of the system, and state the model yourself."
    )
    return [FitWarning("close-runner-up", message)]
