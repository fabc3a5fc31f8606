"""The distribution of one simulated curve."""

import json
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import nnls

import peelfit as pf
from benchmarks import simulated_spreads as simulated
from benchmarks.simulated_spreads import log_normal_decay
from peelfit._distributions.echoes import phase_echoes
from peelfit._distributions.experiments import describe_experiment
from peelfit._distributions.grid import choose_grid
from peelfit._distributions.inversion import invert
from peelfit._distributions.verdict import judge_form
from peelfit._input import prepare_data
from peelfit._report.plots.style import new_figure
from peelfit._statistics import NOISES, choose_noise

T = np.linspace(1, 300, 300)
SPREAD = log_normal_decay(T, 30.0, 0.25)
NORMAL = np.random.default_rng(1).normal(size=len(T))
NOISE = 1e-3 * NORMAL


def codes(result):
    return [warning.code for warning in result.warnings]


def covers(result, name, truth):
    low, high = result.interval(name, 0.99)
    return low <= truth <= high


@pytest.fixture(scope="module")
def two_peaks():
    t = np.geomspace(0.1, 3000, len(T))
    y = 3 * log_normal_decay(t, 2.0, 0.2) + 7 * log_normal_decay(t, 100.0, 0.15) + 5 * NOISE
    return t, y, pf.fit_distribution(t, y)


def test_two_peaks_are_found_with_their_shares_and_widths(two_peaks):
    t, y, found = two_peaks
    truth = {"total": 10, "log_mean": 2**0.3 * 100**0.7, "lifetime1": 2, "lifetime2": 100}
    for name, value in (truth | {"share1": 0.3, (0, 15): 0.3, (100, None): 0.35}).items():
        assert covers(found, name, value), name
        assert np.ptp(found.interval(name, 0.95)) < 0.3 * value
    assert [peak.width for peak in found.peaks] == pytest.approx([0.2, 0.15], abs=0.02)
    assert [peak.top for peak in found.peaks] == pytest.approx([2, 100], rel=0.1)
    assert (found.form, codes(found)) == ("continuous", [])
    assert found.amplitudes.min() >= 0
    assert np.exp(-np.outer(t, 1 / found.lifetimes)) @ found.amplitudes == pytest.approx(
        found.predict(t), abs=2e-3
    )
    assert found.residuals == pytest.approx(y - found.predict(t))
    assert found.scatter == pytest.approx(5 * NOISE.std(), rel=0.03)


def test_a_plot_in_the_callers_axes(two_peaks):
    (_, y, found), figure = two_peaks, new_figure()
    curve, residuals, spread, alone = figure.subplots(4)
    assert found.plot(ax=[curve, residuals, spread]) is found.plot(ax=alone) is figure
    assert curve.lines[0].get_ydata() == pytest.approx(y)
    assert residuals.get_xlim() == curve.get_xlim()
    assert alone.lines[0].get_xdata() == pytest.approx(found.lifetimes)
    assert spread.has_data()
    with pytest.raises(pf.InputError, match="one for the distribution, or three"):
        found.plot(ax=[curve, residuals])


def test_the_forms_of_a_result_agree(two_peaks, tmp_path):
    found = pickle.loads(pickle.dumps(two_peaks[2]))
    content, frame = json.loads(found.to_json()), found.to_frame()
    assert content["amplitudes"] == frame["amplitude"].tolist() == found.amplitudes.tolist()
    assert content["intervals_95"]["share2"] == list(found.interval("share2", 0.95))
    assert (
        (frame["low_95"] <= frame["amplitude"]) & (frame["amplitude"] <= frame["high_95"])
    ).all()
    assert pf.read(found.to_csv().encode())["lifetime"].tolist() == found.lifetimes.tolist()
    assert "continuous" in repr(found)
    assert "<table" in found._repr_html_()
    legend = found.plot(tmp_path / "spread.png").axes[2].get_legend().get_texts()
    assert [text.get_text() for text in legend[:2]] == ["95% band", "Beyond what the times show"]
    with pytest.raises(pf.InputError, match="choose from total, log_mean, lifetime1"):
        found.interval("share3")
    with pytest.raises(pf.InputError, match="low <= high"):
        found.fraction(5, 1)


@given(st.lists(st.floats(1e-3, 1e6), min_size=1, max_size=4))
def test_fractions_add_up(two_peaks, cuts):
    cuts = [0, *sorted(cuts), np.inf]
    assert sum(map(two_peaks[2].fraction, cuts[:-1], cuts[1:])) == pytest.approx(1)


