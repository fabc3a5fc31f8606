"""Photon files as instruments write them: odd headers, scans of every kind, ragged ends."""

import numpy as np
import ptufile
import pytest
from sdtfile import sdtfile

from peelfit import InputError
from peelfit._formats.stacks import ptu_scans
from peelfit._formats.stacks.ptu import filled_bins
from peelfit._formats.stacks.recording import Part
from tests.formats.writers import CUBE, curves_of, edit_tags, tag, write_phu, write_sdt

FRAMES = np.random.default_rng(1).integers(1, 5, (6, 4, 5, 1, 16)).astype(np.uint16)
SUMMED = FRAMES.sum(axis=0)[:, :, 0]


@pytest.fixture
def scan(tmp_path, monkeypatch):
    monkeypatch.setattr(ptu_scans, "_RECORDS", 1000)
    ptufile.imwrite(tmp_path / "scan.ptu", FRAMES, 12.5e-9, 0.25e-9)
    return tmp_path / "scan.ptu"


def codes(curves):
    return [warning.code for warning in curves.warnings]


def test_lists_of_tags_with_gaps_are_harmless(scan):
    edit_tags(scan, add=tag("UsrPower", 1.5, 1) + tag("UsrPower", 2.5, 3))
    np.testing.assert_array_equal(curves_of(scan).y, SUMMED)


@pytest.mark.parametrize("marker", [None, 0, -1, 1, 4])
def test_without_a_frame_marker_the_lines_are_counted(scan, marker):
    edit_tags(scan, ImgHdr_Frame=marker)
    curves = curves_of(scan)
    np.testing.assert_array_equal(curves.y, SUMMED)
    assert "marks no frames" in curves.recording.notes[1]
    assert codes(curves) == []
    np.testing.assert_array_equal(curves_of(scan, Part(frame=5)).y, FRAMES[4, :, :, 0])


@pytest.mark.parametrize(("planes", "volumes"), [(3, 2), (6, 1), (4, 1)])
def test_a_z_stack_keeps_its_planes_apart(scan, planes, volumes):
    edit_tags(scan, ImgHdr_Dimensions=4, add=tag("ImgHdr_PixZ", planes))
    expected = FRAMES[: planes * volumes].reshape(volumes, planes, 4, 5, 16)
    curves = curves_of(scan)
    np.testing.assert_array_equal(curves.y, expected.sum(axis=0))
    assert curves.dims == ("z", "y", "x")
    np.testing.assert_array_equal(curves_of(scan, Part(frame=volumes)).y, expected[-1])


@pytest.mark.parametrize("changes", [{}, {"ImgHdr_BiDirect": 1}, {"ImgHdr_SinCorrection": 80}])
@pytest.mark.parametrize("kept", [slice(None), slice(0, -500), slice(500, None)])
def test_a_scan_gives_the_image_that_ptufile_makes(scan, changes, kept):
    with ptufile.PtuFile(scan) as file:
        start, records = file.record_offset, np.array(file.read_records())[kept]
    scan.write_bytes(scan.read_bytes()[:start] + records.tobytes())
    edit_tags(scan, TTResult_NumberOfRecords=len(records), **changes)
    np.testing.assert_array_equal(curves_of(scan).y, ptufile.imread(scan, frame=-1)[0, :, :, 0])


@pytest.mark.parametrize(
    ("changes", "shape", "doubted"),
    [
        ({"Measurement_SubMode": 1}, (16,), False),
        ({"ImgHdr_LineStart": None}, (16,), True),
        ({"ImgHdr_PixX": None}, (16,), True),
        ({"ImgHdr_PixY": 2}, (2, 5, 16), True),
        ({"ImgHdr_PixX": 1}, (4, 1, 16), True),
    ],
)
def test_a_scan_that_cannot_be_followed_is_pointed_out(scan, changes, shape, doubted):
    edit_tags(scan, **changes)
    curves = curves_of(scan)
    assert (curves.y.shape, codes(curves)) == (shape, ["doubtful-scan"] * doubted)
    assert len(shape) > 1 or (SUMMED.sum(axis=(0, 1)) == curves.y).all()


