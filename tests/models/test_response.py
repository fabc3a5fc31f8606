import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import exponnorm

import peelfit as pf
from peelfit._models.convolved import ConvolvedCurve, prepare_response

T = np.arange(200) * 0.05
PULSE = np.exp(-0.5 * ((T - 1) / 0.1) ** 2)


def curve(irf, t=T):
    return ConvolvedCurve(1, False, prepare_response(irf, t))


def decay(irf, rate, shift=0.0, t=T):
    return curve(irf, t).evaluate(t, np.array([1.0, rate, shift]))


def test_a_spike_gives_the_plain_model_averaged_over_channels():
    found = decay(np.arange(200) == 20, 0.5)
    assert not found[:20].any()
    assert found[21:] == pytest.approx(np.exp(-0.5 * (T[21:] - 1)), rel=(0.5 * 0.05) ** 2 / 11)


@pytest.mark.parametrize("even", [True, False])
def test_a_gaussian_gives_the_closed_form(even):
    t = T if even else np.random.default_rng(0).uniform(0, 10, 200)
    within = (np.arange(100) - 49.5) / 100 * 0.05 if even else np.zeros(1)
    exact = exponnorm.pdf(t[:, None] + within, 1 / (0.1 * 2), 1.23, 0.1).mean(axis=1) / 2
    found = decay(pf.Response(fwhm=0.1 * np.sqrt(8 * np.log(2)), centre=1), 2.0, 0.23, t)
    assert found == pytest.approx(exact, abs=1e-4)


@pytest.mark.parametrize("period", [10.0, 3.0, 12.337])
@pytest.mark.parametrize("shift", [0.0, -1.02, 0.71])
def test_a_period_adds_every_other_pulse(period, shift):
    lone = curve(PULSE)
    values = np.array([1.0, 0.3, shift])
    exact = sum(lone.evaluate(T + number * period, values) for number in range(-5, 50))
    found = decay(pf.Response(PULSE, period=period), 0.3, shift)
    assert found == pytest.approx(exact, rel=1e-4)


def test_a_pulse_that_the_record_cuts_in_two():
    whole = decay(pf.Response(PULSE, period=10), 0.7)
    cut = decay(pf.Response(np.roll(PULSE, -20) + 3, period=10), 0.7)
    assert cut == pytest.approx(np.roll(whole, -20), abs=1e-6)


@given(st.floats(0.01, 80), st.floats(0.05, 0.95), st.sampled_from([None, 11.0]))
def test_the_derivatives_are_exact(rate, fraction, period):
    model = curve(pf.Response(np.repeat(PULSE, 4), period=period))
    values = np.array([2.0, rate, 0.0125 * (3 + fraction)])
    for column, step in zip(model.jacobian(T, values).T, np.diag(1e-5 * values), strict=True):
        rise = model.evaluate(T, values + step) - model.evaluate(T, values - step)
        assert column == pytest.approx(rise / 2 / step.sum(), abs=1e-6 * abs(column).max())


def test_windows_orders_and_rounded_times_line_up():
    whole = decay(PULSE, 1.0, 0.02)
    rows = np.random.default_rng(1).permutation(200)
    assert decay(PULSE[rows], 1.0, 0.02, T[rows]) == pytest.approx(whole[rows])
    timed = pf.Response(PULSE, t=T)
    assert decay(timed, 1.0, 0.02, T[25:90]) == pytest.approx(whole[25:90])
    third = T * 2 / 3
    assert decay(PULSE, 1.5, 0, third.round(3)) == pytest.approx(decay(PULSE, 1.0), abs=1e-4)


def test_a_grid_that_does_not_divide_the_channels_is_resampled():
    own = np.arange(700) * 0.003
    measured = pf.Response(np.exp(-0.5 * ((own + 0.0015 - 1.025) / 0.1) ** 2), t=own)
    assert decay(measured, 2.0) == pytest.approx(
        decay(pf.Response(fwhm=0.23548, centre=1), 2.0), abs=2e-4
    )


def test_a_noisy_baseline_is_removed_unasked():
    raw = np.random.default_rng(2).poisson(1e5 * PULSE + 200)
    assert decay(raw, 1.0) == pytest.approx(decay(PULSE, 1.0), abs=2e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "either"),
        ({"counts": PULSE, "fwhm": 1}, "either"),
        ({"fwhm": 0}, "positive"),
        ({"fwhm": 1, "keep": (0, 3)}, "Gaussian"),
        ({"counts": 0 * PULSE}, "no positive"),
        ({"counts": [1, np.nan]}, "row 2"),
        ({"counts": np.ones((3, 3))}, "one column"),
        ({"counts": PULSE, "t": T[1:]}, "199 times"),
        ({"counts": PULSE, "t": T**2}, "evenly"),
        ({"counts": PULSE, "keep": (5, 999)}, "keep"),
        ({"counts": PULSE, "baseline": 2}, "nothing"),
        ({"counts": PULSE, "period": 1e-8}, "unit of t"),
        ({"counts": np.append(PULSE, 0)}, "line up"),
    ],
)
def test_bad_responses_are_refused(options, message):
    with pytest.raises(pf.InputError, match=message):
        prepare_response(pf.Response(**options), T)


