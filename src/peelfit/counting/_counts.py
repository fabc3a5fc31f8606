"""The measurement: gross counts, one a row, and the background counts that they subtract."""

from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

import numpy as np

from peelfit._data import Flags, Floats, Indices


@dataclass(frozen=True, eq=False)
class Counts:
    """Times are in seconds. The background's arrays have one entry for each separate count."""

    start: Floats
    time: Floats
    gross: Floats
    channel: tuple[str, ...]  # "" where the table has no such column
    background: Floats
    background_time: Floats
    background_of_row: Indices
    time_zero: datetime | None
    notes: tuple[str, ...]  # on how the table was read

    def __len__(self) -> int:
        return len(self.start)

    @cached_property
    def channels(self) -> dict[str, Indices]:
        """The rows of each channel."""
        labels = np.array(self.channel, dtype=object)
        return {name: np.flatnonzero(labels == name) for name in dict.fromkeys(self.channel)}

    @cached_property
    def is_shared(self) -> Flags:
        """For each background count, whether several rows subtract it."""
        return np.bincount(self.background_of_row) > 1

    @cached_property
    def sharing(self) -> Floats:
        """A column for each shared background, with 1 in the rows that subtract it."""
        return 1.0 * (self.background_of_row[:, np.newaxis] == np.flatnonzero(self.is_shared))

    def by_background(self, column: Floats) -> Floats:
        """Sums along the last axis, over the rows that subtract each background."""
        order = np.argsort(self.background_of_row, kind="stable")
        firsts = np.flatnonzero(np.diff(self.background_of_row[order], prepend=-1))
        return np.add.reduceat(column[..., order], firsts, axis=-1)

    def rates(self, gross: Floats, background: Floats) -> Floats:
        """Gross less background rates, for these counts or for a stack of simulated ones."""
        return gross / self.time - (background / self.background_time)[..., self.background_of_row]


def count_variance(counts: Floats) -> Floats:
    """A count is its own variance, but an empty count is not exact: it stands as 1."""
    return np.where(counts > 0, counts, 1.0)
