import json

import pytest

from peelfit._cli import main
from peelfit._examples import find_example

FIT = ["fit", str(find_example("beauregard").paths[0]), "-n", "2", "--no-background"]


def test_settings_reach_the_search(capsys):
    tuning = ["--method", "malik", "--step", "k1=0.25", "--tune", "iterations=2,factor=0.5"]
    assert main([*FIT, *tuning, "--trace", "--json"]) == 1
    content = json.loads(capsys.readouterr().out)
    steps = [step["steps"][1] for step in content["trace"] if step["event"] == "iteration"]
    assert (content["method"], steps) == ("malik", [0.25, 0.125])


def test_the_shuffle_reports_its_standard_deviation_and_passes(capsys):
    assert main([*FIT, "--method", "shuffle"]) == 0
    report = capsys.readouterr().out
    assert f"standard deviation {(267.8793 / 19) ** 0.5:.6g}" in report
    assert " passes, " in report


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--tune beta=0.1", "choose one with --method"),
        ("--method shuffle --tune beta=0.1", "--tune takes step, tolerance"),
        ("--method shuffle --step k1=0.1", "use --tune step=V"),
        ("--method shuffle --tune step=1", "between 0 and 1"),
        ("--method malik --tune iterations=inf", "whole number"),
        ("--method malik --step lifetime1=1", "steps in k1"),
        ("--method simplex", "hooke-jeeves"),
    ],
)
def test_bad_settings_are_refused(capsys, options, message):
    assert main([*FIT, *options.split()]) == 2
    assert message in capsys.readouterr().err
