"""A warm `peelfit fit`, from the shell to the last line, beside `python -c "import lmfit"`."""

import argparse
import statistics
import subprocess
import sys
import time

from peelfit._examples import find_example


def seconds(command: list[str]) -> float:
    started = time.perf_counter()
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=11, help="of each command")
    runs = parser.parse_args().runs
    fit = [sys.executable, "-m", "peelfit", "fit", str(find_example("counts").paths[0])]
    commands = {
        "import lmfit": [sys.executable, "-c", "import lmfit"],
        "peelfit fit": [*fit, "--statistic", "poisson"],
    }
    # The commands take turns, so that a drift in the machine's speed touches both.
    # The first round only warms the caches.
    _, *rounds = ([seconds(each) for each in commands.values()] for _ in range(runs + 1))
    medians = [statistics.median(times) for times in zip(*rounds, strict=True)]
    print(f"Median of {runs} runs, and its ratio to importing lmfit (the target is 1 or less)")
    for name, median in zip(commands, medians, strict=True):
        print(f"{name:<14}{median:6.2f} s{median / medians[0]:7.2f}")


if __name__ == "__main__":
    main()
