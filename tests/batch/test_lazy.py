"""Dask and xarray give what NumPy gives, lazily and with their coordinates."""

import sys

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import peelfit as pf

T = np.arange(48) * 0.2
MODEL = pf.Exponentials(2, background=True)  # as in test_many.py, so that no more is compiled
RATES = np.linspace(2, 4, 7 * 9).reshape(7, 9)
EXPECTED = 9000 * np.exp(-RATES[..., None] * T) + 3000 * np.exp(-0.4 * T) + 50
CUBE = np.random.default_rng(1).poisson(EXPECTED).astype(np.uint16)
MASK = np.random.default_rng(2).random((7, 9)) < 0.8


def assert_same(found, expected):
    for name in expected.values:
        np.testing.assert_array_equal(found.values[name], expected.values[name])
        np.testing.assert_array_equal(found.errors[name], expected.errors[name])
    np.testing.assert_array_equal(found.objective, expected.objective)
    np.testing.assert_array_equal(found.status, expected.status)
    assert found.status.dtype == np.uint8


def refuse_to_compute(*_, **__):
    raise AssertionError("something was computed")


@pytest.fixture
def image():
    coords = {"y": np.arange(7) * 0.5, "x": np.arange(9) + 100, "delay": T, "sample": "A"}
    coords["radius"] = (("y", "x"), RATES)
    return xr.DataArray(CUBE, dims=("y", "x", "delay"), coords=coords).transpose("delay", ...)


@settings(max_examples=12)
@given(
    chunks=st.tuples(st.integers(2, 7), st.integers(2, 9), st.sampled_from([20, 48])),
    binning=st.sampled_from([0, 1, (0, 3), (10, 1)]),
    masked=st.booleans(),
)
def test_the_chunks_make_no_difference(chunks, binning, masked):
    options = {"statistic": "poisson", "binning": binning, "mask": MASK if masked else None}
    lazy = pf.fit_many(T, da.from_array(CUBE, chunks), MODEL, **options)
    assert_same(lazy.compute(), pf.fit_many(T, CUBE, MODEL, **options))


@pytest.mark.parametrize("binning", [0, 1])
@pytest.mark.parametrize("shape", [(), (48,), (48, 1, 1), (48, 7, 9)])
def test_every_kind_of_sigma_with_time_first(shape, binning):
    y, sigma = np.moveaxis(CUBE, -1, 0), np.random.default_rng(3).uniform(5, 9, shape)
    expected = pf.fit_many(T, y, MODEL, axis=0, sigma=sigma, binning=binning)
    for each in (sigma, da.from_array(sigma, 5)):
        lazy = pf.fit_many(
            T, da.from_array(y, (48, 4, 5)), MODEL, axis=0, sigma=each, binning=binning
        )
        assert_same(lazy.compute(), expected)


def test_nothing_is_computed_until_it_is_asked_for(image):
    image = image.chunk(y=4, x=5)
    with dask.config.set(scheduler=refuse_to_compute):
        result = pf.fit_many(
            "delay", image, MODEL, sigma=(image + 1) ** 0.5, mask=image.sum("delay"), binning=1
        )
        assert "not yet computed" in str(result)
        assert result.to_xarray()["k1_error"].chunks == ((4, 3), (5, 4))
    assert result.compute().tally == {pf.Status.OK: 63}


def test_compute_reads_each_chunk_once():
    reads = []
    y = da.from_array(CUBE, (4, 9, 48)).map_blocks(
        lambda chunk: reads.append(1) or chunk, meta=CUBE[:0]
    )
    pf.fit_many(T, y, MODEL).compute()
    assert len(reads) == 2


def test_two_fits_of_one_array_are_not_confused():
    y = da.from_array(CUBE, (4, 9, 48))
    fits = [pf.fit_many(T, y, MODEL, fixed={"c": c}).values["c"] for c in (4, 5)]
    assert [each.mean() for each in dask.compute(*fits)] == [4, 5]


def test_one_curve_and_chunks_of_unknown_size():
    rows = da.from_array(CUBE[0], (4, 48))
    assert_same(pf.fit_many(T, rows[0], MODEL).compute(), pf.fit_many(T, CUBE[0, 0], MODEL))
    chosen = rows[da.from_array(MASK[0], 4)]
    assert_same(pf.fit_many(T, chosen, MODEL).compute(), pf.fit_many(T, CUBE[0][MASK[0]], MODEL))


