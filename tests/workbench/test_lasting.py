"""Each decision about the outline of a curve is a control, and outlasts a change to another."""

import json

import numpy as np
import pytest

from tests.workbench.asking import as_csv, controls, shown_values

T, RANDOM = np.linspace(0, 10, 200), np.random.default_rng(0)
PEAK = RANDOM.normal(8 * (np.exp(-0.8 * T) - np.exp(-2.5 * T)), 0.02).clip(max=2.8)
CLIPPED = as_csv(t=T, y=PEAK)
STEP = as_csv(t=T, y=RANDOM.normal((5 * np.exp(-0.8 * T) + 1.5) * (T < 9.2), 0.02))
FINE = np.linspace(0, 20, 4000)
PULSE = np.where(FINE > 4, 900 * np.exp(-0.8 * (FINE - 4)), 0) + 20
COUNTS = np.random.default_rng(0).poisson(PULSE * np.where(FINE > 19.2, 0.85, 1), (2, len(FINE)))
SAGGING = as_csv(t=FINE, y=COUNTS[0])


@pytest.fixture
def repeated(client, tmp_path, by_command):
    """The page's fit, as its script makes it. Its command must agree."""

    def run(table, fields):
        client.open(table, **fields)
        names = {}
        exec(client.ask("fit-download", kind="py"), names)
        (tmp_path / "data.csv").write_text(table)
        (shown,) = shown_values(client)
        assert dict(names["result"].values) == shown
        assert by_command(client) == [pytest.approx(shown, rel=1e-6)]
        return names["result"]

    return run


@pytest.mark.parametrize("fields", [{}, {"exclude:0": "41"}, {"high": "8"}, {"range": "all"}])
def test_a_clipped_peak_stays_out(client, repeated, fields):
    result = repeated(CLIPPED, fields)
    assert [each.rate for each in result.components] == pytest.approx([2.5, 0.8], rel=0.04)
    assert "clipped points at the peak" in controls(client.ask("fit"))["clipped"]["note"]


def test_a_clipped_peak_can_be_fitted(client, repeated):
    result = repeated(CLIPPED, {"clipped": "kept", "n": "2", "outliers": "kept"})
    assert np.isfinite(result.residuals).all()
    assert controls(client.ask("fit"))["clipped"]["stated"]


def test_a_distribution_leaves_a_clipped_peak_out(client):
    client.open(CLIPPED, model="distribution")
    assert "clipped points at the peak" in controls(client.ask("fit"))["clipped"]["note"]
    assert b"peelfit distribution" not in client.ask("fit-download", kind="command")


@pytest.mark.parametrize(
    ("table", "fields"), [(STEP, {"low": "1"}), (SAGGING, {"high": "15"})], ids=["step", "pulse"]
)
def test_the_end_of_the_range_that_is_not_typed_stays_as_decided(repeated, table, fields):
    result = repeated(table, {"n": "1", **fields})
    assert result.values["k1"] == pytest.approx(0.8, rel=0.02)


def test_a_tail_whose_start_stays_as_decided_keeps_its_warning(client):
    rise = np.convolve(PULSE - 20, np.full(20, 0.05), "same") + 20
    table = as_csv(t=FINE, y=np.random.default_rng(0).poisson(rise))
    for fields in ({}, {"high": "15"}):
        client.open(table, n="1", **fields)
        assert "tail-fit" in [each["code"] for each in client.ask("fit")["cautions"]]


def test_a_start_beyond_the_decided_end_leaves_the_end_open(repeated):
    assert repeated(STEP, {"n": "1", "low": "9.3"}).options["range"] == (9.3, None)


@pytest.mark.parametrize(
    "fields", [{}, {"low": "5"}, {"background": "yes", "fixed:k1": "0.8"}, {"exclude:0": "2000"}]
)
def test_the_background_stays_held_to_the_baseline(client, repeated, fields):
    level, error = repeated(SAGGING, {"n": "1", **fields}).options["constraints"]["c"]
    assert abs(level - 20) < 3 * error
    assert "held to it" in controls(client.ask("fit"))["baseline"]["note"]


@pytest.mark.parametrize(
    "fields", [{"baseline": "free"}, {"background": "no"}, {"fixed:c": "20"}, {"low": "1"}]
)
def test_the_background_is_not_held_against_the_users_choice(repeated, fields):
    assert "constraints" not in repeated(SAGGING, {"n": "1", **fields}).options


def test_a_conflict_with_the_baseline_has_a_button_that_frees_the_background(client):
    y = COUNTS[0] + np.random.default_rng(1).poisson(30 * (FINE > 4) * (FINE < 19))
    client.open(as_csv(t=FINE, y=y), n="1")
    (conflict,) = (e for e in client.ask("fit")["cautions"] if e["code"] == "constraint-conflict")
    assert [each["set"] for each in conflict["remedies"]] == [{"baseline": "free"}]


def test_held_backgrounds_can_be_shared(client):
    client.open(as_csv(t=FINE, one=COUNTS[0], two=COUNTS[1]), n="1")
    row = client.ask("fit")["parameters"]["rows"][-1]
    client.work["options"] |= {**row["holding"], **row["sharing"], "share:c": "yes"}
    assert json.loads(client.ask("fit-download", kind="json"))["values"]["c"] == pytest.approx(
        20, abs=1
    )


@pytest.mark.parametrize("names", [["SD"], ["SD", "SEM"]])
def test_errors_that_are_declined_are_offered_among_the_decisions(client, repeated, names):
    replicates = np.random.default_rng(0).normal(100 * np.exp(-0.4 * T[::10]) + 5, 2, (3, 20))
    errors = dict.fromkeys(names, replicates.std(axis=0, ddof=1))
    table = as_csv(time=T[::10], mean=replicates.mean(axis=0), **errors)
    assert repeated(table, {}).p_value is None
    (control,) = (e for e in client.ask("fit")["controls"]["main"] if e["id"] == "sigma")
    assert control["entries"][0]["label"] == "Auto: none"
    assert control["note"].endswith("choose it as “Errors of y”.")
    assert repeated(table, {"sigma": "3"}).p_value is not None
