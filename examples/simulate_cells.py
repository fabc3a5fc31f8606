"""Make the files of `peelfit example cells`, in the current folder.

Five cells hold a dye with two lifetimes, 0.5 and 2.8 ns. The share of the long one differs from
cell to cell, and is higher in each nucleus. Pulses 0.35 ns wide (FWHM) come every 12.8 ns.
"""

from pathlib import Path

import numpy as np

SIDE, CHANNELS, WIDTH = 52, 64, 0.2  # pixels, channels, ns
FINER = 50  # steps of the simulation in a channel
LIFETIMES = (0.5, 2.8)
# The row, column and radius of each cell, and the amplitude share of the long lifetime in it.
CELLS = [
    (12, 12, 9, 0.15),
    (13, 37, 10, 0.3),
    (38, 11, 9, 0.45),
    (39, 39, 10, 0.6),
    (27, 24, 5, 0.2),
]


def in_channels(curve):
    return curve.reshape(CHANNELS, FINER).sum(axis=1)


def main():
    random = np.random.default_rng(7)
    t = (np.arange(CHANNELS * FINER) + 0.5) * WIDTH / FINER
    pulse = np.exp(-4 * np.log(2) * ((t - 1.5) / 0.35) ** 2)
    pulse /= pulse.sum()
    # A circular convolution over one period includes what all earlier pulses leave over.
    decays = [np.exp(-t / tau) / -np.expm1(-CHANNELS * WIDTH / tau) for tau in LIFETIMES]
    short, long = (
        in_channels(np.fft.irfft(np.fft.rfft(pulse) * np.fft.rfft(decay))) / FINER
        for decay in decays
    )
    rows, columns = np.indices((SIDE, SIDE))
    brightness, share = np.zeros((2, SIDE, SIDE))
    for row, column, radius, own in CELLS:
        distance = np.hypot(rows - row, columns - column) / radius
        inside = distance < 1
        brightness[inside] = 90 + 130 * np.sqrt(1 - distance[inside] ** 2)
        share[inside] = own + 0.2 * (distance[inside] < 0.4)
    mixture = (1 - share)[..., None] * short + share[..., None] * long
    counts = random.poisson(brightness[..., None] * mixture + 0.3)
    assert counts.max() < 256
    np.save("simulated_cells.npy", counts.astype(np.uint8))

    # The response is recorded on channels five times as fine.
    measured = random.poisson(2e5 * pulse.reshape(-1, 10).sum(axis=1) + 4)
    lines = ["# Simulated: the response of simulated_cells.npy", "time (ns),counts"]
    lines += [f"{index * WIDTH / 5:.2f},{count}" for index, count in enumerate(measured)]
    Path("simulated_irf.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
