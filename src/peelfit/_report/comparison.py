"""The outcome of `compare`, and its report."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from peelfit._data import Floats
from peelfit._errors import FitWarning
from peelfit._record import FitRecord, FrozenMapping, SeriesRecord
from peelfit._report.blocks import Block, Cautions, Facts, Table
from peelfit._report.export import data_frame, to_json
from peelfit._report.html import to_fragment
from peelfit._report.rounding import format_number, format_probability, round_to_error
from peelfit._report.tables import describe_span
from peelfit._report.text import to_text
from peelfit._uncertainty.derived import Derivation
from peelfit._uncertainty.derived_profile import derived_interval
from peelfit._uncertainty.levels import NINETY_FIVE
from peelfit._wording import capitalized

_MOST_SETS = 12  # whose ratios are found: each takes a profile of the whole fit


@dataclass(frozen=True)
class Ratio:
    """With the ends of its 95% interval."""

    value: float
    low: float
    high: float


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """A test of two nested fits.

    Attributes
    ----------
    test, statistic, dof
        "F" with two degrees of freedom, or "likelihood-ratio" with one.
    p_value
        The chance that the fuller fit would gain so much if the simpler model were right.
    aicc
        Of the simpler and of the fuller fit. The lower is the better.
    ratios
        For each parameter that only the simpler fit shares, its value in each set over that in the
        first, by names such as ``k1[warm]/k1[cold]``. Each has a `value`, and the ends `low` and
        `high` of its 95% profile interval. There are none beyond 12 sets.
    """

    test: str
    statistic: float
    dof: tuple[int, ...]
    p_value: float
    aicc: tuple[float, float]
    warnings: tuple[FitWarning, ...]
    simpler: FitRecord
    fuller: FitRecord

    @cached_property
    def parted(self) -> tuple[str, ...]:
        """The parameters that only the simpler fit shares."""
        if not (isinstance(self.simpler, SeriesRecord) and isinstance(self.fuller, SeriesRecord)):
            return ()
        shared = set(self.simpler.free).difference(self.fuller.shared)
        return tuple(name for name in self.simpler.shared if name in shared)

    @cached_property
    def ratios(self) -> Mapping[str, Ratio]:
        fuller, ratios = self.fuller, {}
        if not isinstance(fuller, SeriesRecord) or len(fuller.sets) > _MOST_SETS:
            return FrozenMapping()
        for name in self.parted:
            names = [f"{name}[{each}]" for each, own in fuller.sets.items() if name in own.values]
            for other in names[1:]:
                ratios[f"{other}/{names[0]}"] = _ratio(fuller, other, names[0])
        return FrozenMapping(ratios)

    def to_json(self) -> str:
        """The test, with all its digits, for keeping or for another program.

        Returns
        -------
        str
            Strict JSON, whose keys are named as the attributes are.

        Examples
        --------
        >>> import peelfit as pf
        >>> x, y = [0, 1, 2, 3, 4], [1.1, 2.9, 5.2, 6.8, 9.1]
        >>> test = pf.compare(pf.fit(x, y, "a + b*x", fixed={"b": 0}), pf.fit(x, y, "a + b*x"))
        >>> import json
        >>> json.loads(test.to_json())["dof"]
        [1, 3]
        """
        return to_json(comparison_content(self))

    def to_frame(self) -> Any:
        """The numbers as a pandas DataFrame.

        Returns
        -------
        pandas.DataFrame
            Indexed by name: `statistic`, `p_value`, `aicc_simpler`, `aicc_fuller`, and each
            ratio. Each has a `value`, and a ratio also the ends `low` and `high` of its interval.

        Examples
        --------
        >>> import peelfit as pf
        >>> x, y = [0, 1, 2, 3, 4], [1.1, 2.9, 5.2, 6.8, 9.1]
        >>> test = pf.compare(pf.fit(x, y, "a + b*x", fixed={"b": 0}), pf.fit(x, y, "a + b*x"))
        >>> print(test.to_frame().loc["p_value", "value"] < 0.001)
        True
        """
        figures = {"statistic": self.statistic, "p_value": self.p_value}
        figures |= dict(zip(("aicc_simpler", "aicc_fuller"), self.aicc, strict=True))
        rows = {name: Ratio(value, math.nan, math.nan) for name, value in figures.items()}
        columns = {name: asdict(row) for name, row in (rows | dict(self.ratios)).items()}
        return data_frame(columns).T.rename_axis("name")

    def __repr__(self) -> str:
        return to_text([*comparison_blocks(self), comparison_cautions(self)])

    def _repr_html_(self) -> str:
        return to_fragment([*comparison_blocks(self), comparison_cautions(self)])


def comparison_content(comparison: Comparison) -> dict[str, Any]:
    members = ("test", "statistic", "dof", "p_value", "aicc", "ratios", "warnings")
    return {name: getattr(comparison, name) for name in members}


def comparison_blocks(comparison: Comparison) -> Iterator[Block]:
    dof = ", ".join(map(str, comparison.dof))
    statistic = f"({dof}) = {format_number(comparison.statistic, 4)}"
    test = "F" if comparison.test == "F" else "likelihood ratio, chi-square"
    yield Facts(
        [
            ("Test", f"{test}{statistic}, {format_probability(comparison.p_value)}"),
            ("Verdict", _verdict(comparison)),
        ]
    )
    fits, roles = (comparison.simpler, comparison.fuller), ("simpler", "fuller")
    rows = [
        (role, str(len(fit.free)), format_number(fit.objective), f"{aicc:z.1f}")
        for role, fit, aicc in zip(
            ("shared", "apart") if comparison.parted else roles, fits, comparison.aicc, strict=True
        )
    ]
    name = comparison.fuller.objective_name
    yield Table(("Fit", "Parameters", capitalized(name), "AICc"), rows, "<>>>")
    if comparison.ratios:
        spans = [(name, *_shown(ratio)) for name, ratio in comparison.ratios.items()]
        yield Table(("Ratio", "Value", f"{NINETY_FIVE:.0%} interval"), spans, "<><")


def comparison_cautions(comparison: Comparison) -> Cautions:
    return Cautions.of(comparison.warnings)


def _verdict(comparison: Comparison) -> str:
    significant, names = comparison.p_value < 1 - NINETY_FIVE, " or ".join(comparison.parted)
    if not names:
        verdict = f"the fuller fit is {'' if significant else 'not '}significantly better"
    elif significant:
        verdict = f"the sets differ in {names}"
    else:
        verdict = f"the sets show no difference in {names}"
    return f"at the {1 - NINETY_FIVE:.0%} level, {verdict}"


def _shown(ratio: Ratio) -> tuple[str, str]:
    step = min(ratio.high - ratio.value, ratio.value - ratio.low) / 2
    return round_to_error(ratio.value, step), describe_span(
        (ratio.low, ratio.high), ratio.value, step
    )


def _ratio(fit: FitRecord, top: str, bottom: str) -> Ratio:
    def ratio(values: Floats) -> float:
        return float(values[i] / values[j]) if values[j] else math.nan

    def gradient(values: Floats) -> Floats:
        slopes = np.zeros(len(values))
        slopes[[i, j]] = np.array([1, -ratio(values)]) / (values[j] or math.nan)
        return slopes

    i, j = (list(fit.values).index(name) for name in (top, bottom))
    value = ratio(fit._solution.values)
    if not math.isfinite(value):
        return Ratio(value, -math.inf, math.inf)
    found = derived_interval(fit, Derivation(ratio, gradient), f"{top}/{bottom}", NINETY_FIVE)
    return Ratio(value, found.low, found.high)
