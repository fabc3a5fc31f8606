"""Each reader gives back what the field's library wrote, or says in one line why it cannot."""

import gzip
import json
import sys

import nibabel
import numpy as np
import ptufile
import pytest
import tifffile
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from peelfit import InputError
from peelfit._batch import paging
from peelfit._formats.stacks import ptu_scans, read_stack, zarr_store
from peelfit._formats.stacks.recording import Part, Recording, Times
from peelfit._formats.stacks.timing import settle_times
from tests.formats.writers import CUBE, PAGES, WHOLE, WRITERS, curves_of, write_sdt


@pytest.mark.parametrize("spill", [False, True])
@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_curves_with_time_last(name, spill, written, monkeypatch):
    if spill:
        monkeypatch.setattr(paging, "_LARGEST_IN_MEMORY", 0)
        monkeypatch.setattr(ptu_scans, "_PIECE", 200)
        monkeypatch.setattr(zarr_store, "_PIECE", 100)
    y = curves_of(written(name), dt=1).y
    np.testing.assert_array_equal(y.squeeze(), CUBE)
    if (spill and name != "cells.sdt") or name.startswith("plain"):
        assert not paging.is_in_memory(y)


@pytest.mark.parametrize("name", [name for name in WRITERS if not name.endswith(".zarr")])
def test_a_file_that_is_cut_short_is_refused_or_still_whole(name, written, capsys):
    path = written(name)
    content, refusals = path.read_bytes(), []
    for length in np.linspace(0, len(content) - 1, 40).astype(int):
        path.write_bytes(content[:length])
        try:
            np.testing.assert_array_equal(curves_of(path, dt=1).y.squeeze(), CUBE, str(length))
        except InputError as error:
            refusals.append(str(error))
    assert len(refusals) > 15
    assert all(name in message and "\n" not in message for message in refusals)
    assert capsys.readouterr() == ("", "")


def test_damage_within_a_file_is_noticed(written):
    store = written("array.zarr")
    (store / "c" / "1" / "0" / "0").write_bytes(b"rubbish")
    packed = written("packed.nii.gz")
    content = bytearray(gzip.compress(gzip.decompress(packed.read_bytes()), compresslevel=0))
    content[-20] ^= 1
    packed.write_bytes(content)
    for path in (store, packed, store.parent):
        with pytest.raises(InputError, match="damaged, cut short or not"):
            read_stack(str(path), WHOLE)


@pytest.mark.parametrize(
    ("name", "library", "extra"),
    [
        ("plain.tif", "tifffile", "imaging"),
        ("cells.sdt", "sdtfile", "imaging"),
        ("cells.ptu", "ptufile", "imaging"),
        ("plain.nii", "nibabel", "imaging"),
        ("array.zarr", "zarr", "cluster"),
    ],
)
def test_a_missing_extra_gives_the_line_that_installs_it(
    name, library, extra, written, monkeypatch
):
    path = written(name)
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(ImportError, match=rf'pip install "\.\[{extra}\]"'):
        read_stack(str(path), WHOLE)


def test_nothing_is_unpickled(tmp_path, written):
    np.save(tmp_path / "objects.npy", np.array([{}, []], dtype=object))
    store = written("old.zarr")
    layout = json.loads((store / ".zarray").read_text())
    (store / ".zarray").write_text(json.dumps(layout | {"compressor": {"id": "pickle"}}))
    with pytest.raises(InputError, match="not safe to load"):
        read_stack(str(tmp_path / "objects.npy"), WHOLE)
    with pytest.raises(InputError, match="pickle"):  # the newer versions of Zarr refuse it first
        read_stack(str(store), WHOLE)


@pytest.mark.parametrize(
    ("array", "message"),
    [(CUBE * 1j, "complex"), (CUBE.astype(str), "must hold numbers"), (CUBE[:0], "no curve")],
)
def test_what_is_not_a_stack_of_real_numbers_is_refused(array, message, tmp_path):
    np.save(tmp_path / "odd.npy", array)
    with pytest.raises(InputError, match=message):
        read_stack(str(tmp_path / "odd.npy"), WHOLE)


