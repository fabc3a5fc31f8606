"""What `fit_distribution` gives back for a stack."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NoReturn

import numpy as np

from peelfit._batch.labelled import Frame
from peelfit._batch.lazy import is_lazy
from peelfit._batch.result import Fits, Status, count_statuses, frame_of_maps
from peelfit._data import Floats
from peelfit._distributions.grid import share_between
from peelfit._errors import InputError, import_extra
from peelfit._record import FrozenMapping
from peelfit._report.export import FORMAT

ADVICE = {status: status.message for status in Status} | {
    Status.OK: "A distribution fits.",
    Status.UNDETERMINED: (
        "Over a third of the distribution lies at or beyond the lifetimes that the times can show."
    ),
    Status.FLAT: "The curve cannot be told from noise. Bin neighbours, or mask it.",
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DistributionMaps:
    """The distributions of many curves. Each map is shaped like y less its time axis.

    Attributes
    ----------
    lifetimes, amplitudes
        The grid that all curves share, and what each point holds, along the last axis.
    total, log_mean, values
        Maps of what `Distribution` has as numbers.
    objective
        The sum of the squares of the whitened residuals.
    status
        The number of each curve's `Status`. Only 0 is a fit without reservation.
    visible
        The shortest and the longest lifetime that the times can show.

    Examples
    --------
    >>> import peelfit as pf
    >>> t = 10.0 * np.arange(1, 33)
    >>> myelin = np.array([[0.1], [0.2]])
    >>> maps = pf.fit_distribution(t, myelin * np.exp(-t / 20) + (1 - myelin) * np.exp(-t / 80))
    >>> maps.fraction(0, 40).round(2).tolist()
    [0.1, 0.2]
    """

    model: str
    kind: str
    method: str
    statistic: str
    origin: float
    lifetimes: Floats
    visible: tuple[float, float]
    _names: tuple[str, ...]
    _fits: Fits
    _frame: Frame | None

    def __post_init__(self) -> None:
        for array in (self.lifetimes, *self._fits):
            if isinstance(array, np.ndarray):
                array.flags.writeable = False

    @property
    def values(self) -> Mapping[str, Any]:
        maps = self._fits.values
        return FrozenMapping({n: self._label(maps[i, ...], n) for i, n in enumerate(self._names)})

    @property
    def total(self) -> Any:
        return self.values["total"]

    @property
    def log_mean(self) -> Any:
        return self.values["log_mean"]

    @property
    def objective(self) -> Any:
        return self._label(self._fits.objective, "objective")

    @property
    def status(self) -> Any:
        return self._label(self._fits.status, "status")

    @property
    def amplitudes(self) -> Any:
        amplitudes = np.moveaxis(self._fits.values[len(self._names) :], 0, -1)
        if self._frame is None:
            return amplitudes
        coords = self._frame.coords | {"lifetime": self.lifetimes}
        return Frame((*self._frame.dims, "lifetime"), coords).map(amplitudes, "amplitudes")

    @property
    def tally(self) -> dict[Status, int]:
        """How many curves have each status that occurs."""
        return count_statuses(self._fits.status)

    def fraction(self, low: float | None = None, high: float | None = None) -> Any:
        """A map of the part of the total between two lifetimes. None leaves a side open.

        Parameters
        ----------
        low, high
            Lifetimes, in the unit of the times.

        Returns
        -------
        numpy.ndarray
            From 0 to 1 for each curve, and NaN where there is no fit.

        Examples
        --------
        >>> import numpy as np, peelfit as pf
        >>> t = np.arange(1.0, 33)
        >>> y = np.random.default_rng(0).normal(np.exp(-t / np.c_[[3, 12]]), 0.001)
        >>> pf.fit_distribution(t, y).fraction(high=6).round(1)
        array([1., 0.])
        """
        shares, numbers = share_between(self.lifetimes, low, high), self._fits.values
        with np.errstate(all="ignore"):
            within = np.tensordot(shares, numbers[len(self._names) :], 1) / numbers[0]
        return self._label(np.minimum(within, 1.0), "fraction")

    def interval(self, *_: Any, **__: Any) -> NoReturn:
        """A stack has none: they take some thousand times as long as its maps."""
        raise InputError("a stack has no intervals: fit one curve, or the sum of a region, alone")

    def compute(self, **options: Any) -> "DistributionMaps":
        """Compute all Dask arrays in one pass. One by one, each would fit the curves again.

        Parameters
        ----------
        **options
            Those of ``dask.compute``.

        Returns
        -------
        DistributionMaps
            With NumPy arrays.

        Examples
        --------
        >>> import numpy as np, peelfit as pf
        >>> t = np.arange(1.0, 33)
        >>> y = np.random.default_rng(0).normal(np.exp(-t / np.c_[[3, 12]]), 0.001)
        >>> import dask.array
        >>> pf.fit_distribution(t, dask.array.from_array(y)).compute().log_mean.round()
        array([ 3., 12.])
        """
        if not is_lazy(self._fits.status):
            return self
        computed = import_extra("dask", "cluster").compute(*self._fits, **options)
        return replace(self, _fits=Fits(*computed))

    def to_xarray(self) -> Any:
        """An ``xarray.Dataset`` of the maps and the amplitudes, as lazy as the result is.

        Returns
        -------
        xarray.Dataset
            With the model and the statistic as its attributes.

        Examples
        --------
        >>> import numpy as np, peelfit as pf
        >>> t = np.arange(1.0, 33)
        >>> y = np.random.default_rng(0).normal(np.exp(-t / np.c_[[3, 12]]), 0.001)
        >>> pf.fit_distribution(t, y).to_xarray()["amplitudes"].dims
        ('dim_0', 'lifetime')
        """
        xarray = import_extra("xarray", "cluster")
        dims = tuple(f"dim_{axis}" for axis in range(self._fits.status.ndim))
        named = replace(self, _frame=self._frame or Frame(dims, {}))
        maps = {name: getattr(named, name) for name in ("objective", "status", "amplitudes")}
        facts = {"format": FORMAT, "model": self.model, "statistic": self.statistic}
        return xarray.Dataset({**named.values, **maps}, attrs=facts)

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each curve: its place, its maps and its status.

        Returns
        -------
        pandas.DataFrame
            Without the amplitudes.

        Examples
        --------
        >>> import numpy as np, peelfit as pf
        >>> t = np.arange(1.0, 33)
        >>> y = np.random.default_rng(0).normal(np.exp(-t / np.c_[[3, 12]]), 0.001)
        >>> pf.fit_distribution(t, y).to_frame()["log_mean"].round().tolist()
        [3.0, 12.0]
        """
        done = self.compute()
        return frame_of_maps({**done.values, "objective": done.objective, "status": done.status})

    def _label(self, array: Any, name: str) -> Any:
        return array if self._frame is None else self._frame.map(array, name)

    def __repr__(self) -> str:
        return f"<DistributionMaps of shape {self._fits.status.shape}: {', '.join(self._names)}>"

    def __str__(self) -> str:
        heading = f"y = {self.model}, {self.statistic}, {self._fits.status.size:,} curves"
        if is_lazy(self._fits.status):
            return f"{heading}, not yet computed"
        lines = [f"{n:>12,}  {status.name}: {ADVICE[status]}" for status, n in self.tally.items()]
        return "\n".join([heading, *lines])
