"""`peelfit batch`, from a file to its report, maps and picture."""

import csv
import json
import sys
from pathlib import Path

import nibabel
import numpy as np
import ptufile
import pytest
import tifffile
import xarray as xr

import peelfit as pf
from peelfit._cli import main, progress
from peelfit._examples import find_example

T = np.arange(48) * 0.2
LIFETIMES = np.linspace(0.6, 2, 6 * 8).reshape(6, 8)
CUBE = np.random.default_rng(1).poisson(900 * np.exp(-T / LIFETIMES[..., None]) + 5).astype("u2")
CUBE[0, 0] = 0
ONE = "-n 1 --statistic poisson"  # each other kind of fit would be compiled for itself
FIT = f"cube.npy --dt 0.2 {ONE}"
MODEL = pf.Exponentials(1, background=True)


@pytest.fixture(autouse=True)
def _beside_the_data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("cube.npy", CUBE)


@pytest.fixture
def run(capsys):
    def run(line, status=0):
        returned = main(["batch", *line.split()])
        captured = capsys.readouterr()
        assert returned == status, captured.err
        return captured

    return run


@pytest.fixture
def summary(run):
    return lambda line: json.loads(run(f"{line} --json").out, parse_constant=pytest.fail)


@pytest.fixture
def maps(run):
    def maps(line):
        run(f"{line} -o maps.npz")
        with np.load("maps.npz") as saved:
            return dict(saved)

    return maps


def write_table(name, header, *columns):
    rows = (",".join(str(cell) for cell in row) for row in zip(*columns, strict=True))
    Path(name).write_text("\n".join([header, *rows]).replace("nan", ""), encoding="utf-8")


def test_the_maps_hold_the_true_lifetimes(maps):
    found = maps(FIT)
    pulls = ((found["lifetime1"] - LIFETIMES) / found["lifetime1_error"]).ravel()[1:]
    assert abs(pulls.mean()) < 0.5
    assert 0.7 < pulls.std() < 1.3
    assert (found["status"][0, 0], found["format"]) == (pf.Status.EMPTY, 1)
    np.testing.assert_array_equal(found["intensity"], CUBE.sum(axis=-1))


def test_the_report_says_what_was_read_and_how_it_went(run):
    captured = run(f"{FIT} --unit ns --range 1 9")
    text = " ".join(captured.out.split())
    for statement in [
        "Read cube.npy: 6 x 8 x 48 of uint16",
        "Time is axis 2",
        "from --dt: 48 points, 0 to 9.4 ns in steps of 0.2",
        "--range keeps 41 points, 1 to 9 ns",
        "0 OK 47",
        "7 EMPTY 1",
        "lifetime1 (ns)",
    ]:
        assert statement in text
    assert "not saved" in captured.err


def test_the_json_is_strict(summary):
    content = summary(FIT)
    assert (content["format"], content["tally"]) == (1, {"OK": 47, "EMPTY": 1})
    assert (content["source"]["axis"], content["source"]["times"]) == (2, T.tolist())
    assert content["spread"]["lifetime1"]["median"] == pytest.approx(1.31, abs=0.03)
    assert content["warnings"] == []


def test_the_options_reach_fit_many(maps):
    mask = LIFETIMES < 1.8
    tifffile.imwrite("mask.tif", 255 * mask.astype(np.uint8))
    line = "--mask mask.tif --binning 1,0 --threshold 9000 --fix c=15 --bound lifetime1=:1.3"
    found = maps(f"{FIT} {line} --range 0.2 8 --origin 0.2 --threads 2")
    expected = pf.fit_many(
        T[1:41],
        CUBE[..., 1:41],
        pf.Exponentials(1, origin=0.2),
        statistic="poisson",
        mask=mask,
        binning=(1, 0),
        threshold=9000,
        fixed={"c": 15},
        bounds={"lifetime1": (None, 1.3)},
    )
    assert len(expected.tally) == 4
    np.testing.assert_array_equal(found["status"], expected.status)
    np.testing.assert_array_equal(found["a1"], expected.values["a1"])