def test_an_option_that_a_format_lacks_is_refused(written):
    with pytest.raises(InputError, match="no channels to choose from"):
        read_stack(str(written("plain.npy")), Part(channel=1))


def test_an_sdt_file_gives_its_brightest_block_and_its_clock(tmp_path):
    path = tmp_path / "two.sdt"
    write_sdt(path, CUBE, 3 * CUBE)
    curves = curves_of(path)
    np.testing.assert_array_equal(curves.y, 3 * CUBE)
    np.testing.assert_allclose(curves.t, np.arange(16) * 10 / 16, rtol=1e-6)
    assert (curves.times.unit, curves.period) == ("ns", 12.5)
    assert "block 2 of 2" in curves.recording.notes[0]
    assert f"brightest; block 1 has {CUBE.sum():,}" in curves.recording.notes[0]
    np.testing.assert_array_equal(curves_of(path, Part(block="1")).y, CUBE)
    with pytest.raises(InputError, match="no data block 3: choose from 1, 2"):
        curves_of(path, Part(block="3"))


@pytest.mark.parametrize("sync", [(0, 0), (-1, -1), (4e7, 8e7)])
def test_an_unsteady_sync_rate_is_no_period(sync, tmp_path):
    write_sdt(tmp_path / "one.sdt", CUBE, sync=sync)
    assert curves_of(tmp_path / "one.sdt").period is None


def test_a_ptu_file_says_which_channel_and_frames_were_taken(tmp_path):
    path = tmp_path / "frames.ptu"
    frames = np.stack([np.stack([0 * CUBE, CUBE, k * CUBE], axis=2) for k in (2, 3)])
    ptufile.imwrite(path, frames, 12.5e-9, 0.25e-9)
    curves = curves_of(path)
    np.testing.assert_array_equal(curves.y, 5 * CUBE)
    assert (curves.t[1], curves.period) == pytest.approx((0.25, 12.5))
    assert curves.recording.part == Part(channel=3)
    assert curves.recording.notes[1] == (
        "Its 2 frames are added up. The record ends at the latest photon, 34 bins early."
    )
    np.testing.assert_array_equal(curves_of(path, Part(channel=2)).y, 2 * CUBE)
    np.testing.assert_array_equal(curves_of(path, Part(frame=2)).y, 3 * CUBE)
    for part, message in [(Part(channel=1), "choose from 2, 3"), (Part(frame=3), "from 1 to 2")]:
        with pytest.raises(InputError, match=message):
            curves_of(path, part)


def test_frames_that_add_up_beyond_16_bits_do_not_wrap_round(tmp_path):
    frames = np.zeros((2, 1, 2, 1, 4), np.uint16)
    frames[:, 0, 0, 0, 3] = 40_000
    ptufile.imwrite(tmp_path / "bright.ptu", frames, 12.5e-9, 0.25e-9)
    assert curves_of(tmp_path / "bright.ptu").y.max() == 80_000


def test_nifti_is_scaled_and_timed_by_its_header(tmp_path):
    image = nibabel.Nifti1Image(CUBE[:, :, np.newaxis].astype(np.int16), np.eye(4))
    image.header.set_slope_inter(0.5, 3)
    image.header.set_xyzt_units("mm", "msec")
    image.header["pixdim"][4], image.header["toffset"] = 0.1, 2
    nibabel.save(image, tmp_path / "echoes.nii")
    curves = curves_of(tmp_path / "echoes.nii")
    np.testing.assert_array_equal(curves.y[:, :, 0], CUBE / 2 + 3)
    assert (curves.t[:2].tolist(), curves.times.unit) == ([2, 2.1], "ms")
    assert [warning.code for warning in curves.times.warnings] == ["assumed-times"]


