"""Fit sums of exponentials with no starting guesses, and know how far to trust them.

The names in ``__all__`` and in ``peelfit.counting`` are the public interface.
"""

from peelfit._batch.many import fit_many
from peelfit._batch.result import BatchResult, Status
from peelfit._errors import FitWarning, InputError
from peelfit._exponentials.peeling_steps import Peeling, peel
from peelfit._fitting.curves import fit
from peelfit._fitting.events import fit_events
from peelfit._fitting.likelihood import maximize
from peelfit._models.exponentials import Exponentials
from peelfit._models.linear import Linear
from peelfit._models.ready_made import GaussianPeaks, StretchedExponential, Weibull
from peelfit._models.response import Response
from peelfit._result import Result
from peelfit._solvers.hooke_jeeves import HookeJeeves
from peelfit._solvers.malik import Malik
from peelfit._solvers.shuffle import Shuffle
from peelfit._tables import Table, read
from peelfit._version import __version__

__all__ = [
    "BatchResult",
    "Exponentials",
    "FitWarning",
    "GaussianPeaks",
    "HookeJeeves",
    "InputError",
    "Linear",
    "Malik",
    "Peeling",
    "Response",
    "Result",
    "Shuffle",
    "Status",
    "StretchedExponential",
    "Table",
    "Weibull",
    "__version__",
    "fit",
    "fit_events",
    "fit_many",
    "maximize",
    "read",
    "peel",
]
