import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import convolve

import peelfit as pf
from peelfit._batch import paging
from peelfit._batch.stack import open_stack

T = np.arange(61) * 0.2
MODEL = pf.Exponentials(2, background=True)
CUBE = np.random.default_rng(0).poisson(60 * np.exp(-2 * T) + 30 * np.exp(-0.3 * T), (9, 11, 61))


def rates(y, **options):
    return pf.fit_many(T, y, MODEL, statistic="poisson", **options).values["k1"]


@pytest.fixture(scope="module")
def expected():
    return rates(CUBE)


@pytest.mark.parametrize(
    "dtype", ["u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f2", "f4", "f8", ">u2", ">f8"]
)
def test_every_type_gives_the_same(dtype, expected):
    np.testing.assert_array_equal(rates(CUBE.astype(dtype)), expected)


@pytest.mark.parametrize("axis", [0, 1, -1])
@pytest.mark.parametrize("order", "CF")
def test_time_on_any_axis(axis, order, expected):
    y = np.array(np.moveaxis(CUBE, -1, axis), order=order)
    np.testing.assert_array_equal(rates(y, axis=axis), expected)


def test_views_lists_single_curves_and_none(expected):
    np.testing.assert_array_equal(rates(CUBE[::-2, 1::3]), expected[::-2, 1::3])
    np.testing.assert_array_equal(rates(CUBE[0].tolist()), expected[0])
    assert rates(CUBE[2, 3]) == expected[2, 3]
    assert rates(CUBE[:0]).shape == (0, 11)


def test_a_sliceable_is_never_read_whole(expected):
    class OnDisk:
        shape, largest = CUBE.shape, 0

        def __getitem__(self, box):
            self.largest = max(self.largest, CUBE[box].size)
            return CUBE[box]

    y, reports = OnDisk(), []
    found = rates(y, threads=2, progress=lambda *report: reports.append(report))
    np.testing.assert_array_equal(found, expected)
    assert y.largest < CUBE.size
    assert reports == sorted(reports)
    assert reports[-1] == (99, 99)


@pytest.mark.parametrize("mode", ["r", "r+", "c"])
def test_a_memory_map_keeps_its_changes(tmp_path, monkeypatch, mode, expected):
    monkeypatch.setattr(paging, "_LARGEST_IN_MEMORY", 0)
    np.save(tmp_path / "y.npy", CUBE if mode == "r" else 0 * CUBE)
    y = np.load(tmp_path / "y.npy", mmap_mode=mode)
    if mode != "r":
        y[:] = CUBE
    np.testing.assert_array_equal(rates(y[1:], threads=2), expected[1:])
    np.testing.assert_array_equal(y, CUBE)


@given(st.integers(1, 120), st.tuples(st.integers(0, 3), st.integers(0, 12)))
def test_binning_is_a_sliding_sum_whatever_the_boxes(curves, reach):
    mask = CUBE[..., 0] % 5 > 0
    stack, _ = open_stack(CUBE.astype("u1"), len(T), -1, None, mask, reach)
    window = np.ones((2 * reach[0] + 1, 2 * reach[1] + 1, 1), int)
    found = np.full(CUBE.shape, -1)
    for box in stack.boxes(curves):
        assert (found[box] == -1).all()
        found[box] = stack.read(box)[0]
    sums = convolve(CUBE * mask[..., None], window, mode="constant")
    np.testing.assert_array_equal(found[mask], sums[mask])


def test_binning_adds_variances_and_keeps_broken_curves_apart():
    y = np.ones((4, len(T)))
    y[3, 5] = np.nan
    stack, _ = open_stack(y, len(T), -1, 2.0, None, 1)
    sums, sigma, _ = stack.read((slice(0, 4),))
    np.testing.assert_array_equal(sums[:, 5], [2, 3, 2, np.nan])
    assert sigma[:3, 5] == pytest.approx(2 * np.sqrt([2, 3, 2]))
