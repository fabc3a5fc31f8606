"""Make the files of `peelfit example plate`, `scope` and `rock`, in the current folder."""

from pathlib import Path

import numpy as np


def write(name, comments, header, rows):
    lines = [*(f"# {comment}" for comment in [*comments, "Simulated data"]), header, *rows]
    Path(name).write_text("\n".join(lines) + "\n", encoding="utf-8")


def plate(random):
    """Three rows of replicates, whose lifetime shortens from each column to the next."""
    lifetimes = np.tile([600, 400, 250, 150], 3)
    seconds = np.arange(0, 1801, 45)
    signal = 0.05 + 0.9 * np.exp(-seconds[:, None] / lifetimes)
    signal += random.normal(0, 0.004, signal.shape)
    wells = [f"{row}{column}" for row in "ABC" for column in "1234"]
    rows = [
        f"0:{time // 60:02}:{time % 60:02},25.0," + ",".join(f"{value:.3f}" for value in reading)
        for time, reading in zip(seconds, signal, strict=True)
    ]
    truth = "The lifetimes in the plate's columns are 600 s; 400 s; 250 s and 150 s."
    write("plate.csv", [truth], ",".join(["Time", "Temperature", *wells]), rows)


def scope(random):
    """A baseline, a jump at the trigger, and a capacitor's discharge with one spike on it."""
    t = np.arange(-100, 500) * 0.02
    volts = 0.1 + 4 * np.exp(-t / 2.2) * (t >= 0) + random.normal(0, 0.02, t.size)
    volts[330] += 0.9
    rows = [f"{time:.2f},{volt:.3f}" for time, volt in zip(t, volts, strict=True)]
    truth = "A discharge with a time constant of 2.2 ms on an offset of 0.1 V."
    write("scope.csv", [truth], "time (ms),CH1 (V)", rows)


def rock(random):
    """Complex echoes of water in pores of two ranges of size."""
    t = 0.5 * np.arange(1, 1001)
    small, large = 3 * 10 ** random.normal(0, 0.2, 6000), 60 * 10 ** random.normal(0, 0.25, 14000)
    signal = 100 * np.exp(-np.outer(t, 1 / np.append(small, large))).mean(axis=1)
    echoes = signal * np.exp(0.7j) + random.normal(0, 0.05, (t.size, 2)) @ [1, 1j]
    rows = [f"{time:g},{z.real:.3f},{z.imag:.3f}" for time, z in zip(t, echoes, strict=True)]
    truth = "Of a total of 100; 30% has lifetimes around 3 ms and 70% around 60 ms."
    write("rock.csv", [truth], "time (ms),real,imaginary", rows)


if __name__ == "__main__":
    for simulate in (plate, scope, rock):
        simulate(np.random.default_rng(1))