@pytest.mark.parametrize("times", [",".join(map(str, T)), "t.npy", "column.csv", "row.txt"])
def test_times_come_from_a_list_or_a_file(times, summary):
    np.save("cube.npy", np.moveaxis(CUBE, -1, 1))
    np.save("t.npy", T)
    write_table("column.csv", "delay (ms)", T)
    Path("row.txt").write_text(" ".join(map(str, T)))
    source = summary(f"cube.npy --times {times} {ONE}")["source"]
    assert (source["axis"], source["times"]) == (1, T.tolist())


def test_binning_keeps_channels_apart(summary):
    stack = np.moveaxis(np.stack([CUBE, CUBE]), -1, 0)
    tifffile.imwrite("two.tif", stack, imagej=True, metadata={"axes": "TCYX", "finterval": 0.2})
    assert "the 1 x 3 x 3 around" in " ".join(summary(f"two.tif {ONE} --binning 1")["notes"])


def test_a_ptu_file_brings_its_times_and_period(summary):
    ptufile.imwrite("cells.ptu", CUBE[:2, :3].copy(), 12.5e-9, 0.2e-9)
    content = summary("cells.ptu --sum -n 1 --irf-fwhm 0.01 --range 0.4 9 --fix shift=0")
    assert "every 12.5 ns, from the file's header" in json.dumps(content)
    assert 1 / content["values"]["k1"] == pytest.approx(0.76, abs=0.05)


def test_the_response_is_that_of_the_same_detector(summary):
    pulse = np.zeros((1, 2, 2, 48), np.uint16)
    pulse[..., 1] = [50, 900]
    ptufile.imwrite("irf.ptu", pulse, 12.5e-9, 0.2e-9)
    ptufile.imwrite("cells.ptu", np.stack([CUBE[:2, :3]] * 2, axis=2), 12.5e-9, 0.2e-9)
    line = "cells.ptu --sum -n 1 --irf irf.ptu --range 0.4 9 --fix shift=0 --channel 1"
    assert "channel 1, with 100 photons" in json.dumps(summary(line))
    assert "channel 2, with 1,800 photons" in json.dumps(summary(f"{line} --irf-block 2"))


