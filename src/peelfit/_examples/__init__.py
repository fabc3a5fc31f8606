"""The examples that ship with peelfit. Their files lie beside this one."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from peelfit._errors import InputError


@dataclass(frozen=True)
class Example:
    name: str
    files: tuple[str, ...]  # the one to open first, then those that belong to it
    description: str
    credit: str  # where the numbers come from, or that they are simulated
    command: str = "fit"
    options: Mapping[str, str] = field(default_factory=dict)  # that suit it, named as the flags are

    @property
    def paths(self) -> tuple[Path, ...]:
        return tuple(Path(__file__).with_name(name) for name in self.files)

    @property
    def command_line(self) -> str:
        flags = (f"{'-' * min(len(name), 2)}{name} {value}" for name, value in self.options.items())
        return " ".join(["peelfit", self.command, self.files[0], *flags])


EXAMPLES = (
    Example(
        "peel",
        ("peel.csv",),
        "exp(-x) + exp(-0.1x) to five places, 11 points",
        "The table in Smith's PEEL (SLAC)",
    ),
    Example(
        "beauregard",
        ("beauregard.csv",),
        "A noisy decay, 23 points",
        "The table in Beauregard's report (NASA N67-12987)",
    ),
    Example(
        "counts",
        ("counts.csv",),
        "Counts from two nuclides on a background",
        "Simulated",
        options={"statistic": "poisson"},
    ),
    Example(
        "drug",
        ("drug.csv",),
        "Drug levels in four subjects after an injection",
        "Simulated",
        options={"x": "time", "y": "level", "sigma": "sd", "by": "subject"},
    ),
    Example(
        "plate",
        ("plate.csv",),
        "A plate reader's export, 12 wells",
        "Simulated",
        command="analyze",
    ),
    Example(
        "scope",
        ("scope.csv",),
        "An oscilloscope's trace of a discharge, with its baseline and a spike",
        "Simulated",
        command="analyze",
    ),
    Example(
        "rock",
        ("rock.csv",),
        "NMR echoes of water in a rock, with a spread of lifetimes",
        "Simulated",
        command="analyze",
    ),
    Example(
        "malik-deck",
        ("beauregard.deck",),
        "A card deck for MALIK's search, 23 points",
        "The table in Beauregard's report (NASA N67-12987)",
        command="deck",
    ),
    Example(
        "peel-deck",
        ("peel.deck",),
        "A card deck for PEEL, 11 points",
        "The table in Smith's PEEL (SLAC)",
        command="deck",
    ),
    Example(
        "muons",
        ("muons.csv",),
        "Decay times of muons, one an event",
        "Simulated",
        command="events",
        options={"window": "0.1 20"},
    ),
    Example(
        "cells",
        ("simulated_cells.npy", "simulated_irf.csv"),
        "A lifetime image of 52 x 52 pixels, with its instrument response",
        "Simulated",
        command="batch",
        options={
            "dt": "0.2",
            "unit": "ns",
            "irf": "simulated_irf.csv",
            "period": "12.8",
            "statistic": "poisson",
            "n": "2",
            "binning": "1",
            "threshold": "2000",
            "plot": "cells.png",
        },
    ),
    Example(
        "y90",
        ("y90.toml",),
        "A Y-90 decay curve with Ac-228, 18 counts, for detection limits",
        "The table in section 5.4.3 of the UncertRadio manual",
        command="counting",
    ),
)


def find_example(name: str) -> Example:
    """By its name, or by that of its first file."""
    for example in EXAMPLES:
        if name in (example.name, example.files[0]):
            return example
    names = ", ".join(example.name for example in EXAMPLES)
    raise InputError(f"there is no example {name!r}: choose from {names}")
