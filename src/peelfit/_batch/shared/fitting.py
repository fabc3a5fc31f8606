"""The steps of a global fit."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from peelfit._batch.plan import Plan
from peelfit._batch.result import BatchResult, Fits
from peelfit._batch.running import Progress
from peelfit._batch.shared.amplitudes import fit_amplitudes
from peelfit._batch.shared.background import prefers_sum
from peelfit._batch.shared.curves import count_own
from peelfit._batch.shared.passes import Passes
from peelfit._batch.shared.pools import form_pools
from peelfit._batch.shared.search import find_shared
from peelfit._batch.shared.verdict import Verdict, judge, judge_sum, nothing_to_fit
from peelfit._batch.stack import Stack


def fit_globally(
    plan: Plan,
    stack: Stack,
    threads: int,
    progress: Progress | None,
    last_pass: Callable[[Progress, Callable[..., Fits]], Fits],
) -> BatchResult:
    """`last_pass` applies a function to every block: in threads, lazily or on a cluster."""
    passes = Passes(plan, stack, threads, progress)
    verdict = _settle(passes)
    fits = last_pass(passes.report_last, partial(fit_amplitudes, verdict))
    dof = len(plan.t) - count_own(plan) + (verdict.tie is not None)
    return replace(plan.result(fits), dof=dof, shared=verdict.shared)


def _settle(passes: Passes) -> Verdict:
    pools, stack = form_pools(passes), passes.stack
    if not len(pools.means.y):
        return nothing_to_fit(passes.plan)
    overlap = stack.overlap()
    with np.errstate(all="ignore"):  # a trial may overflow, and what is not finite is never kept
        search = find_shared(passes, pools)
        if pools.total is not None and prefers_sum(passes.plan, search, overlap):
            return judge_sum(passes, search, pools.total, overlap)
        return judge(passes.plan, search, overlap)
