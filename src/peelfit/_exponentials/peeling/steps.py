"""Peeling a step at a time, with the controls of L. B. Smith's PEEL."""

import copy
import math
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from peelfit._data import Floats
from peelfit._errors import InputError
from peelfit._exponentials.origin import choose_origin
from peelfit._exponentials.peeling.automatic import fit_tail
from peelfit._exponentials.peeling.state import (
    PeelingState,
    Samples,
    Term,
    likely_peeling,
    opening_state,
)
from peelfit._input import as_floats, prepare_data
from peelfit._models.exponentials import MAX_COMPONENTS, Exponentials, parameter_names
from peelfit._parameters import finite_number
from peelfit._statistics import choose_noise
from peelfit._units import converting_units

_LARGEST = 1e150  # of any term at any point, so that its square is still a number
_STEP_RANGE = 2.0**40  # a step may be doubled or halved about 40 times


class Peeling:
    """A curve that is being peeled by hand, slowest term first.

    On a log axis the slowest term is a straight line through the tail. Adjust the `line`,
    `subtract` it, and the points before its cut-off are left for the next term. The program
    places each line and cut-off first. A peeling is immutable: every step returns a new one,
    so to undo a step, keep the peeling that you had.

    Parameters
    ----------
    x, y
        The points, in any order.
    sigma, statistic, noise
        As in `fit`. They weight the points when the program places a line.

    Examples
    --------
    >>> import numpy as np
    >>> x = np.arange(11.0)
    >>> slow = Peeling(x, np.exp(-x) + np.exp(-0.1 * x)).place(cutoff=7).fit_tail()
    >>> both = slow.subtract().fit_tail().subtract()
    >>> {name: round(value, 1) for name, value in both.values.items()}
    {'a1': 1.0, 'k1': 1.0, 'a2': 1.0, 'k2': 0.1}
    """

    def __init__(
        self,
        x: ArrayLike,
        y: ArrayLike,
        *,
        sigma: ArrayLike | None = None,
        statistic: str = "least-squares",
        noise: str = "constant",
    ) -> None:
        self._data = prepare_data(x, y, sigma)
        self._noise = choose_noise(self._data, statistic, noise)
        self._samples = Samples.of(self._noise)
        if self._samples.x[0] == self._samples.x[-1]:
            raise InputError("peeling needs points at two or more different values of x")
        if not self._samples.y.any():
            raise InputError("y is 0 at every point, so there is nothing to peel")
        self._state = self._begun((), None)

    @property
    def line(self) -> Term:
        """The term under adjustment: its `amplitude` at `origin`, its `rate` and its `cutoff`."""
        return self._stated(self._state.line)

    @property
    def terms(self) -> tuple[Term, ...]:
        """The subtracted terms, fastest first, like a fit's components.

        Each has an `amplitude` at `origin`, a `rate`, a `lifetime`, a `half_life` and a `cutoff`.
        """
        return tuple(sorted(map(self._stated, self._state.terms), key=lambda term: -term.rate))

    @property
    def background(self) -> float | None:
        """The constant that was taken off first, if one was."""
        return self._state.background

    @property
    def origin(self) -> float:
        """The x at which amplitudes are stated: 0, or the smallest x, as in a fit."""
        # Once no points are left, the line lies in mere noise, and must not move the origin.
        terms = self._state.terms if self._finished else (*self._state.terms, self._state.line)
        first, last = float(self._samples.x[0]), float(self._samples.x[-1])
        return choose_origin(first, last, [term[:2] for term in terms])

    @property
    def model(self) -> Exponentials:
        """The model that `values` belong to, for ``fit(x, y, p.model, start=p.values)``."""
        if not self._state.terms:
            raise InputError("no term has been peeled yet: subtract a line first")
        has_background = self.background is not None
        return Exponentials(len(self.terms), background=has_background, origin=self.origin)

    @property
    def values(self) -> dict[str, float]:
        """The subtracted terms under a fit's names: a1, k1, a2, ..., fastest first, and c."""
        numbers = [number for term in self.terms for number in (term.amplitude, term.rate)]
        if self.background is not None:
            numbers.append(self.background)
        names = parameter_names(len(self.terms), self.background is not None)
        return dict(zip(names, numbers, strict=True))

    @property
    def remaining(self) -> Floats:
        """y less the background and the subtracted terms, in the caller's row order."""
        return self._data.spread(self._data.y - self.predict(self._data.axis))

    def predict(self, x: ArrayLike) -> Floats:
        """The sum of the background and the subtracted terms at `x`.

        Parameters
        ----------
        x
            Any places.

        Returns
        -------
        numpy.ndarray
            The value at each. The line that is still being adjusted is no part of it.

        Examples
        --------
        >>> import numpy as np
        >>> x = np.arange(11.0)
        >>> peeling = Peeling(x, 8 * 0.5**x).place(amplitude=8, rate=0.7, cutoff=5)
        >>> peeling.subtract().predict([0, 1]).round(1)
        array([8., 4.])
        """
        return self._sum(as_floats(x, "x"), self._state.terms, self.background)

    def tilt(self, steps: float = 1) -> Self:
        """Tilt the line up, or down for negative `steps`, about its point at the smallest x.

        Parameters
        ----------
        steps
            How far, in steps whose size `scale_steps` changes.

        Returns
        -------
        Peeling
            A new one, after this step.

        Examples
        --------
        >>> import numpy as np
        >>> x = np.arange(11.0)
        >>> peeling = Peeling(x, 8 * 0.5**x).place(amplitude=8, rate=0.7, cutoff=5)
        >>> peeling.tilt(2).line.rate < 0.7
        True
        """
        change = finite_number(steps, "steps") * self._state.tilt_step
        return self._with_line(rate=self._state.line.rate - change)

    def lift(self, steps: float = 1) -> Self:
        """Raise the line, or lower it for negative `steps`. A step is a factor in amplitude.

        Parameters
        ----------
        steps
            How far, in steps whose size `scale_steps` changes.

        Returns
        -------
        Peeling
            A new one, after this step.

        Examples
        --------
        >>> import numpy as np
        >>> x = np.arange(11.0)
        >>> peeling = Peeling(x, 8 * 0.5**x).place(amplitude=8, rate=0.7, cutoff=5)
        >>> peeling.lift(-1).line.amplitude < 8
        True
        """
        change = finite_number(steps, "steps") * self._state.lift_step
        return self._with_line(amplitude=self._state.line.amplitude * _exp(change))

    def scale_steps(self, *, tilt: float = 1, lift: float = 1) -> Self:
        """Multiply the size of either step: by 2 to double it, by 0.5 to halve it.

        Parameters
        ----------
        tilt, lift
            The factors for the steps of those two methods.

        Returns
        -------
        Peeling
            A new one, after this step.

        Examples
        --------
        >>> import numpy as np
        >>> x = np.arange(11.0)
        >>> peeling = Peeling(x, 8 * 0.5**x).place(amplitude=8, rate=0.7, cutoff=5)
        >>> peeling.scale_steps(tilt=2).tilt(1).line == peeling.tilt(2).line
        True
        """
        tilt_step = self._state.tilt_step * finite_number(tilt, "tilt")
        lift_step = self._state.lift_step * finite_number(lift, "lift")
        for step in (tilt_step * float(np.ptp(self._samples.x)), lift_step):
            if not 1 / _STEP_RANGE <= step <= _STEP_RANGE:
                raise InputError("a step must stay positive, and of a size that could be used")
        return self._with(replace(self._state, tilt_step=tilt_step, lift_step=lift_step))

    def move_cutoff(self, points: int = 1) -> Self:
        """Move the cut-off right by so many values of x, or left for a negative number.

        Parameters
        ----------
        points
            How many. The cut-off stops at the first or the last point.

        Returns
        -------
        Peeling
            A new one, after this step.

        Examples
        --------
        >>> import numpy as np
        >>> x = np.arange(11.0)
        >>> peeling = Peeling(x, 8 * 0.5**x).place(amplitude=8, rate=0.7, cutoff=5)
        >>> peeling.move_cutoff(-2).line.cutoff
        3.0
        """
        places = np.unique(self._shown().x)
        index = int(places.searchsorted(self._state.line.cutoff)) + round(
            finite_number(points, "points")
        )
        return self._with_line(cutoff=float(places[min(max(index, 0), len(places) - 1)]))

    def place(
        self,
        *,
        amplitude: float | None = None,
        rate: float | None = None,
        cutoff: float | None = None,
    ) -> Self:
        """Set the line by number. The amplitude is at `origin`; the cut-off goes to a point.

        Parameters
        ----------
        amplitude, rate, cutoff
            Whichever is left out stays as it is.

        Returns
        -------
        Peeling
            A new one, after this step.

        Examples
        --------
        >>> import numpy as np
        >>> x = np.arange(11.0)
        >>> peeling = Peeling(x, 8 * 0.5**x).place(amplitude=8, rate=0.7, cutoff=5)
        >>> peeling.place(rate=0.5).line.rate
        0.5
        """
        changes = {}
        if amplitude is not None or rate is not None:
            rate = self.line.rate if rate is None else finite_number(rate, "rate")
            size = self.line.amplitude if amplitude is None else amplitude
            decay = _exp(-rate * (float(self._samples.x[0]) - self.origin))
            changes = {"amplitude": finite_number(size, "amplitude") * decay, "rate": rate}
        if cutoff is not None:
            places = self._shown().x
            nearest = np.abs(places - finite_number(cutoff, "cutoff")).argmin()
            changes["cutoff"] = float(places[nearest])
        return self._with_line(**changes)

    def through(self, first: tuple[float, float], second: tuple[float, float]) -> Self:
        """Lay the line through two points (x, y), as with a ruler on log paper.

        Parameters
        ----------
        first, second
            At different x, and with y of one sign.

        Returns
        -------
        Peeling
            A new one, after this step.

        Examples
        --------
        >>> import numpy as np
        >>> x = np.arange(11.0)
        >>> peeling = Peeling(x, 8 * 0.5**x).place(amplitude=8, rate=0.7, cutoff=5)
        >>> round(peeling.through((1, 4), (3, 1)).line.half_life, 6)
        1.0
        """
        x1, y1, x2, y2 = (finite_number(number, "a coordinate") for number in (*first, *second))
        if x1 == x2 or not (min(y1, y2) > 0 or max(y1, y2) < 0):
            raise InputError("a line needs two points at different x, with y of one sign")
        rate = (math.log(abs(y1)) - math.log(abs(y2))) / (x2 - x1)
        amplitude = y1 * _exp(rate * (x1 - float(self._samples.x[0])))
        return self._with_line(amplitude=amplitude, rate=rate)

    def fit_tail(self) -> Self:
        """Fit the line to the points from the cut-off on, zero and negative ones included.

        Returns
        -------
        Peeling
            A new one, after this step.

        Examples
        --------
        >>> import numpy as np
        >>> x = np.arange(11.0)
        >>> peeling = Peeling(x, 8 * 0.5**x).place(amplitude=8, rate=0.7, cutoff=5)
        >>> round(peeling.fit_tail().line.half_life, 3)
        1.0
        """
        shown = self._shown()
        tail = shown.part(slice(shown.x.searchsorted(self._state.line.cutoff), None))
        if len(np.unique(tail.x)) < 2 or not tail.y.any():
            raise InputError("the tail holds too few points for a line: move the cut-off left")
        fitted = fit_tail(tail.x, tail.y, tail.weights)
        rate = float(fitted.rates[0])
        amplitude = float(fitted.amplitudes[0]) * _exp(rate * float(tail.x[0] - shown.x[0]))
        return self._with_line(amplitude=amplitude, rate=rate)

    def subtract(self) -> Self:
        """Go on to the next exponential: subtract the line, cut off its tail, place a new one.

        Returns
        -------
        Peeling
            A new one, after this step.

        Examples
        --------
        >>> import numpy as np
        >>> x = np.arange(11.0)
        >>> peeling = Peeling(x, 8 * 0.5**x).place(amplitude=8, rate=0.7, cutoff=5)
        >>> peeling.subtract().values
        {'a1': 8.0, 'k1': 0.7}
        """
        if len(self._state.terms) == MAX_COMPONENTS:
            raise InputError(f"a curve can be peeled into at most {MAX_COMPONENTS} terms")
        return self._with(self._begun((*self._state.terms, self._state.line), self.background))

    def take_background(self, level: float | None = None) -> Self:
        """Begin again, with a constant taken off first. Without a `level`, it is estimated.

        Parameters
        ----------
        level
            The constant, in the unit of y.

        Returns
        -------
        Peeling
            A new one, after this step.

        Examples
        --------
        >>> import numpy as np
        >>> x = np.arange(11.0)
        >>> peeling = Peeling(x, 8 * 0.5**x).place(amplitude=8, rate=0.7, cutoff=5)
        >>> peeling.take_background(0.001).values
        {'c': 0.001}
        """
        if level is None:
            level = likely_peeling(self._samples, background=True).constant
        level = finite_number(level, "the background")
        if abs(level) > _LARGEST:
            raise InputError(f"a background of {level:g} is too large to work with")
        return self._with(self._begun((), level))

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={value:.5g}" for name, value in self.values.items())
        origin = f", origin={self.origin:.15g}" if self.origin else ""
        return f"<Peeling: {values or 'no term yet'}{origin}>"

    @property
    def _finished(self) -> bool:
        """Whether the cut-offs have left no points for another line."""
        return not self._samples.before(self._state.terms)

    def _peeled_automatically(self, n: int, background: bool) -> Self:
        places, needed = len(np.unique(self._samples.x)), 2 * n + background
        if places < needed:
            raise InputError(
                f"{needed} parameters need as many different x, but there are {places}"
            )
        found = self._samples.peeled(n, background=background)
        columns = (found.amplitudes.tolist(), found.rates.tolist(), found.cuts.tolist())
        terms = tuple(Term(*term) for term in zip(*columns, strict=True))[::-1]
        return self._with(self._begun(terms, found.constant if background else None))

    def _begun(self, terms: tuple[Term, ...], background: float | None) -> PeelingState:
        expected = self._samples.likely_terms(background or 0.0)
        left = self._left(terms, background)
        return opening_state(left, terms, background, max(expected - len(terms), 1))

    def _shown(self) -> Samples:
        return self._left(self._state.terms, self.background)

    def _left(self, terms: tuple[Term, ...], background: float | None) -> Samples:
        left = self._samples.part(slice(self._samples.before(terms) or None))
        return left.less(self._sum(left.x, terms, background))

    def _sum(self, x: Floats, terms: tuple[Term, ...], background: float | None) -> Floats:
        total = np.full(x.shape, background or 0.0)
        with np.errstate(over="ignore"):
            for term in terms:
                total += term.amplitude * np.exp(-term.rate * (x - self._samples.x[0]))
        return total

    def _stated(self, term: Term) -> Term:
        growth = _exp(term.rate * (float(self._samples.x[0]) - self.origin))
        return term._replace(amplitude=term.amplitude * growth)

    def _with_line(self, **changes: Any) -> Self:
        return self._with(replace(self._state, line=self._state.line._replace(**changes)))

    def _with(self, state: PeelingState) -> Self:
        span = float(self._samples.x[-1] - self._samples.x[0])
        for term in (*state.terms, state.line):
            if not abs(term.amplitude) * max(1.0, _exp(-term.rate * span)) <= _LARGEST:
                raise InputError("that line is too steep or too high to compute at these points")
        if not state.line.amplitude:
            raise InputError("that line is zero at every point, so a log axis cannot show it")
        changed = copy.copy(self)
        changed._state = state
        return changed


