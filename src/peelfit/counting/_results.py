"""The figures that an evaluation yields. Their fields are also the keys of its JSON."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from peelfit._data import Floats
from peelfit._errors import FitWarning
from peelfit.counting._design import Design
from peelfit.counting._project import Definition
from peelfit.counting._system import System


@dataclass(frozen=True)
class Contribution:
    """A line of an uncertainty budget. The counts have no single value, u or sensitivity."""

    name: str
    value: float | None
    u: float | None
    unit: str
    sensitivity: float | None
    contribution: float  # to the output's standard uncertainty, were it alone
    share: float  # of the output's variance; a correlation can make it negative


@dataclass(frozen=True, kw_only=True)
class MonteCarlo:
    """An output's figures once more, from simulation. One that it cannot give is None."""

    trials: int
    seed: int
    value: float
    u: float
    best_estimate: float | None = None
    u_best_estimate: float | None = None
    coverage_low: float | None = None
    coverage_high: float | None = None
    shortest_low: float | None = None
    shortest_high: float | None = None
    decision_threshold: float | None = None
    detection_limit: float | None = None
    detected: bool | None = None
    false_positive_rate: float | None = None  # of blanks, at the analytic threshold
    false_negative_rate: float | None = None  # of samples at the analytic detection limit
    failed_trials: int = 0  # the most in any one run


@dataclass(frozen=True, kw_only=True)
class Output:
    """One output quantity, with the characteristic values of ISO 11929.

    Attributes
    ----------
    name, unit, component
        As in the project. The limits are for varying amounts of `component`.
    value, u
        The primary result y, which may be negative, and its standard uncertainty.
    best_estimate, u_best_estimate
        The mean and standard deviation of N(y, u) cut off at zero.
    coverage_low, coverage_high, shortest_low, shortest_high
        The probabilistically symmetric coverage interval, and the shortest.
    u_at_zero
        u~(0), the standard uncertainty of a sample whose true value is zero.
    decision_threshold
        y* = k_alpha u~(0).
    detection_limit
        The solution of y# = y* + k_beta u~(y#). Where there is none it is None, and
        `no_limit_reason` says why.
    detected
        Whether y > y*.
    guideline, suitable
        The project's guideline value, and whether y# meets it. None without one.
    budget
        The sources of uncertainty, largest first, each with `name`, `value`, `u`, `unit`,
        `sensitivity`, `contribution` and `share` of the variance. The shares add up to 1, and a
        correlation can make one negative.
    monte_carlo
        If `trials` were asked for, the figures from `value` to `detected` once more, from
        simulation, except `u_at_zero`. It also has `trials`, `seed` and `failed_trials`, and
        the `false_positive_rate` and `false_negative_rate` of the analytic limits.

    Examples
    --------
    >>> from peelfit import counting
    >>> counts = dict(gross_counts=260, count_time=600, background_counts=180, background_time=600)
    >>> net_rate = counting.evaluate({"format": 1, "counts": counts}).outputs[0]
    >>> round(net_rate.value, 3), round(net_rate.u, 3), net_rate.detected
    (0.133, 0.035, True)
    """

    name: str
    unit: str
    component: str
    value: float
    u: float
    best_estimate: float
    u_best_estimate: float
    coverage_low: float
    coverage_high: float
    shortest_low: float
    shortest_high: float
    u_at_zero: float | None
    decision_threshold: float | None
    detection_limit: float | None
    no_limit_reason: str | None
    detected: bool | None
    guideline: float | None
    suitable: bool | None
    budget: tuple[Contribution, ...] = field(repr=False)
    monte_carlo: MonteCarlo | None = field(default=None, repr=False)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Findings:
    """What the reports read, and what `Evaluation` adds its methods to."""

    outputs: tuple[Output, ...]
    method: str
    values: Mapping[str, float]
    errors: Mapping[str, float]
    covariance: Floats
    objective: float
    dof: int
    p_value: float | None
    converged: bool
    warnings: tuple[FitWarning, ...]
    _project: Definition
    _design: Design
    _system: System
    _fit_covariance: Floats  # of the amplitudes, before the inputs are propagated through the fit
