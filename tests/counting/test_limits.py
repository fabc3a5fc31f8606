import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import truncnorm

from peelfit import counting
from peelfit.counting._coverage import normal_coverage


def codes(result):
    return [warning.code for warning in result.warnings]


def calibrated(single, relative, **keys):
    return single(outputs={"a": {"factor": {"value": 4, "u": 4 * relative}, **keys}})


@pytest.mark.parametrize("relative", [0, 0.1, 0.5, 0.6079])
def test_the_detection_limit_solves_the_standards_quadratic(single, relative):
    output = counting.evaluate(calibrated(single, relative)).outputs[0]
    k = 1.6448536269514722
    threshold = k * 4 * math.sqrt(0.3 / 600 + 0.3 / 6000)
    limit = (2 * threshold + k**2 * 4 / 600) / (1 - (k * relative) ** 2)
    assert (output.decision_threshold, output.detection_limit) == pytest.approx((threshold, limit))


@pytest.mark.parametrize("method", ["WLS", "WTLS"])
@pytest.mark.parametrize("where", ["factor", "efficiency"])
def test_no_detection_limit_exists_with_too_uncertain_a_calibration(curve, method, where):
    wide = {"value": 1, "u": 0.61}
    project = curve(outputs={"a": {"factor": wide if where == "factor" else 1, "guideline": 9}})
    project["components"]["A"]["efficiency"] = wide if where == "efficiency" else 1
    result = counting.evaluate(project, method=method)
    output = result.outputs[0]
    assert (output.detection_limit, output.suitable, output.detected) == (None, False, True)
    assert "61.0%" in output.no_limit_reason
    assert "no-detection-limit" in codes(result)
    assert "There is no detection limit" in " ".join(str(result).split())


def test_an_output_that_falls_with_its_component_has_no_limits(single):
    output = counting.evaluate(single(outputs={"a": {"formula": "1/net_rate"}})).outputs[0]
    assert output.value == pytest.approx(7.5)
    assert (output.decision_threshold, output.detection_limit, output.detected) == (None,) * 3


def test_an_offset_in_the_formula_moves_the_zero(single):
    offset = single(outputs={"a": {"formula": "4*(net_rate - 0.05)"}})
    output = counting.evaluate(offset).outputs[0]
    assert output.u_at_zero == pytest.approx(4 * math.sqrt(0.35 / 600 + 0.3 / 6000))


def test_a_curved_formula_is_inverted(single):
    curved = single(outputs={"a": {"formula": "net_rate/(1 - 2*net_rate)"}})
    output = counting.evaluate(curved).outputs[0]
    rate = output.detection_limit / (1 + 2 * output.detection_limit)
    u = math.sqrt((0.3 + rate) / 600 + 0.3 / 6000) / (1 - 2 * rate) ** 2
    assert output.detection_limit == pytest.approx(output.decision_threshold + 1.6448536 * u)


def test_the_verdicts(single):
    assert counting.evaluate(single(gross=204)).outputs[0].detected is True
    assert counting.evaluate(single(gross=203)).outputs[0].detected is False
    assert counting.evaluate(calibrated(single, 0, guideline=0.4)).outputs[0].suitable is True
    assert counting.evaluate(calibrated(single, 0, guideline=0.3)).outputs[0].suitable is False


@given(st.floats(-200, 60), st.sampled_from([0.68, 0.95, 0.99]))
def test_coverage_is_that_of_a_normal_cut_off_at_zero(z, probability):
    found = normal_coverage(3 * z, 3, probability)
    law, tolerance = truncnorm(-z, math.inf, 3 * z, 3), 1e-6 if z >= -35 else 3e-3
    assert found.best_estimate == pytest.approx(law.mean(), rel=tolerance)
    if z > -50:  # further out, SciPy's own variance is rounding noise
        assert found.u_best_estimate == pytest.approx(law.std(), rel=max(tolerance, 1e-4))
    assert found[2:4] == pytest.approx(law.interval(probability), rel=tolerance)
    low, high = found.shortest_low, found.shortest_high
    assert law.cdf(high) - law.cdf(low) == pytest.approx(probability, rel=tolerance)
    assert low == 0 or law.pdf(low) == pytest.approx(law.pdf(high))
    assert high - low <= (found.coverage_high - found.coverage_low) * (1 + 1e-9)


def test_the_budget_adds_up_with_correlations(single):
    project = single(
        inputs={"a": {"value": 2, "u": "5 %"}, "b": {"value": 2, "u": 0.2}},
        correlations=[{"between": ["a", "b"], "correlation": 0.8}],
        outputs={"y": {"factor": "a/b"}},
    )
    output = counting.evaluate(project).outputs[0]
    calibration = 0.05**2 + 0.1**2 - 2 * 0.8 * 0.05 * 0.1
    counts = 260 / 600**2 + 1800 / 6000**2
    assert output.u**2 == pytest.approx(counts + calibration * output.value**2)
    assert sum(line.share for line in output.budget) == pytest.approx(1)
    assert [line.name for line in output.budget] == ["gross counts", "b", "background", "a"]


def test_warnings_say_when_the_normal_approximation_fails(single, curve):
    assert codes(counting.evaluate(single())) == []
    few = counting.evaluate(single(gross=3, background=20))
    assert codes(few) == ["low-counts"]
    assert "Monte Carlo" in few.warnings[0].message
    assert codes(counting.evaluate(single(0, 0))) == ["empty-background", "low-counts"]
    assert codes(counting.evaluate(calibrated(single, 0.3))) == ["uncertain-calibration"]
    sparse = curve((9, 8, 6, 7, 5, 5), 50)
    assert "biased-weights" in codes(counting.evaluate(sparse))
    assert "biased-weights" not in codes(counting.evaluate(sparse, method="PLSQ"))


def test_a_wrong_model_and_a_forgotten_input_are_pointed_out(curve):
    assert codes(counting.evaluate(curve())) == []
    assert codes(counting.evaluate(curve((410, 325, 448, 215, 171, 160)))) == ["poor-fit"]
    forgotten = curve(inputs={"mass": {"value": 2, "u": 0.1}})
    assert codes(counting.evaluate(forgotten)) == ["unused-input"]
    in_minutes = curve()
    in_minutes["counts"] |= {"time_unit": "min", "count_time": 30000}
    assert "overlapping-counts" in codes(counting.evaluate(in_minutes))
