"""The instrument response that users describe."""

from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.typing import ArrayLike

from peelfit._data import Floats
from peelfit._errors import InputError, RowError
from peelfit._input import as_floats
from peelfit._models.base import check_flag
from peelfit._parameters import finite_number
from peelfit._scales import has_unit


@dataclass(frozen=True, eq=False)
class Response:
    """An instrument response, for ``irf=``: measured `counts`, or a Gaussian of width `fwhm`.

    Each exponential becomes ``a * (response * exp(-k*t))(t - shift)``, averaged over a channel.
    The response is scaled to unit area, so `a` stays the amplitude that an instant pulse would
    give. The parameter ``shift`` is fitted unless it is fixed; a positive one is later.

    Parameters
    ----------
    counts
        The response as it was measured.
    t
        The times of `counts`, evenly spaced. Without them, the response starts with the data
        and has the data's channels, or a whole number of channels to each of the data's. Give
        them when the fit covers only a part of the record.
    fwhm, centre
        A Gaussian's full width at half maximum and the time of its peak, in the unit of t.
    fit_width
        Fit a Gaussian's width too, from `fwhm` as its start. It adds the parameter ``fwhm``.
    period
        The time between pulses, to include what earlier pulses leave over.
    baseline
        The level to subtract from `counts`. None takes the mean of the channels before the pulse.
    keep
        The channels ``(first, stop)`` of `counts` to use, counted from 0 as in a slice. None keeps
        those around the peak that stand clear of the baseline's noise. If both are None and the
        response has afterpulses or reflections, the data show whether those are to be kept too.

    References
    ----------
    O'Connor and Phillips, Time-correlated Single Photon Counting (Academic Press, 1984).

    Examples
    --------
    >>> Response([0, 5, 90, 30, 2, 0], period=12.5).period
    12.5
    >>> Response(fwhm=0.2, centre=1.0).fwhm
    0.2
    """

    counts: ArrayLike | None = None
    _: KW_ONLY
    t: ArrayLike | None = None
    fwhm: float | None = None
    centre: float = 0.0
    period: float | None = None
    baseline: float | None = None
    keep: tuple[int, int] | None = None
    fit_width: bool = False

    def __post_init__(self) -> None:
        if (self.counts is None) == (self.fwhm is None):
            raise InputError("a response takes either measured counts or the fwhm of a Gaussian")
        check_flag(self, "fit_width")
        if any(map(has_unit, vars(self).values())):
            return  # a fit converts and checks it, once the unit of t is known
        for name in ("fwhm", "centre", "period", "baseline"):
            if getattr(self, name) is not None:
                number = finite_number(getattr(self, name), f"the response's {name}")
                if number <= 0 and name in ("fwhm", "period"):
                    raise InputError(f"the response's {name} must be positive, not {number:g}")
                object.__setattr__(self, name, number)
        if self.counts is not None:
            self._check_measured()
        elif not (self.t is None and self.baseline is None and self.keep is None):
            raise InputError("t, baseline and keep describe measured counts, not a Gaussian")

    def _check_measured(self) -> None:
        if self.fit_width:
            raise InputError("fit_width frees the width of a Gaussian, not of measured counts")
        if self.centre:
            raise InputError("centre places a Gaussian: to move measured counts, fix shift")
        counts = _column(self.counts, "the response")
        object.__setattr__(self, "counts", counts)
        if not counts.max() > 0:
            raise InputError("the response has no positive value")
        if self.t is not None:
            t = _column(self.t, "the response's t")
            if len(t) != len(counts):
                raise InputError(f"the response has {len(counts)} counts but {len(t)} times")
            object.__setattr__(self, "t", t)
        if self.keep is not None:
            ends = np.asarray(self.keep)
            whole = ends.shape == (2,) and ends.dtype.kind in "iu"
            if not whole or not 0 <= ends[0] < ends[1] <= len(counts):
                raise InputError(
                    f"keep must be channels (first, stop) from 0 to {len(counts)}, "
                    f"not {self.keep!r:.40}"
                )
            object.__setattr__(self, "keep", (int(ends[0]), int(ends[1])))


def as_response(irf: Response | ArrayLike) -> Response:
    """Bare counts stand for a measured response."""
    return irf if isinstance(irf, Response) else Response(irf)


def _column(values: ArrayLike | None, name: str) -> Floats:
    column = np.atleast_1d(as_floats(values, name).squeeze())
    if column.ndim != 1 or not len(column):
        raise InputError(f"{name} must be one column of numbers, but its shape is {column.shape}")
    if not np.isfinite(column).all():
        index = int(np.isfinite(column).argmin())
        raise RowError(f"{name} is {column[index]:g}", index, "it must be finite")
    column.flags.writeable = False
    return column
