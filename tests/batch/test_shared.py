"""Global fits against a dense joint fit by SciPy, which knows nothing of their structure."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, special

import peelfit as pf

T = np.linspace(0, 12, 97)
RATES = (2.5, 0.4)
AMPLITUDES = np.array([[900, 200, 8], [150, 700, 20], [400, 400, 5], [1200, 90, 12.0]])
PULSE = np.exp(-0.5 * ((T - 1.5) / 0.2) ** 2)


def decays(shared, t=T):
    return np.vstack([np.exp(-np.outer(shared, t)), np.ones(len(t))])


def convolved(shared):
    """Each decay through a measured response, by the single fit's model."""
    from peelfit._models.convolved import ConvolvedCurve, prepare_response

    curve = ConvolvedCurve(1, False, prepare_response(PULSE, T))
    rows = [curve.evaluate(T, np.array([1, rate, shared[-1]])) for rate in shared[:-1]]
    return np.vstack([*rows, np.ones(len(T))])


def dense_fit(y, shapes, shared, sigma):
    """Values, errors and objective. With no sigma, by the Poisson likelihood."""

    def model(values):
        return values[len(shared) :].reshape(len(y), -1) @ shapes(values[: len(shared)])

    def residuals(values):
        m = model(values)
        if sigma is not None:
            return ((y - m) / sigma).ravel()
        return (np.sign(y - m) * np.sqrt(2 * special.kl_div(y, m))).ravel()

    start = np.append(shared, AMPLITUDES)
    found = optimize.least_squares(residuals, start, x_scale="jac", ftol=1e-14, xtol=1e-14)
    deviations = np.sqrt(model(found.x)) if sigma is None else sigma
    jacobian = optimize.approx_fprime(found.x, lambda v: (model(v) / deviations).ravel(), 1e-7)
    return found.x, np.sqrt(np.diag(np.linalg.inv(jacobian.T @ jacobian))), 2 * found.cost


def flattened(result, kind):
    own = np.column_stack([getattr(result, kind)[name] for name in ("a1", "a2", "c")])
    return np.append([*getattr(result.shared, kind).values()], own)


@pytest.mark.parametrize("response", [False, True])
@pytest.mark.parametrize("kind", ["unweighted", "sigma", "neyman", "pearson", "poisson"])
def test_matches_a_dense_joint_fit(kind, response):
    shapes, truth = (convolved, (*RATES, 0.06)) if response else (decays, RATES)
    expected = AMPLITUDES @ shapes(truth)
    y = np.random.default_rng(1).poisson(expected)
    sigma = {"unweighted": 1, "sigma": np.sqrt(expected), "neyman": np.sqrt(y.clip(1))}.get(kind)
    options = {"unweighted": {}, "sigma": {"sigma": sigma}}.get(kind, {"statistic": kind})
    result = pf.fit_many(
        T, y, pf.Exponentials(2), shared=True, irf=PULSE if response else None, **options
    )
    values, errors, objective = dense_fit(y, shapes, truth, sigma)
    dof = y.size - len(values)
    if kind == "unweighted":
        errors *= np.sqrt(objective / dof)
    if kind == "pearson":
        fitted = values[len(truth) :].reshape(4, 3) @ shapes(values[: len(truth)])
        objective = np.sum((y - fitted) ** 2 / fitted)
    assert np.abs((flattened(result, "values") - values) / errors).max() < 0.005
    assert flattened(result, "errors") == pytest.approx(errors, rel=2e-3)
    assert result.shared.objective == pytest.approx(objective, rel=1e-4)
    assert result.objective.sum() == pytest.approx(objective, rel=1e-4)
    assert (result.shared.dof, result.dof, result.shared.curves) == (dof, len(T) - 3, 4)
    assert result.shared.converged
    assert result.tally == {pf.Status.OK: 4}
    assert result.values["k2"].tolist() == [result.shared.values["k2"]] * 4


