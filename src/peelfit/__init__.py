"""Fit sums of exponentials with no starting guesses, and know how far to trust them.

The names in ``__all__`` and in ``peelfit.counting`` are the public interface.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from peelfit._version import __version__ as __version__

# Each name is imported on first use, so that a command pays only for what it needs.
_HOMES = {
    "BatchResult": "_batch.result",
    "DampedOscillation": "_models.oscillation",
    "Distribution": "_distribution",
    "DistributionMaps": "_batch.distributions.result",
    "Compartments": "_kinetics.compartments",
    "Exponentials": "_models.exponentials",
    "FitWarning": "_errors",
    "GaussianPeaks": "_models.peaks",
    "HookeJeeves": "_solvers.searches.hooke_jeeves",
    "InputError": "_errors",
    "Linear": "_models.linear",
    "Malik": "_solvers.searches.malik",
    "Optics": "_distributions.optics",
    "Peeling": "_exponentials.peeling.steps",
    "Response": "_models.response",
    "Result": "_result",
    "Scheme": "_kinetics.scheme",
    "Shuffle": "_solvers.searches.shuffle",
    "Status": "_batch.result",
    "StretchedExponential": "_models.stretched",
    "Table": "_tables",
    "Weibull": "_models.stretched",
    "compare": "_fitting.comparison",
    "analyze": "_analysis.curve",
    "fit": "_fitting.curves",
    "fit_distribution": "_batch.distributions.fitting",
    "fit_events": "_fitting.events.fitting",
    "fit_jointly": "_fitting.joint.fitting",
    "fit_many": "_batch.many",
    "maximize": "_fitting.likelihood",
    "peel": "_exponentials.peeling.steps",
    "read": "_tables",
}

if _TYPE_CHECKING:
    from peelfit import counting as counting
    from peelfit._analysis.curve import analyze as analyze
    from peelfit._batch.distributions.fitting import fit_distribution as fit_distribution
    from peelfit._batch.distributions.result import DistributionMaps as DistributionMaps
    from peelfit._batch.many import fit_many as fit_many
    from peelfit._batch.result import BatchResult as BatchResult
    from peelfit._batch.result import Status as Status
    from peelfit._distribution import Distribution as Distribution
    from peelfit._distributions.optics import Optics as Optics
    from peelfit._errors import FitWarning as FitWarning
    from peelfit._errors import InputError as InputError
    from peelfit._exponentials.peeling.steps import Peeling as Peeling
    from peelfit._exponentials.peeling.steps import peel as peel
    from peelfit._fitting.comparison import compare as compare
    from peelfit._fitting.curves import fit as fit
    from peelfit._fitting.events.fitting import fit_events as fit_events
    from peelfit._fitting.joint.fitting import fit_jointly as fit_jointly
    from peelfit._fitting.likelihood import maximize as maximize
    from peelfit._kinetics.compartments import Compartments as Compartments
    from peelfit._kinetics.scheme import Scheme as Scheme
    from peelfit._models.exponentials import Exponentials as Exponentials
    from peelfit._models.linear import Linear as Linear
    from peelfit._models.oscillation import DampedOscillation as DampedOscillation
    from peelfit._models.peaks import GaussianPeaks as GaussianPeaks
    from peelfit._models.response import Response as Response
    from peelfit._models.stretched import StretchedExponential as StretchedExponential
    from peelfit._models.stretched import Weibull as Weibull
    from peelfit._result import Result as Result
    from peelfit._solvers.searches.hooke_jeeves import HookeJeeves as HookeJeeves
    from peelfit._solvers.searches.malik import Malik as Malik
    from peelfit._solvers.searches.shuffle import Shuffle as Shuffle
    from peelfit._tables import Table as Table
    from peelfit._tables import read as read
else:
    __all__ = list(_HOMES)

    def __getattr__(name: str) -> object:
        if name == "counting":
            return _import_module("peelfit.counting")
        if name not in _HOMES:
            raise AttributeError(f"module 'peelfit' has no attribute {name!r}")
        globals()[name] = getattr(_import_module(f"peelfit.{_HOMES[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*globals(), *_HOMES, "counting"})