@converting_units
def peel(
    x: ArrayLike,
    y: ArrayLike,
    n: int,
    *,
    background: bool = False,
    sigma: ArrayLike | None = None,
    statistic: str = "least-squares",
    noise: str = "constant",
) -> Peeling:
    """Estimate ``y = a1*exp(-k1*x) + ... + c`` by automatic peeling.

    A line is fitted to the tail of ln y, its exponential is subtracted, the tail is cut off, and
    so on for `n` terms. Of many placings of the cuts, that with the least sum of squares is kept.
    The estimates are rough and have no errors: `fit` gives the best values and their errors.

    Parameters
    ----------
    x, y
        The points, in any order.
    n
        The number of terms, 1 to 9.
    background
        Whether to take off a constant `c` first.
    sigma, statistic, noise
        As in `fit`. They weight the points.

    Returns
    -------
    Peeling
        With `n` terms subtracted. Its `values` are the estimates under a fit's names, its `terms`
        are the same, fastest first, and `predict` gives their sum.

    Examples
    --------
    >>> import numpy as np
    >>> x = np.arange(11.0)
    >>> peeled = peel(x, np.exp(-x) + np.exp(-0.1 * x), 2)
    >>> {name: round(value, 2) for name, value in peeled.values.items()}
    {'a1': 1.0, 'k1': 1.0, 'a2': 1.0, 'k2': 0.1}
    >>> [round(term.lifetime, 1) for term in peeled.terms]
    [1.0, 10.0]
    """
    model = Exponentials(n, background=background)
    if model.n is None:
        raise InputError("peel needs n, the number of terms: fit can choose it from the data")
    fresh = Peeling(x, y, sigma=sigma, statistic=statistic, noise=noise)
    return fresh._peeled_automatically(model.n, bool(background))


def _exp(power: float) -> float:
    return math.exp(power) if power < 700 else math.inf
