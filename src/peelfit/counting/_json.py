"""An evaluation as JSON."""

import math
from dataclasses import asdict

from peelfit._report.export import to_json
from peelfit._version import __version__
from peelfit.counting._results import Findings


def evaluation_json(findings: Findings) -> str:
    project = findings._project
    fit_errors = map(math.sqrt, findings._fit_covariance.diagonal())
    return to_json(
        {
            "version": __version__,
            "title": project.title,
            "method": findings.method,
            "limits": asdict(project.probabilities),
            "outputs": findings.outputs,
            "values": findings.values,
            "errors": findings.errors,
            "fit_errors": dict(zip(findings.values, fit_errors, strict=True)),
            "covariance": findings.covariance,
            "objective": findings.objective,
            "dof": findings.dof,
            "p_value": findings.p_value,
            "converged": findings.converged,
            "warnings": findings.warnings,
            "notes": project.counts.notes,
        }
    )
