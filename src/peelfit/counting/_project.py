"""A project once it is read and checked."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np

from peelfit._data import Floats, Indices
from peelfit._errors import FitWarning
from peelfit._models.formula import Expression
from peelfit.counting._counts import Counts
from peelfit.counting._inputs import Inputs
from peelfit.counting._toml import write_toml

FORMAT = 1
METHODS = {
    "WLS": "weighted least squares, with variances from the measured counts",
    "PLSQ": "least squares, reweighted with the fitted counts",
    "PMLE": "joint Poisson likelihood of gross counts, background and blank",
    "WTLS": "weighted total least squares, with the inputs' uncertainties in the weights",
}


@dataclass(frozen=True, eq=False)
class Piece:
    label: str  # such as "channel A", or "" for all rows
    rows: Indices
    formula: Expression


@dataclass(frozen=True, eq=False)
class RowFormula:
    """A number for each row, from formulas that may differ by channel or by row."""

    place: str
    counts: Counts
    pieces: tuple[Piece, ...]

    @property
    def symbols(self) -> set[str]:
        return {symbol for piece in self.pieces for symbol in piece.formula.symbols}

    def evaluate(self, scope: Mapping[str, Any]) -> Floats:
        """The rows along the last axis. Columns of draws in `scope` add an axis of trials."""
        values = [piece.formula.evaluate(self._scope(scope, piece)) for piece in self.pieces]
        trials = np.broadcast_shapes(*(value.shape[:-1] for value in values))
        rates = np.empty((*trials, len(self.counts)))
        for piece, value in zip(self.pieces, values, strict=True):
            rates[..., piece.rows] = value
        return rates

    def slopes(self, scope: Mapping[str, Any], names: Sequence[str]) -> Floats:
        """The derivatives, one row a name and one column a count."""
        slopes = np.zeros((len(names), len(self.counts)))
        for piece in self.pieces:
            _, part = piece.formula.differentiate(self._scope(scope, piece), names)
            slopes[:, piece.rows] = part if part.ndim == 2 else part[:, np.newaxis]
        return slopes

    def _scope(self, scope: Mapping[str, Any], piece: Piece) -> dict[str, Any]:
        return {**scope, "t": self.counts.start[piece.rows], "tm": self.counts.time[piece.rows]}


@dataclass(frozen=True, eq=False)
class Component:
    name: str
    symbol: str  # of its amplitude, in formulas
    mode: str  # fit, fixed or omit
    rate: RowFormula  # for an amplitude of 1; where it is fixed, for its own amplitude
    half_lives: str  # in words, or "" for a formula


@dataclass(frozen=True, eq=False)
class Measurand:
    """An output as the project defines it."""

    name: str
    formula: Expression
    target: int  # among the fitted components: the one whose absence makes a blank sample
    unit: str = ""
    note: str = ""
    guideline: float | None = None


@dataclass(frozen=True)
class Probabilities:
    alpha: float
    beta: float
    k_alpha: float
    k_beta: float
    coverage_probability: float
    coverage_factor: float


@dataclass(frozen=True)
class Source:
    """A file that a project was read from."""

    path: Path
    sha256: str

    @classmethod
    def of(cls, path: Path, content: bytes) -> Self:
        return cls(path, hashlib.sha256(content).hexdigest())


@dataclass(frozen=True, eq=False, kw_only=True)
class Definition:
    """All that an evaluation and its reports need to know."""

    title: str
    notes: str
    method: str
    counts: Counts
    inputs: Inputs
    formulas: Mapping[str, str]
    blank: RowFormula
    components: tuple[Component, ...]
    fractions: tuple[RowFormula, ...]  # the efficiencies and branchings within the components
    measurands: tuple[Measurand, ...]
    unused: tuple[str, ...]  # inputs that nothing depends on
    probabilities: Probabilities
    sources: tuple[Source, ...]
    warnings: tuple[FitWarning, ...]
    document: Mapping[str, Any]  # with the counts in it, wherever they came from

    def in_mode(self, mode: str) -> list[Component]:
        return [component for component in self.components if component.mode == mode]

    @property
    def is_single_count(self) -> bool:
        return not self.document.get("components")


@dataclass(frozen=True, eq=False)
class Project:
    """A counting project that has been read and checked. Get one from `load`.

    Examples
    --------
    >>> from peelfit import counting
    >>> counts = dict(gross_counts=260, count_time=600, background_counts=180, background_time=600)
    >>> project = counting.load({"format": 1, "counts": counts})
    >>> counting.evaluate(project).outputs[0].detected
    True
    """

    _definition: Definition = field(repr=False)

    def to_toml(self) -> str:
        """The project as TOML, with its counts inline. This converts a .txp file.

        Returns
        -------
        str
            The text of a project that needs no other file.

        Examples
        --------
        >>> from peelfit import counting
        >>> counts = dict(gross_counts=9, count_time=60, background_counts=4, background_time=60)
        >>> print(counting.load({"format": 1, "counts": counts}).to_toml(), end="")
        format = 1
        <BLANKLINE>
        [counts]
        gross_counts = 9
        count_time = 60
        background_counts = 4
        background_time = 60
        """
        return write_toml(self._definition.document)
