import io
import json
import os
import subprocess
import sys

import numpy as np
import pytest

from peelfit._cli import main

T = np.linspace(0, 10, 30)
Y = 5 * np.exp(-0.5 * T) + 1 + np.random.default_rng(0).normal(0, 0.02, len(T))
ONE = ("-n", "1", "--background")


@pytest.fixture(autouse=True)
def _beside_the_data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("decay.csv", "time (µs),signal (V),error", T, Y, np.full(len(T), 0.02))


def write(name, header, *columns):
    rows = (",".join(map(str, row)) for row in zip(*columns, strict=True))
    with open(name, "w", encoding="utf-8") as file:  # noqa: PTH123
        print(header, *rows, sep="\n", file=file)


@pytest.fixture
def run(capsys):
    def run(*arguments, status=0):
        returned = main(["fit", *map(str, arguments)])
        captured = capsys.readouterr()
        assert returned == status, captured.err
        return captured

    return run


@pytest.fixture
def fitted(run):
    def fitted(*arguments, status=0):
        return json.loads(run(*arguments, "--json", status=status).out, parse_constant=pytest.fail)

    return fitted


def test_peels_table_needs_no_option(fitted, shared_data):
    result = fitted(shared_data / "papers" / "peel.csv")
    assert (result["format"], result["dof"], result["converged"]) == (1, 7, True)
    assert result["values"] == pytest.approx({"a1": 1, "k1": 1, "a2": 1, "k2": 0.1}, abs=1e-4)


def test_the_report_has_the_headers_units_and_says_what_was_left_out(run):
    write("gap.csv", "time (µs),signal (V)", T, ["", *Y[1:]])
    text = " ".join(run("gap.csv").out.split())
    for expected in ("29 points of signal (V)", "Left out 1 row", "1/µs", "Half-life (µs)"):
        assert expected in text


def test_standard_input_and_columns_by_number(fitted, monkeypatch):
    table = "\n".join(f"{y} {t}" for t, y in zip(T, Y, strict=True))
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(table.encode())))
    assert fitted("-", "-x", 2, "-y", 1)["values"] == fitted("decay.csv")["values"]


def test_parameter_options_reach_the_fit(fitted):
    options = ("--fix", "c=1", "--bound", "a1=:4.5", "--constrain", "lifetime1=2.5+-1e-6")
    result = fitted("decay.csv", *ONE, "--sigma", "error", *options)
    assert result["values"] == pytest.approx({"a1": 4.5, "k1": 0.4, "c": 1})
    assert (result["free"], result["errors_scaled"]) == (["a1", "k1"], False)


def test_range_and_origin(fitted):
    result = fitted("decay.csv", *ONE, "--range", 2, 10, "--origin", 2)
    assert (result["points"], result["origin"]) == (24, 2)
    assert result["values"]["a1"] == pytest.approx(5 / np.e, rel=0.03)


def test_signs_can_be_restricted(run):
    write("rise.csv", "t,y", T, np.exp(T / 5))
    write("fill.csv", "t,y", T, 7 - Y)
    for file, flag, name in (("rise.csv", "--no-growth", "k1"), ("fill.csv", "--positive", "a1")):
        free, held = (json.loads(run(file, *ONE, "--json", *more).out) for more in ([], [flag]))
        assert free["values"][name] < 0 <= held["values"][name]


@pytest.mark.parametrize("x", ["x", "t", "time"])
def test_a_formula_may_name_the_x_column(fitted, x):
    result = fitted("decay.csv", "--model", f"a*exp(-k*{x}) + c", "--start", "k=1")
    assert result["objective"] == pytest.approx(fitted("decay.csv", *ONE)["objective"])


def test_a_ready_made_model_takes_n_and_background(fitted):
    write("peaks.csv", "x,y", T, np.exp(-((T - 3) ** 2)) + np.exp(-((T - 7) ** 2)))
    values = fitted("peaks.csv", "--model", "gaussian", "-n", 2, "--no-background")["values"]
    assert "c" not in values
    assert (values["centre1"], values["centre2"]) == pytest.approx((3, 7))


@pytest.mark.parametrize(
    "options",
    [
        ("--model", "a*u + b*dose", "--predictor", "u=1", "--predictor", "dose"),
        ("--model", "a*x + b*v", "-x", "time", "--predictor", "v=dose"),
    ],
)
def test_several_predictors(fitted, options):
    write("plane.csv", "time,dose,y", T, Y, 2 * T - 3 * Y)
    assert fitted("plane.csv", "-y", "y", *options)["values"] == pytest.approx({"a": 2, "b": -3})


def test_a_parameter_named_like_a_column_gets_a_note(run):
    err = run("decay.csv", "--model", "error*exp(-k*x)", "--start", "k=1").err
    assert "--predictor error" in err


def test_the_covariance_is_cut_to_the_rows_that_are_fitted(fitted):
    cov = np.diag(np.linspace(1, 4, len(T))) + 0.5
    np.savetxt("cov.txt", cov)
    result = fitted("decay.csv", "--cov", "cov.txt", "--model", "a*x", "--range", 5, 10)
    x, y, weights = T[15:], Y[15:], np.linalg.inv(cov[15:, 15:])
    assert result["values"]["a"] == pytest.approx(x @ weights @ y / (x @ weights @ x))
    assert result["errors"]["a"] == pytest.approx((x @ weights @ x) ** -0.5)


