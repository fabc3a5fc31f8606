"""`peelfit batch` on a 4 GB stack on disk: its time and its peak resident memory.

A tenth of the stack is fitted too, to show how the time grows. Each run is a process of its own,
which reads the stack, fits two components to every curve and saves all maps. The files lie in
the temporary folder, need about 1.5 times the size of the stack, and are deleted afterwards.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

POINTS, WIDTH = 256, 12.5 / 256  # ns
COLUMNS = 2048
DISTINCT_ROWS = 8  # the rest repeat them, since drawing counts takes longer than fitting them


def simulate_rows() -> np.ndarray:
    """About 13,000 photons a curve, with lifetimes of 0.3-0.6 and 2-3.5 ns."""
    random, t = np.random.default_rng(0), WIDTH * np.arange(POINTS)
    short, long = (
        random.uniform(*ends, (DISTINCT_ROWS, COLUMNS, 1)) for ends in [(0.3, 0.6), (2, 3.5)]
    )
    return random.poisson(400 * np.exp(-t / short) + 150 * np.exp(-t / long) + 2).astype(np.uint16)


def write_stack(path: Path, repeats: int, time_first: bool) -> None:
    rows = simulate_rows()
    sides = (repeats * DISTINCT_ROWS, COLUMNS)
    shape = (POINTS, *sides) if time_first else (*sides, POINTS)
    with path.open("wb") as file:
        header = {"descr": rows.dtype.str, "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(file, header)
        for part in np.moveaxis(rows, -1, 0) if time_first else [rows]:
            content = part.tobytes()
            for _ in range(repeats):
                file.write(content)


def fit_stack(stack: Path, options: list[str]) -> tuple[dict, float, int]:
    """The command's summary, its seconds, and its peak resident memory in bytes."""
    command = [sys.executable, "-m", "peelfit", "batch", str(stack), "--dt", str(WIDTH), "-n", "2"]
    command += ["--statistic", "poisson", "--json", "-o", str(stack.with_suffix(".npz")), *options]
    started = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as process:
        output = process.stdout.read().decode()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(output)
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return json.loads(output[output.index("{") :]), time.perf_counter() - started, peak


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gigabytes", type=float, default=4.0, help="the size of the stack")
    parser.add_argument("--time-first", action="store_true", help="store a plane for each time")
    arguments = parser.parse_args()
    tenth = max(int(np.ceil(arguments.gigabytes * 1e8 / (2 * DISTINCT_ROWS * COLUMNS * POINTS))), 1)
    options = ["--axis", "0" if arguments.time_first else "2"]
    print(f"{'stack':>9}{'curves':>12}{'OK':>8}{'time':>9}{'curves/s':>11}{'peak memory':>13}")
    with tempfile.TemporaryDirectory() as folder:
        stack = Path(folder, "stack.npy")
        write_stack(stack, 1, arguments.time_first)
        fit_stack(stack, options)  # so that the kernel is compiled
        for repeats in (tenth, 10 * tenth):
            write_stack(stack, repeats, arguments.time_first)
            summary, seconds, peak = fit_stack(stack, options)
            curves = sum(summary["tally"].values())
            print(
                f"{stack.stat().st_size / 1e9:6.2f} GB{curves:12,}"
                f"{summary['tally']['OK'] / curves:8.1%}{seconds:7.1f} s"
                f"{curves / seconds:11,.0f}{peak / 1e9:10.2f} GB"
            )
    print("The target is under 1 GB of memory for a stack of 4 GB.")


if __name__ == "__main__":
    main()
