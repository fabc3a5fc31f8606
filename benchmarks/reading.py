"""Reading large tables, beside numpy.loadtxt.

python -m benchmarks.reading [--rows N]
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np

import peelfit as pf
from peelfit._tables import select


def plain(t, y):
    return f"{t:.4f},{y:.6g}"


# For each form: the header, a row, and what loadtxt must be told in order to read it.
FORMS = {
    "commas": ("t,y", plain, {"delimiter": ","}),
    "spaces, 18 digits": ("t y", lambda t, y: f"{t:.18e} {y:.18e}", {}),
    "counts": ("t\ty", lambda t, y: f"{t * 1000:.0f}\t{y:.0f}", {}),
    "a text column": (
        "name,t,y",
        lambda t, y: f"A,{plain(t, y)}",
        {"delimiter": ",", "usecols": (1, 2)},
    ),
    "a few <LOQ cells": (
        "t,y",
        lambda t, y: f"{t:.4f},<LOQ" if t % 50 == 25 else plain(t, y),
        {"delimiter": ","},
    ),
    "decimal commas": (
        "t;y",
        lambda t, y: f"{t:.4f};{y:.6g}".replace(".", ","),
        {"delimiter": ";", "converters": lambda cell: float(cell.replace(",", "."))},
    ),
}


def write(path, header, row, rows):
    t = np.arange(rows) / 1000
    y = 900 * np.exp(-3 * t / t[-1]) + np.random.default_rng(0).uniform(1, 9, rows)
    path.write_text("\n".join([header, *map(row, t.tolist(), y.tolist()), ""]))


def best_time(job):
    times = []
    for _ in range(3):
        start = time.perf_counter()
        job()
        times.append(time.perf_counter() - start)
    return min(times)


def ours(path):
    """All that `peelfit fit` does before it fits."""
    (curve,) = select(pf.read(path))
    return np.column_stack([curve.x, curve.y])


def measure(path, rows, header, row, options):
    write(path, header, row, rows // 10)
    tenth = best_time(lambda: ours(path))
    write(path, header, row, rows)
    clean = path.with_name(
        "clean.txt"
    )  # loadtxt is given the file without the rows it would refuse
    with path.open() as lines:
        clean.write_text("".join(line for line in lines if "<" not in line))
    if not np.array_equal(ours(path), np.loadtxt(clean, skiprows=1, **options)):
        raise SystemExit("the two readers disagree")
    whole = best_time(lambda: ours(path))
    return whole, best_time(lambda: np.loadtxt(clean, skiprows=1, **options)), whole / tenth


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    rows = parser.parse_args().rows
    print(f"{rows:,} rows, best of 3. Targets: ratio at most 2, growth about 10.")
    print(f"{'form':20}{'peelfit':>10}{'loadtxt':>10}{'ratio':>7}{'growth for 10 x rows':>22}")
    with tempfile.TemporaryDirectory() as folder:
        for name, form in FORMS.items():
            whole, peer, growth = measure(Path(folder) / "table.txt", rows, *form)
            print(f"{name:20}{whole:8.3f} s{peer:8.3f} s{whole / peer:7.2f}{growth:22.1f}")


if __name__ == "__main__":
    main()
