import math
from decimal import Decimal, localcontext

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import gammainc

from peelfit import counting
from peelfit.counting._decay import chain_activity
from peelfit.counting._formulas import parse


def bateman(t, tm, rates):
    """The textbook sum, with digits enough to survive its cancellation."""
    with localcontext(prec=300):
        t, tm, rates = Decimal(t), Decimal(tm), [Decimal(rate) for rate in rates]
        total = sum(
            ((-rate * t).exp() - (-rate * (t + tm)).exp())
            / (rate * tm * math.prod(other - rate for other in rates if other != rate))
            for rate in rates
        )
        return float(total * math.prod(rates[1:]))


@given(
    st.lists(st.floats(-14, 4).map(lambda e: 10**e), min_size=2, max_size=6, unique=True),
    st.sampled_from([0, 1, 1e3, 1e6]),
    st.sampled_from([1, 3600]),
)
def test_chains_keep_their_digits_whatever_the_half_lives(rates, t, tm):
    assert chain_activity(t, tm, *rates) == pytest.approx(bateman(t, tm, rates), 1e-10, 1e-250)


@pytest.mark.parametrize("members", [2, 3, 8])
@pytest.mark.parametrize("spread", [0, 1e-13])
def test_equal_half_lives_give_the_gamma_distribution(members, spread):
    t = np.array([0, 500, 4000, 9000.0])
    expected = (gammainc(members, 1e-3 * (t + 600)) - gammainc(members, 1e-3 * t)) / 0.6
    rates = 1e-3 * (1 + spread * np.arange(members))
    assert chain_activity(t, 600, *rates) == pytest.approx(expected, rel=1e-10)


def test_the_slopes_of_a_chain():
    formula = parse("fd3(t, tm, a, b, c)", "")
    scope = {"t": 900.0, "tm": 400.0, "a": 1e-3, "b": 1e-3, "c": 4e-3}
    for name, slope in zip(scope, formula.differentiate(scope, list(scope))[1], strict=True):
        above, below = (
            formula.evaluate(scope | {name: scope[name] * k}) for k in (1.00001, 0.99999)
        )
        assert slope == pytest.approx((above - below) / (2e-5 * scope[name]), rel=1e-6)


def test_a_very_long_half_life_loses_nothing():
    mean = parse("fd(0, 72000, L)", "").evaluate({"L": 1e-14})
    assert 1 - mean == pytest.approx(3.6e-10, rel=1e-5)


@pytest.mark.parametrize("text", ["(1 - exp(-L*tm))/(L*tm)", "(decayed - 1)/(-L*tm)"])
@pytest.mark.parametrize("rate", [1e-4, 1e-18])
def test_decay_that_is_written_out_loses_nothing_either(curve, text, rate):
    def evaluate(formula):
        tables = {
            "inputs": {"L": {"value": rate, "u": "5 %"}},
            "formulas": {"decayed": "exp(-L*tm)"},
            "components": {"A": {"formula": formula}},
        }
        result = counting.evaluate(curve(**tables))
        return result.values["A"], result.errors["A"]

    assert evaluate(text) == pytest.approx(evaluate("fd(0, tm, L)"), rel=1e-9)


def test_daughters_are_the_published_ingrowth_formula(published):
    reference, path = published("sr89_sr90_3channel_correlated_wls")
    project = dict(counting.load(path)._definition.document)

    def member(nuclide):
        rate = reference["inputs"][f"lam{nuclide}"]
        half_life = math.log(2) / rate["value"]
        return {
            "half_life": {
                "value": half_life,
                "u": half_life * rate["u"] / rate["value"],
                "unit": "s",
            },
            "efficiency": {channel: f"e{nuclide}{channel}" for channel in "ABC"},
        }

    project["components"] = {
        "Sr-89": member("Sr89"),
        "Sr-90": member("Sr90") | {"daughters": [member("Y90")]},
    }
    for row in project["counts"]["rows"]:
        row[1] += reference["inputs"]["tAS"]["value"]
    for output, case in zip(counting.evaluate(project).outputs, reference["outputs"], strict=True):
        for figure in ("value", "u", "decision_threshold", "detection_limit"):
            assert getattr(output, figure) == pytest.approx(case["published"][figure], rel=1e-4)


def test_branching_scales_a_daughter_and_all_after_it(curve):
    daughters = [{"half_life": "1 h", "branching": 0.36}, {"half_life": "30 min"}]
    short = curve(components={"A": {"half_life": "2 h", "daughters": daughters}})
    written = curve(
        formulas={"a": "log(2)/7200", "b": "2*a", "c": "4*a"},
        components={"A": {"formula": "fd(t,tm,a) + 0.36*(fd2(t,tm,a,b) + fd3(t,tm,a,b,c))"}},
    )
    assert counting.evaluate(short).values == pytest.approx(counting.evaluate(written).values)
