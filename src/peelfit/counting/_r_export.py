"""The fit as four text files for R's lm.gls, laid out as UncertRadio lays them out."""

import os
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from peelfit._errors import InputError
from peelfit._files import replacing
from peelfit.counting._limits import Hypothesis
from peelfit.counting._results import Findings
from peelfit.counting._system import System

R_FILES = ("covmat1.txt", "data1.txt", "covmat2.txt", "data2.txt")


def export_r(findings: Findings, folder: str | os.PathLike[str]) -> None:
    project, first = findings._project, findings.outputs[0]
    if first.decision_threshold is None:
        raise InputError(f"cannot export a sample at zero: {first.no_limit_reason}")
    amplitudes = np.array(list(findings.values.values()))
    at_zero = Hypothesis(project, findings._design, project.measurands[0], amplitudes).linearise(0)
    # A column keeps its component's number, counting those that are fixed or omitted.
    names = [f"X{n}" for n, each in enumerate(project.components, 1) if each.mode == "fit"]
    texts = (*_texts(findings._system, names), *_texts(at_zero.system, names))
    try:
        Path(folder).mkdir(exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {folder}: {error.strerror}") from error
    with ExitStack() as stack:  # no file is replaced until all four are written
        for name, text in zip(R_FILES, texts, strict=True):
            stack.enter_context(replacing(Path(folder, name))).write_text(text, encoding="ascii")


def _texts(system: System, names: list[str]) -> tuple[str, str]:
    """Each row of data starts with its number, which has no heading: R takes it as a row name."""
    rows = enumerate(np.column_stack([system.target, system.columns]), 1)
    data = "".join(f"{number} {_line(row)}" for number, row in rows)
    return "".join(map(_line, system.covariance())), f"y {' '.join(names)}\n{data}"


def _line(numbers: Iterable[float]) -> str:
    return " ".join(f"{number:.16E}" for number in numbers) + "\n"
