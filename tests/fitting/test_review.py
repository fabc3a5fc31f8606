"""The warnings that name a cause: on reported inputs, and on simulated flaws."""

import json
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import peelfit as pf
from benchmarks import flaws, open_models

ONE = flaws.ONE
POISSON = {"statistic": "poisson"}


def messages(result):
    return {warning.code: warning.message for warning in result.warnings}


@pytest.fixture
def report(shared_data):
    """The first two columns of a reported input, and its right values."""
    right = json.loads((shared_data / "reports/references.json").read_text())

    def load(name):
        table = pf.read(shared_data / "reports" / name)
        return *(column.values for column in table.columns[:2]), right[name]["right"]

    return load


@pytest.mark.parametrize(
    ("name", "options", "code", "words"),
    [
        ("rb_short.csv", {}, "model-dependent", "plateau"),
        ("capacitor_charge.csv", {}, "model-dependent", "plateau"),
        ("plateau_silent.csv", {}, "late-onset", "onset=True"),
        ("merged_bins.csv", POISSON, "uneven-bins", "widths"),
        ("clock_origin.csv", {}, "distant-origin", "0.3%, 99.7%"),
        ("assay.xlsx", {}, "outlier", "row 6"),
        ("ir_magnitude_long.csv", {}, "magnitude-data", "changes sign"),
        ("rician_t2.csv", {}, "magnitude-data", "rician"),
        ("test_pulse_hum.csv", {}, "model-dependent", "mains hum"),
    ],
)
def test_a_reported_input_is_warned_of_with_its_cause(report, name, options, code, words):
    x, y, _ = report(name)
    assert words in messages(pf.fit(x, y, **options))[code]


def test_noise_that_is_said_to_be_correlated_is_not_blamed_for_being_so():
    t = np.linspace(0, 10, 400)
    filtered = np.convolve(np.random.default_rng(0).normal(0, 0.01, 429), np.hanning(30), "valid")
    y = 5 * np.exp(-t) + filtered
    assert "or the noise is correlated" in messages(pf.fit(t, y, ONE))["residual-structure"]
    stated = messages(pf.fit(t, y, ONE, noise="correlated"))["residual-structure"]
    assert "not correlated in the way that was stated" in stated


def test_a_wave_in_a_decay_through_a_response_is_not_put_down_to_the_mains():
    t = np.arange(400) * 0.05
    pulse = np.exp(-0.5 * ((t - 1) / 0.1) ** 2)
    clean = np.convolve(pulse / pulse.sum(), 5000 * np.exp(-t / 2))[:400]
    y = np.random.default_rng(0).normal(clean + 10 * np.sin(2 * np.pi * 0.06 * t), 5)
    result = pf.fit(t, y, pf.Exponentials(1, background=True), irf=pulse)
    assert "residual-structure" in messages(result)
    assert "mains" not in str(result)


def test_a_response_of_the_wrong_width_is_named(report):
    x, y, _ = report("positron_width.csv")
    model, irf = pf.Exponentials(3, background=True), pf.Response(fwhm=200, centre=2750)
    assert "fit_width" in messages(pf.fit(x, y, model, irf=irf, **POISSON))["poor-fit"]


def test_the_reported_dead_time_leaves_no_trace_to_warn_of(report):
    x, y, _ = report("dead_time.csv")
    plain, told = (pf.fit(x, y, **POISSON, dead_time=d) for d in (None, 2.5045e-6 / 2))
    assert 0 < plain.objective - told.objective < 3.84  # chi-square's 5% point


def test_a_diffusion_curve_keeps_its_fast_term():
    b = np.array([0, 50, 100, 200, 400, 600, 800, 1000.0])
    for seed in range(5):
        clean = 0.2 * np.exp(-0.05 * b) + 0.8 * np.exp(-0.001 * b)
        fast, slow = pf.fit(b, np.random.default_rng(seed).normal(clean, 0.01)).components
        assert (fast.amplitude, slow.rate) == pytest.approx((0.2, 0.001), rel=0.2)


def test_a_fixed_plateau_settles_a_short_curve(report):
    x, y, _ = report("rb_short.csv")
    result = pf.fit(x, y, fixed={"c": 0.5})
    (decay,) = result.components
    assert (round(decay.lifetime), round(decay.lifetime_error)) == (1008, 37)
    assert not result.warnings


def test_a_fixed_plateau_settles_a_capacitor(report):
    x, y, right = report("capacitor_charge.csv")
    result = pf.fit(x, y, fixed={"c": right["c"]})
    lifetimes = [component.lifetime for component in result.components]
    assert lifetimes == pytest.approx(right["lifetimes"], rel=1e-3)


def test_the_origin_that_is_advised_gives_the_right_share(report):
    x, y, right = report("clock_origin.csv")
    assert "origin=2534 " in messages(pf.fit(x, y))["distant-origin"]
    result = pf.fit(x, y, pf.Exponentials(origin=2534))
    assert 100 * result.components[0].share == pytest.approx(right["fast_share_percent"], abs=2e-3)
    assert "distant-origin" not in messages(result)


def test_the_hum_terms_that_are_advised_give_the_right_time_constant(report):
    x, y, right = report("test_pulse_hum.csv")
    formula = "a*exp(-x/tau) + c + b*sin(2*pi*x*0.06) + d*cos(2*pi*x*0.06)"
    result = pf.fit(x, y, formula, start={"tau": 2})
    assert result.values["tau"] == pytest.approx(right["tau"], abs=1e-4)
    assert result.values["c"] == pytest.approx(right["c"], abs=0.05)
    assert not result.warnings
    assert "mains hum" in messages(pf.fit(x, y, ONE))["oscillation"]


