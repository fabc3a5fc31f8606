"""Each flaw against published values, closed forms and a peer."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import least_squares
from scipy.stats import exponnorm, norm

import peelfit as pf
from peelfit._cli import main
from peelfit._input import prepare_data
from peelfit._models.exponentials import ExponentialCurve
from peelfit._models.gaussian_response import GaussianConvolved
from peelfit._problems.recording import record

BARE, ON_A_LEVEL = (pf.Exponentials(1, background=level) for level in (False, True))


def columns(path):
    return np.loadtxt(path, delimiter=",", skiprows=1).T


@pytest.fixture
def run(capsys):
    def run(*words):
        main(["fit", *map(str, words), "--json"])
        return json.loads(capsys.readouterr().out)

    return run


def test_merged_bins(shared_data, run, tmp_path):
    _, y, low, high = columns(shared_data / "reports/merged_bins.csv")
    np.savetxt(file := tmp_path / "bins.txt", np.c_[low, high - low, y], header="t w n")
    found = run(file, "-x", 1, "--widths", 2, "-y", 3, "--statistic", "poisson")
    assert [each["lifetime"] for each in found["components"]] == pytest.approx([2.1854], abs=1e-4)
    # In these 13 bins a second component gains a little by chance, and that may be pointed out.
    assert {each["code"] for each in found["warnings"]} <= {"model-dependent"}


def test_dead_time(shared_data, run):
    file = shared_data / "reports/dead_time.csv"
    found = run(file, "--statistic", "poisson", "--dead-time", 2.5045e-6 * 0.5)
    (component,) = found["components"]
    assert component["lifetime"] == pytest.approx(14.474, abs=1e-3)
    assert component["lifetime_error"] == pytest.approx(0.043, abs=1e-3)
    assert found["values"]["c"] == pytest.approx(18.2, abs=0.1)


def test_the_width_of_a_positron_spectrometer(shared_data, run):
    flags = "--statistic poisson -n 3 --background --irf-fwhm 210 --irf-centre 2750 --irf-fit-width"
    found = run(shared_data / "reports/positron_width.csv", *flags.split())
    lifetimes = [each["lifetime"] for each in found["components"]]
    assert lifetimes == pytest.approx([159.8, 386.0, 3591], rel=2e-4)
    assert (found["values"]["fwhm"], found["objective"]) == pytest.approx(
        (198.02, 381.03), abs=0.01
    )
    assert not found["warnings"]


def test_an_onset_at_the_command_line(shared_data, run):
    found = run(shared_data / "reports/plateau_silent.csv", "--onset")
    assert found["values"]["k1"] == pytest.approx(0.32903, abs=1e-5)


def test_pearson_and_york(shared_data, run):
    file = shared_data / "kinetics/pearson_york.csv"
    found = run(file, "--model", "a + b*x", "--sigma", "sy", "--x-sigma", "sx")
    assert found["values"] == pytest.approx({"a": 5.47991022395, "b": -0.48053340744}, rel=1e-6)
    assert found["objective"] == pytest.approx(11.8663531941, rel=1e-9)


def test_the_example_of_odrpack(shared_data):
    x, y, exact = columns(shared_data / "kinetics/odrpack_example1.csv")
    model = "b1 + b2*(exp(b3*x) - 1)^2"
    result = pf.fit(x, y, model, sigma=1, x_sigma=1 - exact, start={"b3": -0.1})
    assert list(result.values.values()) == pytest.approx([1264.65481, -54.01841, -0.0878497], 1e-5)
    assert result.objective == pytest.approx(21.4455017, rel=1e-8)
    scaled = np.array(list(result.errors.values())) * np.sqrt(result.objective / result.dof)
    assert scaled == pytest.approx([1.03493, 1.584, 0.00633223], rel=1e-4)
    assert result.residuals == pytest.approx(y - result.predict(x))


@pytest.mark.parametrize("correlation", [0, 0.5])
def test_errors_in_x_agree_with_fitting_every_shift(correlation):
    random, t = np.random.default_rng(0), np.linspace(0, 8, 15)
    x, y = random.normal(t, 0.3), random.normal(100 * np.exp(-0.6 * t) + 5, 1)
    cov = correlation ** np.abs(np.subtract.outer(range(15), range(15)))
    whiten = np.linalg.inv(np.linalg.cholesky(cov))

    def misfit(values):
        (a, k, c), shifts = values[:3], values[3:]
        return np.r_[whiten @ (y - a * np.exp(-k * (x + shifts)) - c), shifts / 0.3]

    peer = least_squares(misfit, np.r_[100, 0.6, 5, 0 * x], xtol=1e-14, ftol=1e-14)
    errors = np.sqrt(np.linalg.inv(peer.jac.T @ peer.jac).diagonal()[:3])
    result = pf.fit(
        x, y, ON_A_LEVEL, x_sigma=0.3, **({"cov": cov} if correlation else {"sigma": 1})
    )
    assert list(result.values.values()) == pytest.approx(peer.x[:3], rel=1e-5)
    assert list(result.errors.values()) == pytest.approx(errors, rel=1e-4)


def test_an_unknown_noise_in_y_is_what_the_errors_in_x_leave():
    random, t = np.random.default_rng(0), np.linspace(0, 8, 400)
    x, y = random.normal(t, 0.05), random.normal(100 * np.exp(-0.6 * t), 0.5)
    result = pf.fit(x, y, BARE, x_sigma=0.05)
    assert result.noise["s"] == pytest.approx(0.5, rel=0.15)
    known = pf.fit(x, y, BARE, x_sigma=0.05, sigma=result.noise["s"])
    assert known.objective == pytest.approx(known.dof, rel=0.01)
    assert not result.warnings


@pytest.mark.parametrize("sigma", [None, 0.5])
@pytest.mark.parametrize("terms", [{0.4: 100}, {3: 200, 0.3: 40}])
def test_the_model_is_chosen_despite_large_errors_in_x(sigma, terms):
    random, t = np.random.default_rng(1), np.linspace(0, 12, 80)
    curve = sum(a * np.exp(-k * t) for k, a in terms.items()) + 5
    result = pf.fit(random.normal(t, 0.06), random.normal(curve, 0.5), x_sigma=0.06, sigma=sigma)
    for component, rate in zip(result.components, terms, strict=True):
        assert abs(component.rate - rate) < 3 * component.rate_error


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.floats(-3, 4), st.lists(st.floats(1e-3, 10), min_size=1, max_size=8))
def test_a_bin_is_integrated_however_many_lifetimes_it_spans(decades, widths):
    rate, widths = 10**decades, np.array(widths)
    starts = np.r_[0, widths.cumsum()[:-1]]
    data = prepare_data(starts, widths, widths=widths)
    found = record(ExponentialCurve(1, False), data, np.array([rate, rate])).expected
    right = -np.exp(-rate * starts) * np.expm1(-rate * widths)
    assert found == pytest.approx(right, rel=1e-8, abs=1e-12 * right.max())


def test_two_components_are_found_in_bins_that_double():
    edges = np.r_[0, 0.02 * 2.0 ** np.arange(13)]
    counts = -np.diff(1e6 * np.exp(-5 * edges) + 2e5 * np.exp(-0.2 * edges) - 30 * edges)
    y = np.random.default_rng(0).poisson(counts)
    result = pf.fit(edges[:-1], y, widths=np.diff(edges), statistic="poisson")
    assert [each.rate for each in result.components] == pytest.approx([5, 0.2], rel=0.01)


@pytest.mark.parametrize("measured", [False, True])
def test_merged_channels_are_fitted_through_a_response(measured):
    fine = np.arange(513) * 0.02
    edges = fine[np.r_[0:100, 100:200:5, 200:513:26]]
    y = np.diff(1e6 * exponnorm.cdf(edges, 0.7 / 0.1, 1, 0.1) + 500 * edges)
    pulse = pf.Response(np.diff(norm.cdf(fine, 1, 0.1)), t=fine[:-1])
    irf = pulse if measured else pf.Response(fwhm=0.235482, centre=1)
    result = pf.fit(edges[:-1], y, ON_A_LEVEL, widths=np.diff(edges), irf=irf, sigma=np.sqrt(y))
    right = {"a1": 1e6 / 0.7, "k1": 1 / 0.7, "c": 500, "shift": 0}
    # A measured response is flat within each channel, which the true one is not.
    close = {"rel": 1e-2, "abs": 0.02 / 50} if measured else {"rel": 1e-5, "abs": 1e-6}
    assert result.values == pytest.approx(right, **close)


@pytest.mark.parametrize("channel", [0, 0.05])
@pytest.mark.parametrize("period", [None, 4.0])
def test_the_gaussian_response_has_the_right_values_and_derivatives(channel, period):
    irf = pf.Response(fwhm=0.3, centre=1, period=period, fit_width=True)
    curve, t = GaussianConvolved(2, True, irf, channel), np.linspace(0, 4, 50)
    values, sigma = np.array([3, 40, 2, 0.5, 1, 0.1, 0.25]), 0.25 / np.sqrt(8 * np.log(2))
    since = t[:, np.newaxis] + (period * np.arange(-1, 30) if period else 0)

    def decay(rate):
        law = exponnorm(1 / rate / sigma, 1.1, sigma)
        within = (law.cdf(since + channel / 2) - law.cdf(since - channel / 2)) / (channel or 1)
        return (within if channel else law.pdf(since)).sum(axis=1) / rate

    assert curve.evaluate(t, values) == pytest.approx(3 * decay(40) + 2 * decay(0.5) + 1, rel=1e-9)
    steps = 1e-6 * np.eye(7)
    slopes = [curve.evaluate(t, values + h) - curve.evaluate(t, values - h) for h in steps]
    assert curve.jacobian(t, values) == pytest.approx(np.transpose(slopes) / 2e-6, abs=1e-7)


@pytest.mark.parametrize("flaw", [{"widths": 0.5}, {"dead_time": 1e-4}, {"x_sigma": 0.01}])
def test_the_species_of_a_scheme_are_recorded_with_the_flaws(flaw):
    t, rates = np.arange(12.0), np.array([0.8, 0.2])
    decays = np.exp(-np.outer(t, rates))
    if "widths" in flaw:
        decays *= -np.expm1(-0.5 * rates) / rates
    amounts = {"A": decays @ [900, 0], "B": decays @ [-1200, 1200]}
    y = {name: each / (1 + each * flaw.get("dead_time", 0)) for name, each in amounts.items()}
    result = pf.fit(t, y, pf.Scheme("A -> B, B ->"), sigma=1, **flaw)
    assert result.values == pytest.approx({"k_A_B": 0.8, "k_B": 0.2, "A0": 900}, rel=1e-5)
    assert "Data" in str(result)


def test_each_set_of_a_joint_fit_has_its_own_flaws():
    t, widths = np.arange(12.0), np.resize([1, 0.5], 12)
    counts = 9000 * (np.exp(-0.4 * t) - np.exp(-0.4 * (t + widths))) / 0.4
    sets = {"a": (t, counts), "b": (t, 2 * counts)}
    result = pf.fit_jointly(sets, BARE, shared="k1", widths=widths, sigma=1)
    assert result.values == pytest.approx({"k1": 0.4, "a1[a]": 9000, "a1[b]": 18000})
    rate = 9000 * np.exp(-0.4 * t)
    sets = {"a": (t, rate), "b": (t, rate / (1 + 1e-5 * rate))}
    result = pf.fit_jointly(sets, BARE, shared="k1", dead_time={"a": 0, "b": 1e-5}, sigma=1)
    assert result.values == pytest.approx({"k1": 0.4, "a1[a]": 9000, "a1[b]": 9000})
    with pytest.raises(pf.InputError, match="widths for all"):
        pf.fit_jointly(sets, BARE, shared="k1", widths={"a": 1, "b": None})


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"widths": [1, 1, 0, 1]}, "widths is 0"),
        ({"x_sigma": -1}, "x_sigma is -1"),
        ({"widths": 1, "model": pf.Linear({"a": [9, 6, 3, 1]})}, "widths and x_sigma need"),
        ({"dead_time": -1}, "cannot be negative"),
        ({"dead_time": 1e-4}, "not evenly spaced: give widths"),
        ({"dead_time": 0.1, "widths": 1}, "cannot count so many"),
    ],
)
def test_impossible_flaws_are_refused(options, words):
    with pytest.raises(pf.InputError, match=words):
        pf.fit([0, 1, 2.6, 9.1], [90, 60, 30, 5], **options)
