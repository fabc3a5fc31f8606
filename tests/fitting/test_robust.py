"""Outliers, and rows that are left out by hand."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import peelfit as pf
from peelfit._cli import main
from tests.statistics.test_every_noise import MODELS, SCORINGS, X

T = np.linspace(0, 10, 40)
CURVE = 10 * np.exp(-0.6 * T) + 2
STATED = pf.Exponentials(1, background=True)


def noisy(seed):
    return np.random.default_rng(seed).normal(CURVE, 0.1)


@settings(max_examples=25)
@given(
    st.integers(0, 999),
    st.dictionaries(
        st.integers(0, 39), st.sampled_from([-8, -2, 2, 8, 1e4]), min_size=1, max_size=4
    ),
)
def test_outliers_anywhere_and_of_any_size_are_set_aside(seed, spikes):
    y = noisy(seed)
    y[list(spikes)] += list(spikes.values())
    result = pf.fit(T, y, STATED, robust=True)
    assert set(spikes) <= set(result.outliers)
    assert len(result.outliers) <= len(spikes) + 1
    rest = pf.fit(np.delete(T, result.outliers), np.delete(y, result.outliers), STATED)
    assert dict(result.errors) == pytest.approx(dict(rest.errors))


def test_clean_curves_keep_their_points():
    lost = [pf.fit(T, noisy(seed), STATED, robust=True).outliers for seed in range(100)]
    assert sum(map(bool, lost)) <= 5
    assert pf.fit(T, CURVE, robust=True).outliers == ()


@pytest.mark.parametrize(
    ("scoring", "model"),
    [*((name, "chosen") for name in SCORINGS), *(("constant", name) for name in MODELS)],
)
def test_every_noise_and_every_model_can_be_robust(scoring, model):
    kind, options, curve, truth = MODELS[model]
    y = np.random.default_rng(3).poisson(curve)
    y[12] += 3000
    result = pf.fit(X, y, kind, robust=True, **SCORINGS[scoring], **options)
    assert result.outliers == (12,)
    for name, value in truth.items():
        assert abs(result.values[name] - value) < 4 * result.errors[name]


def test_rows_keep_the_callers_indices_beside_masks_and_exclusions():
    y = np.ma.array(noisy(1), mask=T < 0.5)
    y[[20, 30]] += 5
    model = pf.Linear({"a": np.exp(-0.6 * T), "c": 1})
    result = pf.fit(T, y, model, robust=True, exclude=[-10], range=(None, 9))
    assert (result.outliers, result.options["exclude"]) == ((20,), (30,))
    assert np.flatnonzero(np.isnan(result.residuals)).tolist() == [0, 1, 20, 30, 36, 37, 38, 39]
    assert [each.message for each in result.warnings] == ["Masked rows were left out: 2 of 40."]
    assert "row 21 set aside" in str(result)


def test_the_plot_shows_what_was_left_out(tmp_path):
    y = noisy(2)
    y[20] = 500
    axes = pf.fit(T, y, robust=True, range=(1, 10)).plot(tmp_path / "fit.png").axes[0]
    drawn = {line.get_label(): list(line.get_xdata()) for line in axes.lines}
    assert (drawn["Outlier, set aside"], drawn["Left out"]) == ([T[20]], T[:4].tolist())
    assert axes.get_ylim()[1] < 30


def test_many_outliers_are_a_reason_for_caution():
    y = noisy(3)
    y[3::6] += 4
    assert "many-outliers" in [each.code for each in pf.fit(T, y, STATED, robust=True).warnings]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"exclude": [40]}, "index 40, but there are 40 rows"),
        ({"exclude": [1.5]}, "indices of rows"),
        ({"range": (5, 1)}, "low must be below high"),
        ({"exclude": [[1], [2, 3]]}, "indices of rows"),
        ({"robust": "no"}, "robust must be True or False"),
        ({"range": "12"}, r"must be \(low, high\)"),
        ({"range": 3}, r"must be \(low, high\)"),
        ({"range": (20, 30)}, "no points are left"),
    ],
)
def test_rows_that_cannot_be_left_out(options, message):
    with pytest.raises(pf.InputError, match=message):
        pf.fit(T, noisy(0), **options)


@pytest.mark.parametrize("flags", ["--robust", "--exclude 15", "--robust --range 1 30"])
def test_the_typo_in_focus_l1(shared_data, capsys, flags):
    path = shared_data / "kinetics/focus_l1_typo.csv"
    assert main(["fit", str(path), "-n", "1", "--no-background", "--json", *flags.split()]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["outliers"] + found["options"].get("exclude", []) == [14]
    if "range" not in flags:
        assert list(found["values"].values()) == pytest.approx([92.2894, 0.0945775], rel=1e-5)


def test_the_typo_is_found_with_the_model_left_open(shared_data):
    table = pf.read(shared_data / "kinetics/focus_l1_typo.csv")
    assert pf.fit(table["time"], table["residue"], robust=True).outliers == (14,)


def test_the_outlier_of_a_plate_assay(shared_data, capsys):
    assert main(["fit", str(shared_data / "reports/assay.xlsx"), "--robust", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["outliers"] == [5]
    assert found["components"][0]["half_life"] == pytest.approx(5.22, abs=0.005)
    assert found["components"][0]["half_life_error"] == pytest.approx(0.21, abs=0.005)


@pytest.mark.parametrize(("rows", "message"), [("0", "count from 1"), ("2,99", "has row 99")])
def test_rows_at_the_command_line_are_checked(tmp_path, capsys, rows, message):
    np.savetxt(tmp_path / "d.txt", np.column_stack([T, noisy(0)]))
    assert main(["fit", str(tmp_path / "d.txt"), "--exclude", rows]) == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize("flags", ["", "--range 1 10", "--share k1"])
def test_the_warning_names_the_row_that_exclude_takes(tmp_path, capsys, flags):
    rows = [
        [group, t, y] for group in (1, 2) for t, y in zip(T, noisy(group).tolist(), strict=True)
    ]
    rows[42][2], rows[59][2] = "", 20
    path = tmp_path / "groups.csv"
    path.write_text("id,t,y\n" + "".join("{},{},{}\n".format(*row) for row in rows))
    command = ["fit", str(path), "--by", "id", "-n", "1", "--background", *flags.split()]
    main(command)
    assert "with --exclude 60." in " ".join(capsys.readouterr().out.split())
    main([*command, "--exclude", "60"])
    assert "[outlier]" not in capsys.readouterr().out
