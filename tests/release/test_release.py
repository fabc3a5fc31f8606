"""What each release offered still works, and what it saved still reads the same.

A later version may add names, arguments, flags and keys. It may not take any away.
The workbench's saved work is held to its format in tests/workbench/test_work.py.
"""

import contextlib
import csv
import json
import shutil
from pathlib import Path

import nibabel
import numpy as np
import pytest
import tifffile
import xarray

import peelfit as pf
from tests.release import record

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/surface.json"))
# Prose may be reworded, and a search may take another path to the same minimum.
FREE_TO_CHANGE = {"message", "notes", "warnings", "trace", "evaluations", "seconds", "version"}


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request):
    return request.param


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    record.prepare_inputs(folder)
    with contextlib.chdir(folder):
        record.write_maps()
    return folder


def load(path):
    return json.loads(path.read_text(encoding="utf-8"))


def losses(old, new, place=""):
    """Each place at which `new` lacks or contradicts something of `old`."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key, value in old.items():
            if key not in new:
                yield f"{place}/{key} is gone"
            elif key not in FREE_TO_CHANGE or type(value) is not type(new[key]):
                yield from losses(value, new[key], f"{place}/{key}")
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from losses(*pair, f"{place}/{index}")
    elif new != (pytest.approx(old, rel=1e-3, abs=1e-9) if isinstance(old, float) else old):
        yield f"{place} was {old!r:.60} and is {new!r:.60}"


def test_the_comparison_sees_losses_and_allows_additions():
    old = {"a": {"position": 1}, "b": [1.0], "message": "x"}
    assert not list(losses(old, old | {"c": 2, "message": "y"}))
    assert len(list(losses(old, {"a": {"position": 2}, "b": [1.01]}))) == 3


def test_names_arguments_flags_routes_and_statuses(release):
    old, new = load(release / "surface.json"), record.surface()
    assert list(losses(old, new)) == []
    newly_required = [
        f"{name}({argument})"
        for name, known in old["names"].items()
        for argument, about in new["names"][name]["arguments"].items()
        if about["default"] == "required" and argument not in known["arguments"]
    ]
    assert newly_required == []


@pytest.mark.parametrize("name", record.RESULTS)
def test_the_json_of_a_stated_model(release, name, inputs, monkeypatch):
    monkeypatch.chdir(inputs)
    assert (
        list(losses(load(release / "results.json")[name], record.run(record.RESULTS[name]))) == []
    )


def test_a_saved_counting_project(release):
    evaluated = json.loads(pf.counting.evaluate(release / "saved.toml").to_json())
    old = load(release / "results.json")["counting"]
    assert list(losses(old["outputs"], evaluated["outputs"])) == []


def read_npz(path):
    with np.load(path) as archive:
        return {name: archive[name].tolist() for name in archive} | {
            "summary": json.loads(archive["summary"].item())
        }


def read_tiff(path):
    with tifffile.TiffFile(path) as file:
        about, planes = file.imagej_metadata, file.asarray().tolist()
    return dict(zip(about["Labels"], planes, strict=True)) | {"summary": json.loads(about["Info"])}


def read_nifti(path):
    image = nibabel.load(path)
    summary = json.loads(image.header.extensions[0].get_content())
    volumes = np.moveaxis(image.get_fdata(), -1, 0).tolist()
    return dict(zip(summary["maps"], volumes, strict=True)) | {"summary": summary}


def read_zarr(path):
    with xarray.open_zarr(path) as maps:
        return {name: maps[name].values.tolist() for name in maps} | maps.attrs


def read_csv(path):
    with path.open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    return [{k: v if k == "status_name" else float(v) for k, v in row.items()} for row in rows]


@pytest.mark.parametrize(
    ("name", "read"),
    list(
        zip(record.MAP_FILES, [read_npz, read_tiff, read_nifti, read_zarr, read_csv], strict=True)
    ),
)
def test_one_reader_serves_the_old_maps_and_the_new(release, name, read, inputs, tmp_path):
    saved = release / name
    if name.endswith(".zarr"):
        saved = tmp_path / name
        shutil.unpack_archive(release / f"{name}.zip", saved)
    assert list(losses(read(saved), read(inputs / name))) == []
