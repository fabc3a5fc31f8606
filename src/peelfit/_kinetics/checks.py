"""What the data leave open about a kinetic model."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from peelfit._data import Floats
from peelfit._errors import FitWarning
from peelfit._kinetics.disposition import CompartmentCurve
from peelfit._kinetics.scheme import SchemeCurve
from peelfit._kinetics.scheme_starts import exchanges
from peelfit._problems.curve import CurveProblem
from peelfit._problems.joint import JointProblem
from peelfit._solvers.base import Solution
from peelfit._uncertainty.matrix import error_matrix, undetermined
from peelfit._wording import listed

TIE = 1e-2  # variances between two fits that count as equal
ROUNDING = 1e-20  # of the sum of y squared
_SINGULAR = 1e-9  # relative singular values below this are the rounding of the derivatives
_INVOLVED = 1e-5  # a parameter's share of a direction in which the data say nothing
_DIFFERENT = 0.02  # relative difference of a parameter between two solutions
# Absorption over elimination, from where the usual order is taken for granted.
_PLAINLY_FASTER = 3.0
_MOST_EXCHANGES = 15  # all the pairs of six species
_HOPEFUL = 1.01  # times the best loss: an exchange that is a symmetry does not change it at all
_BEFORE_DOSE = 0.1  # of the highest level: less than this at x = 0 was sampled before a bolus


def covariance(problem: CurveProblem, values: Floats, variance: float) -> Floats:
    """The error matrix, with infinite variances for what the data do not determine."""
    if variance == np.inf:
        return undetermined(int(problem.parameters.free.sum()))
    return error_matrix(problem.linearize(values)[1], variance, _SINGULAR)


def check_structure(problem: CurveProblem, errors: Floats) -> Iterator[FitWarning]:
    """Constants that no data on these species could identify, judged at random values."""
    curve = problem.curve
    if not isinstance(curve, SchemeCurve) or np.isfinite(errors).all():
        return
    limits, ideal = problem.parameters, replace(curve, pulse=None)
    places = [curve.names.index(name) for name in ideal.names]
    absent = (~limits.free & (limits.lower == 0))[places]
    free = limits.free[places] & ~np.isin(places, [known.index for known in limits.constraints])
    values = np.where(absent, 0.0, np.random.default_rng(0).lognormal(0, 1, len(free)))
    times, measured = np.geomspace(1e-2, 1e2, 60), np.unique(np.asarray(curve.series))
    jacobian = np.vstack([replace(ideal, series=int(i)).jacobian(times, values) for i in measured])
    sizes, directions = np.linalg.svd(jacobian[:, free] * values[free])[1:]
    idle = directions[np.count_nonzero(sizes > _SINGULAR * sizes.max(initial=0.0)) :]
    if len(idle):
        names = np.array(ideal.names)[free][np.abs(idle).max(axis=0) > _INVOLVED].tolist()
        yield FitWarning(
            "unidentifiable",
            f"No data on {listed(list(curve.observed))} can identify {listed(names, 12)}, however "
            f"many or precise, so their values here are arbitrary. Fix {len(idle)} of them, "
            "measure another species, or leave out a step.",
        )


def check_rates(problem: CurveProblem, values: Floats, errors: Floats) -> Iterator[FitWarning]:
    """Unlike an offset, a rate below its error is not "about zero": it may be huge."""
    limits, curve = problem.parameters, problem.curve
    volumes = range(2 * curve.n if isinstance(curve, CompartmentCurve) else 0)  # and clearances
    vague = [
        i for i in (*volumes, *limits.rates) if limits.lower[i] < values[i] < errors[i] < np.inf
    ]
    if vague:
        yield FitWarning(
            "vague-parameter",
            f"The data hardly determine {listed([limits.names[i] for i in vague], 12)}: the error "
            "exceeds the value, as for a step too fast or too slow for these times. Quote a "
            "profile interval (--intervals), use a simpler model, or measure earlier or later.",
        )


def distinct_twins(
    problem: CurveProblem, best: Solution, errors: Floats, variance: float, starts: Sequence[Floats]
) -> list[Floats]:
    """Other values that fit as well, and that the errors give no hint of."""
    y, twins = problem.noise.whitened_y, [best.values]
    reach = np.maximum(errors, _DIFFERENT * np.abs(best.values))
    for start in starts:
        if all((np.abs(start - twin) > reach).any() for twin in twins):
            other = problem.minimize(start)
            tied = other.loss <= best.loss + TIE * variance + ROUNDING * float(y @ y)
            if tied and all((np.abs(other.values - twin) > reach).any() for twin in twins):
                twins.append(other.values)
    return twins[1:]


def exchanged_in_every_set(problem: JointProblem, values: Floats) -> Iterator[Floats]:
    """For sets of one scheme: the best amounts with the lifetimes of two species exchanged."""
    parts = problem.curve.parts.values()
    networks = {p.curve.network if isinstance(p.curve, SchemeCurve) else None for p in parts}
    if len(networks) > 1 or (network := networks.pop()) is None:
        return
    limits, places = problem.parameters, [part.places[: len(network.steps)] for part in parts]
    every = zip(*(exchanges(network, values[own]) for own in places), strict=False)
    allowed = _HOPEFUL * problem.loss(values) + ROUNDING * (problem.noise.whitened_y**2).sum()
    for rates in islice(every, _MOST_EXCHANGES):
        start = values.copy()
        start[np.array(places)] = rates
        start = start.clip(limits.lower, limits.upper)
        found = problem.holding({i: start[i] for own in places for i in own}).minimize(start)
        if found.loss < allowed:
            yield found.values


def check_twins(
    problem: CurveProblem, values: Floats, twins: Sequence[Floats]
) -> Iterator[FitWarning]:
    if twins:
        more = {1: "", 2: " So does one more."}.get(len(twins), f" So do {len(twins) - 1} more.")
        yield FitWarning(
            "flip-flop",
            f"Another solution fits equally well: {_differences(problem, values, twins[0])}.{more} "
            "These data cannot choose, and the errors describe only the one that is reported. "
            "Choose from what else you know, with a start, a bound or a fixed value.",
        )


def is_usual_flip(problem: CurveProblem, values: Floats, twin: Floats) -> bool:
    """Every oral curve has a twin in which absorption is the slowest step, so it is no alarm."""
    curve = problem.curve
    if not isinstance(curve, CompartmentCurve) or not curve.dosing.absorbed:
        return False
    ka, terminal = 2 * curve.n, curve.phases(values)[-1]
    return bool(values[ka] > _PLAINLY_FASTER * terminal and np.isclose(twin[ka], terminal, 0.05, 0))


def describe_flip(problem: CurveProblem, values: Floats, twin: Floats) -> str:
    return (
        ". Absorption is taken as faster than elimination; the reverse (flip-flop) fits equally, "
        f"with {_differences(problem, values, twin)}"
    )


def check_dose_time(problem: CurveProblem, values: Floats) -> Iterator[FitWarning]:
    curve, data = problem.curve, problem.data
    if not isinstance(curve, CompartmentCurve) or curve.dosing.route != "bolus" or curve.dosing.lag:
        return
    if (data.y[data.axis == 0] < _BEFORE_DOSE * data.y.max()).any():
        yield FitWarning(
            "before-dose",
            "The level at x = 0 is far below the later ones, as in a sample taken before the dose, "
            "but after a bolus the curve is highest there. Leave that row out, or check the route.",
        )


def _differences(problem: CurveProblem, values: Floats, other: Floats) -> str:
    pairs = zip(problem.parameters.names, values, other, strict=True)
    return listed([f"{n} = {b:.4g}" for n, a, b in pairs if abs(a - b) > 1e-3 * abs(a)], 12)
