import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import peelfit as pf
from peelfit._cli import main
from peelfit._models.decline import numerical_quantities
from peelfit._models.formula import parse_formula

T = np.linspace(0, 10, 40)
TWO = pf.Exponentials(2, background=False)
CLEAN = 5 * np.exp(-2 * T) + 2 * np.exp(-0.3 * T)
Y = np.random.default_rng(0).normal(CLEAN, 0.1)


@pytest.mark.parametrize("quantity", ["a1/k1 + a2/k2", "area", lambda **p: _area(**p)])
@pytest.mark.parametrize("statistic", ["least-squares", "poisson"])
def test_an_area_has_the_interval_of_a_fit_in_which_it_is_a_parameter(quantity, statistic):
    y = np.random.default_rng(1).poisson(30 * CLEAN)
    direct = pf.fit(
        T,
        y,
        "a*exp(-j*x) + (s - a/j)*k*exp(-k*x)",
        start={"j": 2, "k": 0.3},
        statistic=statistic,
    )
    found = pf.fit(T, y, TWO, statistic=statistic).interval(quantity, 0.95)
    assert found == pytest.approx(direct.interval("s", 0.95), rel=1e-4)


def _area(a1, k1, a2, k2):
    return a1 / k1 + a2 / k2


def test_a_ratio_of_coefficients_has_fiellers_interval():
    y = np.random.default_rng(2).normal(3 - 0.2 * T, 1)
    result = pf.fit(T, y, "a + b*x")
    a, b = result.values.values()
    (aa, ab), (_, bb) = result.covariance * stats.t.ppf(0.975, 38) ** 2
    ends = np.sort(np.roots([b * b - bb, 2 * (a * b - ab), a * a - aa]))
    assert result.interval("-a/b", 0.95) == pytest.approx(ends, rel=1e-4)


def test_the_interval_follows_a_change_of_variable_in_any_likelihood():
    times = np.random.default_rng(0).exponential(2, 30)
    result = pf.fit_events(times, pf.Exponentials(1, background=False), window=(0, 50))
    ends = np.array(result.interval("lifetime1", 0.95))
    assert result.interval("DT90", 0.95) == pytest.approx(ends * math.log(10), rel=1e-3)


def test_a_quantity_with_a_limit_of_its_own():
    result = pf.maximize(lambda a, b: -((a - 1) ** 2) / 2, start={"a": 0}, fixed={"b": 2})
    assert result.interval("a^2", 0.95) == pytest.approx((0, 2.96**2), abs=1e-3)
    assert result.interval("3*b") == (6, 6)


def test_a_component_that_may_not_decay_leaves_the_area_open():
    y = np.random.default_rng(0).normal(5 * np.exp(-T) + 0.4 * np.exp(-0.1 * T), 0.1)
    result = pf.fit(T, y, TWO)
    assert 0 < result.values["k2"] < result.errors["k2"]
    for quantity in ("area", "a1/k1 + a2/k2"):
        # 8.61 is the least area on a grid of both rates, with the amplitudes in closed form.
        assert result.interval(quantity, 0.95) == pytest.approx((8.61, math.inf), abs=0.02)


@pytest.mark.parametrize(
    "model",
    [
        pf.Exponentials(2, background=True),
        "a*exp(-j*x) + b*exp(-k*x) + c",
        lambda x, a, b, c, j=1.0, k=0.1: a * np.exp(-j * x) + b * np.exp(-k * x) + c,
    ],
)
def test_the_ready_made_quantities_leave_out_the_background(model):
    start = {"j": 1, "k": 0.1} if isinstance(model, str) else None
    result = pf.fit(T, CLEAN + 7, model, start=start)
    area = 5 / 2 + 2 / 0.3
    assert result.derive("area").value == pytest.approx(area)
    assert result.derive("mean_lifetime").value == pytest.approx(area / 7)
    by_intensity = (5 / 4 + 2 / 0.09) / area
    assert result.derive("mean_lifetime_intensity").value == pytest.approx(by_intensity)
    assert result.predict([result.derive("DT37").value]) == pytest.approx(7 + 0.63 * 7)