def test_a_wide_table_keeps_its_names_as_text(run, summary):
    gappy = np.where(np.arange(48) == 5, np.nan, CUBE[5, 7])
    write_table("wells.csv", "time (min),=A1+1,$B$ [b],empty", T, CUBE[1, 0], gappy, 0 * T)
    text = run(f"wells.csv {ONE} -o fits.csv -o fits.zarr --plot w.png --report w.html").out
    assert "lifetime1 (min)" in text
    assert "=A1+1" in text
    with Path("fits.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert [row["curve"] for row in rows] == ["'=A1+1", "$B$ [b]", "empty"]
    assert [row["status_name"] for row in rows] == ["OK", "OK", "EMPTY"]
    assert (rows[2]["k1"], rows[2]["format"]) == ("", "1")
    curves = summary(f"wells.csv {ONE}")["curves"]
    assert curves[1]["lifetime1"] == pytest.approx(2, rel=0.05) == float(rows[1]["lifetime1"])
    assert curves[2]["k1"] is None
    assert xr.open_zarr("fits.zarr").curve.values.tolist() == ["=A1+1", "$B$ [b]", "empty"]


def test_a_column_named_as_time_need_not_be_the_first(summary):
    write_table("late.csv", "left,right,time (s)", *CUBE[1, :2], T)
    assert summary(f"late.csv {ONE}")["source"]["times"] == T.tolist()


def test_shared_rates_are_reported_with_their_errors(run, summary):
    amplitudes = np.linspace(200, 900, 6 * 8).reshape(6, 8, 1)
    np.save("cube.npy", np.random.default_rng(2).poisson(amplitudes * np.exp(-T / 1.5) + 5))
    shared = summary(f"{FIT} --shared")["shared"]
    assert abs(shared["values"]["k1"] - 1 / 1.5) < 3 * shared["errors"]["k1"] < 0.02
    assert (shared["curves"], shared["converged"]) == (48, True)
    assert "Shared by 48 curves" in run(f"{FIT} --shared --plot shared.svg").out
    assert "a1" in Path("shared.svg").read_text()


def test_every_format_holds_the_same_maps(maps):
    expected = maps(f"{FIT} -o m.tif -o m.nii -o m.nii.gz -o m.zarr -o m.csv")
    names = json.loads(str(expected["summary"]))["maps"]
    stacked = np.stack([expected[name] for name in names])
    with tifffile.TiffFile("m.tif") as file:
        assert file.imagej_metadata["Labels"] == names
        assert json.loads(file.imagej_metadata["Info"])["format"] == 1
        np.testing.assert_array_equal(file.asarray(), stacked.astype(np.float32))
    for path in ("m.nii", "m.nii.gz"):
        image = nibabel.load(path)
        described = json.loads(image.header.extensions[0].get_content())
        assert (described["format"], described["maps"]) == (1, names)
        volumes = np.moveaxis(image.get_fdata()[:, :, 0], -1, 0)
        np.testing.assert_array_equal(volumes, stacked.astype(np.float32))
    store = xr.open_zarr("m.zarr")
    assert store.format == 1
    np.testing.assert_array_equal([store[name] for name in names], stacked)
    table = np.genfromtxt("m.csv", delimiter=",", names=True)
    np.testing.assert_array_equal([table[name].reshape(6, 8) for name in names], stacked)
    np.testing.assert_array_equal(table["dim_1"].reshape(6, 8), np.indices((6, 8))[1])


@pytest.mark.parametrize("shape", [(), (5,), (2, 3, 4), (2, 2, 3, 2)])
def test_any_number_of_axes_is_saved_and_drawn(shape, maps):
    np.save("cube.npy", CUBE.reshape(-1, 48)[1 : 1 + np.prod(shape, dtype=int)].reshape(*shape, 48))
    found = maps(f"{FIT} -o m.tif -o m.nii -o m.zarr -o m.csv --plot m.svg --show a1")
    assert found["k1"].shape == xr.open_zarr("m.zarr").k1.shape == shape
    first = found["lifetime1"].astype(np.float32).ravel()
    np.testing.assert_array_equal(tifffile.imread("m.tif")[0].ravel(), first)
    np.testing.assert_array_equal(nibabel.load("m.nii").get_fdata()[..., 0].ravel(), first)
    assert len(Path("m.csv").read_text().splitlines()) == 1 + len(first)
    assert f"of {len(first)} curve" in Path("m.svg").read_text()


def test_nifti_keeps_both_transforms(run):
    oblique = np.array([[0, -2, 0.1, 30], [1.5, 0, 0, -7], [0, 0.2, 3, 4], [0, 0, 0, 1]])
    image = nibabel.Nifti1Image(CUBE.reshape(2, 3, 8, 48), None)
    image.set_qform(np.diag([-1.5, 2, 3, 1]), "scanner")
    image.set_sform(oblique, "mni")
    image.header.set_xyzt_units("mm")
    nibabel.save(image, "echoes.nii.gz")
    told = run(f"echoes.nii.gz --dt 0.2 {ONE} -o t2.nii.gz --plot t2.png").err
    assert "in order: lifetime1, lifetime1_error, a1," in told
    saved = nibabel.load("t2.nii.gz")
    np.testing.assert_allclose(saved.affine, oblique, rtol=1e-6)
    np.testing.assert_allclose(saved.get_qform(), np.diag([-1.5, 2, 3, 1]), atol=1e-6)
    assert (saved.header["qform_code"], saved.header["sform_code"]) == (1, 4)
    assert saved.header.get_xyzt_units()[0] == "mm"
    np.testing.assert_allclose(saved.dataobj[1, :, :, 0], LIFETIMES[3:], rtol=0.1)


def save_volume(name, voxels, affine):
    image = nibabel.Nifti1Image(voxels, affine)
    image.header.set_xyzt_units("mm", "sec")
    nibabel.save(image, name)


def test_times_from_a_nifti_header_are_doubted(summary):
    save_volume("echoes.nii", CUBE.reshape(2, 3, 8, 48), np.eye(4))
    for times, codes in [("", ["assumed-times"]), ("--dt 0.2", [])]:
        assert [each["code"] for each in summary(f"echoes.nii {ONE} {times}")["warnings"]] == codes


def test_a_mask_that_lies_the_other_way_round_is_refused(run):
    save_volume("echoes.nii", CUBE.reshape(2, 3, 8, 48), np.diag([2, 2, 3, 1]))
    for name, width in [("same.nii", 2), ("flipped.nii", -2)]:
        save_volume(name, np.ones((2, 3, 8), np.uint8), np.diag([width, 2, 3, 1]))
    run(f"echoes.nii {ONE} --mask same.nii")
    assert "other directions" in run(f"echoes.nii {ONE} --mask flipped.nii", status=2).err


def test_whole_numbers_get_a_hint_unless_they_are_voxels(run):
    save_volume("echoes.nii", CUBE.reshape(2, 3, 8, 48), np.eye(4))
    for name, hinted in [("cube.npy", True), ("echoes.nii", False)]:
        notes = json.loads(run(f"{name} --dt 0.2 -n 1 --shared --json").out)["notes"]
        assert any("--statistic poisson" in note for note in notes) == hinted


@pytest.mark.parametrize(
    ("remedy", "warned"),
    [("", True), ("--binning 1", False), ("--threshold 50", False), ("--fix lifetime1=1", False)],
)
def test_curves_that_are_too_faint_are_pointed_out(remedy, warned, summary):
    faint = np.random.default_rng(3).poisson(np.exp(-T), CUBE.shape)
    np.save("cube.npy", np.where(LIFETIMES[..., None] > 1.8, CUBE, faint))
    assert ("faint-curves" in json.dumps(summary(f"{FIT} {remedy}")["warnings"])) == warned


def test_zarr_keeps_its_coordinates(run):
    image = xr.DataArray(CUBE, {"y": np.arange(6) / 2, "x": list("abcdefgh"), "delay": T})
    image = image.assign_coords(x=image.x.astype(object))
    image.to_dataset(name="counts").to_zarr("in.zarr", consolidated=False)
    run(f"in.zarr {ONE} -o out.zarr -o out.npz")
    saved = xr.open_zarr("out.zarr")
    assert float(saved.lifetime1.sel(y=2.5, x="h")) == pytest.approx(2, rel=0.05)


def test_a_store_is_replaced_whole_or_not_at_all(run, monkeypatch):
    run(f"{FIT} -o m.zarr -o m.npz")
    run(f"{FIT} -o m.zarr --no-background")
    assert "c" not in xr.open_zarr("m.zarr")
    before = {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}

    def fail(*_, **__):
        raise OSError(28, "No space left on device")

    for target, output in [
        ("zarr.consolidate_metadata", "m.zarr"),
        ("pathlib.Path.replace", "m.zarr"),
        ("numpy.lib.format.write_array", "m.npz"),
    ]:
        with monkeypatch.context() as patch:
            patch.setattr(target, fail)
            assert "No space left" in run(f"{FIT} -o {output}", status=2).err
        assert {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()} == before


def test_a_folder_that_is_more_than_a_store_is_never_deleted(run):
    run(f"{FIT} -o store.zarr")
    Path("plain.zarr").mkdir()
    for folder in ("store.zarr", "store.zarr/k1", "plain.zarr"):
        notes = Path(folder, "notes.txt")
        notes.write_text("mine")
        assert "left as it is" in run(f"{FIT} -o {notes.parts[0]}", status=2).err
        notes.unlink()
    assert "which is an input" in run("store.zarr/k1 --dt 1 -n 1 -o store.zarr", status=2).err


@pytest.mark.parametrize(
    ("output", "library", "extra"),
    [
        ("m.tif", "tifffile", "imaging"),
        ("m.nii", "nibabel", "imaging"),
        ("m.zarr", "zarr", "cluster"),
    ],
)
def test_a_missing_extra_is_told_before_the_fit(output, library, extra, run, monkeypatch):
    monkeypatch.setitem(sys.modules, library, None)
    assert f'pip install ".[{extra}]"' in run(f"absent.npy -n 1 -o {output}", status=2).err


def test_the_sum_leaves_out_what_it_says(summary):
    cube = CUBE.astype(float)
    cube[5, 7, 3] = np.nan
    np.save("cube.npy", cube)
    np.savetxt("mask.txt", LIFETIMES > 1.5, fmt="%d")
    chosen = (LIFETIMES > 1.5) & (cube.sum(axis=-1) >= 8000)
    content = summary(f"{FIT} --sum --background --mask mask.txt --threshold 8000")
    expected = pf.fit(T, cube[chosen].sum(axis=0), MODEL, statistic="poisson")
    assert content["values"] == pytest.approx(dict(expected.values))
    assert f"The sum is of {chosen.sum()} curves. Left out 1 with a gap" in json.dumps(content)


@pytest.mark.parametrize(
    ("curves", "code"),
    [
        (np.roll(CUBE, 9, axis=-1), "rising-edge"),
        (CUBE * (T < 8), "dead-channels"),
        (np.random.default_rng(0).poisson(50, (4, 48)), "no-decay"),
    ],
)
def test_the_sum_shows_what_would_spoil_every_fit(curves, code, capsys):
    np.save("cube.npy", curves)
    main(["batch", *FIT.split(), "--json"])
    assert [each["code"] for each in json.loads(capsys.readouterr().out)["warnings"]] == [code]


def test_a_pulse_on_no_background_has_no_dead_channels(summary):
    np.save("cube.npy", np.round(1e4 * np.exp(-((T - 4) ** 2) / 0.3)))
    content = summary(f"{FIT} --sum --irf-fwhm 0.5 --irf-centre 3.8")
    assert "dead-channels" not in json.dumps(content["warnings"])


def test_a_response_far_from_the_rise_costs_no_fit(summary):
    assert main(["example", "cells"]) == 0
    line = "simulated_cells.npy --dt 0.2 -n 2 --statistic poisson --irf-fwhm 0.35"
    line += " --binning 1 --threshold 15000"
    near, far = (summary(f"{line} --irf-centre {centre} --period 12.8") for centre in (1.4, -1))
    assert far["tally"]["OK"] >= 0.99 * near["tally"]["OK"] > 0
    shifts = [each["spread"]["shift"]["median"] for each in (near, far)]
    assert shifts[1] - shifts[0] == pytest.approx(2.4, abs=0.01)


def test_with_no_fit_at_all_the_status_is_1(run):
    assert "No curve has a fit" in run(f"{FIT} --threshold 1e9 --plot none.png", status=1).out


def test_progress_is_shown_on_standard_error(run, monkeypatch):
    np.save("cube.npy", np.tile(CUBE, (4, 2, 1)))
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    assert "of 384 curves" in run(f"{FIT} --threads 2").err
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    assert "100%" in run(FIT).err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("cube.npy --dt 1", "give the number of components with -n"),
        ("cube.npy -n 1", "give the width of a bin with --dt"),
        ("cube.npy -n 5 --dt 1", "1 to 4 components"),
        ("absent.sdt -n 1", "absent.sdt: No such file"),
        (f"{FIT} --times 1,2", "either --dt or --times"),
        ("cube.npy -n 1 --times 1,two", "give numbers"),
        (f"{FIT} --sheet 1", "--sheet does not apply to cube.npy"),
        ("table.csv -n 1 --axis 0", "--axis does not apply to the table"),
        ("table.csv -n 1 --binning 1", "this is none"),
        (f"{FIT} --binning -1", "not a whole number"),
        (f"{FIT} --binning 1,1,1", "for all 2 axes"),
        (f"{FIT} --mask cube.npy", "the maps have (6, 8)"),
        (f"{FIT} --threads 0", "threads must be"),
        (f"{FIT} --show k2", "there will be no map 'k2'"),
        (f"{FIT} --sum -o m.npz", "--output is for maps"),
        (f"{FIT} --sum --threshold 1e9", "no curve is left to sum"),
        (f"{FIT} -o m.xyz", "end its name with .npz"),
        (f"{FIT} -o nowhere/m.npz", "there is no folder"),
        ("table.csv -n 1 -o table.csv", "it is an input"),
    ],
)
def test_a_fault_is_one_line(line, message, run):
    write_table("table.csv", "t,a,b", T, *CUBE[1, :2])
    captured = run(line, status=2)
    (error,) = captured.err.splitlines()
    assert message in error
    assert not captured.out


