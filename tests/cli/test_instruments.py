"""Real instrument files and small faulty ones, against SciPy's values or their makers'."""

import json

import nibabel
import numpy as np
import pytest
from scipy.optimize import curve_fit

from peelfit._cli import main

COUNTS = "--statistic poisson --background"


@pytest.fixture
def run(shared_data, monkeypatch, capsys):
    monkeypatch.chdir(shared_data)

    def run(line, status=0):
        returned = main([*line.split(), "--json"])
        out, err = capsys.readouterr()
        assert returned in ((0, 1) if status is None else (status,)), err
        return json.loads(out) if out else err

    return run


def lifetimes(result):
    return [component["lifetime"] for component in result["components"]]


def codes(result):
    return {warning["code"] for warning in result["warnings"]}


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        (f"instruments/hydraharp_v20_t3.ptu {COUNTS} -n 2 --range 5 199", [5.03, 39.1]),
        (f"instruments/hazel_z10.ptu {COUNTS} -n 3 --range 1.35 99", [0.216, 0.785, 2.252]),
        ("faults/uneven_times.ome.tif -n 1", [8]),
        ("faults/gated.ome.tif -n 1", [800]),
        ("faults/imagej_signed.tif -n 1 --background", [2]),
        ("faults/lzw.tif -n 1 --dt 0.25", [2]),
        ("faults/ome.zarr -n 1 --dt 0.25", [2]),
        ("faults/ome.zarr -n 1", [2]),
    ],
)
def test_the_sum_of_a_file_has_the_right_lifetimes(run, line, expected):
    result = run(f"batch {line} --sum")
    assert lifetimes(result) == pytest.approx(expected, rel=3e-3)
    assert line.startswith("instruments") or abs(result["values"].get("c", 0)) < 20  # pixels


IBH = f"instruments/ibh_577D.txt --irf instruments/ibh_prompt.txt --dt 0.0141 {COUNTS} -n 2"
BH = f"instruments/140507p.sdt --irf instruments/140507p.sdt {COUNTS} -n 2 --range 0.97 19.52"


def test_a_response_keeps_the_afterpulse_that_the_data_share(run):
    result = run(f"fit {IBH} --range 5.63 47.93")
    assert lifetimes(result) == pytest.approx([1.457, 4.208], rel=1e-3)
    assert result["objective"] == pytest.approx(3479, abs=1)
    assert "response-cleaning" in codes(result)
    decided = run(f"fit {IBH} --range 5.63 47.93 --irf-baseline 0 --irf-keep 0 4096")
    assert lifetimes(decided) == pytest.approx(lifetimes(result))
    assert "response-cleaning" not in codes(decided)


@pytest.mark.parametrize("command", ["fit", "batch --sum"])
def test_a_response_in_another_block_of_the_file(run, command):
    result = run(f"{command} {BH} --irf-block 1")
    assert lifetimes(result) == pytest.approx([0.211, 3.604], rel=2e-3)
    assert "clipped-response" in codes(result)
    assert "own-response" not in codes(result)


def test_scattered_light_does_not_trap_the_shift(run):
    """The third term is over within a channel, and a negative one has a minimum at a shift of 0."""
    stated, chosen = (run(f"fit {BH.replace('-n 2', n)} --irf-block 1") for n in ("-n 3", ""))
    assert stated["objective"] == pytest.approx(chosen["objective"], abs=0.1)
    assert stated["values"]["a1"] > 0
    assert any("scattered light" in warning["message"] for warning in stated["warnings"])


@pytest.mark.parametrize("command", ["fit", "batch --sum", "batch"])
def test_data_that_are_their_own_response_are_pointed_out(run, command):
    assert "own-response" in codes(run(f"{command} {BH} --fix k1=5 --fix k2=0.3", status=None))


def test_fit_takes_a_photon_file_with_one_curve(run):
    line = f"fit instruments/hydraharp_v20_t3.ptu {COUNTS} -n 2 --range 5 199"
    assert lifetimes(run(line)) == pytest.approx([5.03, 39.1], rel=2e-3)
    assert lifetimes(run(f"{line} --channel 2")) != lifetimes(run(f"{line} --channel 1"))
    assert "--sheet does not apply" in run(f"{line} --sheet 1", status=2)
    assert "60 curves: fit each with 'peelfit batch'" in run("fit faults/z_stack.ptu", status=2)


def test_fill_values_are_skipped_in_every_pixel(run):
    result = run("batch faults/gaps.zarr -n 1")
    spread = result["spread"]["lifetime1"]
    assert [spread["low"], spread["high"]] == pytest.approx([2, 2], rel=3e-3)
    assert result["tally"] == {"OK": 20}


def test_a_z_stack_has_a_curve_for_each_voxel(run):
    assert run("batch faults/z_stack.ptu -n 1", status=1)["shape"] == [3, 4, 5]  # of noise


@pytest.mark.parametrize("name", ["wrong_shape.sdt", "claim.nii.gz"])
def test_a_header_that_disagrees_with_its_data_is_refused(run, name):
    assert "header and its data disagree" in run(f"batch faults/{name} --dt 0.2 -n 1", status=2)


def test_echoes_give_the_rates_of_curve_fit(run, tmp_path):
    line = "batch instruments/kidney_echoes/e*.nii.gz -n 1 --no-background --threshold 1800"
    run(f"{line} -o {tmp_path}/maps.npz")
    echoes = [
        nibabel.load(f"instruments/kidney_echoes/e{i}.nii.gz").get_fdata() for i in range(1, 13)
    ]
    with np.load(tmp_path / "maps.npz") as maps:
        rates, errors = maps["k1"], maps["k1_error"]
    fitted = np.argwhere(np.isfinite(rates))
    for voxel in map(tuple, fitted[:: len(fitted) // 10]):
        y = [echo[voxel] for echo in echoes]
        best, _ = curve_fit(
            lambda t, a, k: a * np.exp(-k * t), 0.00461 * np.arange(1, 13), y, (300, 30)
        )
        assert rates[voxel] == pytest.approx(best[1], abs=0.01 * errors[voxel])


def test_one_echo_is_not_fitted_across_its_slices_in_silence(run):
    assert "assumed-axis" in codes(
        run("batch instruments/kidney_echoes/e1.nii.gz --dt 1 -n 1 --sum")
    )


def test_the_mean_lifetime_of_a_tail_needs_its_origin_at_the_pulse(run):
    line = (
        f"batch instruments/hazel_z10.ptu {COUNTS} -n 2 --range 1.35 99 --binning 1 --threshold 500"
    )
    (warning,) = (each for each in run(line)["warnings"] if each["code"] == "early-origin")
    assert "--origin 1.16" in warning["message"]
    assert "early-origin" not in codes(run(f"{line} --origin 1.16"))
