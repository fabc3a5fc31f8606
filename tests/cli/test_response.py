"""--irf and its relatives, through `peelfit fit`."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.special import erfc

from peelfit._cli import main

STEP, CENTRE, SIGMA, LIFETIME = 0.05, 2.0, 0.12, 1.5
T = STEP * np.arange(200)
FINE = STEP / 4 * np.arange(800)


def pulse(t, step):
    """What a Gaussian puts into the channels that start at `t`."""
    edges = (np.append(t, t[-1] + step) - CENTRE - STEP / 2) / (SIGMA * np.sqrt(2))
    return np.round(-5e5 * np.diff(erfc(edges)))


def decay(t):
    """The closed form of an exponential convolved with that Gaussian, at the channels' middles."""
    lag, rate = t - CENTRE, 1 / LIFETIME
    rise = erfc((rate * SIGMA**2 - lag) / (SIGMA * np.sqrt(2))) / 2
    return 1000 * np.exp(0.5 * (rate * SIGMA) ** 2 - rate * lag) * rise


def write(name, header, *columns):
    np.savetxt(name, np.transpose(columns), delimiter=",", header=header, comments="", fmt="%.10g")


@pytest.fixture(autouse=True)
def _beside_the_data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("decay.csv", "time (ns),counts,prompt", T, decay(T) + 10, pulse(T, STEP))
    write("bare.csv", "", pulse(T, STEP))
    write("channels.csv", "Chan,Data", np.arange(1, 201), pulse(T, STEP))
    write("horiba.csv", "Time calibration: 5E-02ns/ch\n\nChan,Data", 1 + T / STEP, pulse(T, STEP))
    write("ps.csv", "time (ps),counts", 1000 * T[20:80], pulse(T, STEP)[20:80])
    np.save("fine.npy", pulse(FINE, STEP / 4))


@pytest.fixture
def fitted(capsys):
    def fitted(line):
        status = main(["fit", *line.split(), "--background", "--json"])
        captured = capsys.readouterr()
        assert status == 0, captured.err
        return json.loads(captured.out)

    return fitted


def assert_true_values(result):
    assert 1 / result["values"]["k1"] == pytest.approx(LIFETIME, rel=2e-3)
    assert result["values"]["a1"] == pytest.approx(1000, rel=5e-3)
    assert abs(result["values"]["shift"]) < STEP / 10


@pytest.mark.parametrize("window", ["", "--range 1.52 8"])
@pytest.mark.parametrize(
    "response",
    [
        "--irf bare.csv",
        "--irf channels.csv",
        "--irf horiba.csv",
        "--irf ps.csv",
        "--irf fine.npy",
        "--irf decay.csv --irf-column prompt",
        "--irf bare.csv --irf-baseline 0 --irf-keep 20 60",
        f"--irf-fwhm {SIGMA * 2.35482} --irf-centre {CENTRE}",
    ],
)
def test_every_kind_of_response_lines_up(response, window, fitted):
    assert_true_values(fitted(f"decay.csv -n 1 {response} {window}"))


def test_empty_cells_in_the_data_do_not_move_the_response(fitted):
    lines = Path("decay.csv").read_text().splitlines()
    for row in (1, 2, 3, 100):
        lines[row] = f"{T[row - 1]},,0"
    Path("decay.csv").write_text("\n".join(lines))
    assert_true_values(fitted("decay.csv -n 1 --irf bare.csv"))


def test_counts_with_no_times_take_those_of_dt(fitted):
    write("counts.csv", "Chan,Data", np.arange(1, 201), decay(T) + 10)
    assert_true_values(fitted("counts.csv -n 1 --dt 0.05 --irf channels.csv --range 1.52 8"))
    in_channels = fitted("counts.csv -n 1 --irf channels.csv --range 30 160")["values"]
    assert 1 / in_channels["k1"] == pytest.approx(LIFETIME / STEP, rel=2e-3)
    assert abs(in_channels["shift"]) < 0.1


