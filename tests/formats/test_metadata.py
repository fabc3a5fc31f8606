"""Times, axes, calibrations and gaps, as the specifications of the image formats give them."""

import json

import nibabel
import numpy as np
import pytest
import tifffile
import xarray as xr
import zarr

from peelfit import InputError
from peelfit._formats.stacks import read_stacks
from peelfit._formats.stacks.timing import settle_times
from tests.formats.writers import CUBE, PAGES, WHOLE, curves_of, write_nifti

UNEVEN = np.arange(16.0) ** 2
STAMPS = "".join(
    f'<Plane TheT="{i}" TheC="0" TheZ="0" DeltaT="{t}"/>' for i, t in enumerate(UNEVEN)
)
LABELS = "".join(f"<Label>{t}</Label>" for t in UNEVEN)


def write_ome(path, pixels="", planes="", modulo="", along="T", prologue=""):
    sizes = " ".join(f'Size{code}="{16 if code == along else 1}"' for code in "ZCT")
    description = (
        f'<?xml version="1.0"?>{prologue}'
        '<OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06"><Image ID="Image:0">'
        f'<Pixels DimensionOrder="XYZCT" Type="uint16" SizeX="6" SizeY="5" {sizes} {pixels}>'
        f'<TiffData/>{planes}</Pixels><AnnotationRef ID="A:0"/></Image><StructuredAnnotations>'
        '<XMLAnnotation ID="A:0" Namespace="openmicroscopy.org/omero/dimension/modulo">'
        f"<Value><Modulo>{modulo}</Modulo></Value></XMLAnnotation></StructuredAnnotations></OME>"
    )
    tifffile.imwrite(path, PAGES, description=description, metadata=None)
    return path


@pytest.mark.parametrize(
    ("options", "times", "unit"),
    [
        ({"pixels": 'TimeIncrement="1"', "planes": STAMPS}, UNEVEN, "s"),
        ({"planes": STAMPS.replace("/>", ' DeltaTUnit="ms"/>')}, UNEVEN, "ms"),
        ({"planes": STAMPS.replace('"225.0"', '"3.75" DeltaTUnit="min"')}, UNEVEN, "s"),
        ({"pixels": 'TimeIncrement="2"', "planes": '<Plane DeltaT="0"/>'}, 2 * np.arange(16), "s"),
        *(
            (
                {"modulo": f"<{tag} Type='lifetime' Unit='ps'>{LABELS}</{tag}>", "along": tag[-1]},
                UNEVEN,
                "ps",
            )
            for tag in ("ModuloAlongT", "ModuloAlongC", "ModuloAlongZ")
        ),
    ],
)
def test_ome_times(tmp_path, options, times, unit):
    curves = curves_of(write_ome(tmp_path / "a.ome.tif", **options))
    np.testing.assert_array_equal(curves.y, CUBE)
    assert (curves.t.tolist(), curves.times.unit) == (times.tolist(), unit)


def test_an_ome_image_may_have_a_file_for_each_time(tmp_path):
    places = "".join(
        f'<TiffData FirstT="{i}" IFD="0">'
        f'<UUID FileName="{i}.ome.tif">urn:uuid:{i}</UUID></TiffData>'
        for i in range(16)
    )
    text = tifffile.tiffcomment(write_ome(tmp_path / "whole.tif", planes=STAMPS))
    for i, page in enumerate(PAGES):
        own = text.replace("<TiffData/>", places).replace("<OME ", f'<OME UUID="urn:uuid:{i}" ')
        tifffile.imwrite(tmp_path / f"{i}.ome.tif", page, description=own, metadata=None)
    curves = curves_of(tmp_path / "0.ome.tif")
    np.testing.assert_array_equal(curves.y, CUBE)
    np.testing.assert_array_equal(curves.t, UNEVEN)


def test_a_planned_step_that_the_stamps_contradict_is_not_used(tmp_path):
    some = STAMPS[: STAMPS.index('<Plane TheT="9"')]
    with pytest.raises(InputError, match="does not say when"):
        curves_of(write_ome(tmp_path / "a.ome.tif", 'TimeIncrement="1"', some))


