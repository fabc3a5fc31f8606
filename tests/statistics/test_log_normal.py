"""Log-normal noise, against real drug levels and SciPy."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.optimize import least_squares

import peelfit as pf
from peelfit._cli import main

TWO = pf.Exponentials(2, background=False)
T = np.geomspace(0.1, 24, 18)


def levels(seed, s=0.08):
    return (9 * np.exp(-2 * T) + np.exp(-0.2 * T)) * np.random.default_rng(seed).lognormal(0, s, 18)


def test_indometh_at_the_command_line(shared_data, capsys):
    folder = shared_data / "kinetics"
    known = json.loads((folder / "references.json").read_text())["indometh.csv"]["recomputed"]
    flags = "--by subject -x time -y conc -n 2 --no-background --noise log-normal --json"
    assert main(["fit", str(folder / "indometh.csv"), *flags.split()]) == 0
    groups = json.loads(capsys.readouterr().out)["groups"]
    assert len(groups) == 6
    for subject, group in groups.items():
        right = known[subject]["log_normal"]
        found = [*group["values"].values(), group["objective"]]
        assert found == pytest.approx(list(right.values()), rel=2e-5)


@given(st.integers(0, 10**6), st.integers(-30, 30))
def test_the_search_reaches_what_scipy_does_from_the_truth(seed, power):
    y = levels(seed)
    peer = least_squares(
        lambda p: np.log((p[0] * np.exp(-p[1] * T) + p[2] * np.exp(-p[3] * T)) / y), [9, 2, 1, 0.2]
    )
    result = pf.fit(T, y * 10.0**power, TWO, noise="log-normal")
    assert result.objective <= 2 * peer.cost * (1 + 1e-6)
    assert result.noise["s"] == pytest.approx(np.sqrt(result.objective / 14))


def test_one_component_is_a_straight_line_through_the_logarithms():
    line = stats.linregress(T, np.log(levels(1)))
    result = pf.fit(T, levels(1), pf.Exponentials(1, background=False), noise="log-normal")
    assert result.values["k1"] == pytest.approx(-line.slope)
    assert result.errors["k1"] == pytest.approx(line.stderr)
    half = line.stderr * stats.t.ppf(0.975, 16)
    assert result.interval("k1", 0.95) == pytest.approx(
        [-line.slope - half, half - line.slope], 1e-4
    )


def test_the_likelihood_is_that_of_y_and_not_of_its_logarithm():
    result = pf.fit(T, levels(2), TWO, noise="log-normal")
    law = stats.lognorm(np.sqrt(result.objective / 18), scale=result.predict(T))
    ours = result._problem.log_likelihood(result._solution.values)
    assert ours == pytest.approx(law.logpdf(levels(2)).sum())


def test_the_number_of_components_is_chosen():
    results = [pf.fit(T, levels(seed), noise="log-normal") for seed in range(10)]
    assert [list(result.values) for result in results] == [["a1", "k1", "a2", "k2"]] * 10


def test_a_value_that_is_not_positive_is_refused_with_its_row(tmp_path, capsys):
    with pytest.raises(pf.InputError, match=r"y is 0 in row 3 .*log-normal"):
        pf.fit([1, 2, 3, 4, 5], [4, 2, 0, 1, 0.5], noise="log-normal")
    (tmp_path / "d.csv").write_text("t,y\n1,4\n2,2\n3,-1\n4,1\n5,0.5\n")
    assert main(["fit", str(tmp_path / "d.csv"), "--noise", "log-normal"]) == 2
    assert "line 4" in capsys.readouterr().err