@pytest.mark.parametrize("positive", [False, True])
def test_faint_curves_reach_the_constrained_minimum(positive):
    t = np.linspace(0, 10, 24)
    truth = np.array([[6, 0.1, 0.02], [0.2, 2, 0.02], [8, 0.3, 0], [0, 3, 0], [9, 1, 0], [4, 0, 0]])
    y = np.random.default_rng(3).poisson(truth @ decays((1.5, 0.3), t))
    model = pf.Exponentials(2, positive=positive, growth=False)
    result = pf.fit_many(t, y, model, statistic="poisson", shared=True)

    def expected(values):
        return (values[2:].reshape(-1, 3) @ decays(values[:2], t)).ravel()

    floor = 0 if positive else None
    peer = optimize.minimize(
        lambda values: 2 * special.kl_div(y.ravel(), expected(values).clip(1e-12)).sum(),
        np.append((1.5, 0.3), truth + 0.1),
        method="SLSQP",
        bounds=[(0.01, None)] * 2 + [(floor, None), (floor, None), (0, None)] * len(y),
        constraints={"type": "ineq", "fun": expected},
        options={"ftol": 1e-10, "maxiter": 500},
    )
    assert result.shared.objective == pytest.approx(peer.fun, abs=2e-3)
    fitted = flattened(result, "values")
    assert expected(fitted).min() > -1e-4
    on_wall = fitted[2:].reshape(-1, 3)[:, :2].min() if positive else expected(fitted).min()
    assert on_wall == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize("first", [0.0, 0.7, 1e9])
def test_one_curve_is_a_single_fit(first):
    y = AMPLITUDES[0] @ decays(RATES) + np.random.default_rng(2).normal(0, 2, len(T))
    model = pf.Exponentials(2, background=True)
    single, result = pf.fit(T + first, y, model), pf.fit_many(T + first, y, model, shared=True)
    assert result.origin == single.origin
    for name, error in single.errors.items():
        assert result.values[name] == pytest.approx(single.values[name], abs=0.005 * error)
        assert result.errors[name] == pytest.approx(error, rel=2e-3)


@pytest.mark.parametrize("pairs", [1, 64, 500])
def test_finds_components_that_cancel_in_the_sum(pairs):
    amplitudes = np.tile([[50, -30, 1], [-50, 30, 2.0]], (pairs, 1))
    y = amplitudes @ decays(RATES) + np.random.default_rng(4).normal(0, 0.5, (2 * pairs, len(T)))
    shared = pf.fit_many(T, y, pf.Exponentials(2), sigma=0.5, shared=True).shared
    for name, rate in zip(shared.values, RATES, strict=True):
        assert abs(shared.values[name] - rate) < 4 * shared.errors[name] < 0.3 * rate
    assert not shared.warnings


@pytest.mark.parametrize("rates", [(0.7,), (-0.2,), (1.0, -0.15), (6, 1.2, 0.2), (9, 3, 0.8, 0.15)])
def test_recovers_exact_curves(rates):
    amplitudes = np.random.default_rng(5).uniform(-5, 10, (7, len(rates) + 1))
    result = pf.fit_many(T, amplitudes @ decays(rates), pf.Exponentials(len(rates)), shared=True)
    assert [*result.shared.values.values()] == pytest.approx(rates, rel=1e-7)
    assert result.values["a1"] == pytest.approx(amplitudes[:, 0], rel=1e-5)
    assert result.tally == {pf.Status.GROWING if min(rates) < 0 else pf.Status.OK: 7}


def image(photons, curves, background=0.05, seed=6):
    """Counts in which the fast share of the photons differs from curve to curve."""
    generator, shapes = np.random.default_rng(seed), decays(RATES)
    fast = generator.uniform(0.1, 0.9, curves)
    shares = np.column_stack([fast, 1 - fast, np.full(curves, background)])
    return generator.poisson(photons * shares / shapes.sum(axis=1) @ shapes).astype(np.uint16)


