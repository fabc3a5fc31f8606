"""Whole commands on a plate, on many groups, and on tables at the limits.

python -m benchmarks.plates
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from peelfit._tables.cells import limits

WELLS = [f"{row}{column}" for row in "ABCDEFGHIJKLMNOP" for column in range(1, 25)]
# For each case: the arguments of peelfit, and the status that it must end with.
CASES = {
    "384 wells, batch and map": ("batch plate.csv -n 1 --background --plot map.png", 0),
    "384 wells, fit and map": ("fit plate.csv --by well -n 1 --background --plot map.png", 0),
    "the same, choosing each model": ("fit plate.csv --by well --plot map.png", 0),
    "300 groups, choosing each model": ("fit groups.csv --by id --plot map.png", 0),
    "100,000 columns, inspect": ("inspect wide.csv", 0),
    "past the limit on cells": ("inspect huge.csv", 2),
}


def decays(t, count):
    random = np.random.default_rng(0)
    lifetimes = random.uniform(t[-1] / 9, t[-1] / 3, count)
    return np.exp(-t[:, None] / lifetimes) + random.normal(0.05, 0.01, (len(t), count))


def save(path, names, *columns):
    np.savetxt(path, np.column_stack(columns), "%.5g", ",", header=",".join(names), comments="")


def write_files(folder):
    t = 30.0 * np.arange(60)
    labels = ["Cycle Nr.", "Time [s]", "Temp. [C]"]
    save(folder / "plate.csv", labels + WELLS, t / 30 + 1, t, t * 0 + 37, decays(t, len(WELLS)))
    ids, times = np.meshgrid(np.arange(300), t[::3], indexing="ij")
    signals = decays(t[::3], 300).T
    save(folder / "groups.csv", ["id", "t", "y"], ids.ravel(), times.ravel(), signals.ravel())
    names = ["t", *(f"c{number}" for number in range(1, limits.MAX_COLUMNS))]
    save(folder / "wide.csv", names, t[::6], decays(t[::6], len(names) - 1))
    with (folder / "huge.csv").open("w") as file:
        file.writelines(["1,2,3,4,5,6,7,8,9,0\n" * 1000] * (limits.MAX_CELLS // 10_000 + 1))


def run(arguments, status, folder):
    """Seconds on the clock and of the processor, and megabytes of memory."""
    start = time.perf_counter()
    command = [sys.executable, "-m", "peelfit", *arguments.split()]
    quiet = subprocess.DEVNULL
    with subprocess.Popen(command, cwd=folder, stdout=quiet, stderr=quiet) as process:
        _, ending, usage = os.wait4(process.pid, 0)
    if os.waitstatus_to_exitcode(ending) != status:
        raise SystemExit(f"peelfit {arguments} did not end with status {status}")
    return time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def main():
    print("The second of two runs, so that the kernels are compiled. Target: under 10 s each.")
    print(f"{'case':34}{'clock, s':>10}{'processor, s':>14}{'memory, MB':>12}")
    with tempfile.TemporaryDirectory() as folder:
        write_files(Path(folder))
        for name, case in CASES.items():
            run(*case, folder)
            clock, processor, memory = run(*case, folder)
            print(f"{name:34}{clock:10.1f}{processor:14.1f}{memory:12.0f}", flush=True)


if __name__ == "__main__":
    main()