def test_the_response_is_read_with_the_options_that_it_needs(fitted):
    write("late.csv", "counts,time (ns)", pulse(T, STEP), T)
    assert_true_values(fitted("decay.csv -n 1 --irf late.csv"))
    table = Path("decay.csv").read_text()
    Path("runs.csv").write_text(f"{table}\n{table}")
    assert_true_values(fitted("runs.csv -n 1 --run 2 --irf runs.csv --irf-column prompt"))


def test_earlier_pulses(fitted):
    write("train.csv", "time (ns),counts", T, sum(decay(T + 10 * i) for i in range(5)) + 10)
    result = fitted("train.csv -n 1 --irf bare.csv --period 10")
    assert_true_values(result)
    assert result["values"]["c"] == pytest.approx(10, abs=0.2)


def test_the_report_and_the_plot_show_the_response(capsys):
    assert main(["fit", "decay.csv", "-n", "1", "--irf", "ps.csv", "--plot", "fit.svg"]) == 0
    text = " ".join(capsys.readouterr().out.split())
    assert "The response is from ps.csv, 60 channels" in text
    assert "turned from ps into ns" in text
    assert "Response (scaled)" in Path("fit.svg").read_text()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("decay.csv --irf bare.csv --irf-fwhm 1", "either a measured response"),
        ("decay.csv --period 10", "--period repeats a response"),
        ("decay.csv --irf-centre 1", "--irf-centre places a Gaussian"),
        ("decay.csv --irf-keep 1 9", "--irf-keep describes a measured response"),
        ("decay.csv --irf bare.csv --model a*x --onset", "leave out onset"),
        ("decay.csv --irf absent.npy", "absent.npy: No such file"),
        ("decay.csv --irf long.npy", "has 250 channels and the data have 200"),
        ("decay.csv --irf image.npy", "a response is one curve"),
        ("decay.csv --irf times.npy", "times.npy has no pulse"),
        ("decay.csv --irf gap.csv", "no number in line 41 of gap.csv"),
        ("decay.csv --irf bare.csv --irf-keep 0 999", "bare.csv: keep must be"),
        ("channels.csv --irf horiba.csv", "give both the same unit"),
        ("decay.csv --irf bare.png --plot bare.png", "it is an input"),
    ],
)
def test_a_fault_is_one_line(line, message, capsys):
    np.save("times.npy", T)
    np.save("long.npy", pulse(STEP * np.arange(250), STEP))
    np.save("image.npy", np.ones((3, 200)))
    rows = Path("bare.csv").read_text().splitlines()
    Path("gap.csv").write_text("\n".join([*rows[:40], "NA", *rows[41:]]))
    assert main(["fit", *line.split()]) == 2
    (error,) = capsys.readouterr().err.splitlines()
    assert message in error


def test_atto550_has_the_lifetimes_that_lifefit_publishes(fitted, shared_data, monkeypatch):
    monkeypatch.chdir(shared_data / "measured" / "tcspc" / "horiba_atto550")
    values = fitted("Atto550_DNA.txt --irf irf.txt -n 2")["values"]
    assert [1 / values["k1"], 1 / values["k2"]] == pytest.approx([1.00, 3.89], abs=0.02)
    # The reference fit of channels 300 to 3799, with its treatment of the response.
    cleaning = "--irf-baseline 0.6766666666666666 --irf-keep 950 1400"
    window = "--range 8.22 104.24 --statistic poisson"
    result = fitted(f"Atto550_DNA.txt --irf irf.txt -n 2 {cleaning} {window}")
    assert (result["dof"], result["objective"]) == (3494, pytest.approx(5465.324, abs=0.01))


def test_a_column_named_as_a_response_is_its_default(tmp_path, capsys):
    t = np.arange(200) * 0.1
    pulse = 1000 * np.exp(-(((t - 2) / 0.3) ** 2))
    decay = np.convolve(pulse, np.exp(-t / 3))[:200] + 1
    path = tmp_path / "both.csv"
    np.savetxt(path, np.c_[t, decay, pulse], delimiter=",", header="t,Decay,IRF", comments="")
    main(["fit", str(path), "--irf", str(path), "-n", "1", "--json"])
    assert json.loads(capsys.readouterr().out)["values"]["k1"] == pytest.approx(1 / 3, rel=0.01)
