"""Tests of nested fits, against closed forms."""

import json

import numpy as np
import pytest
from scipy import stats

import peelfit as pf
from peelfit._cli import main

X = np.linspace(0, 8, 25)
ONE = pf.Exponentials(1, background=False)
RANDOM = np.random.default_rng(7)
Y = RANDOM.normal(4 * np.exp(-0.5 * X), 0.05)
SETS = {"cold": (X, Y), "warm": (X[:20], RANDOM.normal(9 * np.exp(-0.55 * X[:20]), 0.05))}


def test_two_levels_are_compared_as_by_students_t():
    first, second = RANDOM.normal(5, 1, 12), RANDOM.normal(6, 1, 9)
    sets = {"a": (X[:12], first), "b": (X[:9], second)}
    test = pf.compare(pf.fit_jointly(sets, "c", shared="c"), pf.fit_jointly(sets, "c"))
    student = stats.ttest_ind(first, second)
    assert (test.test, test.dof) == ("F", (1, 19))
    assert (test.statistic, test.p_value) == pytest.approx((student.statistic**2, student.pvalue))
    both = np.r_[first, second]
    misfit = -2 * stats.norm.logpdf(both, both.mean(), both.std()).sum()
    assert test.aicc[0] == pytest.approx(misfit + 2 * 2 + 2 * 2 * 3 / (21 - 2 - 1))
    # At each end of the ratio's interval, b - r*a is just significant (Fieller).
    variance = (12 * first.var() + 9 * second.var()) / 19
    ratio = test.ratios["c[b]/c[a]"]
    for end in (ratio.low, ratio.high):
        t = abs(second.mean() - end * first.mean()) / np.sqrt(variance * (1 / 9 + end**2 / 12))
        assert t == pytest.approx(stats.t.ppf(0.975, 19), rel=2e-3)
    assert not test.warnings


def test_counts_are_compared_by_the_likelihood_ratio():
    sets = {"a": (X[:3], [10, 14, 9]), "b": (X[:3], [20, 17, 25])}
    fits = [pf.fit_jointly(sets, "c", shared=names, statistic="poisson") for names in ("c", ())]
    test, peer = pf.compare(*fits), stats.power_divergence([33, 62], lambda_="log-likelihood")
    assert test.test == "likelihood-ratio"
    assert (test.statistic, test.p_value) == pytest.approx(tuple(peer))


def test_events_and_bare_likelihoods():
    times = RANDOM.exponential(2, 50)
    fits = [pf.fit_events(times, ONE, window=(0, np.inf), fixed=f) for f in ({"k1": 0.4}, None)]
    rate = 1 / times.mean()
    expected = 2 * 50 * (np.log(rate / 0.4) - 1 + 0.4 / rate)
    assert pf.compare(*fits).statistic == pytest.approx(expected, rel=1e-5)

    def normal(mean):
        return -((mean - 3) ** 2) / 2

    fits = pf.maximize(normal, fixed={"mean": 1}), pf.maximize(normal, start={"mean": 0})
    assert pf.compare(*fits).statistic == pytest.approx(4)


@pytest.mark.parametrize(
    ("fuller", "options", "regular"),
    [
        (pf.Exponentials(1, background=True), {}, True),
        ("level + height*exp(-x/tau)", {"start": {"tau": 1}}, True),
        (pf.StretchedExponential(background=False), {}, True),
        (pf.Exponentials(2, background=False), {}, False),
    ],
)
def test_nesting_is_found_whatever_the_names(fuller, options, regular):
    test = pf.compare(pf.fit(X, Y, ONE), pf.fit(X, Y, fuller, **options))
    assert test.p_value > 0.01
    assert ("approximate-test" not in {each.code for each in test.warnings}) == regular


@pytest.mark.parametrize(
    ("simpler", "fuller", "message"),
    [
        ({}, {"model": "a + b*x + c*x^2"}, "not nested: the fuller model"),
        ({"model": pf.Exponentials(1, background=True)}, {"model": ONE}, "simpler one first"),
        ({"fixed": {"k1": 0.4}}, {"model": ONE, "bounds": {"k1": (0.45, 1)}}, "simpler's k1"),
        ({}, {"x": X[1:], "y": Y[1:]}, "25 and 24 points"),
        ({}, {"y": np.r_[Y[:3], 1, Y[4:]]}, "y differs in row 4"),
        ({}, {"sigma": 0.05}, "weight the points differently"),
        ({"sigma": 0.1}, {"sigma": 0.05}, "other errors"),
    ],
)
def test_fits_that_are_not_nested_are_refused(simpler, fuller, message):
    first = pf.fit(**{"x": X, "y": Y, "model": ONE} | simpler)
    second = pf.fit(**{"x": X, "y": Y, "model": pf.Exponentials(1, background=True)} | fuller)
    with pytest.raises(pf.InputError, match=message):
        pf.compare(first, second)


def test_sharing_other_parameters_is_not_nesting():
    model = pf.Exponentials(1, background=True)
    fits = [pf.fit_jointly(SETS, model, shared=names) for names in ("k1,c", "a1")]
    with pytest.raises(pf.InputError, match="not nested"):
        pf.compare(*fits)


@pytest.fixture
def table(tmp_path):
    rows = [f"{name},{x},{y}" for name, both in SETS.items() for x, y in zip(*both, strict=True)]
    (tmp_path / "two.csv").write_text("\n".join(["sample,t,signal", *rows]))
    return str(tmp_path / "two.csv")


def test_one_command_says_whether_two_rates_differ(table, tmp_path, capsys):
    words = ["fit", table, "--by", "sample", "-n", "1", "--no-background", "--share", "k1"]
    assert main([*words, "--json", "--report", str(tmp_path / "two.html")]) == 0
    content = json.loads(capsys.readouterr().out)
    test = pf.compare(pf.fit_jointly(SETS, ONE, shared="k1"), pf.fit_jointly(SETS, ONE))
    assert content["comparison"]["p_value"] == pytest.approx(test.p_value)
    ratio = content["comparison"]["ratios"]["k1[warm]/k1[cold]"]
    assert 1 < ratio["low"] < 1.1 < ratio["high"]
    assert "the sets differ in k1" in (tmp_path / "two.html").read_text()
    assert main([*words, "--separate-noise", "--intervals", "--fix", "a1[cold]=4,a1[warm]=9"]) == 0
    assert "k1[warm]/k1[cold]" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--share k1", "--share joins the groups of --by"),
        ("--by sample --share q", "no set has the shared parameter 'q'"),
        ("--by sample --separate-noise", "serves --share"),
        ("--by sample --share k1 --sigma t", "line 2"),
    ],
)
def test_the_command_refuses(words, message, table, capsys):
    assert main(["fit", table, "-x", "t", "-y", "signal", *words.split()]) == 2
    assert message in capsys.readouterr().err


def test_a_comparison_as_a_frame():
    t, model = [0, 1, 2, 3, 4], pf.Exponentials(1, background=False)
    sets = {"cold": (t, [9.9, 6.2, 3.6, 2.3, 1.3]), "warm": (t, [8.1, 3.5, 1.7, 0.7, 0.3])}
    apart = pf.fit_jointly(sets, model)
    value, low, high = (
        pf.compare(pf.fit_jointly(sets, model, shared=["k1"]), apart)
        .to_frame()
        .loc["k1[warm]/k1[cold]"]
    )
    assert low < value < high
    assert value == pytest.approx(apart.values["k1[warm]"] / apart.values["k1[cold]"])
