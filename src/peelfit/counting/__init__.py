"""Counting measurements: from raw counts to a result with the limits of ISO 11929.

`evaluate` takes a TOML project, an UncertRadio .txp project or a mapping. Its steps are:

1. read the project: `_loading`, then `_build` with `_read_counts`, `_inputs`, `_drafts` and
   `_formulas`. The outcome is a `_project.Definition`;
2. fit the rates: `_design` is the linear model, `_system` solves it, `_methods` iterates;
3. find each output's figures: `_propagation`, `_limits` and `_coverage`;
4. check them: `_monte_carlo` with `_simulation`, and `_cautions` with `_units`;
5. present the `_results`: `_report`, `_record`, `_plot`, `_json` and `_r_export`.
"""

from peelfit.counting._evaluate import evaluate
from peelfit.counting._evaluation import Evaluation
from peelfit.counting._loading import load
from peelfit.counting._project import Project
from peelfit.counting._results import Output

__all__ = ["Evaluation", "Output", "Project", "evaluate", "load"]
