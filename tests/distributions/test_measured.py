"""Measured curves, against the figures of their instruments and of CONTIN."""

import json

import numpy as np
import pytest

import peelfit as pf
from peelfit._cli import main


@pytest.fixture
def references(shared_data):
    entries = json.loads((shared_data / "distributions/references.json").read_text("utf-8"))
    return {name: entry["reference"] for name, entry in entries.items()}


def run(capsys, *words):
    assert main(["distribution", *map(str, words), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


@pytest.mark.parametrize("method", ["average", "regularised"])
def test_bunter_sandstone_as_the_instrument_saved_it(shared_data, references, capsys, method):
    found = run(capsys, shared_data / "measured/nmr/CPMG_bunter.txt", "--method", method)
    assert found["log_mean"] == pytest.approx(references["bunter_T2"]["log_mean_ms"], rel=0.03)
    assert found["volume"] == pytest.approx(references["bunter_T2"]["total_volume"], rel=0.01)
    assert (found["form"], found["data"]["x_unit"]) == ("continuous", "ms")
    assert {warning["code"] for warning in found["warnings"]} <= {"peaks-unresolved"}


def test_rwth_echoes_against_the_stored_spectrum(shared_data, references):
    t, real, imaginary, _ = np.loadtxt(shared_data / "distributions/rwth_2bar.dat", unpack=True)
    found = pf.fit_distribution(1e3 * t, real + 1j * imaginary)
    assert found.log_mean == pytest.approx(references["rwth_2bar"]["log_mean_ms"], rel=0.15)
    # Its first two echoes swing by 15 standard deviations.
    (warning,) = (each for each in found.warnings if each.code != "peaks-unresolved")
    assert warning.code == "outlying-points"
    assert "0.1155, 0.3465" in warning.message


@pytest.mark.parametrize("method", ["average", "contin"])
def test_contins_own_test_set(shared_data, references, method):
    table = pf.read(shared_data / "distributions/contin_test1.csv")
    found = pf.fit_distribution(table[1], np.sqrt(table[2]), background=True, method=method)
    q = 4 * np.pi * 1.43 * np.sin(np.radians(30)) / 488e-7
    weights = (q**2 * 1.37e-4 * found.lifetimes) ** 2  # molecular, and each scatters in proportion
    mean = found.total / np.sum(found.amplitudes / weights)
    assert mean == pytest.approx(references["contin_test1"]["M1_over_M0"], rel=0.05)


def test_the_radius_from_an_alv_file(shared_data, references, capsys):
    found = run(capsys, shared_data / "distributions/alv_cgs3_90deg.ASC")
    assert found["radius"] == pytest.approx(references["alv_cgs3"]["Rh_nm"][1], rel=0.05)
    assert (found["kind"], found["warnings"]) == ("correlogram", [])
    rate = references["alv_cgs3"]["rate_per_ms_cumulant_orders_1_2_3"][1]
    by_stokes = pf.Optics(**found["optics"]).radius(1 / rate)
    assert by_stokes == pytest.approx(references["alv_cgs3"]["Rh_nm"][1], rel=1e-3)


def test_fit_warns_that_the_minispec_curve_is_a_spread(shared_data, capsys):
    assert main(["fit", str(shared_data / "measured/nmr/cpmg.dps"), "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert "looks-like-spread" in [warning["code"] for warning in found["warnings"]]
    assert found["data"]["x_unit"] == "ms"


def test_an_imperfect_inversion_recovery(shared_data):
    table = pf.read(shared_data / "measured/nmr/IR_sandstone.csv")
    found = pf.fit_distribution(table[1], table[2], kind="inversion-recovery")
    assert found.total == pytest.approx(table[2][-1], rel=0.03)
    assert found.values["inversion"] == pytest.approx(-table[2][0] / table[2][-1], abs=0.06)
    assert not found.warnings