@settings(max_examples=4)
@given(st.integers(-200, 200), st.integers(-15, 15))
def test_units_and_order_do_not_matter(height, time):
    rows = np.random.default_rng(0).permutation(len(T))
    found = pf.fit_distribution(T[rows] * 10.0**time, (SPREAD + NOISE)[rows] * 10.0**height)
    assert found.log_mean / 10.0**time == pytest.approx(30, rel=0.01)
    assert found.total / 10.0**height == pytest.approx(1, rel=0.005)


def test_simulated_spreads_are_closer_than_scipys_and_covered():
    distances, covered = [], []
    for case in map(simulated.spread, range(1000, 1025)):
        found, peer = pf.fit_distribution(case.t, case.y), simulated.ScipyInversion(case.t, 60)
        pairs = ((found.lifetimes, found.amplitudes), (peer.lifetimes, peer(case.y)))
        distances.append([simulated.wasserstein(*pair, case.shares) for pair in pairs])
        for name, truth in (("log_mean", case.log_mean), ((0, case.cut), case.fraction)):
            low, high = found.interval(name, 0.95)
            covered.append(low <= truth <= high)
    ours, theirs = np.transpose(distances)
    assert np.median(ours / theirs) < 0.85  # so few cases scatter by 0.1 about the benchmark
    assert np.mean(covered) >= 0.86


def test_the_chain_gives_back_its_prior_when_the_data_say_nothing():
    from peelfit._distributions.grid import choose_grid
    from peelfit._distributions.mixtures import peak_family, room_to_work
    from peelfit._kernels.peak_sampling import UNIFORMS, Chance, Prior, run_chain

    grid, random, moves = choose_grid((1, 100), None), np.random.default_rng(0), 150_000
    family = peak_family(grid, np.exp(-np.outer([1, 10, 100], 1 / grid.knots)))
    chance = Chance(random.random((moves, UNIFORMS)), random.normal(size=(moves, 32)), np.empty(0))
    states, draws = np.zeros((3, 10, 3)), np.zeros((5000, 10, 3))
    states[0, 0] = 0.5, 60, 3
    prior = Prior(1.0, np.log(0.4), family.first, family.last, 1.0)
    run_chain(family, np.zeros(3), prior, 0.0, 1e6, chance, states, 1, draws, room_to_work(3))
    counts = np.bincount(np.count_nonzero(draws[:, :, 0], axis=1))
    assert counts[2] / counts[1] == pytest.approx(0.4, abs=0.05)
    centres = draws[:, :, 1][draws[:, :, 0] > 0]
    assert centres.mean() == pytest.approx((family.first + family.last) / 2, rel=0.05)


@pytest.mark.parametrize(
    ("y", "options", "more"),
    [
        (1 - SPREAD, {"kind": "saturation-recovery"}, {}),
        (1 - 1.8 * SPREAD, {"kind": "inversion-recovery"}, {"inversion": 0.8}),
        (SPREAD - 0.05, {"background": True}, {"c": -0.05}),
        (SPREAD**2 + 0.01, {"kind": "correlogram", "background": True}, {"c": 0.01}),
        (SPREAD, {"sigma": 1e-3, "lifetimes": (1, 1000)}, {}),
        (SPREAD, {"lifetimes": np.geomspace(1, 1000, 31)}, {}),
    ],
)
def test_each_kind_of_experiment(y, options, more):
    found = pf.fit_distribution(T, y + NOISE, **options)
    for name, value in ({"total": 1, "log_mean": 30} | more).items():
        assert covers(found, name, value), name
        assert found.values[name] == pytest.approx(value, rel=0.03)
    assert codes(found) == []
    assert found.predict(T) == pytest.approx(y, abs=2e-3)


@pytest.mark.parametrize("name", NOISES)
def test_every_noise_of_fit(name):
    t, random = T[:150], np.random.default_rng(2)
    by_name = {
        "proportional": SPREAD * (1 + 3 * NOISE),
        "log-normal": SPREAD * np.exp(3 * NOISE),
        "combined": SPREAD * (1 + 3 * NOISE) + random.normal(0, 5e-4, len(T)),
        "scaled-counts": random.poisson(1e5 * SPREAD) / 1e5,
        "correlated": SPREAD + np.convolve(NOISE, 0.7 ** np.arange(30))[: len(T)],
        "rician": np.abs(SPREAD + NOISE + 1j * random.normal(0, 1e-3, len(T))),
    }
    found = pf.fit_distribution(t, by_name.get(name, SPREAD + NOISE)[: len(t)], noise=name)
    assert found.log_mean == pytest.approx(30, rel=0.03)
    assert covers(found, "log_mean", 30)
    assert codes(found) == []


def test_magnitudes_of_an_inversion_recovery():
    y = np.abs(1 - 2 * SPREAD + 5 * (NOISE + 1j * NOISE[::-1]))
    found = pf.fit_distribution(T, y, kind="inversion-recovery", noise="rician")
    assert dict(found.values) == pytest.approx(
        {"total": 1, "log_mean": 30, "inversion": 1}, rel=0.02
    )