@pytest.mark.parametrize("points", [30, 256])
@pytest.mark.parametrize("case", flaws.FLAWS)
def test_a_flaw_is_named(case, points):
    assert sum(flaws.FLAWS[case] in flaws.codes(case, points, seed) for seed in range(5)) >= 4


@pytest.mark.parametrize("case", flaws.SOUND)
def test_a_sound_curve_is_seldom_said_to_have_a_flaw(case):
    found = [flaws.codes(case, points, seed) for points in (12, 30, 256) for seed in range(7)]
    assert sum(bool(codes & set(flaws.FLAWS.values())) for codes in found) <= 1


@pytest.mark.parametrize(
    ("case", "model", "remedy"),
    [
        (flaws.outlier, ONE, {"robust": True}),
        (flaws.growing_noise, ONE, {"noise": "proportional"}),
        (flaws.plateau, pf.Exponentials(1, background=True, onset=True), {}),
        (flaws.rise, ONE, {"range": (0.25, None)}),
        (flaws.magnitude_floor, pf.Exponentials(1, background=False), {"noise": "rician"}),
        (flaws.inversion, ONE, {"noise": "rician"}),
        (flaws.dead_time, ONE, {"dead_time": 1e-6 / 79}),
    ],
)
def test_the_option_that_is_advised_ends_the_warning(case, model, remedy):
    x = np.linspace(0, 1, 80)
    y, options = case(np.random.default_rng(1), x)
    assert flaws.FLAWS[case] in messages(pf.fit(x, y, ONE, **options))
    assert not pf.fit(x, y, model, **options, **remedy).warnings


def test_proportional_noise_with_a_floor_is_told_to_be_combined():
    x = np.linspace(0, 1, 60)
    clean = 100 * np.exp(-7 * x) + 1
    y = np.random.default_rng(0).normal(clean, np.hypot(0.02 * clean, 0.3))
    assert '"combined"' in messages(pf.fit(x, y, ONE, noise="proportional"))["uneven-noise"]
    assert not pf.fit(x, y, ONE, noise="combined").warnings


def test_two_outliers_do_not_hide_each_other_and_keep_their_rows():
    x = np.linspace(0, 1, 24)
    y = np.random.default_rng(0).normal(flaws.decay(x), 1)
    y[[7, 15]] += 30
    assert "rows 8, 16" in messages(pf.fit(x, y, ONE, exclude=[2]))["outlier"]


def test_counts_of_equal_length_at_uneven_times_are_not_taken_for_bins():
    x = np.geomspace(0.01, 1, 15)
    counts = np.random.default_rng(0).poisson(10 * flaws.decay(x))
    assert not pf.fit(x, counts, **POISSON).warnings


def test_a_vague_parameter_is_named_but_an_offset_near_zero_is_not():
    x = np.linspace(0, 1, 20)
    noise = np.random.default_rng(3).normal(0, 0.02, 20)
    formula, start = "a*exp(-k*x) + c", {"k": 1}
    straight = pf.fit(x, np.exp(-0.2 * x) + noise, formula, start=start)
    assert "k = " in messages(straight)["vague-parameter"]
    sound = pf.fit(x, np.exp(-6 * x) + noise, formula, start=start)
    assert abs(sound.values["c"]) < sound.errors["c"]
    assert not sound.warnings


@pytest.mark.parametrize("case", open_models.OPEN)
def test_an_open_model_is_seldom_far_wrong_without_a_warning(case):
    rows = [open_models.assess(case, seed) for seed in range(5000, 5025)]
    assert sum(far and not codes for far, codes in rows) <= 1


def test_a_stated_model_is_not_questioned_and_the_doubt_survives_a_pickle():
    x, y, truth = open_models.simulate(open_models.stops_before_plateau, 1)
    copied = pickle.loads(pickle.dumps(pf.fit(x, y)))
    assert abs(copied.values["k1"] - truth) > 4 * copied.errors["k1"]
    assert "model-dependent" in messages(copied)
    assert not pf.fit(x, y, pf.Exponentials(background=False)).warnings


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.sampled_from([flaws.outlier, flaws.plateau, flaws.inversion]), st.integers(-40, 40))
def test_the_warnings_depend_on_neither_the_units_nor_the_order_of_the_rows(case, power):
    random, x = np.random.default_rng(power + 40), np.linspace(0, 1, 30)
    y, order = case(random, x)[0], random.permutation(30)
    changed = pf.fit(x[order] * 10.0**power, y[order] / 7.0**power, ONE)
    assert set(messages(changed)) == set(messages(pf.fit(x, y, ONE))) != set()


def test_errors_in_x_as_large_as_the_spacing_are_no_wave():
    t, model = np.linspace(0, 10, 40), pf.Exponentials(1, background=False)
    for seed in range(30):
        rng = np.random.default_rng(seed)
        x, y = rng.normal(t, t[1]), rng.normal(100 * np.exp(-0.4 * t), 0.1)
        assert "oscillation" not in messages(pf.fit(x, y, model, sigma=0.1, x_sigma=t[1]))


@pytest.mark.parametrize("place", range(4, 36, 4))
def test_a_spike_above_the_whole_curve_is_no_rise(place):
    t = np.linspace(1, 10, 36)
    y = np.random.default_rng(place).normal(10 * np.exp(-0.6 * t) + 2, 0.1)
    y[place] = 20
    assert f"exclude=[{place}]" in messages(pf.fit(t, y, ONE))["outlier"]
