"""The one result type of every single fit."""

import os
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import fields
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from peelfit._data import Floats
from peelfit._errors import FitWarning
from peelfit._input import as_predictors
from peelfit._models.series import Member, SeriesCurve
from peelfit._parameters import checked_count
from peelfit._record import FitRecord, SeriesRecord
from peelfit._report.labels import own_labels
from peelfit._uncertainty.levels import ONE_SIGMA

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from peelfit._report.blocks import Block
    from peelfit._uncertainty.bootstrap import Bootstrap
    from peelfit._uncertainty.derived import Derived


class Result(FitRecord):
    """The outcome of a fit. It is immutable, and can be copied and pickled if its model can.

    Keep a result with `to_json`. A pickle is only for passing it between processes, since
    another release may not open it.

    Attributes
    ----------
    values, errors
        Mappings from parameter name to number. An error is 0 where the parameter is fixed, and
        infinite where the data do not determine it.
    covariance, correlation
        Arrays over the free parameters, which `free` names, in the order of `values`.
    objective, dof
        What was minimised (a residual sum, chi-square, deviance or -2 ln L), and the degrees
        of freedom, which a fit without points does not have.
    noise, options
        The estimates of the noise's own parameters, and the options that were stated.
    outliers
        The indices of the rows that a robust fit set aside.
    decisions
        What `analyze` decided. Each has a `code`, a `message` and the `options` that it set.
    distribution
        Where `analyze` finds a continuous spread of lifetimes, its `Distribution`. Otherwise None.
    converged, warnings
        Each warning has a stable `code`, and a `message` that says what to do.
    components, candidates
        For exponentials: each term with its errors, and the models that were compared.
    derived
        The quantities that the model reports of its own, each as ``(value, error)``.

    Examples
    --------
    >>> import peelfit as pf
    >>> result = pf.fit_events([0.5, 1.0, 1.5, 5.0], pf.Exponentials(1), window=(0, float("inf")))
    >>> low, high = result.interval("lifetime1")
    >>> print(f"{result.components[0].lifetime:.2f}, from {low:.2f} to {high:.2f}")
    2.00, from 1.26 to 3.45
    """

    def interval(
        self, name: str | Callable[..., float], level: float = ONE_SIGMA
    ) -> tuple[float, float]:
        """The confidence interval of a parameter or a quantity, from the profile likelihood.

        It holds the values at which -2 ln L, minimised over the other parameters, has risen by
        less than z^2, the square of the normal quantile. Where the noise was estimated, the
        residual sum S may rise by F(1, dof) S/dof.

        Parameters
        ----------
        name
            A parameter or, for exponentials, "lifetime1", "half_life1" and so on. Or anything
            that `derive` takes, such as "DT90" or "a1/k1 + a2/k2".
        level
            The probability that such an interval holds the true value.

        Returns
        -------
        low, high
            An end that the data do not limit is the parameter's bound, or infinite.

        Warns
        -----
        RuntimeWarning
            If the profile finds a better fit than this one, or does not converge.

        Examples
        --------
        >>> import peelfit as pf
        >>> result = pf.fit([0, 1, 2, 3], [8.1, 3.9, 2.1, 1.0], "a*exp(-k*x)", sigma=0.1)
        >>> [round(end, 2) for end in result.interval("k", 0.95)]
        [0.67, 0.73]
        """
        from peelfit._uncertainty.derived_profile import any_interval

        found = any_interval(self, name, level)
        _warn(found.warnings)
        return found.low, found.high

    def contour(
        self, first: str, second: str, *, level: float = ONE_SIGMA, points: int = 60
    ) -> Floats:
        """The outline of the region that holds two parameters jointly with probability `level`.

        On it, the profile of -2 ln L has risen by -2 ln(1 - level), or the residual sum by
        2 F(2, dof) S/dof. The array has a column for each parameter and about `points` rows, of
        which the last repeats the first. An open region gives a RuntimeWarning.

        Parameters
        ----------
        first, second
            The names of two free parameters.
        level
            The probability that such a region holds both true values.
        points
            About how many points the outline has.

        Returns
        -------
        numpy.ndarray
            The outline, one point a row.

        Examples
        --------
        >>> import peelfit as pf
        >>> result = pf.fit([0, 1, 2, 3], [8.1, 3.9, 2.1, 1.0], "a*exp(-k*x)", sigma=0.1)
        >>> a, k = result.contour("a", "k", level=0.95).T
        >>> print(f"k reaches from {k.min():.2f} to {k.max():.2f}")
        k reaches from 0.66 to 0.74
        """
        from peelfit._uncertainty.contour import profile_contour

        found = profile_contour(self, first, second, level, checked_count(points, "points", 4))
        _warn(found.warnings)
        return found.points

    def band(
        self, x: ArrayLike | Mapping[str, ArrayLike], *, level: float = ONE_SIGMA
    ) -> tuple[Floats, Floats]:
        """The lower and upper confidence limits of the fitted curve, at each `x` by itself.

        They are ``predict(x) -+ z sqrt(g' C g)``, where g holds the curve's derivatives and C is
        the error matrix. They are NaN where the curve depends on an undetermined parameter.

        Parameters
        ----------
        x
            Where the limits are wanted.
        level
            The probability that the limits at one x hold the true curve.

        Returns
        -------
        low, high
            Arrays with a value for each x.

        Examples
        --------
        >>> import peelfit as pf
        >>> result = pf.fit([0, 1, 2, 3], [8.1, 3.9, 2.1, 1.0], "a*exp(-k*x)", sigma=0.1)
        >>> low, high = result.band([0.5, 4], level=0.95)
        >>> print(low.round(1), high.round(1))
        [5.6 0.4] [5.8 0.6]
        """
        from peelfit._uncertainty.propagation import confidence_band

        return confidence_band(self, as_predictors(self._units.places(x)), level)

    def derive(self, quantity: str | Callable[..., float]) -> "Derived":
        """A quantity computed from the parameters, as the named tuple ``(value, error)``.

        `quantity` is a formula, such as "a1*lifetime1", or a function whose arguments are named
        after parameters. It may use what the curve offers: "area", "mean_lifetime",
        "mean_lifetime_intensity", and "DT50", "DT90" or the time to fall by any other whole
        percentage. The error is ``sqrt(g' C g)``, so correlations count.

        Parameters
        ----------
        quantity
            A formula, a function, or the name of a ready-made quantity.

        Returns
        -------
        value, error
            The error is one standard deviation.

        Examples
        --------
        >>> import peelfit as pf
        >>> result = pf.fit([0, 1, 2, 3], [8.1, 3.9, 2.1, 1.0], "a*exp(-k*x)", sigma=0.1)
        >>> print("{:.2f} ± {:.2f}".format(*result.derive("log(2)/k")))
        0.99 ± 0.02
        """
        from peelfit._uncertainty.derived import derive

        return derive(self, quantity)

    def bootstrap(self, samples: int = 1000, *, seed: int = 0) -> "Bootstrap":
        """Fit `samples` new sets of data, drawn as this fit says that they would vary.

        Points are drawn from the law of their noise. Where that is only "constant", the residuals
        are resampled, as are events and a likelihood's terms. The same `seed` gives the same
        answer.

        Parameters
        ----------
        samples
            How many sets of data to draw and fit.
        seed
            Of the random numbers.

        Returns
        -------
        Bootstrap
            With `samples` and `errors` by name, `interval(name, level)`, and the number of fits
            that `failed`.

        Examples
        --------
        >>> import peelfit as pf
        >>> result = pf.fit([0, 1, 2, 3], [8.1, 3.9, 2.1, 1.0], "a*exp(-k*x)", sigma=0.1)
        >>> round(result.bootstrap(200).errors["k"], 2)
        0.02
        """
        from peelfit._uncertainty.bootstrap import run_bootstrap

        random = np.random.default_rng(checked_count(seed, "seed", 0))
        return run_bootstrap(self, checked_count(samples, "samples", 2), random)

    def plot(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        ax: "Axes | Sequence[Axes] | None" = None,
    ) -> "Figure":
        """Draw the data, the fit with its band, and the residuals.

        Parameters
        ----------
        path
            Where to save the figure. Its ending chooses the format.
        ax
            Matplotlib axes of your own to draw in: one for the curve alone, or a pair for the
            curve and the residuals. By default a new figure is made.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that was drawn in.

        Examples
        --------
        >>> import peelfit as pf
        >>> result = pf.fit([0, 1, 2, 3], [8.1, 3.9, 2.1, 1.0], "a*exp(-k*x)", sigma=0.1)
        >>> figure = result.plot("fit.png")
        """
        from peelfit._report.plots.figures import plot_fit

        return plot_fit(self, path, ax)

    def to_json(self) -> str:
        """The result as strict JSON, the same that ``--json`` prints.

        Returns
        -------
        str
            With every digit, and null for a number that is infinite or NaN.

        Examples
        --------
        >>> import json, peelfit as pf
        >>> result = pf.fit([0, 1, 2, 3], [8.1, 3.9, 2.1, 1.0], "a*exp(-k*x)", sigma=0.1)
        >>> round(json.loads(result.to_json())["values"]["k"], 2)
        0.7
        """
        from peelfit._report.fit.json import fit_json

        return fit_json(self, own_labels(self))

    def to_frame(self) -> Any:
        """The numbers as a pandas DataFrame.

        Returns
        -------
        pandas.DataFrame
            With the columns `value`, `error` and `unit`, and indexed by name: each parameter,
            each component's lifetime, half-life and share, and the model's derived quantities.

        Examples
        --------
        >>> import peelfit as pf
        >>> result = pf.fit_events([1.0, 3.0], pf.Exponentials(1), window=(0, float("inf")))
        >>> print(result.to_frame().loc["lifetime1", "value"].round(3))
        2.0
        """
        from peelfit._report.fit.frame import fit_frame

        return fit_frame(self, own_labels(self))

    def listing(self) -> str:
        """The steps of a search chosen with `method=`. For "malik", the program's six parts.

        Returns
        -------
        str
            The lines that ``--trace`` prints.

        Examples
        --------
        >>> import peelfit as pf
        >>> result = pf.maximize(lambda m: -((m - 3) ** 2) / 2, start={"m": 1}, method="malik")
        >>> "THE LAST SOLUTION IS SATISFACTORY" in result.listing()
        True
        """
        from peelfit._report.fit.listing import listing

        return listing(self)

    def __repr__(self) -> str:
        from peelfit._report.text import to_text

        return to_text(self._blocks())

    def _repr_html_(self) -> str:
        from peelfit._report.html import to_fragment

        return to_fragment(self._blocks())

    def _blocks(self) -> list["Block"]:
        if self.decisions:
            from peelfit._report.analysis.curve import Analysis

            return Analysis.in_python(self).blocks()
        from peelfit._report.fit.blocks import fit_blocks

        return fit_blocks(self, own_labels(self))

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Arrays come back from a copy or a pickle as writable.
        for value in state.values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
        vars(self).update(state)