def test_xml_entities_and_absurd_claims_are_refused_unparsed(tmp_path):
    path = tmp_path / "a.ome.tif"
    write_ome(path, 'TimeIncrement="&a;"', prologue='<!DOCTYPE OME [<!ENTITY a "1">]>')
    with pytest.raises(InputError, match="defines XML entities"):
        curves_of(path)
    write_ome(path, modulo="<ModuloAlongT Type='lifetime' Start='0' End='2e7'/>")
    with pytest.raises(InputError, match="limit of 10,000,000"):
        curves_of(path)


@pytest.mark.parametrize(
    ("stored", "calibration", "shown"),
    [
        (PAGES + 32765, {"cf": 0, "c0": -32768.0, "c1": 1.0}, CUBE - 3.0),
        (PAGES.astype("i2") - 3, {"cf": 0, "c0": -32768.0, "c1": 1.0}, CUBE - 3.0),
        (PAGES.astype("u1"), {"cf": 1, "c0": 1, "c1": 2, "c2": 3}, 1 + 2 * CUBE + 3 * CUBE**2),
        (PAGES, {"cf": 4, "c0": 2, "c1": 0.5}, 2 * np.exp(0.5 * CUBE)),
        (PAGES.astype("f4"), {"cf": 0, "c0": 5, "c1": 2}, CUBE),
    ],
)
def test_imagej_calibration(tmp_path, stored, calibration, shown):
    tifffile.imwrite(tmp_path / "a.tif", stored, imagej=True, metadata=calibration)
    np.testing.assert_allclose(curves_of(tmp_path / "a.tif", dt=1).y, shown)