@pytest.mark.parametrize("lazy", [False, True])
def test_the_maps_keep_the_coordinates(image, lazy):
    image = image.chunk(x=4) if lazy else image
    result = pf.fit_many(image.delay, image, MODEL, statistic="poisson").compute()
    rates = result.values["k1"]
    xr.testing.assert_identical(rates.coords.to_dataset(), image.sum("delay").coords.to_dataset())
    assert rates.dims == ("y", "x")
    assert (abs(rates - rates.radius) < 4 * result.errors["k1"]).all()


def test_plain_or_lazy_times_find_their_dimension(image):
    expected = pf.fit_many(T, CUBE, MODEL)
    assert_same(pf.fit_many(T, image, MODEL), expected)
    assert_same(pf.fit_many(da.from_array(T), CUBE, MODEL), expected)


def test_a_mask_is_matched_by_name(image):
    mask = xr.DataArray(MASK.T, dims=("x", "y"))
    result = pf.fit_many(T, image, MODEL, axis="delay", mask=mask)
    np.testing.assert_array_equal(result.status == pf.Status.MASKED, ~MASK)
    rows = pf.fit_many("delay", image, MODEL, mask=image.y > 1)
    assert rows.tally[pf.Status.MASKED] == 3 * 9


def test_a_lazy_dataset_is_written_to_zarr(image, tmp_path):
    maps = pf.fit_many("delay", image.drop_vars("sample").chunk(x=4), MODEL).to_xarray()
    maps.to_zarr(tmp_path / "maps.zarr", consolidated=False)
    stored = xr.open_zarr(tmp_path / "maps.zarr", consolidated=False)
    np.testing.assert_array_equal(stored.k1, pf.fit_many(T, CUBE, MODEL).values["k1"])
    assert (stored.format, stored.dof, stored.x.values.tolist()) == (1, 43, [*range(100, 109)])


def test_faults_in_names_are_explained(image):
    moved = xr.DataArray(MASK, coords={"y": np.arange(7), "x": image.x})
    for t, y, options, message in [
        ("time", image, {}, "no coordinate 'time'"),
        (T, image, {"axis": "time"}, "dimensions of y are delay, y, x"),
        ("delay", image, {"axis": "x"}, "t runs along delay"),
        ("delay", image, {"mask": moved}, "coordinates or sizes of mask differ"),
        ("delay", image, {"mask": image > 0}, "may have only y, x"),
        ("delay", image.to_dataset(name="counts"), {}, "one of its variables, counts"),
        ("delay", CUBE, {}, "only where y is an xarray.DataArray"),
        (T[1:], da.from_array(CUBE), {}, "t has 47 values"),
        (T, da.from_array(CUBE), {"scheduler": "unused"}, "fitted where it is computed"),
    ]:
        with pytest.raises(pf.InputError, match=message):
            pf.fit_many(t, y, MODEL, **options)


def test_a_missing_xarray_gives_the_line_that_installs_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "xarray", None)
    with pytest.raises(ImportError, match=r'pip install "\.\[cluster\]"'):
        pf.fit_many(T, CUBE, MODEL).to_xarray()


def test_a_frame_has_a_row_for_each_curve_at_its_coordinates(image):
    plain = pf.fit_many(T, CUBE, MODEL, statistic="poisson")
    frame = plain.to_frame().set_index(["dim_0", "dim_1"])
    assert frame.loc[(2, 5), "k1_error"] == plain.errors["k1"][2, 5]
    lazy = pf.fit_many("delay", image.rename(x="c").chunk(y=3), MODEL, statistic="poisson")
    frame = lazy.to_frame().set_index(["y", "dim_c"])
    assert len(frame) == 63
    assert frame.loc[(1.0, 105), "c"] == plain.values["c"][2, 5]


def test_the_frames_of_a_global_fit():
    result = pf.fit_many(T, CUBE[0, 0], MODEL, statistic="poisson", shared=True)
    assert result.to_frame()["a1"].tolist() == [result.values["a1"]]
    frame = result.shared.to_frame()
    assert frame["value"].to_dict() == result.shared.values
    assert frame["error"].to_dict() == result.shared.errors