def test_relative_weights():
    sigma = np.sqrt(SPREAD)
    found = pf.fit_distribution(T, SPREAD + sigma * NOISE, weights=sigma**-2)
    assert (covers(found, "log_mean", 30), codes(found)) == (True, [])


def test_a_known_covariance():
    cov = 1e-6 * 0.7 ** np.abs(T[:, None] - T)
    found = pf.fit_distribution(T, SPREAD + np.linalg.cholesky(cov) @ NORMAL, cov=cov)
    assert covers(found, "log_mean", 30)
    assert (found.scatter, codes(found)) == (pytest.approx(NORMAL.std(), rel=0.03), [])


def test_sparse_counts_keep_their_sum():
    counts = np.random.default_rng(0).poisson(30 * SPREAD)
    found = pf.fit_distribution(T, counts, statistic="poisson")
    assert found.predict(T).sum() == pytest.approx(counts.sum(), rel=0.02)
    assert covers(found, "log_mean", 30)
    assert codes(found) == []


def test_counts_through_a_shifted_response():
    fine = np.arange(4096) * 0.00625
    pulse, late = (np.exp(-0.5 * ((fine - centre) / 0.1) ** 2) for centre in (2, 2.07))
    decay = np.convolve(late / late.sum(), log_normal_decay(fine + 0.003125, 2.5, 0.2))[:4096]
    t, irf, expected = fine[::8], pulse.reshape(-1, 8).mean(1), decay.reshape(-1, 8).mean(1)
    counts = np.random.default_rng(0).poisson(3e4 * expected + 3)
    found = pf.fit_distribution(t, counts, statistic="poisson", irf=irf, background=True)
    assert found.log_mean == pytest.approx(2.5, rel=0.02)
    assert found.values["shift"] == pytest.approx(0.07, abs=0.005)
    assert found.peaks[-1].width == pytest.approx(0.2, abs=0.02)
    assert codes(found) == []


@pytest.mark.parametrize("degrees", [-170, -90, 0, 45, 135])
@pytest.mark.parametrize("recovery", [False, True])
def test_phasing(degrees, recovery):
    signal = 1 - 2 * SPREAD if recovery else SPREAD
    echoes = (signal + NOISE + 1j * NOISE[::-1]) * np.exp(1j * np.radians(degrees))
    phased = phase_echoes(T, echoes, recovery=recovery)
    assert phased.phase == pytest.approx(degrees, abs=0.1)
    assert phased.noise == pytest.approx(NOISE.std(), rel=0.02)
    assert phased.signal == pytest.approx(signal + NOISE, abs=1e-5)


def test_complex_echoes_with_a_masked_one_or_no_imaginary_noise():
    echoes = np.ma.array((SPREAD + NOISE) * 1j, mask=T == 2)
    found = pf.fit_distribution(T, echoes)
    assert (found.phase, codes(found)) == (pytest.approx(90), ["masked-rows"])
    assert np.isnan(found.residuals[1])
    assert covers(found, "log_mean", 30)


def test_the_classic_solution_is_scipys_for_a_given_grid_and_weight():
    lifetimes, y = np.geomspace(1, 1000, 40), SPREAD + NOISE
    found = pf.fit_distribution(T, y, lifetimes=lifetimes, smoothing=0.01)
    stacked = np.vstack([np.exp(-np.outer(T, 1 / lifetimes)), 0.1 * np.eye(40)])
    assert found.amplitudes == pytest.approx(nnls(stacked, np.r_[y, np.zeros(40)])[0], abs=1e-5)
    peer = simulated.ScipyInversion(T, 40)
    found = pf.fit_distribution(T, y, lifetimes=peer.lifetimes, method="contin")
    assert found.amplitudes == pytest.approx(peer(y), abs=2e-3)


@pytest.mark.parametrize(
    "y",
    [
        1 - SPREAD,
        -SPREAD,
        SPREAD * np.cos(T / 10),
        SPREAD + 0.02 * np.sin(T / 3),
        SPREAD - 0.05,
        np.exp(-((T / 60) ** 2)),
        np.exp(-T / 50) - np.exp(-T / 5),
    ],
)
def test_a_curve_that_no_spread_fits_says_so(y):
    found = pf.fit_distribution(T, y + NOISE)
    assert (codes(found), found.form) == (["no-spread-fits"], "undecided")
    assert "no-spread-fits" in repr(found)


