"""The result of an evaluation, and the forms in which it can be had."""

import os
from typing import TYPE_CHECKING

from peelfit._report.html import to_fragment
from peelfit._report.text import to_text
from peelfit.counting._json import evaluation_json
from peelfit.counting._plot import counts_figure
from peelfit.counting._r_export import export_r
from peelfit.counting._record import record_page
from peelfit.counting._report import report_blocks
from peelfit.counting._results import Findings

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Evaluation(Findings):
    """What `evaluate` finds. It is immutable, and `print` gives the report.

    Attributes
    ----------
    outputs
        An `Output` for each output of the project, in its order.
    method
        "WLS", "PLSQ", "PMLE" or "WTLS".
    values, errors, covariance
        The fitted amplitudes by component, and their uncertainties from the counts and the
        inputs together. They are never scaled by chi-square.
    objective, dof, p_value
        The chi-square with the full covariance, or for PMLE the deviance, and the chance of one
        so large. `p_value` is None with no degree of freedom or with very few counts.
    converged, warnings
        Each warning has a stable `code` and a `message`.

    Examples
    --------
    >>> from peelfit import counting
    >>> counts = dict(gross_counts=260, count_time=600, background_counts=180, background_time=600)
    >>> evaluation = counting.evaluate({"format": 1, "counts": counts})
    >>> evaluation.converged, len(evaluation.outputs)
    (True, 1)
    """

    def to_json(self) -> str:
        """What ``peelfit counting --json`` prints."""
        return evaluation_json(self)

    def to_html(self) -> str:
        """The lab record: one page with the inputs, the method, the results and the plot."""
        return record_page(self)

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """Draw the net rates, the fit and the limits. Save them if given a path.

        Parameters
        ----------
        path
            Where to save the figure, if at all. Its ending chooses the format.

        Returns
        -------
        matplotlib.figure.Figure
            A new figure.
        """
        from peelfit._report.plots import deliver

        return deliver(counts_figure(self), path)

    def export_r(self, folder: str | os.PathLike[str]) -> None:
        """Write the four files that R's ``MASS::lm.gls`` reads.

        covmat1.txt and data1.txt hold the measurement. covmat2.txt and data2.txt hold a sample
        whose first output is truly zero.
        """
        export_r(self, folder)

    def __str__(self) -> str:
        return to_text(report_blocks(self))

    def __repr__(self) -> str:
        results = ", ".join(f"{each.name}={each.value:.6g}" for each in self.outputs)
        return f"<Evaluation by {self.method}: {results}>"

    def _repr_html_(self) -> str:
        return to_fragment(report_blocks(self))
