import json
import math
import warnings

import numpy as np
import pytest

import peelfit as pf
from peelfit._statistics import NOISES

TWO = pf.Exponentials(2, background=False)


def codes(result):
    return [warning.code for warning in result.warnings]


@pytest.fixture
def scans(shared_data):
    return np.loadtxt(shared_data / "reports/lu177_three_points.csv", delimiter=",", skiprows=1).T


def test_three_scans_give_the_exact_curve_and_no_errors(scans, tmp_path):
    result = pf.fit(*scans, TWO, fixed={"half_life2": 161.04})
    right = {"a1": 954.67, "k1": 0.090037, "a2": 543.33}
    assert {name: result.values[name] for name in right} == pytest.approx(right, rel=1e-5)
    assert result.derive("a1/k1 + a2/k2") == pytest.approx((136835, math.inf), rel=1e-5)
    assert result.interval("k1") == (-math.inf, math.inf)
    assert result.converged
    assert codes(result) == ["exact-fit", "looks-like-counts"]
    assert json.loads(result.to_json())["dof"] == 0
    assert "passes through every point" in " ".join(str(result).split())
    assert result.plot(tmp_path / "fit.png").axes
    with pytest.raises(pf.InputError, match="more points than parameters"):
        result.bootstrap()


def test_analyze_invents_no_errors_for_them(scans):
    result = pf.analyze(*scans, TWO, fixed={"half_life2": 161.04})
    assert result.values["k1"] == pytest.approx(0.090037, rel=1e-5)
    assert "exact-fit" in codes(result)


def test_the_interval_of_a_vague_lifetime_leaks_no_warning(scans):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        low, high = pf.fit(*scans).interval("lifetime1", 0.95)
    assert 0 <= low < high == math.inf


@pytest.mark.parametrize(
    "options", [{"x_sigma": 0.1}, {"robust": True}, *({"noise": n} for n in NOISES)]
)
@pytest.mark.parametrize("model", [None, "a1*exp(-k1*x)"])
def test_two_points_give_one_component_under_any_noise(model, options):
    result = pf.fit([1, 3], [8.4, 2.1], model, start={"k1": 1} if model else None, **options)
    assert result.values == pytest.approx({"a1": 16.8, "k1": math.log(2)})
    assert codes(result) == ["exact-fit"]


def test_a_curve_that_cannot_pass_through_the_points_is_not_said_to():
    result = pf.fit([0, 1, 2], [1.5, 3.5, 2.5], pf.Exponentials(1, background=True))
    assert any("misses some" in warning.message for warning in result.warnings)


def test_with_sigma_there_are_errors():
    result = pf.fit([1, 3], [8.4, 2.1], sigma=[0.84, 0.21])
    assert result.errors["k1"] == pytest.approx(0.1 / math.sqrt(2))
    assert "exact-fit" not in codes(result)


def test_fewer_points_than_parameters_are_still_refused():
    with pytest.raises(pf.InputError, match="4 free parameters need at least 4"):
        pf.fit([0, 1, 2], [3.5, 2.5, 2.1], TWO)


def test_a_stated_noise_gets_no_advice_to_choose_another():
    result = pf.fit([1, 24], [10, 5], noise="proportional")
    assert [each.code for each in result.warnings] == ["exact-fit"]