@given(st.floats(0.3, 30), st.floats(-9, 9))
def test_a_power_law_has_its_closed_forms_in_any_unit(alpha, exponent):
    beta, values = 10**exponent, np.zeros(0)
    offered = numerical_quantities(lambda x, _: (x / beta + 1) ** -alpha, T * beta)
    assert offered["DT90"].compute(values) / beta == pytest.approx(10 ** (1 / alpha) - 1)
    if not 1 < alpha < 1.2:  # where the area is finite, but lies beyond any range
        area = beta / (alpha - 1) if alpha > 1 else math.inf
        assert offered["area"].compute(values) == pytest.approx(area, abs=0, rel=1e-6)


def test_curves_that_do_not_fall_from_their_start():
    absorbed = pf.fit(T, np.exp(-0.3 * T) - np.exp(-2 * T), TWO)
    with pytest.raises(pf.InputError, match="NaN"):
        absorbed.derive("DT50")
    with pytest.raises(pf.InputError, match="DT50 is infinite"):
        pf.fit(T, 20 - Y, "a + b*x").interval("DT50")
    assert pf.fit(T, 10 - T / 2, "a + b*x").derive("DT50").value == pytest.approx(10)


def test_the_bootstrap_takes_quantities():
    spread = pf.fit(T, Y, TWO).bootstrap(40)
    areas = _area(*(spread.samples[name] for name in ("a1", "k1", "a2", "k2")))
    ends = np.quantile(areas, [0.25, 0.75], method="inverted_cdf")
    assert spread.interval("area", 0.5) == pytest.approx(ends)
    assert spread.interval("a1/k1 + a2/k2", 0.5) == pytest.approx(ends)


def test_a_name_may_have_any_label():
    formula = parse_formula("k1[25 °C]/gamma[a-b] + exp[0]", labelled=True)
    assert formula.evaluate({"k1[25 °C]": 6, "gamma[a-b]": 3}) == 3


@pytest.fixture
def run(tmp_path, capsys):
    path = tmp_path / "decay.csv"
    np.savetxt(path, np.c_[T, Y], delimiter=",", header="time (h),level (mg/L)", comments="")

    def run(*arguments, status=0):
        assert main(["fit", str(path), "-n", "2", "--no-background", *arguments]) == status
        return capsys.readouterr()

    return run


def test_the_flag(run):
    flags = ("--derive", "area,auc=a1/k1 + a2/k2", "--derive", "CL=100/max(auc, 0)")
    derived = json.loads(run(*flags, "--json").out)["derived"]
    assert list(derived) == ["area", "auc", "CL"]
    low, high = pf.fit(T, Y, TWO).interval("area", 0.95)
    assert derived["auc"]["interval_95"] == pytest.approx([low, high], rel=1e-4)
    assert derived["CL"]["interval_95"] == pytest.approx([100 / high, 100 / low], rel=1e-4)
    assert "(mg/L)·h" in run(*flags).out
    assert "quantity-undefined" in run("--derive", "q=sqrt(-a1)").out


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("q=a3", "uses 'a3', but the names are a1, k1"),
        ("q=a1*", "column 4"),
        ("q=a1*0,5", "decimals"),
        ("k1=2*k2", "parameter already"),
        ("q=a1,q=a2", "twice"),
    ],
)
def test_bad_flags(run, given, message):
    assert message in run("--derive", given, status=2).err


def test_groups_are_compared_in_their_quantities(shared_data, capsys):
    file = str(shared_data / "kinetics" / "focus_f.csv")
    flags = ["-x", "time", "-y", "residue", "--by", "series", "--derive", "DT50"]
    assert main(["fit", file, *flags, "--model", "M0*exp(-k*t)"]) == 0
    rows = capsys.readouterr().out.split("All groups")[1].split("DT50")[1].splitlines()
    assert [row.split()[:2] for row in rows[2:4]] == [["system", "17.4"], ["water", "12.6"]]
