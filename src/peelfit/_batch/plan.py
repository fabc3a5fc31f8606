"""Everything about a fit of many curves that does not depend on y, checked and prepared once."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from peelfit._batch.layout import Layout, lay_out
from peelfit._batch.result import BatchResult, Fits
from peelfit._batch.task import Task
from peelfit._data import Data, Flags, Floats
from peelfit._errors import InputError
from peelfit._exponentials.origin import choose_origin
from peelfit._fitting.checks import require_enough_points
from peelfit._input import prepare_data
from peelfit._models.convolved import (
    ConvolvedCurve,
    PreparedResponse,
    prepare_response,
    refuse_origin,
)
from peelfit._models.exponentials import ExponentialCurve, Exponentials
from peelfit._models.response import Response
from peelfit._models.settling import settle
from peelfit._parameters import Bounds, Parameters, Settings, finite_number
from peelfit._statistics import choose_noise
from peelfit._statistics.base import Noise

MAX_COMPONENTS = 4
_FAR = 3  # widths of the response: a curve finds a smaller shift by itself
_CLEAR_RISE = 4  # standard deviations of the step between neighbouring points
_CLEAR_COUNTS = 20  # in the highest channel, below which chance could pose as a rise


@dataclass(frozen=True, eq=False)
class Plan:
    """It can be pickled, and shared between threads."""

    t: Floats  # in the caller's order
    model: Exponentials  # with nothing left to choose
    curve: ExponentialCurve | ConvolvedCurve
    irf: Response | ArrayLike | None
    noise: Noise  # of a curve of ones: it says how any curve is scored
    sigma: Floats | None  # of each point, where all curves share it
    settings: Settings
    parameters: Parameters
    threshold: float | None
    layout: Layout
    mean_lifetime: bool = False
    reads_in_place: bool = True  # which a global fit does not

    @property
    def names(self) -> tuple[str, ...]:
        return self.parameters.names

    @property
    def outputs(self) -> tuple[str, ...]:
        """The names of the values that each curve gets."""
        return (*self.names, *["mean_lifetime"] * self.mean_lifetime)

    @property
    def sizes(self) -> tuple[int, int]:
        return len(self.outputs), len(self.outputs)

    @property
    def task(self) -> Task:
        return self.layout.task

    def too_faint(self, y: NDArray[Any]) -> Flags:
        """Which curves, one a row, add up to less than the threshold."""
        if self.threshold is None:
            return np.zeros(len(y), bool)
        with np.errstate(all="ignore"):
            return np.asarray(y.sum(axis=1, dtype=np.float64)) < self.threshold

    def result(self, fits: Fits) -> BatchResult:
        return BatchResult(
            values={name: fits.values[i, ...] for i, name in enumerate(self.outputs)},
            errors={name: fits.errors[i, ...] for i, name in enumerate(self.outputs)},
            objective=fits.objective,
            status=fits.status,
            dof=self.task.dof,
            origin=self.model.origin,
            model=self.curve.description,
            statistic=self.noise.statistic,
        )


def make_plan(
    t: ArrayLike,
    model: Exponentials,
    *,
    statistic: str = "least-squares",
    sigma: ArrayLike | None = None,
    irf: Response | ArrayLike | None = None,
    fixed: Mapping[str, float] | None = None,
    bounds: Bounds | None = None,
    threshold: float | None = None,
    sample: Floats | None = None,
) -> Plan:
    """`sigma` is a number or one for each point. Give 1 where each curve will bring its own.

    `sample` is a sum of some curves, which shows where they rise.
    """
    n = _check_model(model)
    if np.ma.is_masked(t):
        raise InputError("t has masked points: leave them out of t and y")
    data = prepare_data(t, np.ones(np.size(t)), sigma)
    scoring = choose_noise(data, statistic)
    settings = Settings(fixed=fixed, bounds=bounds)
    # Left open, it is fitted: a needless background costs some precision, a missing one the truth.
    background = model.background is None or bool(model.background)
    irf = None if irf is None else settle(irf, data.axis, sample)
    if getattr(irf, "fit_width", False):
        raise InputError(
            "many curves cannot have the response's width fitted: fit it on their sum, with "
            "fit_width, and give that fwhm"
        )
    response = None if irf is None else prepare_response(irf, data.axis)
    curve = _curve(data, model, n, background, response)
    origin = curve.origin if isinstance(curve, ExponentialCurve) else None
    model = Exponentials(
        n, background=background, origin=origin, positive=model.positive, growth=model.growth
    )
    counts, growth = scoring.counts, model.growth and response is None
    parameters = curve.parameters(
        settings, nonnegative=scoring.nonnegative, positive=model.positive, growth=growth
    )
    require_enough_points(scoring, parameters, len(np.unique(data.axis)), exact=False)
    if threshold is not None:
        threshold = finite_number(threshold, "threshold")
    shift = (
        0.0 if response is None or sample is None else _far_shift(response, data, sample, counts)
    )
    layout = lay_out(data, curve, parameters, scoring, shift)
    return Plan(
        data.axis, model, curve, irf, scoring, data.sigma, settings, parameters, threshold, layout
    )


def _far_shift(response: PreparedResponse, data: Data, sample: Floats, counts: bool) -> float:
    """0 unless the sample clearly rises far from the response.

    Each curve finds a small shift by itself, so that its result owes nothing to the others.
    """
    y = sample[data.order]
    if not np.isfinite(y).all() or y.min() == y.max() or (counts and y.max() < _CLEAR_COUNTS):
        return 0.0
    y = y / np.abs(y).max()
    if np.abs(y - np.median(y)).max() < _CLEAR_RISE * np.diff(y).std():
        return 0.0
    shift = response.guess_shift(data.axis[data.order], y)
    return shift if abs(shift) > _FAR * response.width else 0.0


def _check_model(model: Exponentials) -> int:
    if not isinstance(model, Exponentials):
        raise InputError(f"many curves are fitted with Exponentials, not with {model!r:.40}")
    if model.onset:
        raise InputError("many curves cannot have an onset fitted: fit each by itself")
    if model.n is None:
        raise InputError(
            "all curves share one model, so give the number of components, as in "
            "Exponentials(2, background=True). A fit of their sum can choose it"
        )
    if model.n > MAX_COMPONENTS:
        raise InputError(
            f"many curves are fitted with 1 to {MAX_COMPONENTS} components, not {model.n}"
        )
    return model.n


def _curve(
    data: Data, model: Exponentials, n: int, background: bool, response: PreparedResponse | None
) -> ExponentialCurve | ConvolvedCurve:
    first, last = float(data.axis.min()), float(data.axis.max())
    if first == last:
        raise InputError(f"t is constant: every point has {first:g}, so no rate can be found")
    if response is None:
        origin = choose_origin(first, last) if model.origin is None else model.origin
        return ExponentialCurve(n, background, origin)
    refuse_origin(model)
    return ConvolvedCurve(n, background, response)
