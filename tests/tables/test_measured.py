"""Files as their instruments saved them give their reference fits."""

import json
import re

import numpy as np
import pytest

import peelfit as pf
from peelfit._tables import select, select_column

TO_THE_END = (60, np.inf)
# For each reference fit: the run, the choice of columns and range, and the components.
CHOICES = {
    "bevington_chi2": (None, {}, 2),
    "bevington_poisson": (None, {}, 2),
    "minispec_cpmg_4exp": (None, {"x": 2, "y": 3}, 4),
    "IR_sandstone_3exp": (None, {}, 3),
    "CPMG_bunter_4exp": (None, {"y": "real"}, 4),
    "tek_charge": (None, {"range": (0, 0.0033)}, 1),
    "tek_discharge": (None, {"range": (0.0035, 0.0046)}, 1),
    **{f"cassy_run{n}": (n, {"y": "U_A1"}, 1) for n in (1, 2, 3)},
    **{f"pasco_run{n}": (n, {"range": TO_THE_END}, 1) for n in (1, 2, 3)},
}


@pytest.fixture(scope="module")
def reference(shared_data):
    folder = shared_data / "measured"
    fits = json.loads((folder / "references.json").read_text())["fits"]
    return {fit["id"]: fit | {"paths": [folder / f for f in fit["files"]]} for fit in fits}


@pytest.mark.parametrize("name", CHOICES)
def test_a_measured_curve(reference, name):
    expected, (run, columns, n) = reference[name], CHOICES[name]
    (curve,) = select(pf.read(expected["paths"][0], run=run), **columns)
    statistic = expected["statistic"].replace("ls", "least-squares")
    result = pf.fit(curve.x, curve.y, pf.Exponentials(n, background=True), statistic=statistic)
    assert len(curve.x) == expected["n"]
    assert curve.x_unit == (
        "" if "IR_" in expected["files"][0] else expected["time_unit"].split()[0]
    )
    assert result.objective == pytest.approx(expected["objective"], rel=1e-6)


def test_drug_levels(reference):
    curves = select(pf.read(reference["Indometh_1"]["paths"][0]), by="subject")
    assert len(curves) == 6
    for curve in curves:
        result = pf.fit(curve.x, curve.y, pf.Exponentials(2, background=False))
        assert result.objective == pytest.approx(reference[f"Indometh_{curve.group}"]["objective"])


def test_drug_levels_after_an_oral_dose(reference):
    curves = select(pf.read(reference["Theoph_1"]["paths"][0]), x="time", by="subject")
    assert len(curves) == 12
    for curve in curves:
        start = {"a": 10, "ke": 0.1, "ka": 1.5}
        result = pf.fit(curve.x, curve.y, "a*(exp(-ke*x) - exp(-ka*x))", start=start)
        assert result.objective == pytest.approx(reference[f"Theoph_{curve.group}"]["objective"])


def test_muon_decays(reference):
    expected = reference["muon_trisep"]
    times = select_column(pf.read(expected["paths"][0])).values
    result = pf.fit_events(times, pf.Exponentials(1, background=True), window=(90, 19990))
    assert 1 / result.values["k1"] == pytest.approx(expected["params"]["tau"]["value"], rel=1e-5)


def test_horiba_channels_become_time(reference):
    expected = reference["atto550_2exp"]
    for path in expected["paths"]:
        (curve,) = select(pf.read(path))
        np.testing.assert_array_equal(curve.x, np.arange(4096) * expected["dt_ns"])
        np.testing.assert_array_equal(curve.y, np.loadtxt(path, skiprows=10)[:, 1])
        assert curve.x_unit == "ns"


def test_an_image_is_not_taken_for_a_table(reference):
    for path in reference["flim_sum_2exp"]["paths"]:
        with pytest.raises(pf.InputError, match="binary"):
            pf.read(path)


def test_nist_files(shared_data):
    paths = list((shared_data / "nist").glob("*.dat"))
    assert len(paths) == 27
    for path in paths:
        expected = np.loadtxt(path, skiprows=60)
        table = pf.read(path)
        (curve,) = select(table)
        np.testing.assert_array_equal([each.values for each in table.columns], expected.T)
        np.testing.assert_array_equal([curve.y, curve.x], expected.T[:2])


def test_nist_files_give_their_certified_values(shared_data):
    for name, problem in json.loads((shared_data / "nist" / "formulas.json").read_text()).items():
        path = shared_data / "nist" / f"{name}.dat"
        stated = re.findall(r"(b\d) = +\S+ +(\S+) +(\S+)", path.read_text())
        table = pf.read(path)
        x = {predictor: table[predictor] for predictor in table.names[1:]}
        y = np.log(table["y"]) if problem["response"] == "log(y)" else table["y"]
        start = {b: float(second_start) for b, second_start, _ in stated}
        certified = {b: float(value) for b, _, value in stated}
        result = pf.fit(x, y, problem["formula"], start=start)
        assert dict(result.values) == pytest.approx(certified, rel=1e-6, abs=0), name
