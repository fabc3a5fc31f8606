import json

import pytest

from peelfit._cli import main


@pytest.fixture(autouse=True)
def _muons(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["example", "muons"]) == 0
    capsys.readouterr()


def run(*arguments):
    return main(["events", "muons.csv", *arguments])


def test_json_with_intervals(capsys):
    assert run("--window", "0.1", "20", "--intervals", "--json") == 0
    content = json.loads(capsys.readouterr().out)
    low, high = content["intervals_95"]["lifetime1"]
    assert 1.9 < low < 2.197 < high < 2.5
    assert list(content["values"]) == ["a1", "k1", "c"]
    assert content["window"] == [0.1, 20]


def test_a_density_with_a_plot_and_a_report(tmp_path, capsys):
    model = ["--model", "exp(-t/tau) + b", "--start", "tau=1", "--start", "b=0.1"]
    assert run(*model, "--plot", "fit.png", "--report", "fit.html") == 0
    assert "tau" in capsys.readouterr().out
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")
    assert "exp(-t/tau) + b" in (tmp_path / "fit.html").read_text(encoding="utf-8")


def test_an_open_window_is_null_in_json(capsys):
    assert run("--window", "1", "inf", "-n", "1", "--json") == 0
    content = json.loads(capsys.readouterr().out)
    assert content["window"] == [1, None]
    assert "outside-window" in [warning["code"] for warning in content["warnings"]]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--window", "30", "40"], "no event lies in the window"),
        (["--model", "weibull"], "as a formula"),
        (["--model", "k - x^2 - k"], "give a start at which the data are possible"),
        (["--plot", "muons.csv"], "muons.csv"),
    ],
)
def test_bad_input(arguments, message, capsys):
    assert run(*arguments) == 2
    output = capsys.readouterr()
    assert (output.out, message in output.err) == ("", True)
