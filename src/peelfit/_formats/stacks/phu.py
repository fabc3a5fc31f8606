"""PicoQuant's .phu files, which hold finished histograms, through ptufile."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from peelfit._errors import import_extra
from peelfit._formats.stacks.faults import damaged, reading
from peelfit._formats.stacks.ptu import HARMLESS_TAGS, filled_bins
from peelfit._formats.stacks.recording import (
    NANOSECONDS,
    Part,
    Recording,
    choose,
    describe_choice,
    even_times,
)

_KIND = "a .phu file"


def read_phu(path: str, part: Part) -> Recording:
    ptufile = import_extra("ptufile", "imaging")
    with (
        reading(path, _KIND, "ptufile", HARMLESS_TAGS) as log,
        Path(path).open("rb") as stream,
        ptufile.PhuFile(stream) as file,
    ):
        size, photons = Path(path).stat().st_size, {}
        for index in range(file.number_histograms):
            offset, bins = (_tag(file, name, index) for name in ("DataOffset", "HistogramBins"))
            if not (offset > 0 and bins > 0 and offset + 4 * bins <= size):
                raise damaged(path, _KIND, f"curve {index + 1} is not all there")
            photons[str(index + 1)] = int(file.histograms(index)[0].sum(dtype=np.uint64))
        block = choose(part.block, photons, "data block", path)
        index = int(block) - 1
        # Most of a histogram's bins lie beyond the next pulse, and stay empty.
        y = np.trim_zeros(np.array(file.histograms(index)[0]), "b")
        step = (_tag(file, "MDescResolution", index) or file.tcspc_resolution) * NANOSECONDS
        rate = _tag(file, "SyncRate", index)
        period = NANOSECONDS / rate if rate > 0 else None
        if period and step > 0:
            y = y[: filled_bins(y.astype(float), step, period)]
        title = f"Curve {block} of {len(photons)}"
        return Recording(
            y=y,
            marked=True,
            dims=("time",),
            times={0: even_times(len(y), step, "ns", "the file's header")} if step > 0 else {},
            period=period,
            part=Part(block=block),
            notes=(
                describe_choice(title, "curve", block, photons, part.block),
                f"Its first {len(y):,} bins are read: the rest are empty or only partly filled.",
                *log.notes,
            ),
        )


def _tag(file: Any, name: str, index: int) -> float:
    """A number that describes one curve, or 0."""
    values = file.tags.get(f"HistResDscr_{name}")
    value = values[index] if isinstance(values, list) and index < len(values) else 0
    return value if isinstance(value, int | float) and math.isfinite(value) else 0
