"""The profile intervals that a report shows."""

from collections.abc import Mapping
from dataclasses import dataclass

from peelfit._errors import FitWarning
from peelfit._record import FitRecord
from peelfit._uncertainty.levels import NINETY_FIVE, ONE_SIGMA
from peelfit._uncertainty.profile import profile_interval


@dataclass(frozen=True)
class Intervals:
    """(low, high) by name. An open end is infinite."""

    one_sigma: Mapping[str, tuple[float, float]]
    ninety_five: Mapping[str, tuple[float, float]]
    warnings: tuple[FitWarning, ...]


def find_intervals(record: FitRecord) -> Intervals:
    """For the free parameters, and for the lifetimes and half-lives that follow from them."""
    reciprocals = record._problem.parameters.reciprocals
    names = [*record.free, *(name for name, (of, _) in reciprocals.items() if of in record.free)]
    narrow = {name: profile_interval(record, name, ONE_SIGMA) for name in names}
    wide = {name: profile_interval(record, name, NINETY_FIVE) for name in names}
    warnings = (
        each for name in record.free for each in narrow[name].warnings + wide[name].warnings
    )
    return Intervals(
        {name: (found.low, found.high) for name, found in narrow.items()},
        {name: (found.low, found.high) for name, found in wide.items()},
        tuple(dict.fromkeys(warnings)),
    )