@pytest.mark.parametrize(
    ("y", "options", "code"),
    [
        (NOISE, {}, "no-signal"),
        (SPREAD + 0.3 + NOISE, {}, "unseen-lifetimes"),
        (SPREAD + NOISE, {"sigma": 3e-4}, "poor-fit"),
        (SPREAD + np.convolve(NOISE, np.ones(4), "same"), {}, "residual-structure"),
        (SPREAD + NOISE + 0.02 * (T == 100), {}, "outlying-points"),
        (np.exp(-T / 10) + np.exp(-T / 40) + 30 * NOISE, {}, "peaks-unresolved"),
    ],
)
def test_warnings(y, options, code):
    assert code in codes(pf.fit_distribution(T, y, **options))


@pytest.mark.parametrize(("noise", "form"), [(0, "discrete"), (0.3, "discrete"), (30, "undecided")])
def test_two_lines_are_discrete_if_the_noise_lets_that_be_seen(noise, form):
    found = pf.fit_distribution(T, np.exp(-T / 10) + np.exp(-T / 50) + noise * NOISE)
    assert found.form == form
    if form == "discrete":
        assert [peak.lifetime for peak in found.peaks] == pytest.approx([10, 50], rel=0.01)
        assert codes(found) == []


def form_of(t, y):
    """Without the cost of the intervals."""
    experiment = describe_experiment(t)
    noise, grid = choose_noise(prepare_data(t, y)), choose_grid(experiment.visible, None)
    return judge_form(invert(experiment, noise, grid).mixtures)


def test_discrete_curves_are_seldom_called_a_spread():
    forms = [form_of(*simulated.discrete(seed)) for seed in range(1000, 1100)]
    assert forms.count("continuous") <= 5
    assert forms.count("discrete") > 40


@pytest.mark.parametrize(
    ("decades", "power", "noise"), [(2, 0, 1e-5), (4, 0, 1e-3), (3, 0.5, 1e-4)]
)
def test_a_flat_or_power_law_spread_is_not_taken_for_many_components(decades, power, noise):
    t, lifetimes = np.geomspace(1e-3, 1e3, 200), np.logspace(-decades / 2, decades / 2, 2000)
    y = np.average(np.exp(-np.outer(t, 1 / lifetimes)), axis=1, weights=lifetimes**power)
    y += np.random.default_rng(0).normal(0, noise, len(t))
    assert form_of(t, y) == "continuous"
    assert "looks-like-spread" in codes(pf.fit(t, y))


def test_six_lifetimes_far_apart_are_no_spread():
    t = np.geomspace(1e-3, 1e3, 200)
    y = np.exp(-np.outer(t, 1 / np.geomspace(0.005, 200, 6))).mean(axis=1)
    assert form_of(t, y + np.random.default_rng(0).normal(0, 1e-4, len(t))) == "discrete"


def test_fit_warns_of_a_spread_and_not_of_true_components():
    assert codes(pf.fit(T, SPREAD + NOISE / 10)) == ["looks-like-spread"]
    assert "looks-like-spread" in codes(
        pickle.loads(pickle.dumps(pf.fit(T, 1 - SPREAD + NOISE / 10)))
    )
    three = pf.fit(T, np.exp(-T / 4) + np.exp(-T / 16) + np.exp(-T / 70) + NOISE / 10)
    assert (len(three.components), codes(three)) == (3, [])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kind": "t1"}, "unknown kind"),
        ({"method": "best"}, "unknown method"),
        ({"method": "average", "smoothing": 1}, "no smoothing"),
        ({"smoothing": -1}, "cannot be -1"),
        ({"lifetimes": (10, 1)}, "ascending"),
        ({"lifetimes": (1e-9, 1e-6)}, "unit of t"),
        ({"lifetimes": (1e-30, 1e30)}, "decades"),
        ({"kind": "inversion-recovery", "background": True}, "imperfect inversion"),
        ({"irf": pf.Response(fwhm=2, fit_width=True)}, "leave out fit_width"),
        ({"shift": 1}, "there is none"),
        ({"origin": 5}, "before the curve does"),
        ({"threshold": 5}, "for a stack"),
        ({"optics": 633}, "must be an Optics"),
        ({"t": T[:4], "y": SPREAD[:4]}, "too few points"),
        ({"t": T[:6], "y": SPREAD[:6], "irf": pf.Response(fwhm=2)}, "needs 7"),
        ({"y": 0 * T}, "every y is zero"),
        ({"y": np.where(T == 3, np.nan, SPREAD + 0j)}, "row 3"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(pf.InputError, match=message):
        pf.fit_distribution(**{"t": T, "y": SPREAD} | options)


def test_optics_in_the_wrong_units_are_refused():
    optics = {"wavelength": 633, "angle": 90, "refractive_index": 1.33, "viscosity": 0.89}
    with pytest.raises(pf.InputError, match="kelvin"):
        pf.Optics(**optics, temperature=25, time_unit="s")