def test_a_line_scan_adds_up_its_lines(scan):
    with ptufile.PtuFile(scan) as file:
        frequency = 1e-3 / (5 * file.tags["ImgHdr_TimePerPixel"])
    extra = tag("ImgHdr_LineFrequency", frequency)
    edit_tags(scan, Measurement_SubMode=2, ImgHdr_Dimensions=2, add=extra)
    with ptufile.PtuFile(scan) as file:
        expected = file.decode_image(frame=-1)[0, :, 0]
    np.testing.assert_array_equal(curves_of(scan).y, expected)
    assert expected.sum() > 0.9 * SUMMED.sum()


@pytest.mark.parametrize(
    ("ending", "period", "kept"),
    [
        ([1, 1], 100, 100),
        ([1, 1, 0.4], 100.4, 100),
        ([1, 0.6, 0.1], 100.1, 99),
        ([1, 0.97, 0.1, 0.01], 100.1, 99),
        ([1, 1], 300, 100),
        ([1] * 30, 100, 128),
    ],
)
@pytest.mark.parametrize("rate", [0, 0.06])
def test_only_the_partly_filled_bins_at_the_end_of_a_period_go(ending, period, kept, rate):
    filling = np.append(np.ones(98), ending)
    expected = 2000 * np.exp(rate * (100 - np.arange(len(filling)))) * filling
    total = np.random.default_rng(2).poisson(expected).astype(float)
    assert filled_bins(total, 0.125, 0.125 * period) == kept


def test_a_phu_file_gives_one_of_its_curves(tmp_path):
    curve = np.append(CUBE[0, 0], np.zeros(100))
    write_phu(tmp_path / "two.phu", curve, 2 * curve)
    curves = curves_of(tmp_path / "two.phu")
    np.testing.assert_array_equal(curves.y, 2 * CUBE[0, 0])
    assert (curves.t[1], curves.period) == pytest.approx((0.25, 12.5))
    np.testing.assert_array_equal(curves_of(tmp_path / "two.phu", Part(block="1")).y, CUBE[0, 0])


@pytest.mark.parametrize("shape", [(5, 7, 16), (5, 3, 16), (5, 6, 32), (5, 6, 4096)])
def test_an_sdt_image_must_have_the_shape_that_its_header_gives(tmp_path, shape):
    write_sdt(tmp_path / "odd.sdt", CUBE, shape=shape)
    with pytest.raises(InputError, match="header and its data disagree"):
        curves_of(tmp_path / "odd.sdt")


def test_an_sdt_image_that_is_padded_to_powers_of_two_is_cropped(tmp_path):
    write_sdt(tmp_path / "padded.sdt", np.pad(CUBE, [(0, 3), (0, 2), (0, 0)]), shape=CUBE.shape)
    np.testing.assert_array_equal(curves_of(tmp_path / "padded.sdt").y, CUBE)


def test_an_sdt_block_may_hold_an_image_for_each_detector(tmp_path):
    images = np.stack([k * CUBE[:4, :4] for k in (1, 2, 3)])
    write_sdt(tmp_path / "three.sdt", images, shape=(4, 4, 16))
    curves = curves_of(tmp_path / "three.sdt")
    np.testing.assert_array_equal(curves.y, images)
    assert curves.dims == ("channel", "y", "x")


def test_a_compression_that_sdtfile_lacks_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(sdtfile, "BlockType", int)
    write_sdt(tmp_path / "new.sdt", CUBE, kind=0x4060)
    with pytest.raises(InputError, match="compressed with LZ4, which needs sdtfile"):
        curves_of(tmp_path / "new.sdt")


@pytest.mark.parametrize(("full", "expected"), [(1, []), (3, ["clipped-counts"])])
def test_bins_that_overflowed_are_pointed_out(tmp_path, full, expected):
    counts = CUBE.copy()
    counts[0, 0, :full] = 65535
    write_sdt(tmp_path / "bright.sdt", counts)
    assert codes(curves_of(tmp_path / "bright.sdt")) == expected
