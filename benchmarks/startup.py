"""Whole commands, with a warm cache and an empty one, beside `python -c "import lmfit"`."""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from functools import partial

from peelfit._examples import find_example

FIRST_IMAGE = (
    "import numpy as np, peelfit as pf; t = np.arange(64.0); "
    "pf.fit_many(t, 90 * np.exp(-t / 3) + 30 * np.exp(-t / 20), pf.Exponentials(2))"
)


def seconds(command: list[str], *, empty_cache: bool = False) -> float:
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | ({"NUMBA_CACHE_DIR": cache} if empty_cache else {})
        environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
        started = time.perf_counter()
        subprocess.run(command, check=True, capture_output=True, env=environment)
        return time.perf_counter() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=7, help="of each command")
    runs, peelfit = parser.parse_args().runs, [sys.executable, "-m", "peelfit"]
    counts, peel = (str(find_example(name).paths[0]) for name in ("counts", "peel"))
    commands = {
        "import lmfit": partial(seconds, [sys.executable, "-c", "import lmfit"]),
        "peelfit fit, warm": partial(seconds, [*peelfit, "fit", counts, "--statistic", "poisson"]),
        "PEEL's table, empty cache": partial(seconds, [*peelfit, "fit", peel], empty_cache=True),
    }
    seconds([*peelfit, "compile", "--no-images"])
    # The commands take turns, so that a drift in the machine's speed touches both.
    # The first round only warms the caches.
    _, *rounds = ([each() for each in commands.values()] for _ in range(runs + 1))
    medians = [statistics.median(times) for times in zip(*rounds, strict=True)]
    print(f"Median of {runs} runs, and its ratio to importing lmfit")
    for name, median in zip(commands, medians, strict=True):
        print(f"{name:<28}{median:6.2f} s{median / medians[0]:7.2f}")
    once = {
        "peelfit FILE, empty cache": [*peelfit, counts],
        "fit_many, empty cache": [sys.executable, "-c", FIRST_IMAGE],
    }
    for name, command in once.items():
        first = seconds(command, empty_cache=True)
        print(f"{name:<28}{first:6.2f} s{first / medians[0]:7.2f}")


if __name__ == "__main__":
    main()