def fit_counts(y, model=None, **options):
    model = model or pf.Exponentials(2)
    return pf.fit_many(T, y, model, statistic="poisson", shared=True, **options)


def codes(result):
    return {warning.code for warning in result.shared.warnings}


def pulls(shared):
    return [
        (shared.values[k] - v) / shared.errors[k] for k, v in zip(shared.values, RATES, strict=True)
    ]


@pytest.mark.parametrize(
    ("photons", "background", "binning"), [(2000, 0.1, 0), (20, 0, 0), (300, 0.1, 2)]
)
def test_errors_match_the_scatter_of_repeats(photons, background, binning):
    model = pf.Exponentials(2, background=bool(background))
    images = (image(photons, 400, background, seed) for seed in range(30))
    found = np.array([pulls(fit_counts(y, model, binning=binning).shared) for y in images])
    assert np.abs(found.mean(axis=0)).max() < 0.5
    assert found.std(axis=0) == pytest.approx([1, 1], abs=0.3)


@pytest.mark.parametrize("background", [0.05, 0.3])
def test_faint_curves_with_a_fitted_background_have_no_bias(background):
    results = [fit_counts(image(20, 10_000, background, seed)) for seed in range(6)]
    assert all(each.shared.tied_background and not codes(each) for each in results)
    assert "come from their sum" in str(results[0])
    assert np.abs([pulls(each.shared) for each in results]).max() < 3
    truth = {"k1": RATES[0], "k2": RATES[1], "c": 20 * background / len(T)}
    truth |= dict(zip(("a1", "a2"), 10 / decays(RATES).sum(axis=1), strict=False))
    for name, value in truth.items():
        found = np.mean([np.nanmean(each.values[name]) for each in results])
        assert found == pytest.approx(value, rel=0.1 if name == "c" else 0.03)
    assert np.nansum(results[0].objective) == pytest.approx(results[0].shared.objective)


def test_dark_counts_are_the_same_in_dim_and_bright_curves():
    generator, photons = np.random.default_rng(9), np.repeat([3, 40], 20_000)[:, np.newaxis]
    y = generator.poisson(photons * [0.15, 0.025] @ decays(RATES)[:2] + 0.05)
    result = fit_counts(y)
    assert result.shared.tied_background
    assert np.nanmean(result.values["c"].reshape(2, -1), axis=1) == pytest.approx(0.05, rel=0.1)


def test_backgrounds_that_follow_no_line_are_not_tied():
    y = np.vstack([image(200, 3000, 0.0), image(100, 1000, 1.0)])
    result = fit_counts(y)
    assert (result.shared.from_sum, result.shared.tied_background) == (True, False)
    assert np.abs(pulls(result.shared)).max() < 3
    assert result.values["c"][3000:].mean() == pytest.approx(100 / len(T), rel=0.05)


def test_warns_of_the_bias_from_backgrounds_at_a_bound_and_the_remedies_work():
    y = image(40, 4000)
    biased = fit_counts(y, bounds={"c": (0, 100)})
    assert pulls(biased.shared)[1] > 5
    assert "shared-bias" in codes(biased)
    assert "the sum of the curves gives k1 = " in str(biased)
    for remedy in ({"binning": 20}, {"fixed": {"c": 40 * 0.05 / len(T)}}):
        cured = fit_counts(y, **remedy)
        assert np.abs(pulls(cured.shared)).max() < 3
        assert "shared-bias" not in codes(cured)


def test_a_background_that_is_fixed_is_not_offered_as_a_remedy():
    result = fit_counts(image(8, 3000), fixed={"c": 8 * 0.05 / len(T)})
    assert "shared-bias" in codes(result)
    assert "fix the background" not in str(result)


