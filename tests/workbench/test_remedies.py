"""The buttons that follow a warning's advice."""

import re
from pathlib import Path

import numpy as np

from peelfit._errors import FitWarning
from peelfit._workbench.page.remedies import NO_FIT, REMEDIES, cautions
from tests.workbench.test_fit_view import X, Y, as_csv

# Their advice is to measure again or to read the result in some way, or they are only notes.
NOTHING_TO_PRESS = {
    *("approximate-test", "at-edge", "forced-covariance", "call-limit", "coarse-times"),
    *("doubtful-scan", "empty-background", "output-left-out"),
    "pmle-differs",
}
NOT_ON_THE_PAGE = {
    *("masked-rows", "open-region", "quantity-undefined", "unused-flag", "early-origin"),
    "few-trials",
}


def caution(client, code, route="fit"):
    (found,) = (each for each in client.ask(route)["cautions"] if each["code"] == code)
    return found


def press(client, code, label):
    (button,) = (each for each in caution(client, code)["remedies"] if each["label"] == label)
    client.work["options"] |= button["set"]
    return [each["code"] for each in client.ask("fit")["cautions"]]


def test_every_warning_has_its_buttons_or_a_reason_to_have_none():
    manual = (Path(__file__).parents[2] / "docs/warnings.md").read_text(encoding="utf-8")
    codes = set(re.findall(r"^\| `([a-z-]+)`", manual, re.MULTILINE))
    assert codes - REMEDIES.keys() - NOTHING_TO_PRESS - NOT_ON_THE_PAGE == set()


def test_an_outlier_is_named_by_its_x_and_either_button_mends_it(client):
    rows = as_csv(**{"time (h)": X, "signal": Y[0] + 30 * (X == 9)}).splitlines()
    rows[3] = "2,"  # so that the file's rows are not the curve's points
    for label in ("Exclude it", "Set outliers aside"):
        client.open("\n".join(rows), outliers="kept", n="1", noise="constant")
        for route in ("fit", "result"):
            message = caution(client, "outlier", route)["message"]
            assert "1 point (at x = 9 h)" in message
            assert not re.search(r"--|\w=", message)
        assert press(client, "outlier", label) == []


def test_a_slow_peak_of_a_distribution_may_be_a_background(client):
    client.open(as_csv(time=X, signal=Y[0] + 40), model="distribution")
    assert "unseen-lifetimes" not in press(client, "unseen-lifetimes", "Fit a background")


def test_a_response_can_be_used_as_it_was_measured(client, shared_data):
    folder = shared_data / "measured/tcspc/horiba_atto550"
    client.open((folder / "irf.txt").read_bytes(), "irf.txt")
    response = {**client.work["file"], "role": "response"}
    fields = {"n": "3", "background": "yes", "statistic": "poisson", "outliers": "kept"}
    client.open((folder / "Atto550_DNA.txt").read_bytes(), **fields)
    client.work["attached"] = [response]
    buttons = [each["label"] for each in caution(client, "residual-structure")["remedies"]]
    assert "Allow for correlated noise" not in buttons  # counts have none
    assert "response-cleaning" not in press(
        client, "response-cleaning", "Use it as it was measured"
    )
    assert b"--irf-baseline 0 --irf-keep 0 4096" in client.ask("fit-download", kind="command")


def test_a_plateau_that_the_data_leave_open_is_offered(client):
    x = np.linspace(0, 1, 20)
    client.open(as_csv(x=x, y=100 * np.exp(-0.5 * x) + np.random.default_rng(1).normal(0, 1, 20)))
    press(client, "model-dependent", "Use 1 component and a background")
    assert client.ask("fit")["headline"] == "1 component + background"


def test_a_view_offers_only_what_its_controls_can_follow():
    def labels(*offered):
        (found,) = cautions([(NO_FIT, [FitWarning("low-counts", "Few.")])], {}, offered)
        return [each["label"] for each in found["remedies"]]

    assert labels("statistic") == ["Treat them as counts"]
    assert labels("monte_carlo") == ["Check by Monte Carlo"]


def test_the_result_view_shows_the_rival_model_that_a_warning_names(client):
    x = np.linspace(0, 1, 20)
    client.open(as_csv(x=x, y=100 * np.exp(-0.5 * x) + np.random.default_rng(1).normal(0, 1, 20)))
    (button,) = caution(client, "model-dependent", "result")["remedies"]
    assert client.ask("result", **button["send"])["headline"] == "1 component and a background"


def test_a_changed_project_can_go_back_to_its_file(client):
    client.ask("example", name="y90")
    before = client.ask("project")
    client.work["options"] |= {"edit:method": "PLSQ", "remove:outputs.Ac228": "yes"}
    client.work["options"] |= caution(client, "edited", "project")["remedies"][0]["set"]
    assert client.ask("project") == before


def test_a_group_that_cannot_be_fitted_can_be_left_out(client):
    client.open(as_csv(subject=["a"] * 20 + ["b"], time=[*X, 1], level=[*Y[0], 2]), by="1")
    assert "not-fitted" not in press(client, "not-fitted", "Leave it out")