def test_the_decimal_mark_settles_a_doubt_in_the_covariance(run, fitted, tmp_path):
    (tmp_path / "two.csv").write_text("x;y\n1;2,5\n2;2,5\n", encoding="utf-8")
    (tmp_path / "cov.csv").write_text("3,000;1,000\n1,000;3,000\n", encoding="utf-8")
    line = ("two.csv", "--cov", "cov.csv", "--model", "a + 0*x")
    assert "--decimal" in run(*line, status=2).err
    assert fitted(*line, "--decimal", ",")["errors"]["a"] == pytest.approx(2**0.5)


def test_intervals_of_a_linear_fit_are_its_errors(fitted):
    result = fitted("decay.csv", "--model", "a + b*x", "--sigma", "error", "--intervals")
    for key, factor in (("intervals", 1), ("intervals_95", 1.96)):
        reach = factor * result["errors"]["b"] * np.array([-1, 1])
        assert np.array(result[key]["b"]) - result["values"]["b"] == pytest.approx(reach, rel=1e-3)


def test_a_fit_that_does_not_converge_is_shown_with_status_1(run):
    out = run("decay.csv", "--method", "malik", "--tune", "iterations=1", "--trace", status=1).out
    assert "L.F. =" in out
    assert "DID NOT CONVERGE" in out


def test_groups_reach_the_residual_sums_of_r(fitted, shared_data):
    folder = shared_data / "measured"
    references = json.loads((folder / "references.json").read_text(encoding="utf-8"))["fits"]
    sums = {fit["id"][-1]: fit["peer"]["rss"] for fit in references if "Indometh" in fit["id"]}
    options = ("--by", "Subject", "-n", 2, "--no-background")
    groups = fitted(folder / "pk" / "Indometh.csv", *options)["groups"]
    assert {name: each["objective"] for name, each in groups.items()} == pytest.approx(sums)


def test_one_groups_failure_does_not_lose_the_others(run, fitted, tmp_path):
    write("mixed.csv", "who,t,y", ["<lone>"] + ["rest"] * (len(T) - 1), T, Y)
    groups = fitted("mixed.csv", "--by", "who", status=2)["groups"]
    assert groups["<lone>"]["warnings"][0]["code"] == "not-fitted"
    assert groups["rest"]["values"]["k1"] == pytest.approx(0.5, rel=0.05)
    out, err = run("mixed.csv", "--by", "who", "--plot", "a.png", "--report", "a.html", status=2)
    assert "group <lone> was not fitted" in err
    assert "who rest" in out
    page = (tmp_path / "a.html").read_text(encoding="utf-8")
    assert (page.count("<img"), page.count("<h2>who &lt;lone&gt;")) == (1, 1)
    assert (tmp_path / "a.png").stat().st_size > 10_000


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("absent.csv", "absent.csv"),
        ("decay.csv -y nothing", "nothing"),
        ("decay.csv -n 10", "from 1 to 9"),
        ("decay.csv --fix q=1", "'q'"),
        ("negative.csv --statistic poisson", "line 4"),
        ("decay.csv --cov negative.csv", "has 30 rows"),
        ("decay.csv --model a*x --positive", "--positive"),
        ("decay.csv --model gaussian:2 -n 3", "contradicts"),
        ("decay.csv --model a*(x+", "a*(x+\n"),
        ("- --cov -", "not both"),
        ("decay.csv --predictor u", "--model"),
        ("decay.csv --model a*x --predictor u", "does not use"),
        ("decay.csv --model a*u --predictor u=1", "give -y"),
        ("decay.csv --by error --fix q=1", "'q'"),
        ("decay.csv --plot absent/fit.png", "no folder"),
        ("data.html --report data.html", "it is an input"),
    ],
)
def test_bad_input_is_explained_and_prints_no_result(run, arguments, message):
    write("negative.csv", "t,y", range(5), [9, 5, -1, 2, 1])
    write("data.html", "t,y", T, Y)
    out, err = run(*arguments.split(), status=2)
    assert not out
    assert message in err.split("peelfit: error: ")[1]


def run_program(*arguments, then="", **environment):
    code = f"import sys; from peelfit._cli import main; status = main(); {then}\nsys.exit(status)"
    command = [sys.executable, "-c", code, "fit", "decay.csv", *arguments]
    return subprocess.run(command, capture_output=True, check=True, env=os.environ | environment)


def test_a_plain_run_suits_an_ascii_pipe_and_imports_nothing_heavy_but_numba():
    heavy = {"matplotlib", "iminuit", "rich", "pandas", "scipy.stats", "scipy.optimize"}
    done = run_program(then=f"assert not {heavy} & set(sys.modules)", PYTHONIOENCODING="ascii")
    text = done.stdout.decode("ascii")
    assert "+-" in text
    assert "1/us" in text
    assert "\x1b" not in text
    assert max(map(len, text.splitlines())) <= 80


def test_files_are_made_without_pyplot(tmp_path):
    check = "assert 'matplotlib.pyplot' not in sys.modules"
    done = run_program("--json", "--plot", "fit.svg", "--report", "fit.html", then=check)
    assert json.loads(done.stdout)["converged"]
    assert "<svg" in (tmp_path / "fit.svg").read_text(encoding="utf-8")
    page = (tmp_path / "fit.html").read_text(encoding="utf-8")
    assert "data:image/svg+xml" in page
    assert "Half-life (µs)" in page
