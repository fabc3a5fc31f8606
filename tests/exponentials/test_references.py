"""Right answers on published data, with no start given."""

import json
import re

import numpy as np
import pytest

import peelfit as pf

AWKWARD = [
    "all_negative",
    "barely_determined",
    "bends_down",
    "no_noise",
    "opposite_signs",
    "slow_decay",
    "steep_growth",
    "tiny_x",
    "tiny_y",
    "years",
]


def columns(path):
    return np.loadtxt(path, delimiter=",", skiprows=1, quotechar='"', unpack=True)


@pytest.fixture(scope="module")
def references(shared_data):
    fits = json.loads((shared_data / "measured/references.json").read_text())["fits"]
    return {fit["id"]: fit for fit in fits}


def assert_agrees(result, reference):
    assert result.converged
    assert result.objective == pytest.approx(reference["objective"], rel=1e-8)
    assert result.dof == reference["dof"]
    for number, component in enumerate(result.components, 1):
        lifetime = reference["params"][f"tau{number}"]
        assert component.lifetime == pytest.approx(lifetime["value"], rel=1e-5)
        assert component.lifetime_error == pytest.approx(lifetime["se"], rel=1e-3)


def test_peels_table_gives_two_components_unprompted(shared_data):
    result = pf.fit(*columns(shared_data / "papers/peel.csv"))
    assert result.values == pytest.approx({"a1": 1, "k1": 1, "a2": 1, "k2": 0.1}, abs=1e-4)
    assert result.warnings == ()


def test_beauregards_table(shared_data):
    result = pf.fit(*columns(shared_data / "papers/beauregard.csv"), pf.Exponentials(2))
    assert result.objective == pytest.approx(267.8793, abs=5e-5)
    expected = {"a1": 262.245, "k1": 6.19124, "a2": 40.5028, "k2": 0.231545}
    assert result.values == pytest.approx(expected, rel=5e-6)


@pytest.mark.parametrize(
    ("statistic", "name"), [("neyman", "bevington_chi2"), ("poisson", "bevington_poisson")]
)
def test_silver_unprompted(shared_data, references, statistic, name):
    t, counts = columns(shared_data / "measured/counts/bevington_silver.csv")
    result = pf.fit(t, counts, statistic=statistic)
    assert_agrees(result, references[name])
    assert result.errors["c"] == pytest.approx(references[name]["params"]["c"]["se"], rel=1e-4)


@pytest.mark.parametrize(
    ("name", "order"),
    [
        ("Lanczos1", ("a3", "k3", "a2", "k2", "a1", "k1")),
        ("Lanczos2", ("a3", "k3", "a2", "k2", "a1", "k1")),
        ("Lanczos3", ("a3", "k3", "a2", "k2", "a1", "k1")),
        ("MGH17", ("c", "a2", "a1", "k2", "k1")),
    ],
)
def test_nist_to_eight_digits(shared_data, name, order):
    path = shared_data / f"nist/{name}.dat"
    certified = np.array(re.findall(r"b\d =.* (\S+) +(\S+)\s*\n", path.read_text()), dtype=float)
    y, x = np.loadtxt(path, skiprows=60, unpack=True)
    result = pf.fit(x, y, pf.Exponentials(len(order) // 2, background="c" in order))
    assert [result.values[key] for key in order] == pytest.approx(certified[:, 0], rel=1e-8)
    if name != "Lanczos1":  # whose residuals are at the limit of double precision
        assert [result.errors[key] for key in order] == pytest.approx(certified[:, 1], rel=1e-6)


@pytest.mark.parametrize("subject", range(1, 7))
def test_indometh_at_rs_residual_sums(shared_data, references, subject):
    subjects, t, level = columns(shared_data / "measured/pk/Indometh.csv")
    rows = subjects == subject
    result = pf.fit(t[rows], level[rows], pf.Exponentials(2, background=False))
    reference = references[f"Indometh_{subject}"]
    assert_agrees(result, reference)
    assert result.objective == pytest.approx(reference["peer"]["rss"], rel=1e-8)


def test_four_components_of_a_cpmg_train(shared_data, references):
    _, t, signal = np.loadtxt(shared_data / "measured/nmr/cpmg.dps", unpack=True)
    assert_agrees(pf.fit(t, signal, pf.Exponentials(4)), references["minispec_cpmg_4exp"])


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_curves(shared_data, name):
    reference = json.loads((shared_data / "awkward/references.json").read_text())[name]
    x, y = columns(shared_data / f"awkward/{name}.csv")
    model = pf.Exponentials(reference["components"], background=reference["background"])
    result = pf.fit(x, y, model)
    assert result.converged
    assert result.objective <= reference["rss"] * (1 + 1e-9) + 1e-30 * (y @ y)
    rates = [component.rate for component in result.components]
    assert rates == pytest.approx(reference["rates"], rel=1e-4)


@pytest.mark.parametrize(
    ("name", "n", "statistic", "rows"),
    [
        ("atto550_2exp_unweighted", 2, "least-squares", slice(None)),
        ("atto550_2exp", 2, "poisson", slice(300, 3800)),
        ("atto550_3exp", 3, "poisson", slice(300, 3800)),
    ],
)
def test_atto550_through_its_response(shared_data, references, name, n, statistic, rows):
    folder, reference = shared_data / "measured/tcspc/horiba_atto550", references[name]
    decay, pulse = (
        np.loadtxt(folder / f, skiprows=10)[:, 1] for f in ("Atto550_DNA.txt", "irf.txt")
    )
    t, treatment = np.arange(len(decay)) * reference["dt_ns"], reference["irf"]
    irf = pf.Response(
        pulse, t=t, baseline=treatment["background"], keep=tuple(treatment["kept_channels"])
    )
    model = pf.Exponentials(n, background=True)
    result = pf.fit(t[rows], decay[rows], model, irf=irf, statistic=statistic)
    assert_agrees(result, reference)
    assert result.values["shift"] == pytest.approx(reference["params"]["shift"]["value"], rel=1e-5)