def test_the_example_shows_its_simulated_cells(maps):
    assert main(["example", "cells"]) == 0
    found = maps(find_example("cells").command_line.removeprefix("peelfit batch"))
    fitted = found["status"] == 0
    assert fitted.sum() > 1000
    medians = [np.median(found[f"lifetime{i}"][fitted]) for i in (1, 2)]
    assert medians == pytest.approx([0.5, 2.8], rel=0.05)
    # In the middle of two cells, the long lifetime has 35% and 80% of the amplitude.
    assert found["mean_lifetime"][[12, 39], [12, 39]] == pytest.approx([1.305, 2.34], rel=0.1)
    assert Path("cells.png").read_bytes().startswith(b"\x89PNG")


def test_the_measured_image_sums_to_what_pytcspc_publishes(summary, shared_data, monkeypatch):
    monkeypatch.chdir(shared_data / "measured" / "flim")
    line = "SDT_c01.sdt --irf IRF.sdt --sum -n 2 --background --statistic poisson"
    content = summary(f"{line} --range 0.45 10.98")
    lifetimes = [1 / content["values"][name] for name in ("k1", "k2")]
    assert lifetimes == pytest.approx([0.33, 2.57], rel=0.03)
    assert content["dof"] == 219
    assert "Data block 2 of 2" in json.dumps(content)