def test_tiff_metadata_give_the_times(tmp_path):
    modulo = (
        '<Modulo namespace="openmicroscopy.org/omero/dimension/modulo">'
        '<ModuloAlongT Type="lifetime" Unit="ps" Start="0" Step="50" End="750"/></Modulo>'
    )
    lifetime = tifffile.OmeXml()
    lifetime.addimage(PAGES.dtype, PAGES.shape, (16, 1, 1, 5, 6, 1), axes="TYX")
    annotation = (
        '<AnnotationRef ID="Annotation:0"/></Image><StructuredAnnotations><XMLAnnotation '
        'ID="Annotation:0" Namespace="openmicroscopy.org/omero/dimension/modulo">'
        f"<Value>{modulo}</Value></XMLAnnotation></StructuredAnnotations>"
    )
    description = lifetime.tostring().replace("</Image>", annotation)
    for options, step, unit in [
        ({"imagej": True, "metadata": {"axes": "TYX", "finterval": 0.5}}, 0.5, "s"),
        (
            {
                "ome": True,
                "metadata": {"axes": "TYX", "TimeIncrement": 2, "TimeIncrementUnit": "ms"},
            },
            2,
            "ms",
        ),
        ({"description": description, "metadata": None}, 50, "ps"),
    ]:
        tifffile.imwrite(tmp_path / "timed.tif", PAGES, **options)
        curves = curves_of(tmp_path / "timed.tif")
        assert (curves.t[1], curves.times.unit, curves.dims) == (step, unit, ("y", "x"))


@pytest.mark.parametrize("version", [2, 3])
def test_zarr_from_xarray_keeps_its_names_times_and_packing(version, tmp_path):
    values = np.where(PAGES == 8, np.nan, PAGES / 4)
    coords = {"delay": ("delay", np.arange(16) * 0.2, {"units": "ns"}), "x": np.arange(6) + 10}
    data = xr.Dataset({"counts": (("delay", "y", "x"), values), "dark": ("y", np.ones(5))}, coords)
    packing = {"counts": {"dtype": "int16", "scale_factor": 0.25, "_FillValue": -1}}
    data.to_zarr(tmp_path / "set.zarr", encoding=packing, zarr_format=version, consolidated=False)
    curves = curves_of(tmp_path / "set.zarr")
    np.testing.assert_array_equal(curves.y, np.moveaxis(values, 0, -1))
    assert (curves.t[1], curves.times.unit, curves.dims) == (0.2, "ns", ("y", "x"))
    assert curves.recording.coords["x"][0] == 10
    assert "counts, taken as the largest" in curves.recording.notes[0]


def test_chunks_that_a_store_lacks_are_announced(written):
    store = written("array.zarr")
    (store / "c" / "1" / "0" / "0").unlink()
    assert "1 of its 24 chunks are not stored" in read_stack(str(store), WHOLE).notes[0]


@pytest.mark.parametrize(
    ("shape", "options", "axis"),
    [
        ((8, 8, 20), {"dt": 1}, 2),
        ((20, 8, 8), {"dt": 1}, 0),
        ((7, 8, 9), {"dt": 1}, 2),
        ((20, 8, 8), {"dt": 1, "axis": "-1"}, 2),
        ((7, 8, 9), {"given": Times(np.arange(8.0), "", "a list")}, 1),
    ],
)
def test_the_choice_of_the_time_axis(shape, options, axis):
    assert settle_times("f", Recording(y=np.zeros(shape)), **options).axis == axis


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "give the width of a bin with --dt"),
        ({"dt": -1}, "must be positive"),
        ({"dt": 1, "axis": "3"}, "no axis 3: give 0 to 2"),
        ({"given": Times(np.arange(3.0), "", "a list")}, "has 3 times, but f has 16 points"),
        ({"given": Times(np.arange(16.0), "ms", "a list"), "unit": "s"}, "converts none"),
        ({"dt": 1, "window": (20, 30)}, "they run from 0 to 15"),
    ],
)
def test_faults_in_the_times_are_explained(options, message):
    with pytest.raises(InputError, match=message):
        settle_times("f", Recording(y=CUBE), **options)


@given(order=st.permutations(range(16)), low=st.integers(0, 15), length=st.integers(0, 15))
def test_a_range_keeps_each_point_with_its_time(order, low, length):
    times = Times(np.array(order) * 0.1, "", "a list")
    window = (low / 10, (low + length) / 10)
    curves = settle_times("f", Recording(y=CUBE), given=times, window=window)
    kept = [index for index, place in enumerate(order) if low <= place <= low + length]
    np.testing.assert_array_equal(curves.t, times.values[kept])
    np.testing.assert_array_equal(curves.y, CUBE[..., kept])
