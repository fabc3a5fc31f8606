"""The command, and each form of its results."""

import json
import os
import pickle
import shutil
import subprocess
import sys

import numpy as np
import pytest

import peelfit
from peelfit import counting
from peelfit._cli import main
from peelfit._report.plots.style import new_figure

R_SCRIPT = """
for (n in 1:2) {
  covariance <- as.matrix(read.table(paste0("covmat", n, ".txt")))
  data <- read.table(paste0("data", n, ".txt"))
  fit <- MASS::lm.gls(y ~ . - 1, data = data, W = covariance, inverse = TRUE)
  cat(format(c(coef(fit), sqrt(diag(chol2inv(qr.R(fit$qr))))), digits = 15), "\\n")
}
"""


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def command(*arguments):
        return main(["counting", *map(str, arguments)]), *capsys.readouterr()

    return command


def fit_in_r(folder):
    """For the measurement and for zero, the amplitudes and their uncertainties."""
    if not shutil.which("Rscript"):
        stop = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        stop("R, with MASS, is not installed")
    done = subprocess.run(["Rscript", "-e", R_SCRIPT], cwd=folder, capture_output=True, check=True)
    return np.array(done.stdout.split(), dtype=float).reshape(2, 2, -1)


def test_r_gives_our_figures_for_the_18_points(run, example, tmp_path):
    ours = json.loads(run(example, "--json", "--export-r", "r")[1])
    measured, at_zero = fit_in_r(tmp_path / "r")
    assert measured[0] == pytest.approx(list(ours["values"].values()), rel=1e-9)
    assert measured[1] == pytest.approx(list(ours["errors"].values()), rel=1e-9)
    assert at_zero[0] == pytest.approx([0, 1.45234e-2], rel=1e-5, abs=1e-12)
    assert at_zero[1] == pytest.approx([3.10543e-4, 1.73864e-3], rel=1e-5)
    header, first, *_ = (tmp_path / "r" / "data1.txt").read_text().splitlines()
    assert header == "y X1 X3"
    manual = [1, 5.65134e-3, 8.80220e-1, 2.73093e-1]
    assert list(map(float, first.split())) == pytest.approx(manual, rel=1e-5)


@pytest.mark.parametrize("method", ["WLS", "PLSQ", "PMLE", "WTLS"])
def test_r_repeats_each_method_with_a_fixed_component(run, published, tmp_path, method):
    _, path = published("sr89_sr90_fixed_sr85_wls")
    ours = json.loads(run(path, "--json", "--export-r", ".", "--method", method)[1])
    (values, errors), _ = fit_in_r(tmp_path)
    assert values == pytest.approx(list(ours["values"].values()), rel=1e-6)
    assert errors == pytest.approx(list(ours["fit_errors"].values()), rel=1e-6)


def test_the_terminal_report(run, example):
    status, text, errors = run(example)
    assert (status, errors) == (0, "")
    assert text == f"{counting.evaluate(example)}\n"
    assert "Detected: 0.00283 ± 0.00036 1/s (k = 1)" in text
    assert "Decision threshold y*      0.0005108" in text
    assert max(map(len, text.splitlines())) <= 80


def test_the_report_of_a_sample_that_is_not_detected(single):
    project = single(190, limits={"coverage_factor": 2})
    text = " ".join(str(counting.evaluate(project)).split())
    assert "Not detected: 0.017 ± 0.048 (k = 2)" in text
    assert "The detection limit is 0.0817." in text


def test_json_has_the_promised_keys(run, example):
    content = json.loads(run(example, "--json", "--trials", 2000, "--seed", 7)[1])
    promised = (
        "name value u best_estimate coverage_low coverage_high decision_threshold detection_limit"
    )
    assert content["format"] == 1
    assert [output["name"] for output in content["outputs"]] == ["Y90", "Ac228"]
    assert content["outputs"][0].keys() >= set(promised.split())
    assert content["outputs"][0]["monte_carlo"]["seed"] == 7


def test_the_record_holds_inputs_method_and_version_and_keeps_text_as_text(curve):
    awkward = r"<script>$\bad{$"
    project = curve(
        title=awkward,
        notes=awkward,
        limits={"k_alpha": 3},
        inputs={"eps": {"value": 0.4189, "u": 0.0105, "note": awkward}},
        outputs={awkward: {"factor": "1/eps", "unit": awkward}},
    )
    page = counting.evaluate(project).to_html()
    for words in ("0.4189", "0.0105", "WLS", "k_alpha = 3", "1000 in 30000 s", peelfit.__version__):
        assert words in page
    assert "<script>" not in page


def test_a_plot_in_the_callers_axes(example):
    evaluation, figure = counting.evaluate(example), new_figure()
    rates, *limits, alone = figure.subplots(4)
    assert evaluation.plot(ax=[rates, *limits]) is figure
    values = [output.value for output in evaluation.outputs]
    assert [axes.lines[0].get_xdata()[0] for axes in limits] == values
    assert not alone.has_data()
    evaluation.plot(ax=alone)
    assert len(alone.lines[0].get_xdata()) == len(rates.lines[0].get_xdata()) == 18
    with pytest.raises(peelfit.InputError, match=r"one for each channel \(1\)"):
        evaluation.plot(ax=figure.axes)


def test_plots(run, example, single, published, tmp_path):
    assert run(example, "--plot", "y90.png")[0] == 0
    assert (tmp_path / "y90.png").read_bytes().startswith(b"\x89PNG")
    assert len(counting.evaluate(single()).plot(tmp_path / "one.svg").axes) == 1
    channels = counting.evaluate(published("sr89_sr90_3channel_correlated_wls")[1])
    titles = [axes.get_title("left") for axes in channels.plot(tmp_path / "three.svg").axes]
    assert [title for title in titles if title] == ["Channel A", "Channel B", "Channel C"]


def test_conversion_never_overwrites(run, example, tmp_path):
    assert run(example, "--to-toml", "copy.toml")[0] == 0
    assert counting.evaluate("copy.toml").values == counting.evaluate(example).values
    status, text, errors = run("copy.toml", "--to-toml", "copy.toml")
    assert (status, text) == (2, "")
    assert "already there" in errors


def test_bad_input_writes_nothing(run, example, tmp_path):
    (tmp_path / "bad.toml").write_text(example.read_text().replace('"22144 s"', '"64.0416 h"'))
    status, text, errors = run("bad.toml", "--export-r", "r", "--report", "out.html")
    assert (status, text, errors.count("\n")) == (2, "", 1)
    assert "Y90, Ac228 cannot be separated" in errors
    assert [path.name for path in tmp_path.iterdir()] == ["bad.toml"]


def test_an_evaluation_loads_no_heavy_library(example):
    code = (
        "import sys; from peelfit import counting; str(counting.evaluate(sys.argv[1])); "
        "print(*{'scipy', 'matplotlib', 'numba', 'iminuit'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", code, example], capture_output=True, check=True)
    assert not done.stdout.strip()


def test_results_can_pass_between_processes(example):
    result = counting.evaluate(example)
    assert str(pickle.loads(pickle.dumps(result))) == str(result)
