"""Every value that UncertRadio and ISO 11929 publish for the reference cases."""

import pytest

from peelfit import counting

FIGURES = (
    "value",
    "u",
    "best_estimate",
    "u_best_estimate",
    "coverage_low",
    "coverage_high",
    "decision_threshold",
    "detection_limit",
)
TXP_CASES = [
    ("sr89_sr90_3channel_correlated_wls", "Sr89_Sr90_LSC-without-Sr85_EN.txp"),
    ("sr89_sr90_3channel_correlated_wls", "Sr89_Sr90_LSC-ohne-Sr85_DE.txp"),
    ("sr89_sr90_fixed_sr85_wls", "LUBW_Sr-89_Sr-90_with-Sr-85-fixed_V2_EN.txp"),
    ("sr89_sr90_iaea_aq27_wls", "Sr89-Sr90_IAEA_AQ-27_2013_V2_EN.txp"),
    ("sr89_sr90_sr85_3channel_wls", "DWD-LSC-3kanal-V2_EN.txp"),
    ("tritium_bubblers_1to3_wtls", "Tritium_4Bubbler_used_1-3_EN.txp"),
    ("y90_16748_plsq", "vTI-Y90-16748_Blw_V2_EN.txp"),
    ("y90_16748_plsq", "vTI-Y90-16748_Blw_EN.txp"),  # its cached results are stale
]
CASES = ["iso11929_2010_example_1a", "iso11929_2010_example_3a", *dict(TXP_CASES)]


def assert_published(result, reference):
    assert result.converged
    assert "check-units" not in {each.code for each in result.warnings}
    assert len(result.outputs) >= len(reference["outputs"])
    for output, case in zip(result.outputs, reference["outputs"], strict=False):
        for figure in FIGURES:
            # UncertRadio holds the tracer's variance while it seeks this one limit.
            held = "keep_other_variances" in reference.get("uncertradio_conventions", {})
            tolerance = 1e-3 if held and figure == "detection_limit" else 1e-4
            expected = pytest.approx(case["published"][figure], rel=tolerance)
            assert getattr(output, figure) == expected, (output.name, figure)


@pytest.mark.parametrize("name", CASES)
def test_from_toml(published, name):
    reference, path = published(name)
    assert_published(counting.evaluate(path), reference)


@pytest.mark.parametrize(("name", "txp"), TXP_CASES)
def test_from_txp_and_from_its_conversion(published, shared_data, tmp_path, name, txp):
    project = counting.load(shared_data / "counting" / "txp" / txp)
    result = counting.evaluate(project)
    assert_published(result, published(name)[0])
    converted = tmp_path / "converted.toml"
    converted.write_text(project.to_toml(), encoding="utf-8")
    assert counting.evaluate(converted).outputs == result.outputs


def test_the_18_points_give_the_manuals_figures(example):
    result = counting.evaluate(example)
    assert result.values == pytest.approx({"Y90": 2.83190e-3, "Ac228": 1.45234e-2}, rel=1e-5)
    assert result.errors == pytest.approx({"Y90": 3.55440e-4, "Ac228": 2.01819e-3}, rel=1e-5)
    assert result.objective / result.dof == pytest.approx(1.23143363, rel=1e-5)
    assert result.outputs[0].u_at_zero == pytest.approx(3.10543e-4, rel=1e-5)
    assert result.warnings == ()


def test_the_example_is_the_reference_case(example, published):
    reference = counting.evaluate(published("y90_ac228_18_points")[1])
    assert counting.evaluate(example).values == pytest.approx(reference.values, rel=1e-12)


def test_the_amplitude_of_the_plsq_case(published):
    reference, path = published("y90_16748_plsq")
    result, amplitude = counting.evaluate(path), reference["published_amplitude"]
    assert result.values["Y90"] == pytest.approx(amplitude["value"], rel=1e-4)
    assert result.errors["Y90"] == pytest.approx(amplitude["u"], rel=1e-4)


def test_pmle_counts_the_blanks_uncertainty_where_uncertradio_does_not(published, shared_data):
    reference, path = published("y90_16748_pmle")
    theirs = reference["outputs"][0]["published"]
    ours = counting.evaluate(path).outputs[0]
    # Their figures are not ours to match: test_methods.py checks ours against the likelihood.
    assert abs(ours.value - theirs["value"]) < theirs["u"] < ours.u
    txp = counting.evaluate(shared_data / "counting/txp/vTI-Y90-16748_Blw_V2_PMLE_EN.txp")
    assert (txp.outputs[0].value, txp.outputs[0].u) == pytest.approx((ours.value, ours.u))
    assert [warning.code for warning in txp.warnings] == ["pmle-differs"]
