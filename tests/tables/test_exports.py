"""The reference exports and faults give their right values, and damaged copies only our errors."""

import contextlib
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import peelfit as pf
from peelfit._cli import main
from peelfit._tables import select

# For each file, read with no options: its points, the unit of x, and the lifetime.
RIGHT = {
    "exports/biotek.xlsx": (30, "s", 200),
    "exports/biotek_hours.xlsx": (26, "s", 144000),
    "exports/cassy.lab": (60, "s", 1.5e-3),
    "exports/cassy.labx": (30, "", 8),
    "exports/curve.npy": (100, "", 20),
    "exports/curve.npz": (12, "", 7),
    "exports/fiji.csv": (60, "", 12),
    "exports/labview.lvm": (40, "s", 0.01),
    "exports/magellan.xlsx": (7, "s", 3000),
    "exports/multiskan.xlsx": (20, "s", 40),
    "exports/pd_01.xlsx": (40, "", 1 / 0.502),
    "exports/pd_01_from1.csv": (40, "", 1 / 0.502),
    "exports/pd_unnamed0_twice.csv": (40, "", 1 / 0.502),
    "exports/plates.txt": (8, "", 3),
    "exports/prism.pzfx": (12, "", 7),
    "exports/prodata.csv": (60, "s", 1.5),
    "exports/rigol_noindex.csv": (200, "s", 4e-3),
    "exports/rigol_seq.csv": (200, "s", 2e-4),
    "exports/softmax.txt": (20, "s", 200),
    "exports/spark_columns.xlsx": (20, "s", 200),
    "exports/spark_rows.csv": (12, "s", 200),
    "exports/squeezed.dx": (40, "", 20),
    "exports/time_last.xlsx": (14, "s", 1 / 0.45535),
    "exports/xydata.jdx": (160, "", 0.4),
    "faults/past_midnight.xlsx": (9, "s", 16.82 * 3600),
    "reports/pandas_index_dates.csv": (12, "s", 596.4),
}


def lifetime(curve, background=None):
    return 1 / pf.fit(curve.x, curve.y, pf.Exponentials(1, background=background)).values["k1"]


def test_every_export_is_listed(shared_data):
    names = json.loads((shared_data / "exports/references.json").read_text())
    assert {f"exports/{name}" for name in names} <= RIGHT.keys()


@pytest.mark.parametrize("name", RIGHT)
def test_a_file_gives_its_lifetime_with_no_options(shared_data, name):
    points, unit, right = RIGHT[name]
    (curve,) = select(pf.read(shared_data / name))
    assert (len(curve.x), curve.x_unit, curve.left_out) == (points, unit, 0)
    assert lifetime(curve) == pytest.approx(right, rel=0.02)  # the files have noise of 0.5 to 1 %


@pytest.mark.parametrize(
    ("name", "run", "wells"),
    [
        ("spark_rows.csv", 1, 24),
        ("spark_rows.csv", 2, 24),
        ("magellan.xlsx", 1, 8),
        ("plates.txt", 1, 36),
    ],
)
def test_a_plate_gives_a_curve_for_each_well(shared_data, name, run, wells):
    curves = select(pf.read(shared_data / "exports" / name, run=run), by="well")
    assert [lifetime(each, background=False) for each in curves] == pytest.approx(
        [RIGHT[f"exports/{name}"][2]] * wells, rel=0.03
    )


def test_a_second_channel_a_factor_and_a_given_spacing(shared_data):
    scope = pf.read(shared_data / "exports/rigol_noindex.csv")
    assert lifetime(select(scope, y="CH2")[0]) == pytest.approx(8e-3, rel=0.02)
    (curve,) = select(pf.read(shared_data / "exports/xydata.jdx"))
    assert pf.fit(curve.x, curve.y).values["a1"] == pytest.approx(10000, rel=0.01)
    for name in ("rigol_noindex.csv", "rigol_seq.csv", "curve.npy", "fiji.csv", "plates.txt"):
        assert select(pf.read(shared_data / "exports" / name), dt=2)[0].x[:2].tolist() == [0, 2]


def test_horiba_names_parted_by_spaces(shared_data):
    (curve,) = select(pf.read(shared_data / "reports/horiba_spaces.txt"))
    rate = pf.fit(curve.x, curve.y, statistic="poisson").values["k1"]
    assert (1 / rate, curve.x_unit) == (pytest.approx(3.617, abs=1e-3), "ns")


def test_a_non_breaking_space_makes_no_second_group(shared_data):
    (curve,) = select(pf.read(shared_data / "faults/nbsp_group.csv"), by="sample")
    assert (curve.group, len(curve.x)) == ("North well", 10)


def test_an_escape_code_in_a_name_is_not_saved(shared_data, tmp_path):
    source, saved = shared_data / "faults/escape_name.csv", tmp_path / "maps.csv"
    assert main(["batch", str(source), "-n", "1", "-o", str(saved)]) == 0
    assert saved.read_text().splitlines()[1].startswith("?[31mred,")


def read_or_refuse(data):
    with contextlib.suppress(pf.InputError):
        table = pf.read(data)
        repr(table)
        select(table)
        select(table, by="column")


@pytest.mark.parametrize("name", RIGHT)
def test_a_truncated_export_raises_only_an_input_error(shared_data, name):
    data = (shared_data / name).read_bytes()
    for end in np.unique(np.geomspace(1, len(data) - 1, 25).astype(int)):
        read_or_refuse(data[:end])


@settings(max_examples=300)
@given(st.sampled_from(list(RIGHT)), st.floats(0, 1), st.integers(0, 60), st.binary(max_size=12))
def test_a_damaged_export_raises_only_an_input_error(shared_data, name, place, lost, noise):
    data = (shared_data / name).read_bytes()
    start = int(place**3 * len(data))  # the headers are where a reader decides most
    read_or_refuse(data[:start] + noise + data[start + lost :])
