from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import peelfit as pf
from examples import two_peaks
from peelfit._models.ready_made import named_model

X = np.linspace(0, 100, 201)
UNITS = st.integers(-12, 12).map(lambda power: 10.0**power)


def spectrum(peaks, x=X):
    return sum(area * stats.norm.pdf(x, centre, width) for area, centre, width in peaks)


def assert_finds(result, truth, rtol=1e-6):
    assert result.converged
    np.testing.assert_allclose(list(result.values.values()), truth, rtol=rtol)


@settings(max_examples=20)
@given(UNITS, UNITS, st.floats(2, 60), st.floats(0.3, 2.5), st.sampled_from([1, -1]))
def test_stretched_at_any_scale(x_unit, y_unit, tau, beta, sign):
    y = sign * 5 * np.exp(-((X / tau) ** beta)) + 2
    result = pf.fit(X * x_unit, y * y_unit, pf.StretchedExponential())
    assert_finds(result, [sign * 5 * y_unit, tau * x_unit, beta, 2 * y_unit])


@settings(max_examples=20)
@given(UNITS, st.floats(5, 200), st.floats(0.4, 12))
def test_weibull_at_any_scale(unit, scale, shape):
    y = stats.weibull_min.cdf(X, shape, scale=scale)
    assert_finds(pf.fit(X * unit, y, "weibull"), [scale * unit, shape])
    assert_finds(pf.fit(X * unit, 80 * y, "weibull:amplitude"), [80, scale * unit, shape], 1e-4)


@settings(max_examples=10)
@given(UNITS, UNITS, st.sampled_from([0, 1e5]))
def test_peaks_at_any_scale_and_in_any_order(x_unit, y_unit, offset):
    peaks = np.array([(20, 25, 2), (90, 70, 6)])
    x = np.random.default_rng(0).permutation(X)
    result = pf.fit((x + offset) * x_unit, (spectrum(peaks, x) + 3) * y_unit, pf.GaussianPeaks(2))
    truth = np.add(peaks, [0, offset, 0]) * [x_unit * y_unit, x_unit, x_unit]
    assert_finds(result, [*truth.ravel(), 3 * y_unit])


@pytest.mark.parametrize(
    "peaks",
    [
        [(50, 45, 4), (30, 53, 4)],
        [(-50, 30, 4), (-30, 60, 8)],
        [(50, 30, 4), (-30, 60, 3)],
        [(200, 50, 15), (5, 58, 0.8)],
        [(30, 15, 7), (20, 38, 5), (18, 60, 4), (30, 85, 6)],
    ],
    ids=["overlap", "dips", "both signs", "narrow on broad", "crowded"],
)
def test_hard_spectra(peaks):
    result = pf.fit(X, spectrum(peaks) + 10, pf.GaussianPeaks(len(peaks)))
    assert_finds(result, [*np.ravel(peaks), 10])


def test_a_sloping_background():
    y = spectrum([(20, 40, 3)]) + 10 - 0.08 * X
    assert_finds(pf.fit(X, y, "gaussian:linear-background"), [20, 40, 3, 10, -0.08])


def test_many_points_are_searched_in_bins():
    x = np.linspace(0, 100, 40_000)
    assert_finds(pf.fit(x, spectrum([(2, 40, 0.05)], x) + 1, "gaussian"), [2, 40, 0.05, 1])


@pytest.mark.parametrize(
    ("options", "order"),
    [
        ({"fixed": {"width1": 2}}, [0, 1]),
        ({"fixed": {"area2": 90, "c": 3}}, [0, 1]),
        ({"fixed": {"centre1": 70}}, [1, 0]),
        ({"start": {"centre1": 72, "centre2": 24}}, [1, 0]),
        ({"bounds": {"centre2": (0, 50)}}, [1, 0]),
        ({"constraints": {"width2": (6, 0.1)}}, [0, 1]),
    ],
)
def test_peaks_take_the_users_settings(options, order):
    peaks = np.array([(20, 25, 2), (90, 70, 6)])
    result = pf.fit(X, spectrum(peaks) + 3, pf.GaussianPeaks(2), sigma=0.1, **options)
    assert_finds(result, [*peaks[order].ravel(), 3])


def test_sparse_counts_with_no_background():
    counts = np.random.default_rng(1).poisson(spectrum([(30, 50, 3)]))
    result = pf.fit(X, counts, "gaussian:no-background", statistic="poisson")
    # The likelihood's maximum is the sample's own mean and standard deviation.
    events = np.repeat(X, counts)
    assert_finds(result, [len(events) * 0.5, events.mean(), events.std()])
    assert pf.fit(X, counts, "gaussian", statistic="poisson").values["c"] == 0


@pytest.mark.parametrize("kind", two_peaks.MODELS)
@pytest.mark.parametrize(("statistic", "mean"), [("neyman", 2.8), ("pearson", 4), ("poisson", 4)])
def test_the_two_peak_study(kind, statistic, mean):
    spectra = two_peaks.simulate(400 if kind == "Linear" else 40, seed=0)
    table, failed = two_peaks.study(spectra, two_peaks.MODELS[kind], statistic)
    assert not failed
    assert table["c"][0] == pytest.approx(mean, abs=0.1)


def test_names():
    assert named_model(" Gaussian:3, shared_width") == pf.GaussianPeaks(3, shared_width=True)
    assert named_model("stretched:no-background") == pf.StretchedExponential(background=False)
    assert named_model("weibull*x") is None


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("gausian", "unknown model"),
        ("gaussian:0", "from 1 to 30"),
        ("weibull:2", "no option '2'"),
        ("weibull", "ends at 1.*amplitude"),
        ("stretched", "x is -1 in row 1"),
    ],
)
def test_refusals(name, message):
    with pytest.raises(pf.InputError, match=message):
        pf.fit(X - 1, X, name)


FLAGS = [
    *((pf.Exponentials, name) for name in ("background", "positive", "growth", "onset")),
    *((pf.GaussianPeaks, name) for name in ("background", "shared_width")),
    (pf.StretchedExponential, "background"),
    (pf.DampedOscillation, "background"),
    (pf.Weibull, "amplitude"),
    (partial(pf.Scheme, "A ->"), "background"),
    (partial(pf.Compartments, dose=1), "lag"),
    (partial(pf.Response, fwhm=1), "fit_width"),
]


@pytest.mark.parametrize(("model", "name"), FLAGS)
def test_a_flag_may_be_numpys_and_nothing_else(model, name):
    assert getattr(model(**{name: np.True_}), name) is True
    with pytest.raises(pf.InputError, match=f"{name} must be True"):
        model(**{name: "no"})
