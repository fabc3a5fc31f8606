"""Maps of distributions."""

import dask.array as da
import numpy as np
import pytest
import xarray as xr

import peelfit as pf
from benchmarks.simulated_spreads import ScipyInversion, log_normal_decay, myelin_water

T, Y, FRACTIONS = myelin_water(240, seed=1)
IMAGE = Y.reshape(12, 20, 32)


@pytest.fixture(scope="module")
def maps():
    return pf.fit_distribution(T, IMAGE)


def test_the_myelin_fraction_is_nearer_the_truth_than_scipys(maps):
    peer = ScipyInversion(T, 40)
    theirs = np.array([*map(peer, Y)])
    theirs = theirs[:, peer.lifetimes < 40].sum(axis=1) / theirs.sum(axis=1)
    ours = maps.fraction(0, 40).ravel()
    assert np.abs(ours - FRACTIONS).mean() < np.abs(theirs - FRACTIONS).mean()
    assert abs(np.mean(ours - FRACTIONS)) < 0.015
    assert np.median(maps.total) == pytest.approx(1, abs=0.01)
    assert maps.tally[pf.Status.OK] > 0.97 * len(Y)
    assert maps.amplitudes.sum(axis=-1) == pytest.approx(maps.total)
    assert maps.to_frame()["log_mean"].tolist() == maps.log_mean.ravel().tolist()


def test_threads_axes_dask_and_labels_give_the_same_maps(maps):
    turned = pf.fit_distribution(T, np.moveaxis(IMAGE, -1, 0), axis=0, threads=3)
    assert turned.log_mean == pytest.approx(maps.log_mean, rel=1e-12)
    cube = xr.DataArray(
        da.from_array(IMAGE, (5, 7, 16)), dims=("row", "col", "te"), coords={"te": T}
    )
    lazy = pf.fit_distribution("te", cube)
    assert lazy.fraction(0, 40).chunks is not None
    assert lazy.amplitudes.dims == ("row", "col", "lifetime")
    assert lazy.fraction(0, 40).values == pytest.approx(maps.fraction(0, 40), abs=1e-12)
    assert lazy.compute().to_xarray()["amplitudes"].values == pytest.approx(maps.amplitudes)


@pytest.mark.parametrize("options", [{"binning": 1}, {"binning": 1, "bin_until": 1e6}])
def test_binning_adds_up_the_neighbours(options):
    found = pf.fit_distribution(T, IMAGE, **options)
    alone = pf.fit_distribution(T, IMAGE[3:6, 3:6].sum(axis=(0, 1))[np.newaxis])
    assert found.log_mean[4, 4] == pytest.approx(alone.log_mean[0], rel=1e-4)


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_the_unit_of_y_does_not_matter(unit):
    plain, scaled = (pf.fit_distribution(T, Y[:8] * s, sigma=0.003 * s) for s in (1, unit))
    assert scaled.total / unit == pytest.approx(plain.total, rel=1e-4)


def test_a_cluster_gives_the_same_maps(maps):
    from distributed import Client

    with Client(processes=False, n_workers=1, dashboard_address=None) as client:
        there = pf.fit_distribution(T, IMAGE, scheduler=client)
    assert there.log_mean == pytest.approx(maps.log_mean, rel=1e-12)


def test_a_bad_curve_gets_a_status_and_stops_nothing():
    noise = np.random.default_rng(0).normal(0, 1e-3, 32)
    curves = {
        "OK": Y[0],
        "MASKED": Y[1],
        "EMPTY": 0 * T,
        "NOT_FINITE": np.where(T == 50, np.nan, Y[0]),
        "FLAT": noise,
        "NO_SPREAD_FITS": 1 - Y[0],
        "UNDETERMINED": np.exp(-T / 2000) + noise,
    }
    found = pf.fit_distribution(T, np.array([*curves.values()]), mask=np.arange(7) != 1)
    assert [pf.Status(each).name for each in found.status] == list(curves)
    assert np.isfinite(found.log_mean).tolist() == [True] + [False] * 5 + [True]
    with pytest.raises(pf.InputError, match="no intervals"):
        found.interval("log_mean")


@pytest.mark.parametrize(
    ("shape", "options"),
    [
        (lambda y: y - 30, {"background": True, "sigma": 1.0}),
        (lambda y: 1e4 - 1.9 * y, {"kind": "inversion-recovery"}),
        (lambda y: y, {"sigma": np.ones((2, 32))}),
        (lambda y: np.ma.array(y, mask=np.eye(2, 32, 5)), {}),
        (lambda y: y, {"method": "contin"}),
        (np.rint, {"statistic": "poisson"}),
    ],
)
def test_options_hold_for_every_curve(shape, options):
    y = 1e4 * log_normal_decay(T, np.array([40.0, 60.0]), 0.15)
    y = shape(y + np.random.default_rng(0).normal(size=y.shape))
    found = pf.fit_distribution(T, y, **options)
    assert found.log_mean == pytest.approx([40, 60], rel=0.02)
    assert found.total == pytest.approx([1e4, 1e4], rel=0.02)
    assert not found.status.any()
    if "background" in options:
        assert found.values["c"] == pytest.approx([-30, -30], abs=8)
