import json

import numpy as np
import pytest

import peelfit as pf
from peelfit._report.fit.blocks import Extras, fit_blocks
from peelfit._report.fit.json import failure_content, fit_content
from peelfit._report.intervals import find_intervals
from peelfit._report.labels import Labels
from peelfit._report.text import to_text

T = np.linspace(0, 10, 40)
Y = 5 * np.exp(-0.5 * T) + 1 + np.random.default_rng(0).normal(0, 0.05, len(T))
ONE = pf.Exponentials(1, background=True)


def words(text):
    return " ".join(str(text).split())


def test_the_report_of_bevingtons_silver_has_his_figures(shared_data):
    path = shared_data / "measured" / "counts" / "bevington_silver.csv"
    t, counts = np.loadtxt(path, delimiter=",", skiprows=1).T
    result = pf.fit(t, counts, pf.Exponentials(2, background=True), statistic="neyman")
    text = words(to_text(fit_blocks(result, Labels("silver", "time", "counts", "s"))))
    for expected in (
        "59 points of counts against time (s)",
        "y = a1*exp(-k1*x) + a2*exp(-k2*x) + c",
        "chi-square 66.0785 for 54 degrees of freedom",
        "p = 0.13",
        "runs test p =",
        "Lifetime (s) Half-life (s) Share of area (%)",
        "34.2 ± 2.5",
        "210 ± 32",
        "1/s",
        "r(a2,k2)=+0.9",
    ):
        assert expected in text


@pytest.mark.parametrize(
    ("options", "kind"),
    [
        ({}, "scaled by the scatter"),
        ({"sigma": 0.05}, "absolute (from the sigma"),
        ({"cov": 0.0025 * np.eye(len(T))}, "absolute (from the covariance"),
        ({"statistic": "poisson"}, "absolute (from the counts"),
    ],
)
def test_the_report_says_which_kind_of_error_it_shows(options, kind):
    assert kind in words(pf.fit(T, Y, ONE, **options))


def test_fixed_constrained_and_bounded_parameters_read_as_such():
    result = pf.fit(
        T,
        Y,
        ONE,
        sigma=0.05,
        fixed={"c": 1},
        bounds={"a1": (0, 4)},
        constraints={"half_life1": (1.4, 0.02)},
    )
    rows = {line.split(" ")[0]: words(line) for line in str(result).splitlines()}
    assert rows["c"] == "c 1 fixed"
    assert rows["a1"].endswith("at its bound")
    assert rows["k1"].endswith("half_life1 constrained to 1.400 ± 0.020")


def test_an_undetermined_parameter_shows_no_finite_error():
    result = pf.fit(T, Y, "a*b*exp(-k*x) + c", start={"a": 2, "b": 2, "k": 1})
    assert words(result).count("± inf undetermined") == 2
    assert json.loads(result.to_json())["errors"]["a"] is None


def test_the_origin_is_stated_unless_it_is_zero():
    assert "Origin" not in str(pf.fit(T, Y, ONE))
    assert "amplitudes are stated at x = 1700000000" in words(pf.fit(T + 1.7e9, Y, ONE))


def test_only_what_the_data_decided_is_called_chosen():
    assert "chosen from the data: 1 component and a background" in str(pf.fit(T, Y))
    assert "chosen from the data: a background" in str(pf.fit(T, Y, pf.Exponentials(1)))


def test_candidates_are_listed_only_where_there_was_a_choice():
    assert "Models tried" not in str(pf.fit(T, Y, ONE))
    (chosen,) = (line for line in str(pf.fit(T, Y)).splitlines() if line.endswith("chosen"))
    assert chosen.split()[:2] == ["1", "yes"]


@pytest.mark.parametrize(("x_scale", "y_scale"), [(1e-12, 1e30), (1e9, 1e-30), (1, 1)])
@pytest.mark.parametrize("y", [Y, np.exp(-T) + np.exp(-T / 7)], ids=["noisy", "exact"])
def test_any_scale_fits_80_columns(x_scale, y_scale, y):
    result = pf.fit(T * x_scale, y * y_scale)
    text = to_text(fit_blocks(result, extras=Extras(find_intervals(result))))
    assert max(map(len, text.splitlines())) <= 80
    assert "nan" not in text


def test_an_open_interval_is_put_in_words():
    result = pf.fit([0, 1, 2, 3], [1.0, 0.9, 1.0, 0.8], pf.Exponentials(1), sigma=0.2)
    text = to_text(fit_blocks(result, extras=Extras(find_intervals(result))))
    (row,) = (line for line in text.splitlines() if line.startswith("lifetime1"))
    assert row.count("above") == 2


def test_a_fit_that_did_not_converge_says_so():
    assert "DID NOT CONVERGE" in str(pf.fit(T, Y, ONE, method=pf.Malik(iterations=1)))


def test_events_show_their_window():
    result = pf.fit_events([0.5, 1, 1.5, 5], pf.Exponentials(1), window=(0.25, np.inf))
    assert "4 events in the window 0.25 to inf" in words(result)
    assert json.loads(result.to_json())["window"] == [0.25, None]


def test_json_holds_the_results_own_numbers():
    result = pf.fit(T, Y)
    content = json.loads(result.to_json())
    assert content["format"] == 1
    for name in ("values", "errors", "objective", "dof", "converged"):
        assert content[name] == getattr(result, name)
    assert content["covariance"] == result.covariance.tolist()
    assert content["components"][0]["half_life"] == result.components[0].half_life


def test_a_failed_group_has_the_keys_of_a_fit():
    labels = Labels("title")
    assert set(failure_content("why", labels)) == set(fit_content(pf.fit(T, Y), labels))


def test_a_notebook_gets_a_table_in_which_names_stay_text():
    html = pf.fit(T, Y, pf.Linear({"<b>": np.exp(-T / 2), "c": np.ones_like(T)}))._repr_html_()
    assert '<td class="left">&lt;b&gt;</td>' in html
    assert "<b>" not in html
