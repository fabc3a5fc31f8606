"""What a fit asks of a model."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from numbers import Integral
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from peelfit._data import Data, Flags, Floats, Predictors
from peelfit._errors import InputError
from peelfit._parameters import Parameters, Settings
from peelfit._statistics.base import Noise


class Curve(Protocol):
    """A model whose parameters are settled. `values` holds all of them, fixed ones too.

    A curve may offer more, which is used where it is there:

    quantities(x)                       what it derives from the parameters; see quantity.py
    terms(x, values)                    each component by itself, for the plot
    response                            the instrument's, if it is convolved with one
    placed_response(values)             x and y of that response where the fit has put it, to draw
    for_data(data)                      itself for other rows, if it is tied to the rows
    channels                            a time and a width, if it is a mean over channels
    at_points(x)                        a quicker form for a fit's repeated calls
    evaluate_many(x, columns)           many trials at once, for the search
    linear_jacobian(x, values, chosen)  quicker derivatives by its linear parameters
    """

    @property
    def names(self) -> tuple[str, ...]: ...

    @property
    def description(self) -> str:
        """The right-hand side of the model, as plain text."""
        ...

    def evaluate(self, x: Predictors, values: Floats) -> Floats: ...

    def jacobian(self, x: Predictors, values: Floats) -> Floats:
        """The derivatives, one row a point and one column a parameter."""
        ...


class Posed(NamedTuple):
    """A model, made definite for some data and the user's settings."""

    curve: Curve
    parameters: Parameters
    known: Floats  # the start that the user or the model's defaults give: NaN where there is none
    linear: Flags  # the parameters that enter linearly together, and so need no search
    searched: bool = False  # whether the model's own starts leave no better minimum to find


class LeastSquares(Protocol):
    """The fit under fixed weights, on which a model tries out its starts."""

    @property
    def curve(self) -> Curve: ...

    @property
    def data(self) -> Data: ...

    @property
    def noise(self) -> Noise: ...

    @property
    def parameters(self) -> Parameters: ...

    @property
    def linear(self) -> Flags: ...

    def expected(self, values: Floats) -> Floats: ...

    def loss(self, values: Floats) -> float: ...

    def solve_linear(self, values: Floats, chosen: Flags) -> Floats:
        """`values` with the `chosen` linear parameters at their best."""
        ...

    def improve(self, start: Floats, steps: int) -> Floats:
        """Where a descent in all the parameters stands after so many steps."""
        ...

    def project(self, start: Floats, steps: int) -> Floats:
        """The same with the linear parameters solved at each step."""
        ...

    def averaged(self, points: int) -> Self:
        """A quicker fit, with neighbours merged into so many points."""
        ...

    def holding(self, held: Mapping[int, float]) -> Self: ...

    def restated(self, parameters: Parameters, linear: Flags) -> Self: ...


class Model(ABC):
    """A kind of curve. Users hold some of these, so the methods are private."""

    _fits_one_curve = True  # as against several series that differ
    _is_kinetic = False  # whether its rates are a network's, which the data may not tell apart

    def _by_series(self, x: Any, columns: dict[str, Any]) -> dict[str, Any]:
        """y, sigma and the other columns as `prepare_data` takes them, from what `fit` got."""
        return columns

    def _seen_through(self, irf: Any, data: Data) -> "Model | None":
        """The model with this response, or with none, if it has its own way to apply one."""
        return None

    _may_be_density = False  # whether `fit_events` takes it as the shape of a distribution

    @abstractmethod
    def _pose(self, noise: Noise, settings: Settings) -> Posed:
        """The curve for the noise's data, with the settings checked against its parameters."""

    def _starts(self, problem: LeastSquares, known: Floats) -> Iterable[Floats]:
        """Values of all the parameters from which to descend. By default the user's own."""
        missing = np.isnan(known)
        needed = [problem.parameters.names[i] for i in np.flatnonzero(missing & ~problem.linear)]
        if needed:
            raise InputError(
                f"give a start for {', '.join(needed)}: only a parameter that enters the model "
                "linearly needs none"
            )
        return [problem.solve_linear(known, missing)]

    def _may_be_trapped(self, problem: LeastSquares, values: Floats) -> bool:
        """Whether a minimum that was reached from the user's start may not be the best.

        If so, or if the descent failed, `_further_starts` are tried as well.
        """
        return False

    def _further_starts(self, problem: LeastSquares, minimum: Floats | None) -> Iterable[Floats]:
        """Beyond the `minimum` that was reached, if any. By default the model's own starts."""
        return self._starts(problem, problem.parameters.no_start)


def has_response(curve: Curve) -> bool:
    return getattr(curve, "response", None) is not None


def choose_linear(start: Floats, free: Flags, is_linear: Callable[[Flags], bool]) -> Flags:
    """A set of parameters that are linear together. Those with no start have the first claim."""
    linear = np.zeros(len(start), dtype=bool)
    for index in np.argsort(~np.isnan(start), kind="stable"):
        linear[index] = free[index]
        linear[index] = free[index] and is_linear(linear)
    return linear


def broadcast_predictors(x: Mapping[str, Floats]) -> tuple[dict[str, Floats], tuple[int, ...]]:
    """The predictors in one shape, and that shape."""
    shapes = {column.shape for column in x.values()}
    if len(shapes) == 1:
        return dict(x), shapes.pop()
    try:
        shape = np.broadcast_shapes(*shapes)
    except ValueError:
        listed = ", ".join(f"{name} is {column.shape}" for name, column in x.items())
        raise InputError(f"the shapes of the predictors do not match: {listed}") from None
    return {name: np.broadcast_to(column, shape) for name, column in x.items()}, shape


def check_flag(model: object, option: str, *others: str | None) -> None:
    """Check an option of a frozen model, and make NumPy's booleans, 0 and 1 into Python's."""
    given = getattr(model, option)
    check_choice(option, given, *others)
    if given not in others:
        object.__setattr__(model, option, bool(given))


def check_count(model: object, what: str, most: int) -> None:
    """The same for `n`, the number of its terms."""
    n = vars(model)["n"]
    if not isinstance(n, int | Integral) or isinstance(n, bool) or not 1 <= int(n) <= most:
        raise InputError(
            f"the number of {what} must be a whole number from 1 to {most}, not {n!r:.40}"
        )
    object.__setattr__(model, "n", int(n))


def check_choice(option: str, given: Any, *others: str | None) -> None:
    if isinstance(given, np.ndarray) or given not in (True, False, *others):
        choices = " or ".join(map(repr, (True, False, *others)))
        raise InputError(f"{option} must be {choices}, not {given!r:.40}")