@pytest.fixture(scope="module")
def measured(shared_data):
    """For each source: times, counts, and the keywords of its raw response."""
    import sdtfile

    folder = shared_data / "measured"
    y, pulse = (
        np.loadtxt(folder / "tcspc" / "horiba_atto550" / name, skiprows=10)[:, 1]
        for name in ("Atto550_DNA.txt", "irf.txt")
    )
    t = np.arange(4096) * 0.02743484
    with sdtfile.SdtFile(folder / "flim/SDT_c01.sdt") as image:
        times, summed = image.times[1] * 1e9, image.data[1].sum(axis=(0, 1))
    with sdtfile.SdtFile(folder / "flim/IRF.sdt") as fine:
        raw = {"counts": fine.data[1][0], "t": fine.times[1] * 1e9, "period": 12.5}
    return {"atto550": (t, y, {"counts": pulse, "t": t}), "flim": (times, summed, raw)}


@pytest.mark.parametrize(
    ("name", "rows"),
    [
        ("atto550_2exp", slice(300, 3800)),
        ("atto550_3exp", slice(300, 3800)),
        ("atto550_2exp_unweighted", slice(None)),
        ("flim_sum_2exp", slice(10, 235)),
    ],
)
def test_the_reference_fits(shared_data, measured, name, rows):
    fits = json.loads((shared_data / "measured/references.json").read_text())["fits"]
    (reference,) = (fit for fit in fits if fit["id"] == name)
    t, y, raw = measured[name.split("_")[0]]
    treatment, known = reference["irf"], reference["params"]
    irf = pf.Response(**raw, baseline=treatment["background"], keep=treatment["kept_channels"])
    model = pf.Exponentials(len(known) // 2 - 1, background=True)
    statistic = reference["statistic"].replace("ls", "least-squares")
    result = pf.fit(t[rows], y[rows], model, statistic=statistic, irf=irf)
    assert result.objective == pytest.approx(reference["objective"], rel=1e-6)
    assert result.values["shift"] == pytest.approx(known["shift"]["value"], rel=1e-4)
    for i, component in enumerate(result.components, 1):
        photons = component.amplitude * component.lifetime / reference["dt_ns"]
        assert photons == pytest.approx(known[f"N{i}"]["value"], rel=1e-3)
        assert component.lifetime == pytest.approx(known[f"tau{i}"]["value"], rel=1e-3)
        assert component.lifetime_error == pytest.approx(known[f"tau{i}"]["se"], rel=1e-2)


@pytest.mark.parametrize("rows", [slice(300, 3800), slice(None)])
def test_no_component_is_chosen_to_fit_the_errors_of_a_response(measured, rows):
    """Every further term lowers the deviance of Atto550, but SciPy's reference has three."""
    t, y, raw = measured["atto550"]
    result = pf.fit(t[rows], y[rows], statistic="poisson", irf=pf.Response(**raw))
    assert len(result.components) == 3
    assert result.components[1].lifetime == pytest.approx(3.89, rel=0.01)
    assert "poor-fit" in [warning.code for warning in result.warnings]


@pytest.mark.parametrize("fit", [pf.fit, pf.fit_many])
@pytest.mark.parametrize(
    ("source", "rows", "statistic", "published", "within"),
    [
        ("atto550", slice(None), "least-squares", (1.00, 3.89), 0.015),
        ("flim", slice(10, 235), "poisson", (0.33, 2.57), 0.03),
    ],
)
def test_a_raw_response_gives_the_published_lifetimes(
    measured, fit, source, rows, statistic, published, within
):
    t, y, raw = measured[source]
    model = pf.Exponentials(2, background=True)
    values = fit(t[rows], y[rows], model, statistic=statistic, irf=pf.Response(**raw)).values
    assert (1 / values["k1"], 1 / values["k2"]) == pytest.approx(published, rel=within)


def test_empty_channels_before_the_pulse_do_not_pin_the_background_with_no_error():
    t = np.arange(256) * 12.5 / 256
    y = np.random.default_rng(0).poisson(np.where(t > 1.5, 8 * np.exp(-(t - 1.5)), 0))
    irf, model = pf.Response(fwhm=0.1, centre=1.5), pf.Exponentials(1, background=True)
    result = pf.fit(t, y, model, irf=irf, statistic="poisson", fixed={"shift": 0})
    assert result.values["c"] < 1e-3
    # No count in n channels allows a level of about 1 / n.
    assert 0.3 / len(t) < result.errors["c"] < 5 / len(t)