@pytest.mark.parametrize("statistic", ["neyman", "least-squares"])
def test_warns_of_the_bias_from_weights_that_do_not_suit_counts(statistic):
    result = pf.fit_many(T, image(200, 4000), pf.Exponentials(2), statistic=statistic, shared=True)
    assert np.abs(pulls(result.shared)).max() > 5
    assert "shared-bias" in codes(result)


def test_rates_that_differ_between_curves_widen_the_errors():
    generator = np.random.default_rng(7)
    rates = generator.normal(1, 0.1, 300)
    result = fit_counts(generator.poisson(2000 * decays(rates)[:-1] + 20), pf.Exponentials(1))
    assert "errors-widened" in codes(result)
    assert result.shared.errors["k1"] == pytest.approx(0.1 / np.sqrt(300), rel=0.2)


@pytest.mark.parametrize("curves", [3, 1000])
@pytest.mark.parametrize("signal", [0, 100])
def test_a_component_that_is_not_there_is_undetermined(curves, signal):
    y = signal * np.exp(-T) + np.random.default_rng(8).normal(0, 1, (curves, len(T)))
    result = pf.fit_many(T, y, pf.Exponentials(1 + bool(signal)), shared=True)
    assert result.tally == {pf.Status.UNDETERMINED: curves}
    assert result.shared.warnings


def test_a_search_that_is_cut_short_says_so(monkeypatch):
    monkeypatch.setattr("peelfit._batch.shared.descent._STEPS", 0)
    result = fit_counts(image(5000, 10))
    assert not result.shared.converged
    assert "not-converged" in codes(result)
    assert result.tally == {pf.Status.NOT_CONVERGED: 10}


def test_bad_curves_get_their_status_and_disturb_nothing():
    good = image(3000, 6).astype(float)
    bad = np.tile(good[0], (8, 1))
    bad[0], bad[1], bad[2, 5], bad[3, 5], bad[4, 5], bad[5, 5] = 0, 7, np.nan, np.inf, -1, 1e200
    bad[6] //= 200
    y, mask = np.vstack([bad, good]), np.arange(14) != 7
    result, alone = fit_counts(y, mask=mask, threshold=100), fit_counts(good)
    names = "BELOW_THRESHOLD FLAT NOT_FINITE NOT_FINITE INVALID INVALID BELOW_THRESHOLD MASKED"
    assert [pf.Status(each).name for each in result.status[:8]] == names.split()
    assert np.isnan(result.values["k1"][:8]).all()
    assert result.values["a1"][8:] == pytest.approx(alone.values["a1"], rel=1e-6)
    assert result.shared.curves == 6


@pytest.mark.parametrize("shape", [(3,), (0,), (2, 0)])
def test_nothing_to_fit(shape):
    result = fit_counts(np.zeros((*shape, len(T))))
    assert codes(result) == {"no-curves"}
    assert not result.shared.converged
    assert result.status.shape == shape
    assert (result.status == pf.Status.EMPTY).all()


@pytest.mark.parametrize("statistic", ["least-squares", "poisson"])
def test_masked_points_are_left_out(statistic):
    y = np.ma.MaskedArray(image(3000, 5).astype(float))
    y[:, 40:50] = np.nan
    options = {"statistic": statistic, "shared": True}
    result = pf.fit_many(T, np.ma.masked_invalid(y), pf.Exponentials(2), **options)
    kept = np.isfinite(y.data[0])
    cut = pf.fit_many(T[kept], y.data[:, kept], pf.Exponentials(2), **options)
    assert flattened(result, "values") == pytest.approx(flattened(cut, "values"), rel=1e-4)
    assert flattened(result, "errors") == pytest.approx(flattened(cut, "errors"), rel=1e-3)
    assert result.shared.dof == cut.shared.dof