def test_a_calibration_that_cannot_be_applied_is_not_ignored(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", PAGES, imagej=True, metadata={"cf": 21})
    with pytest.raises(InputError, match="function 21"):
        curves_of(tmp_path / "a.tif", dt=1)


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("inner", ["", "0"])
def test_ome_zarr_axes(tmp_path, version, inner):
    axes = [{"name": "gate", "type": "time", "unit": "picosecond"}, {"name": "y"}, {"name": "x"}]
    own = [{"type": "scale", "scale": [2, 1, 1]}, {"type": "translation", "translation": [1, 0, 0]}]
    image = {"axes": axes, "datasets": [{"path": "0", "coordinateTransformations": own}]}
    image["coordinateTransformations"] = [{"type": "scale", "scale": [10, 1, 1]}]
    content = {"multiscales": [image]}
    attributes = content if version == 2 else {"ome": content}
    group = zarr.create_group(tmp_path / "a.zarr", zarr_format=version, attributes=attributes)
    zarr.create_array(group.store, name="0", data=PAGES, zarr_format=version)
    curves = curves_of(tmp_path / "a.zarr" / inner)
    np.testing.assert_array_equal(curves.y, CUBE)
    assert (curves.t[:2].tolist(), curves.times.unit, curves.dims) == ([10, 30], "ps", ("y", "x"))


def test_an_axis_of_space_is_not_taken_for_time_in_silence(tmp_path):
    zarr.create_array(tmp_path / "a.zarr", data=CUBE, dimension_names=["z", "y", "x"])
    write_nifti(tmp_path / "a.nii", CUBE)
    for name in ("a.zarr", "a.nii"):
        assert [each.code for each in curves_of(tmp_path / name, dt=1).warnings] == ["assumed-axis"]
        assert curves_of(tmp_path / name, dt=1, axis="2").warnings == ()


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize(
    "encoding",
    [
        {},
        {"dtype": "uint16", "_FillValue": 65535},
        {"dtype": "float32", "_FillValue": -999.9},
        {"dtype": "int16", "missing_value": -1},
        {"dtype": "int16", "_FillValue": 0, "add_offset": -5.0},
    ],
)
def test_zarr_gaps_are_those_of_xarray(tmp_path, version, encoding):
    data = xr.Dataset({"a": (("y", "x", "time"), np.where(CUBE == 8, np.nan, CUBE - 1))})
    data.to_zarr(
        tmp_path / "a.zarr", encoding={"a": encoding}, zarr_format=version, consolidated=False
    )
    y = curves_of(tmp_path / "a.zarr", dt=1).y
    np.testing.assert_array_equal(y.mask, CUBE == 8)
    np.testing.assert_array_equal(y.compressed(), CUBE[CUBE < 8] - 1)


@pytest.mark.parametrize("packing", [{}, {"scale_factor": 1.0}])
def test_zeros_are_kept_where_zarr_fills_with_zero(tmp_path, packing):
    attributes = {"_ARRAY_DIMENSIONS": ["y", "x", "time"], **packing}
    zarr.create_array(tmp_path / "a.zarr", data=CUBE - 1, zarr_format=2, attributes=attributes)
    y = curves_of(tmp_path / "a.zarr", dt=1).y
    assert not np.ma.isMaskedArray(y)
    np.testing.assert_array_equal(y, CUBE - 1)


@pytest.fixture
def echoes(tmp_path):
    """Twelve files, in the order that a shell gives them."""
    for i in range(12):
        write_nifti(tmp_path / f"e{i + 1}.nii.gz", np.stack([CUBE[..., i]] * 2, axis=-1))
        (tmp_path / f"e{i + 1}.json").write_text(json.dumps({"EchoTime": 1, "InversionTime": i}))
    return sorted(map(str, tmp_path.glob("*.gz")))


def test_echoes_are_put_in_the_order_of_their_times(echoes, tmp_path):
    (tmp_path / "e3.json").write_text('{"InversionTime": "2"}', encoding="utf-8-sig")
    for paths in (echoes, echoes[::-1], [str(tmp_path)]):
        curves = settle_times("set", read_stacks(paths, WHOLE))
        np.testing.assert_array_equal(curves.y[:, :, 1], CUBE[..., :12])
        assert (curves.t.tolist(), curves.times.unit) == (list(range(12)), "s")


def test_echoes_with_no_times_go_by_their_numbers_or_the_order_given(echoes, tmp_path):
    for sidecar in tmp_path.glob("*.json"):
        sidecar.unlink()
    np.testing.assert_array_equal(read_stacks(echoes, WHOLE).y[:, :, 0], CUBE[..., :12])
    chosen = [str(tmp_path / f"e{number}.nii.gz") for number in (3, 1, 2)]
    np.testing.assert_array_equal(read_stacks(chosen, WHOLE).y[:, :, 0], CUBE[..., [2, 0, 1]])


@pytest.mark.parametrize(
    ("sidecar", "message"),
    [
        ("{}", "e3.nii.gz has no InversionTime"),
        ('{"InversionTime": "n/a"}', "e3.nii.gz has no InversionTime"),
        ("{", "e3.json is not JSON"),
        ('{"EchoTime": 2, "InversionTime": 2}', "both EchoTime and InversionTime differ"),
        ('{"ImageType": ["ORIGINAL", "P"]}', "e3.nii.gz is a phase"),
    ],
)
def test_sidecars_that_make_no_series_are_refused(echoes, tmp_path, sidecar, message):
    (tmp_path / "e3.json").write_text(sidecar)
    with pytest.raises(InputError, match=message):
        read_stacks(echoes, WHOLE)


def test_volumes_that_make_no_series_are_refused(echoes):
    nibabel.save(nibabel.Nifti1Image(CUBE[..., :2], 2 * np.eye(4)), echoes[3])
    with pytest.raises(InputError, match="lies elsewhere"):
        read_stacks(echoes, WHOLE)
    write_nifti(echoes[3], CUBE)
    with pytest.raises(InputError, match=r"has the shape \(5, 6, 16\)"):
        read_stacks(echoes, WHOLE)
    with pytest.raises(InputError, match="is no NIfTI"):
        read_stacks([echoes[0], "b.npy"], WHOLE)


def test_one_file_of_echoes_takes_the_times_that_its_sidecar_lists(tmp_path):
    write_nifti(tmp_path / "all.nii")
    (tmp_path / "all.json").write_text(json.dumps({"EchoTime": UNEVEN.tolist()}))
    np.testing.assert_array_equal(curves_of(tmp_path / "all.nii").t, UNEVEN)
