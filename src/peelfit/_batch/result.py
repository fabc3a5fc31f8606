"""What a fit of many curves gives back."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from peelfit._data import Floats
from peelfit._errors import FitWarning, import_extra
from peelfit._record import FrozenMapping
from peelfit._report.export import FORMAT, data_frame
from peelfit._report.rounding import with_error


class Status(IntEnum):
    """How the fit of one curve ended. From MASKED on, its numbers are NaN.

    Examples
    --------
    >>> Status(0).name, Status.EMPTY.message
    ('OK', 'Every point is zero.')
    """

    OK = 0
    AT_BOUND = 1
    GROWING = 2
    UNDETERMINED = 3
    NOT_CONVERGED = 4
    MASKED = 5
    BELOW_THRESHOLD = 6
    EMPTY = 7
    FLAT = 8
    NOT_FINITE = 9
    INVALID = 10
    NO_SPREAD_FITS = 11

    @property
    def message(self) -> str:
        """What the status means, and what to do about it."""
        return _MESSAGES[self]


_MESSAGES = {
    Status.OK: "The fit converged and the data determine it.",
    Status.AT_BOUND: (
        "A parameter is at a bound, or an expected count at zero, so the errors are only a guide."
    ),
    Status.GROWING: "A component grows, since no decay fits as well. Check the model or the range.",
    Status.UNDETERMINED: (
        "The data do not determine every component. Use fewer, fix a rate, or bin neighbours."
    ),
    Status.NOT_CONVERGED: "No minimum was reached. Use fewer components, or check the bounds.",
    Status.MASKED: "The mask leaves this curve out.",
    Status.BELOW_THRESHOLD: "The sum of the curve is below the threshold.",
    Status.EMPTY: "Every point is zero.",
    Status.FLAT: (
        "A constant fits as well: the curve is noise, or has a shape that the model lacks. "
        "Bin neighbours, or check the model."
    ),
    Status.NOT_FINITE: "A point or its sigma is NaN or infinite. Mask such points.",
    Status.INVALID: (
        "A count is negative, a sigma is not positive, too few points are unmasked, "
        "or the numbers are out of range."
    ),
    Status.NO_SPREAD_FITS: "No distribution of lifetimes fits. Check the kind of experiment.",
}


def count_statuses(statuses: Any) -> dict[Status, int]:
    numbers = np.asarray(statuses)  # a Dask array is computed once
    counts = {status: int(np.count_nonzero(numbers == status.value)) for status in Status}
    return {status: count for status, count in counts.items() if count}


def frame_of_maps(maps: Mapping[str, Any]) -> Any:
    """A DataFrame with a row for each curve: its place along each axis, and then each map."""
    status = maps["status"]
    dims = getattr(status, "dims", [f"dim_{axis}" for axis in range(status.ndim)])
    coords, columns = getattr(status, "coords", {}), {}
    for dim, place in zip(dims, np.indices(status.shape), strict=True):
        # A dimension may be called "c", as the background is.
        name = f"dim_{dim}" if dim in maps else dim
        columns[name] = np.asarray(coords[dim])[place] if dim in coords else place
    return data_frame(
        {name: np.asarray(each).ravel() for name, each in {**columns, **maps}.items()}
    )


class Fits(NamedTuple):
    """Plain arrays over some curves. `values` and `errors` have the parameters in front."""

    values: Floats
    errors: Floats
    objective: Floats
    status: NDArray[np.uint8]


@dataclass(frozen=True, eq=False, kw_only=True)
class Shared:
    """What all the curves of a global fit have in common.

    Attributes
    ----------
    values, errors
        From the name of each rate, and of the shift, to a number.
    covariance
        Over those, in the same order. It is 0 for one that is fixed.
    objective, dof
        Of the joint fit.
    curves
        How many took part.
    converged, warnings
        As for a single fit.
    from_sum
        Whether the values are those of the curves' sum, since each alone is too faint to
        measure its background.
    tied_background
        Whether the backgrounds then follow one line in the curves' counts.
    """

    values: Mapping[str, float]
    errors: Mapping[str, float]
    covariance: Floats
    objective: float
    dof: int
    curves: int
    converged: bool
    warnings: tuple[FitWarning, ...]
    from_sum: bool = False
    tied_background: bool = False

    def to_frame(self) -> Any:
        """The shared values as a pandas DataFrame.

        Returns
        -------
        pandas.DataFrame
            With the columns `value` and `error`, and indexed by name.

        Examples
        --------
        >>> import numpy as np, peelfit as pf
        >>> t = np.linspace(0, 10, 64)
        >>> y = np.outer([100, 300], np.exp(-0.5 * t)) + 3
        >>> shared = pf.fit_many(t, y, pf.Exponentials(1), shared=True).shared
        >>> print(shared.to_frame().loc["k1", "value"].round(3))
        0.5
        """
        columns = {"value": dict(self.values), "error": dict(self.errors)}
        return data_frame(columns).rename_axis("name")

    @property
    def _note(self) -> tuple[str, ...]:
        tied = ", and their backgrounds from one line in their counts" * self.tied_background
        return (f"The curves are faint, so these come from their sum{tied}.",) * self.from_sum

    def __str__(self) -> str:
        lines = [f"{name} = {with_error(v, self.errors[name])}" for name, v in self.values.items()]
        cautions = [f"{warning.code}: {warning.message}" for warning in self.warnings]
        return "\n".join([f"Shared by {self.curves:,}: {', '.join(lines)}", *self._note, *cautions])


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BatchResult:
    """The fits of many curves. Each array is read-only, and shaped like y less its time axis.

    Attributes
    ----------
    values, errors
        From parameter name to array. An error is 0 where the parameter is fixed.
    objective
        The residual sum, chi-square or deviance.
    status
        The number of each curve's `Status`. Only 0 is a fit without reservation.
    dof
        The points of a curve less the free parameters.
    origin
        Where the amplitudes are stated. None with a response, which has them at the pulse.
    model, statistic
        What was fitted, and how it was scored.
    shared
        The rates of a global fit as numbers, with its warnings. Otherwise None.
    binning
        With `bin_until`, the neighbours on each side that each curve took in. Otherwise None.

    Examples
    --------
    >>> import numpy as np, peelfit as pf
    >>> t = np.linspace(0, 10, 64)
    >>> y = 500 * np.exp(-np.outer([0.5, 2.0], t)) + 3
    >>> maps = pf.fit_many(t, y, pf.Exponentials(1, background=True), statistic="poisson")
    >>> maps.values["k1"][maps.status == pf.Status.OK].round(3).tolist()
    [0.5, 2.0]
    """

    values: Mapping[str, Floats]
    errors: Mapping[str, Floats]
    objective: Floats
    status: NDArray[np.uint8]
    dof: int
    origin: float | None
    model: str
    statistic: str
    shared: Shared | None = None
    binning: NDArray[np.uint8] | None = None

    def __post_init__(self) -> None:
        for array in (
            *self.values.values(),
            *self.errors.values(),
            self.objective,
            self.status,
            self.binning,
        ):
            if isinstance(array, np.ndarray):
                array.flags.writeable = False
        for name in ("values", "errors"):
            object.__setattr__(self, name, FrozenMapping(getattr(self, name)))

    @property
    def tally(self) -> dict[Status, int]:
        """How many curves have each status that occurs."""
        return count_statuses(self.status)

    def compute(self, **options: Any) -> "BatchResult":
        """Compute all Dask arrays in one pass. One by one, each would fit the curves again.

        A result that is not lazy is returned as it is.

        Parameters
        ----------
        **options
            Those of ``dask.compute``.

        Returns
        -------
        BatchResult
            With NumPy arrays.

        Examples
        --------
        >>> import numpy as np, peelfit as pf
        >>> t = np.linspace(0, 10, 64)
        >>> y = 500 * np.exp(-np.outer([0.5, 2.0], t)) + 3
        >>> import dask.array
        >>> lazy = pf.fit_many(t, dask.array.from_array(y), pf.Exponentials(1), statistic="poisson")
        >>> lazy.compute().values["k1"].round(3)
        array([0.5, 2. ])
        """
        if not self._is_lazy:
            return self
        arrays = (dict(self.values), dict(self.errors), self.objective, self.status)
        values, errors, objective, status = import_extra("dask", "cluster").compute(
            *arrays, **options
        )
        return replace(self, values=values, errors=errors, objective=objective, status=status)

    def to_xarray(self) -> Any:
        """An ``xarray.Dataset`` of ``k1``, ``k1_error`` and so on, as lazy as the result is.

        Returns
        -------
        xarray.Dataset
            With the model, the statistic and the degrees of freedom as its attributes.

        Examples
        --------
        >>> import numpy as np, peelfit as pf
        >>> t = np.linspace(0, 10, 64)
        >>> y = 500 * np.exp(-np.outer([0.5, 2.0], t)) + 3
        >>> maps = pf.fit_many(t, y, pf.Exponentials(1), statistic="poisson").to_xarray()
        >>> maps["k1"].values.round(3)
        array([0.5, 2. ])
        """
        xarray = import_extra("xarray", "cluster")
        facts = {"model": self.model, "statistic": self.statistic, "dof": self.dof}
        facts |= {} if self.origin is None else {"origin": self.origin}
        arrays = {name: xarray.DataArray(array, name=name) for name, array in self._maps.items()}
        return xarray.Dataset(arrays, attrs={"format": FORMAT, **facts})

    def to_frame(self) -> Any:
        """The maps as a pandas DataFrame. A lazy result is computed first.

        Returns
        -------
        pandas.DataFrame
            A row for each curve. The columns are its place (`dim_0`, `dim_1`, ..., or the
            coordinates of a DataArray), the values, their errors (`k1_error` and so on),
            `objective`, `status`, and `binning` if that was adaptive.

        Examples
        --------
        >>> import numpy as np, peelfit as pf
        >>> t = np.linspace(0, 10, 64)
        >>> y = 500 * np.exp(-np.outer([0.5, 2.0], t)) + 3
        >>> frame = pf.fit_many(t, y, pf.Exponentials(1), statistic="poisson").to_frame()
        >>> frame[["dim_0", "k1", "status"]].round(3)
           dim_0   k1  status
        0      0  0.5       0
        1      1  2.0       0
        """
        return frame_of_maps(self.compute()._maps)

    @property
    def _maps(self) -> dict[str, Any]:
        errors = {f"{name}_error": array for name, array in self.errors.items()}
        maps = {**self.values, **errors, "objective": self.objective, "status": self.status}
        return maps if self.binning is None else maps | {"binning": self.binning}

    @property
    def _is_lazy(self) -> bool:
        return getattr(self.status, "chunks", None) is not None

    def __repr__(self) -> str:
        return f"<BatchResult of shape {self.status.shape}: {', '.join(self.values)}>"

    def __str__(self) -> str:
        lines = [f"y = {self.model}, {self.statistic}, {self.status.size:,} curves"]
        if self._is_lazy:
            lines[0] += ", not yet computed"
        else:
            for status, count in self.tally.items():
                lines.append(f"{count:>12,}  {status.name}: {status.message}")
        return "\n".join(lines if self.shared is None else [*lines, str(self.shared)])