def test_fixed_values_and_bounds_hold():
    y = image(3000, 30)
    held = fit_counts(y, fixed={"lifetime2": 2.5, "c": 1.5})
    assert (held.shared.values["k2"], held.shared.errors["k2"]) == (0.4, 0)
    assert (held.values["c"] == 1.5).all()
    assert not held.errors["c"].any()
    assert held.shared.values["k1"] == pytest.approx(2.5, rel=0.03)
    bounded = fit_counts(y, bounds={"k1": (None, 2.0), "a2": (0, 100)})
    assert bounded.shared.values["k1"] == 2
    assert bounded.values["a2"].max() == 100
    assert "at-bound" in codes(bounded)


def test_with_all_rates_fixed_it_is_the_fit_of_each_curve():
    y, fixed = image(3000, 30), {"k1": 2.5, "k2": 0.4}
    result = fit_counts(y, fixed=fixed)
    each = pf.fit_many(T, y, pf.Exponentials(2), statistic="poisson", fixed=fixed)
    for name in ("a1", "a2", "c"):
        assert np.abs((result.values[name] - each.values[name]) / each.errors[name]).max() < 0.02
        assert result.errors[name] == pytest.approx(each.errors[name], rel=0.02)


def test_a_rise_with_a_negative_amplitude_under_counts():
    y = np.random.default_rng(9).poisson(np.tile([-500, 500, 3.0], (20, 1)) @ decays(RATES))
    result = fit_counts(y, bounds={"a1": (None, -100)})
    assert np.abs(pulls(result.shared)).max() < 4
    assert result.values["a1"].mean() == pytest.approx(-500, rel=0.05)


def test_threads_files_and_chunks_change_nothing(tmp_path, monkeypatch):
    da = pytest.importorskip("dask.array")
    monkeypatch.setattr("peelfit._batch.shared.passes._POINTS_A_BLOCK", 50 * len(T))
    y, mask = image(300, 600).reshape(20, 30, -1), np.arange(600).reshape(20, 30) % 7 > 0
    options, calls = {"mask": mask, "binning": 1}, []
    plain = fit_counts(y, threads=1, progress=lambda *pair: calls.append(pair), **options)
    assert calls == sorted(calls)
    assert calls[-2] < calls[-1] == (600, 600)
    monkeypatch.setattr("peelfit._batch.shared.passes._MOST_KEPT", 0)
    np.save(tmp_path / "y.npy", y)
    mapped = fit_counts(np.load(tmp_path / "y.npy", mmap_mode="r"), threads=3, **options)
    lazy = fit_counts(da.from_array(np.moveaxis(y, -1, 0), (50, 7, 16)), axis=0, **options)
    assert isinstance(lazy.values["a1"], da.Array)
    lazy = lazy.compute()
    for name in plain.values:
        np.testing.assert_array_equal(mapped.values[name], plain.values[name])
        np.testing.assert_array_equal(mapped.errors[name], plain.errors[name])
        np.testing.assert_allclose(lazy.values[name], plain.values[name], rtol=1e-9)


def test_a_curve_with_no_signal_takes_part_but_is_undetermined():
    y = np.vstack([image(3000, 5), np.arange(len(T)) % 10 == 5])
    result = fit_counts(y)
    assert result.status.tolist() == [pf.Status.OK] * 5 + [pf.Status.UNDETERMINED]
    assert result.shared.curves == 6
    assert result.values["c"][-1] == pytest.approx(0.1, rel=0.3)


@given(st.integers(0, 2**32), st.integers(1, 100), st.integers(-9, 9), st.integers(-30, 30))
@settings(max_examples=15)
def test_is_at_least_as_good_as_the_truth_in_any_units(seed, curves, time_unit, size):
    generator = np.random.default_rng(seed)
    rates = generator.uniform(0.1, 0.6) * np.array([generator.uniform(2, 10), 1])
    noise = generator.normal(0, 1, (curves, len(T)))
    y = generator.uniform(-300, 300, (curves, 3)) @ decays(rates) + noise
    order = generator.permutation(len(T))
    t, scaled = T[order] * 10.0**time_unit, y[:, order] * 10.0**size
    shared = pf.fit_many(t, scaled, pf.Exponentials(2), shared=True).shared
    at_truth = np.linalg.lstsq(decays(rates).T, y.T, rcond=None)[1].sum()
    assert shared.objective / 100.0**size <= at_truth + 1e-3


