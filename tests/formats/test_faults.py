"""A reader names the true cause of a failure, and reserves nothing on a header's word."""

import contextlib
import errno
import gzip
import json
import os
import shutil
from types import SimpleNamespace

import nibabel
import numpy as np
import ptufile
import pytest
import tifffile
import zarr
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from peelfit import InputError
from peelfit._batch import paging
from peelfit._errors import MissingExtraError
from peelfit._formats.stacks import faults, recording
from tests.formats.writers import CUBE, WRITERS, curves_of, edit_tags, write_phu

FILES = {name: write for name, write in WRITERS.items() if not name.endswith(".zarr")}
FILES["curve.phu"] = lambda path: write_phu(path, CUBE[0, 0])
CHANGES = st.lists(st.tuples(st.integers(0, 1500), st.binary(min_size=1, max_size=4)), max_size=4)
JSON = st.recursive(
    st.none() | st.integers(-2, 40) | st.floats(-2, 40) | st.sampled_from(["t", "0", "time", "é"]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.just("name"), inner),
)
in_one_folder = settings(
    max_examples=25, suppress_health_check=[HealthCheck.function_scoped_fixture]
)


@pytest.mark.parametrize("name", FILES)
@in_one_folder
@given(changes=CHANGES, length=st.none() | st.integers(0, 1500), noise=st.binary(max_size=200))
def test_any_bytes_raise_only_our_own_error(name, tmp_path, changes, length, noise):
    path = tmp_path / name
    path.unlink(missing_ok=True)
    FILES[name](path)
    content = bytearray(path.read_bytes())
    for place, new in changes:
        content[place : place + len(new)] = new
    path.write_bytes(content[:length] + noise)
    with contextlib.suppress(InputError):
        curves_of(path, dt=1)


@in_one_folder
@given(
    key=st.sampled_from(
        ["_FillValue", "missing_value", "scale_factor", "_ARRAY_DIMENSIONS", "axes", "scale"]
    ),
    value=JSON,
)
def test_any_attributes_of_a_store_raise_only_our_own_error(tmp_path, key, value):
    changes = [{"type": "scale", "scale": [1, 1, 1], key: value}]
    level = {"path": "0", "coordinateTransformations": changes}
    image = {"axes": [{"type": "time"}] * 3, "datasets": [level], key: value}
    store = tmp_path / "a.zarr"
    group = zarr.create_group(store, attributes={"multiscales": [image]}, overwrite=True)
    zarr.create_array(group.store, name="0", data=CUBE, attributes={key: value})
    with contextlib.suppress(InputError):
        curves_of(store, dt=1)


@pytest.mark.parametrize(
    ("name", "owner", "method"),
    [
        ("cells.ptu", ptufile.PtuFile, "read_records"),
        ("packed.tiff", tifffile.TiffPage, "asarray"),
        ("plain.nii", nibabel, "load"),
        ("array.zarr", zarr, "open"),
    ],
)
@pytest.mark.parametrize("fault", [TypeError("no such keyword"), OSError(errno.EIO, "bad disk")])
def test_a_fault_of_ours_or_of_the_machine_is_no_damage(
    name, owner, method, fault, written, monkeypatch
):
    def fail(*_, **__):
        raise fault

    path = written(name)
    monkeypatch.setattr(owner, method, fail)
    with pytest.raises(type(fault)):
        curves_of(path)


def test_a_missing_codec_is_no_damage(written, monkeypatch):
    picture, store = written("lzw.tif"), written("old.zarr")
    monkeypatch.setattr(tifffile.TIFF.DECOMPRESSORS, "_codecs", {})
    monkeypatch.setattr(tifffile.tifffile, "imagecodecs", SimpleNamespace())
    layout = json.loads((store / ".zarray").read_text())
    (store / ".zarray").write_text(json.dumps(layout | {"compressor": {"id": "rare"}}))
    for path in (picture, store):
        with pytest.raises(MissingExtraError, match="needs a codec that is not installed"):
            curves_of(path)


def test_a_claimed_size_is_compared_with_the_file_first(written, tmp_path, monkeypatch):
    scan, plain, picture = written("cells.ptu"), written("plain.nii"), written("packed.tiff")
    edit_tags(scan, ImgHdr_PixX=10**7)
    header = nibabel.load(plain).header
    header.set_data_shape((1000, 1000, 10, 16))
    content = header.binaryblock + bytes(4) + np.random.default_rng(0).bytes(400_000)
    plain.write_bytes(content)
    (tmp_path / "a.nii.gz").write_bytes(gzip.compress(content))
    zarr.create_array(tmp_path / "a.zarr", shape=(10**5, 10**5, 64), dtype="u2")
    tifffile.imwrite(picture, CUBE[0], compression="zlib", metadata=None)
    with tifffile.TiffFile(picture, mode="r+") as file:
        for name in ("ImageWidth", "ImageLength", "RowsPerStrip"):
            file.pages.first.tags[name].overwrite(60_000)
    monkeypatch.setattr(recording, "allocate", pytest.fail)
    for path in (scan, plain, picture, tmp_path / "a.nii.gz", tmp_path / "a.zarr"):
        with pytest.raises(InputError, match="header and its data disagree"):
            curves_of(path, dt=1)
    with pytest.raises(InputError, match="the limit is 1,000 GB"):
        faults.check_claim("a.tif", 2 * 10**12, 10**11)


@pytest.fixture
def _spilling(monkeypatch):
    monkeypatch.setattr(paging, "_LARGEST_IN_MEMORY", 0)
    monkeypatch.setattr(paging, "_WRITTEN_AT_ONCE", 300)


@pytest.mark.usefixtures("_spilling")
@pytest.mark.parametrize("code", [None, errno.EINVAL, errno.ENOSPC])
def test_an_array_spills_to_disk_without_posix_fallocate(code, monkeypatch):
    def refuse(*_):
        raise OSError(code, "refused")

    monkeypatch.setattr(os, "posix_fallocate", refuse, raising=False)
    if code is None:
        monkeypatch.delattr(os, "posix_fallocate")
    array = paging.allocate((10, 20), may_spill=True)
    array[:] = 3
    assert (array.sum(), paging.is_in_memory(array)) == (600, code == errno.ENOSPC)


@pytest.mark.usefixtures("_spilling")
def test_nothing_is_reserved_on_a_disk_with_too_little_room(monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=1000))
    monkeypatch.setattr(paging, "_reserve", pytest.fail)
    assert paging.is_in_memory(paging.allocate((200,), may_spill=True))
    monkeypatch.setattr(paging, "_physical_memory", lambda: 1000)
    with pytest.raises(InputError, match="set TMPDIR"):
        paging.allocate((200,), may_spill=True)
