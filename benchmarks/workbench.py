"""How quickly the workbench fits again, answers a step and follows a drag, in headless Chromium.

Run as `python -m benchmarks.workbench`. Times run from the input event to the end of the first
frame that shows its outcome, and are measured inside the page.
"""

import argparse
import math
import statistics
import sys

import numpy as np

from benchmarks.chromium import find_chromium, running_chromium, running_server, settle

TARGET_MS = 100
REFIT_POINTS, REFIT_TARGET_MS = 1000, 200
# Each round ends where it began. Those marked * redraw every point.
STEPS = {
    "tilt": "w",
    "raise": "ArrowUp",
    "move the cut-off": "ArrowLeft",
    "fit the tail": "f",
    "next exponential *": "n",
    "undo it *": "z",
    "take off a background *": "b",
    "put it back *": "b",
}

STOPWATCH = """() => {
  window.times = [];
  const stopAfterPaint = (start) =>
    requestAnimationFrame(() => setTimeout(() => times.push(performance.now() - start)));
  let pressed = null;
  addEventListener("keydown", (event) => (pressed = event.timeStamp), true);
  addEventListener("pointermove", (event) => event.buttons && stopAfterPaint(event.timeStamp));
  new MutationObserver(() => {
    if (document.body.ariaBusy === "true" || pressed === null) return;
    stopAfterPaint(pressed);
    pressed = null;
  }).observe(document.body, { attributeFilter: ["aria-busy"] });
}"""


def noisy_decay(points):
    t = np.linspace(0, 100, points)
    y = np.random.default_rng(0).poisson(5000 * np.exp(-0.5 * t) + 800 * np.exp(-0.05 * t) + 10)
    return "".join(f"{a},{b}\n" for a, b in zip(t, y, strict=True)).encode()


def next_time(page):
    return page.evaluate(
        """async () => {
          while (!times.length) await new Promise((wake) => setTimeout(wake, 20));
          return times.pop();
        }"""
    )


def time_steps(page, rounds):
    times = {name: [] for name in STEPS}
    for _ in range(rounds):
        for name, key in STEPS.items():
            page.keyboard.press(key)
            times[name].append(next_time(page))
            if page.is_visible("#notice"):
                sys.exit(f"{name} failed: {page.inner_text('#notice')}")
    return times


def time_refits(page, rounds):
    """With the model stated. Each new range is a fit that no cache holds."""
    for field, label in (("n", "2"), ("background", "Yes"), ("noise", "Poisson, for counts")):
        page.select_option(f"#field-{field}", label=label)
        settle(page)
    times = []
    for step in range(rounds):
        page.fill("#field-high", f"{100.5 + step}")
        page.keyboard.press("Enter")
        times.append(next_time(page))
        if page.locator("#answer .cards > div").count() != 2:
            sys.exit(f"the refit failed: {page.inner_text('#answer')}")
    return times


def time_drag(page, moves):
    """The time of each move, the requests made meanwhile, and how far the handle ever lagged."""

    def handle():
        box = page.locator(".handle").first.bounding_box()
        return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2

    requests, times, lag = [], [], 0.0
    page.on("request", lambda request: requests.append(request))
    across, down = handle()
    page.mouse.move(across, down)
    page.mouse.down()
    for move in range(1, moves + 1):
        pointer = across + move, down + 2 * move
        page.mouse.move(*pointer)
        times.append(next_time(page))
        lag = max(lag, math.dist(handle(), pointer))
    return times, len(requests), lag


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, default=10_000)
    parser.add_argument("--rounds", type=int, default=10)
    options = parser.parse_args()
    if not find_chromium():
        sys.exit("chromium is not on PATH")
    first = "decay.csv", noisy_decay(REFIT_POINTS)
    with running_server(first) as server, running_chromium() as browser:
        page = browser.new_page(viewport={"width": 1280, "height": 720})
        page.goto(server.url)
        settle(page)
        page.evaluate(STOPWATCH)
        refits = time_refits(page, options.rounds)
        file = {"name": "long.csv", "mimeType": "text/csv", "buffer": noisy_decay(options.points)}
        page.set_input_files("#file", file)
        settle(page)
        page.click("nav [data-view=peel]")
        settle(page)
        times = time_steps(page, options.rounds)
        times["a move in a drag"], requests, lag = time_drag(page, 3 * options.rounds)
    median = statistics.median(refits)
    print(
        f"A refit of {REFIT_POINTS:,} points: median {median:.0f} ms, worst {max(refits):.0f} ms; "
        f"{median / REFIT_TARGET_MS:.2f} of the target of {REFIT_TARGET_MS} ms\n"
    )
    print(f"Peeling {options.points:,} points; target {TARGET_MS} ms; * redraws every point")
    print(f"{'':26}{'median ms':>10}{'worst ms':>10}{'median / target':>17}")
    for name, each in times.items():
        median = statistics.median(each)
        print(f"{name:26}{median:10.0f}{max(each):10.0f}{median / TARGET_MS:17.2f}")
    print(f"During the drag: {requests} requests, and the handle at most {lag:.1f} px behind")


if __name__ == "__main__":
    main()