def test_a_sample_only_shortens_the_way(monkeypatch):
    y = image(30, 4000)
    sampled = fit_counts(y).shared
    monkeypatch.setattr("peelfit._batch.shared.search._SMALLEST_SAMPLE", len(y))
    direct = fit_counts(y).shared
    assert sampled.objective == pytest.approx(direct.objective, abs=0.01)


def test_the_measured_image_gives_maps(shared_data):
    """pyTCSPC publishes 0.33 and 2.57 ns for its sum, and 15.5% for the slow amplitude."""
    sdtfile = pytest.importorskip("sdtfile")
    with sdtfile.SdtFile(shared_data / "measured/flim/SDT_c01.sdt") as file:
        t, y = file.times[1][10:235] * 1e9, file.data[1][..., 10:235]
    with sdtfile.SdtFile(shared_data / "measured/flim/IRF.sdt") as file:
        irf = pf.Response(file.data[1][0], t=file.times[1] * 1e9, period=12.5)
    model, options = pf.Exponentials(2, background=True), {"statistic": "poisson", "irf": irf}
    summed = pf.fit(t, y.sum(axis=(0, 1)), model, **options)
    assert [each.lifetime for each in summed.components] == pytest.approx([0.33, 2.57], rel=0.03)
    tiles = y.reshape(128, 4, 128, 4, -1).sum(axis=(1, 3))
    result = pf.fit_many(t, tiles, model, shared=True, threshold=100, **options)
    lifetimes = [1 / result.shared.values[name] for name in ("k1", "k2")]
    assert lifetimes == pytest.approx([0.33, 2.57], rel=0.15)  # of the cells, without the dark
    cells = result.status == pf.Status.OK
    assert cells.sum() > 0.95 * np.count_nonzero(tiles.sum(axis=-1) >= 100) > 400
    fast, slow = result.values["a1"][cells], result.values["a2"][cells]
    assert slow.sum() / (fast + slow).sum() == pytest.approx(0.155, abs=0.03)
    decayed = (fast * lifetimes[0] + slow * lifetimes[1]) / (t[1] - t[0])
    photons = decayed + result.values["c"][cells] * len(t)
    assert photons == pytest.approx(tiles[cells].sum(axis=-1), rel=0.03)


def test_a_hot_pixel_is_pointed_out():
    y = image(3000, 200)
    y[17, 30] = 5000
    result = fit_counts(y)
    assert "outlying-curves" in codes(result)
    assert result.objective.argmax() == 17


def test_counts_before_the_pulse_need_a_background():
    model, irf = pf.Exponentials(2, background=False), pf.Response(fwhm=0.1, centre=3)
    result = fit_counts(image(3000, 4), model, irf=irf, fixed={"shift": 0})
    assert "impossible-counts" in codes(result)
    assert result.tally == {pf.Status.INVALID: 4}


@pytest.mark.parametrize("size", [1e-130, 1e130])
def test_extreme_sizes(size):
    y = AMPLITUDES @ decays(RATES) + np.random.default_rng(10).normal(0, 1, (6, 4, len(T)))
    plain, scaled = (pf.fit_many(T, y * f, pf.Exponentials(2), shared=True) for f in (1, size))
    assert dict(scaled.shared.values) == pytest.approx(dict(plain.shared.values), rel=1e-6)
    assert scaled.errors["a1"] == pytest.approx(plain.errors["a1"] * size, rel=1e-4, abs=0)


def test_shared_is_true_or_false():
    with pytest.raises(pf.InputError, match="shared must be True"):
        pf.fit_many(T, image(100, 2), pf.Exponentials(2), shared=["k1"])