def test_a_global_fit_of_the_measured_image_gives_maps(maps, shared_data, tmp_path):
    for name in ("SDT_c01.sdt", "IRF.sdt"):
        (tmp_path / name).symlink_to(shared_data / "measured" / "flim" / name)
    line = "SDT_c01.sdt --irf IRF.sdt -n 2 --statistic poisson --range 0.45 10.98"
    found = maps(f"{line} --shared --binning 3 --threshold 300")  # all cells, not just bright spots
    fitted = found["status"] == 0
    assert fitted.sum() > 10_000
    medians = [np.median(found[f"lifetime{i}"][fitted]) for i in (1, 2)]
    assert medians == pytest.approx([0.33, 2.57], rel=0.05)
    share = found["a2"] / (found["a1"] + found["a2"])
    assert np.median(share[fitted]) == pytest.approx(0.155, abs=0.03)


def test_a_faint_image_gets_adaptive_bins_and_a_mean_lifetime(maps, run):
    curve = 0.6 * np.exp(-T / 0.5) + 0.4 * np.exp(-T / 2) + 0.01
    heights = np.geomspace(1, 300, 12)[:, np.newaxis]
    np.save("faint.npy", np.random.default_rng(2).poisson(heights * curve, (10, 12, len(T))))
    line = "faint.npy --dt 0.2 -n 2 --statistic poisson --bin-until 400"
    found = maps(line)
    assert (found["binning"][:, -1] == 0).all()
    assert (found["binning"][:, 0] > 2).all()
    assert np.mean(found["status"] == pf.Status.UNDETERMINED) > 0.5
    assert np.mean(np.abs(found["mean_lifetime"] - 1.1) < 2 * found["mean_lifetime_error"]) > 0.8
    assert "--bin-until is for maps" in run(f"{line} --sum", 2).err