class SeriesResult(SeriesRecord, Result):
    """The result of a joint fit or of a scheme. `predict` and `band` give a mapping by series."""

    @classmethod
    def of(cls, result: Result, **more: Any) -> Self:
        return cls(**{each.name: getattr(result, each.name) for each in fields(result)} | more)

    def predict(  # type: ignore[override]
        self, x: ArrayLike | Mapping[str, ArrayLike]
    ) -> dict[str, Floats]:
        """The fitted curve of each series at `x`."""
        at, values = as_predictors(self._units.places(x)), self._solution.values
        return {name: curve.evaluate(at, values[own]) for name, (curve, own) in self._members()}

    def band(  # type: ignore[override]
        self, x: ArrayLike | Mapping[str, ArrayLike], *, level: float = ONE_SIGMA
    ) -> dict[str, tuple[Floats, Floats]]:
        """The lower and upper confidence limits of each series' curve."""
        at = as_predictors(self._units.places(x))
        return {name: self._band_of(member, at, level) for name, member in self._members()}

    def _members(self) -> Iterable[tuple[str, Member]]:
        curve = getattr(self._problem, "curve", None)
        assert isinstance(curve, SeriesCurve)
        return curve.members.items()


def _warn(found: Iterable[FitWarning]) -> None:
    for warning in found:
        warnings.warn(f"[{warning.code}] {warning.message}", RuntimeWarning, stacklevel=3)
