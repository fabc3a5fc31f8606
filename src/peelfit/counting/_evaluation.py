"""The result of an evaluation, and the forms in which it can be had."""

import os
from collections.abc import Sequence
from dataclasses import fields
from typing import TYPE_CHECKING, Any

from peelfit._report.export import data_frame
from peelfit._report.html import to_fragment
from peelfit._report.text import to_text
from peelfit.counting._json import evaluation_json
from peelfit.counting._plot import plot_counts
from peelfit.counting._r_export import export_r
from peelfit.counting._record import record_page
from peelfit.counting._report import report_blocks
from peelfit.counting._results import Findings, Output

if TYPE_CHECKING:
    from matplotlib.axes import Axes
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
        so large. `p_value` is None with no degree of freedom, or if most rows have under 5 counts.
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
        """Every figure, with all its digits, for keeping or for another program.

        Returns
        -------
        str
            What ``peelfit counting --json`` prints. Its keys are named as the attributes are.

        Examples
        --------
        >>> from peelfit import counting
        >>> counts = dict(gross_counts=90, count_time=60, background_counts=30, background_time=60)
        >>> evaluation = counting.evaluate({"format": 1, "counts": counts})
        >>> import json
        >>> json.loads(evaluation.to_json())["outputs"][0]["detected"]
        True
        """
        return evaluation_json(self)

    def to_frame(self) -> Any:
        """The outputs as a pandas DataFrame.

        Returns
        -------
        pandas.DataFrame
            A row for each output, indexed by name, and a column for each attribute of `Output`
            except `budget` and `monte_carlo`. A figure that does not exist is missing.

        Examples
        --------
        >>> from peelfit import counting
        >>> counts = dict(gross_counts=90, count_time=60, background_counts=30, background_time=60)
        >>> evaluation = counting.evaluate({"format": 1, "counts": counts})
        >>> print(evaluation.to_frame().loc["net_rate", "decision_threshold"].round(3))
        0.212
        """
        names = [each.name for each in fields(Output) if each.name not in ("budget", "monte_carlo")]
        columns = {name: [getattr(each, name) for each in self.outputs] for name in names}
        return data_frame(columns).set_index("name")

    def to_html(self) -> str:
        """The lab record: the inputs, the method, the results and the plot.

        Returns
        -------
        str
            A whole web page, which needs no other file.

        Examples
        --------
        >>> from peelfit import counting
        >>> counts = dict(gross_counts=90, count_time=60, background_counts=30, background_time=60)
        >>> evaluation = counting.evaluate({"format": 1, "counts": counts})
        >>> "Decision threshold" in evaluation.to_html()
        True
        """
        return record_page(self)

    def plot(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        ax: "Axes | Sequence[Axes] | None" = None,
    ) -> "Figure":
        """Draw the net rates, the fit and the limits. Save them if given a path.

        Parameters
        ----------
        path
            Where to save the figure, if at all. Its ending chooses the format.
        ax
            Matplotlib axes of your own to draw in: one for the net rates of each channel, one for
            each output with its limits, or the first followed by the second. Where the channels
            are as many as the outputs, so many axes get the rates.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that was drawn in.

        Examples
        --------
        >>> from peelfit import counting
        >>> counts = dict(gross_counts=90, count_time=60, background_counts=30, background_time=60)
        >>> evaluation = counting.evaluate({"format": 1, "counts": counts})
        >>> figure = evaluation.plot("limits.png")
        """
        return plot_counts(self, path, ax)

    def export_r(self, folder: str | os.PathLike[str]) -> None:
        """Write the four files that R's ``MASS::lm.gls`` reads.

        covmat1.txt and data1.txt hold the measurement. covmat2.txt and data2.txt hold a sample
        whose first output is truly zero.

        Parameters
        ----------
        folder
            Where to write them. It is made if it is not there.

        Examples
        --------
        >>> from peelfit import counting
        >>> counts = dict(gross_counts=90, count_time=60, background_counts=30, background_time=60)
        >>> evaluation = counting.evaluate({"format": 1, "counts": counts})
        >>> evaluation.export_r("for-r")
        >>> sorted(os.listdir("for-r"))
        ['covmat1.txt', 'covmat2.txt', 'data1.txt', 'data2.txt']
        """
        export_r(self, folder)

    def __str__(self) -> str:
        return to_text(report_blocks(self))

    def __repr__(self) -> str:
        results = ", ".join(f"{each.name}={each.value:.6g}" for each in self.outputs)
        return f"<Evaluation by {self.method}: {results}>"

    def _repr_html_(self) -> str:
        return to_fragment(report_blocks(self))
