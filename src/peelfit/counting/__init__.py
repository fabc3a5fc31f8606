"""Counting measurements: from raw counts to a result with the limits of ISO 11929.

`evaluate` takes a TOML project, an UncertRadio .txp project or a mapping.
"""

from peelfit.counting._evaluate import evaluate
from peelfit.counting._evaluation import Evaluation
from peelfit.counting._loading import load
from peelfit.counting._project import Project
from peelfit.counting._results import Output

__all__ = ["Evaluation", "Output", "Project", "evaluate", "load"]
