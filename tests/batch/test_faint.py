"""What faint images need: a mean lifetime that stays sound, and binning that adapts."""

import dask.array as da
import numpy as np
import pytest

import peelfit as pf
from peelfit._batch.stack import open_stack

T = np.arange(256) * 12.5 / 256
TWO = pf.Exponentials(2, background=True)


def counts(photons, shape=1500, share=0.67, lifetimes=(0.45, 2.7), t=T):
    curve = np.exp(-t[:, np.newaxis] / lifetimes) @ [share, 1 - share] + 0.007
    expected = np.multiply.outer(np.broadcast_to(photons, shape), curve / curve.sum())
    return np.random.default_rng(21).poisson(expected)


def fit(y, t=T, **options):
    return pf.fit_many(t, y, TWO, **{"statistic": "poisson", "mean_lifetime": True, **options})


@pytest.mark.parametrize("photons", [100, 500, 5000])
@pytest.mark.parametrize(("share", "lifetimes"), [(0.67, (0.45, 2.7)), (0.5, (1, 2)), (1, (2, 9))])
def test_the_mean_lifetime_is_sound_where_the_components_are_not(photons, share, lifetimes):
    result = fit(counts(photons, 1500, share, lifetimes))
    truth = np.dot([share, 1 - share], lifetimes)
    means, errors = result.values["mean_lifetime"], result.errors["mean_lifetime"]
    assert np.mean(np.abs(means - truth) < 2 * errors) > 0.88
    assert 0.6 < np.mean(np.abs(means - truth) < errors) < 0.8
    assert abs(np.nanmedian(means) - truth) < 0.5 * np.nanmedian(errors)
    assert np.nanmedian(errors) < 3.5 * truth / np.sqrt(photons)


@pytest.mark.parametrize("options", [{"statistic": "poisson"}, {"statistic": "least-squares"}])
@pytest.mark.parametrize("shared", [False, True])
def test_the_mean_of_a_bright_curve_is_that_of_fit(options, shared):
    t = T + 0.3
    y = counts(50_000, 1, t=t)
    result, one = fit(y, t, shared=shared, **options), pf.fit(t, y[0], TWO, **options)
    mean = one.derive("(a1/k1 + a2/k2) / (a1 + a2)")
    assert result.values["mean_lifetime"] == pytest.approx(mean.value, abs=0.02 * mean.error)
    assert result.errors["mean_lifetime"] == pytest.approx(mean.error, rel=0.01)


def test_asking_for_the_mean_changes_nothing_else():
    y = counts(np.geomspace(0.1, 3000, 200), 200)
    with_mean, plain = fit(y), fit(y, mean_lifetime=False)
    assert list(with_mean.values) == [*plain.values, "mean_lifetime"]
    np.testing.assert_array_equal(with_mean.values["k1"], plain.values["k1"])
    np.testing.assert_array_equal(np.isnan(with_mean.values["mean_lifetime"]), plain.status > 4)


@pytest.fixture(scope="module")
def ramp():
    return counts(np.geomspace(2, 900, 14), (9, 14))


def test_each_curve_takes_in_the_fewest_neighbours_that_reach_the_count(ramp):
    mask = np.ones(ramp.shape[:2], bool)
    mask[4, 9] = False
    result = fit(ramp, bin_until=500, binning=3, mask=mask)
    assert set(result.binning.ravel()) == {0, 1, 2, 3}

    def box(row, column, far):
        rows, columns = (slice(max(i - far, 0), i + far + 1) for i in (row, column))
        return ramp[rows, columns][mask[rows, columns]].sum(axis=0)

    places = np.argwhere(mask)
    fewest = [next((far for far in range(3) if box(*p, far).sum() >= 500), 3) for p in places]
    assert result.binning[mask].tolist() == fewest
    by_hand = fit(np.array([box(*p, far) for p, far in zip(places, fewest, strict=True)]))
    np.testing.assert_array_equal(result.values["k1"][mask], by_hand.values["k1"])


def test_adaptive_binning_does_not_depend_on_chunks_or_threads(ramp):
    whole = fit(ramp, bin_until=300, threads=1)
    chunked = fit(da.from_array(ramp, chunks=(5, 6, -1)), bin_until=300).compute()
    for other in (chunked, fit(ramp.astype(np.float32), bin_until=300, threads=3)):
        np.testing.assert_array_equal(other.binning, whole.binning)
        np.testing.assert_array_equal(other.values["mean_lifetime"], whole.values["mean_lifetime"])


def test_a_global_fit_counts_no_photon_twice():
    even = np.ones((60, 60, 4))
    stack = open_stack(even, 4, -1, None, None, 5)[0]
    assert stack.binned_until(4).overlap() == 1
    assert stack.binned_until(20).overlap() == pytest.approx(9, rel=0.05)


def test_a_bad_count_to_reach_is_refused(ramp):
    with pytest.raises(pf.InputError, match="bin_until"):
        fit(ramp, bin_until=np.nan)


@pytest.mark.parametrize("first", [1, 2, 4])
def test_a_chance_term_in_a_tail_is_not_carried_back_to_ruin_the_mean(first):
    t = T[first <= T]
    result = fit(counts(3000, 600, 1, (2.5, 9), t), t)
    means, errors = result.values["mean_lifetime"], result.errors["mean_lifetime"]
    assert np.nanquantile(means, 0.05) > 2.5 / 2
    assert np.mean(np.abs(means - 2.5) > 5 * errors) < 0.02


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("binning", [{"binning": 1}, {"bin_until": 900}])
def test_a_channel_that_is_masked_in_every_curve_does_not_stop_the_binning(binning, lazy):
    y, live = counts(200, (6, 6)), np.arange(256) != 100
    masked = np.ma.array(y, mask=np.broadcast_to(~live, y.shape))
    given = da.from_array(masked, (3, 3, 256)) if lazy else masked
    found = pf.fit_many(T, given, pf.Exponentials(1), statistic="poisson", **binning)
    wanted = pf.fit_many(T[live], y[..., live], pf.Exponentials(1), statistic="poisson", **binning)
    assert np.asarray(found.values["a1"]) == pytest.approx(wanted.values["a1"], rel=1e-3)
