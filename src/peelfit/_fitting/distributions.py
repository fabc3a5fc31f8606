"""The steps of fitting a distribution of lifetimes to one curve."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from peelfit._data import Data, Floats
from peelfit._distribution import Distribution
from peelfit._distributions.checks import check_fit, check_shape
from peelfit._distributions.echoes import Phased, is_complex, phase_echoes
from peelfit._distributions.experiments import KINDS, Experiment, check_kind, describe_experiment
from peelfit._distributions.grid import choose_grid
from peelfit._distributions.inversion import Inversion, invert
from peelfit._distributions.optics import Optics
from peelfit._distributions.peaks import find_peaks
from peelfit._distributions.posterior import METHODS, regularised_estimate, sample_posterior
from peelfit._distributions.record import summaries
from peelfit._distributions.verdict import judge_form
from peelfit._errors import InputError
from peelfit._exponentials.response_checks import every_row, settle_on
from peelfit._fitting.checks import check_data
from peelfit._input import prepare_data
from peelfit._models.response import Response
from peelfit._models.settling import doubt_response
from peelfit._options import stated
from peelfit._parameters import finite_number
from peelfit._record import FrozenMapping
from peelfit._statistics import choose_noise
from peelfit._statistics.base import Noise


@dataclass(frozen=True, eq=False)
class Request:
    """The options of `fit_distribution` that hold alike for one curve and for many."""

    kind: str
    method: str
    smoothing: float | None
    background: bool = False
    lifetimes: Any = None
    origin: float | None = None
    irf: Response | ArrayLike | None = None
    shift: float | None = None
    optics: Optics | None = None
    statistic: str = "least-squares"
    noise: str = "constant"

    def experiment(self, data: Data) -> Experiment:
        options = (self.kind, self.background, self.origin, self.irf, self.shift)
        return describe_experiment(data.axis, *options, data.every_x)

    def choose_noise(self, data: Data) -> Noise:
        return choose_noise(data, self.statistic, self.noise)


def make_request(
    *, kind: str | None = None, method: str | None = None, smoothing: Any = None, **others: Any
) -> Request:
    """Optics imply a correlogram, and a smoothing implies the classic method."""
    optics = others.get("optics")
    if optics is not None and not isinstance(optics, Optics):
        raise InputError(f"optics must be an Optics, not {optics!r:.40}")
    if kind is None:
        kind = "decay" if optics is None else "correlogram"
    if check_kind(kind).recovers and optics is not None:
        raise InputError(f"optics give the radius from light scattering, not from {kind}")
    if method is None:
        method = "average" if smoothing is None else "regularised"
    if not isinstance(method, str) or method not in METHODS:
        raise InputError(f"unknown method {method!r:.40}: choose from {', '.join(METHODS)}")
    if smoothing is not None:
        if method == "average":
            raise InputError("the method average has no smoothing: choose regularised or contin")
        if (smoothing := finite_number(smoothing, "smoothing")) < 0:
            raise InputError(f"smoothing is the weight of a penalty, and cannot be {smoothing:g}")
    return Request(kind=kind, method=method, smoothing=smoothing, **others)


def fit_one_distribution(t: Any, y: Any, request: Request, **errors: Any) -> Distribution:
    """`errors` are the arguments of `prepare_data` that say how exact the points are."""
    phased = None
    if is_complex(y):
        phased = phase_echoes(t, y, recovery=KINDS[request.kind].recovers)
        if not stated({"statistic": request.statistic, "noise": request.noise}) and all(
            given is None for given in errors.values()
        ):
            errors["sigma"] = phased.noise
        else:
            phased = phased._replace(noise=None)
        y = phased.signal
    data = prepare_data(t, y, **errors)
    if data.series is not None:
        raise InputError("y holds several series: fit the distribution of each by itself")
    if not data.y.any():
        raise InputError("every y is zero, so there is no distribution to find")
    request = replace(request, irf=settle_on(request.irf, data))
    experiment = request.experiment(data)
    grid = choose_grid(experiment.visible, request.lifetimes)
    return _summarise(invert(experiment, request.choose_noise(data), grid), request, phased)


def _summarise(found: Inversion, request: Request, phased: Phased | None) -> Distribution:
    experiment, mixtures, noise = found.experiment, found.mixtures, found.noise
    grid = mixtures.grid
    estimate, draws = sample_posterior(found)
    if request.method != "average":
        estimate = regularised_estimate(found, request.method, request.smoothing)
    terms, expected = estimate.terms, found.expected(estimate.terms)
    amplitudes = experiment.at_equilibrium(estimate.amplitudes, terms.constant)
    values = summaries(grid.shown, amplitudes, request.optics)
    values |= experiment.free_values(values["total"], terms.constant, terms.pulse.shift)
    peaks = find_peaks(mixtures, amplitudes, draws.amplitudes)
    warnings = check_fit(found, expected)
    meaningless = any(each.code in ("no-spread-fits", "no-signal") for each in warnings)
    if not meaningless:
        warnings += check_shape(grid, amplitudes, peaks)
    form = "undecided" if meaningless else judge_form(mixtures)
    if form == "discrete" and any(each.code == "unseen-lifetimes" for each in warnings):
        form = "undecided"
    if request.optics is not None:
        peaks = [replace(peak, radius=request.optics.radius(peak.lifetime)) for peak in peaks]
    pulls = found.pulls(expected)
    irf = request.irf
    doubts = doubt_response(irf, *every_row(noise.data)) if isinstance(irf, Response) else ()
    widened = (
        f"The intervals allow for {found.widening**0.5:.2g} times that noise, as the residuals ask."
    )
    return Distribution(
        model=experiment.description,
        kind=experiment.name,
        method=request.method,
        smoothing=estimate.smoothing,
        statistic=noise.statistic,
        lifetimes=grid.shown,
        amplitudes=amplitudes,
        visible=grid.visible,
        values=FrozenMapping({name: float(value) for name, value in values.items()}),
        peaks=tuple(peaks),
        form=form,
        scatter=_root_mean_square(pulls, mixtures.problem.dof - mixtures.best.parameters),
        phase=None if phased is None else phased.phase,
        optics=request.optics,
        warnings=(*warnings, *doubts, *check_data(noise)),
        _data=noise.data,
        _experiment=experiment,
        _terms=terms,
        _expected=expected,
        _pulls=pulls,
        _grid=grid.lifetimes,
        _draws=draws,
        _notes=(*_describe_weights(noise, phased), *[widened] * (found.widening > 1)),
        _errors_scaled=not noise.absolute,
    )


def _root_mean_square(pulls: Floats, dof: int) -> float:
    largest = float(np.abs(pulls).max()) or 1.0
    return largest * math.sqrt(np.sum((pulls / largest) ** 2) / max(dof, 1))


def _describe_weights(noise: Noise, phased: Phased | None) -> tuple[str, ...]:
    if phased is None:
        return (noise.description,)
    turned = f"The echoes were turned by {-phased.phase:z.1f} degrees, to make the signal real."
    if phased.noise is None:
        return noise.description, turned
    return f"least-squares, with the noise of the imaginary part, {phased.noise:.3g}", turned
