"""The result of `fit_distribution` for one curve."""

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from peelfit._distributions.record import DistributionRecord

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Distribution(DistributionRecord):
    """A distribution of lifetimes. It is immutable, and can be copied and pickled.

    Attributes
    ----------
    lifetimes, amplitudes
        A grid in the unit of t, and what each point of it holds. The amplitudes add up to `total`.
    total, log_mean
        The sum of the amplitudes, and ``exp(sum(a ln(lifetime)) / total)``.
    radius
        With `Optics`, the hydrodynamic radius in nm that belongs to `log_mean`. Otherwise None.
    values
        Those by name, with the background "c", the "shift" and the "inversion" if fitted.
    peaks
        Fastest first. Each has a `lifetime` (its own log-mean), the lifetime of its `top`, a
        `share` of the total, a `width` in decades, the valleys `low` and `high` on its sides, and
        a `radius` given the optics. `separate` is False if it could be one with the peak before.
    form
        "discrete", "continuous", or "undecided" where the data cannot tell.
    visible
        The shortest and the longest lifetime that the times can show.
    smoothing
        The weight of the penalty in the classic methods. Otherwise None.
    phase
        The angle in degrees by which complex echoes were off the real axis. Otherwise None.
    warnings
        Each has a stable `code`, and a `message` that says what to do.

    Examples
    --------
    >>> import numpy as np, peelfit as pf
    >>> t = np.geomspace(0.1, 1000, 100)
    >>> noise = np.random.default_rng(0).normal(0, 0.001, 100)
    >>> found = pf.fit_distribution(t, 0.3 * np.exp(-t / 2) + 0.7 * np.exp(-t / 80) + noise)
    >>> [round(peak.lifetime) for peak in found.peaks], round(found.fraction(0, 10), 2)
    ([2, 80], 0.3)
    """

    def plot(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        ax: "Axes | Sequence[Axes] | None" = None,
    ) -> "Figure":
        """Draw the curve, its residuals, and the distribution with its band. Save to `path`.

        Parameters
        ----------
        path
            Where to save the figure, if at all. Its ending chooses the format.
        ax
            Matplotlib axes of your own to draw in: one for the distribution alone, or three for
            the curve, its residuals and the distribution.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that was drawn in.

        Examples
        --------
        >>> import numpy as np, peelfit as pf
        >>> t = np.geomspace(0.1, 1000, 60)
        >>> found = pf.fit_distribution(t, np.random.default_rng(0).normal(np.exp(-t / 80), 0.01))
        >>> figure = found.plot("spread.png")
        """
        from peelfit._report.plots.distribution import plot_distribution

        return plot_distribution(self, path, ax)

    def to_json(self) -> str:
        """The result as strict JSON, the same that ``--json`` prints.

        Returns
        -------
        str
            With the members under their own names, their intervals, and the band.

        Examples
        --------
        >>> import json, numpy as np, peelfit as pf
        >>> t = np.geomspace(0.1, 1000, 60)
        >>> found = pf.fit_distribution(t, np.random.default_rng(0).normal(np.exp(-t / 80), 0.01))
        >>> round(json.loads(found.to_json())["total"], 1)
        1.0
        """
        from peelfit._report.distribution import distribution_content
        from peelfit._report.export import to_json

        return to_json(distribution_content(self))

    def to_csv(self) -> str:
        """The table of `to_frame`, as text.

        Returns
        -------
        str
            A header, and a line for each lifetime.

        Examples
        --------
        >>> import numpy as np, peelfit as pf
        >>> t = np.geomspace(0.1, 1000, 60)
        >>> found = pf.fit_distribution(t, np.random.default_rng(0).normal(np.exp(-t / 80), 0.01))
        >>> found.to_csv().splitlines()[0]
        'lifetime,amplitude,low_95,high_95,visible,format'
        """
        from peelfit._report.distribution import distribution_csv

        return distribution_csv([self])

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each lifetime: its amplitude, and the 95% band.

        Returns
        -------
        pandas.DataFrame
            `visible` marks the lifetimes that the times can show. With `Optics` it has a `radius`.

        Examples
        --------
        >>> import numpy as np, peelfit as pf
        >>> t = np.geomspace(0.1, 1000, 60)
        >>> found = pf.fit_distribution(t, np.random.default_rng(0).normal(np.exp(-t / 80), 0.01))
        >>> list(found.to_frame().columns)
        ['lifetime', 'amplitude', 'low_95', 'high_95', 'visible']
        """
        from peelfit._report.distribution import distribution_columns
        from peelfit._report.export import data_frame

        return data_frame(distribution_columns(self))

    def __repr__(self) -> str:
        from peelfit._report.distribution import distribution_blocks
        from peelfit._report.text import to_text

        return to_text(distribution_blocks(self))

    def _repr_html_(self) -> str:
        from peelfit._report.distribution import distribution_blocks
        from peelfit._report.html import to_fragment

        return to_fragment(distribution_blocks(self))
