"""An onset, or a response, around models other than sums of exponentials."""

import json

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import ndtr
from scipy.stats import norm

import peelfit as pf
from peelfit._cli import main

T = np.arange(160) * 0.05
SIGMA = 0.1
FWHM = SIGMA * np.sqrt(8 * np.log(2))
STRETCHED = {"a": 9000, "tau": 1.2, "beta": 0.7, "c": 50}


def decay(x, a, k, c):
    return a * np.exp(-k * x) + c


def stretched(x):
    return 9000 * np.exp(-((x / 1.2) ** 0.7))


@pytest.mark.parametrize(
    ("model", "curve", "truth"),
    [
        (pf.StretchedExponential(), lambda x: stretched(x) + 50, STRETCHED),
        (
            pf.Weibull(amplitude=True),
            lambda x: 9000 * (1 - np.exp(-((x / 2) ** 1.5))),
            {"a": 9000, "scale": 2, "shape": 1.5},
        ),
        ("a/(1 + k*x)", lambda x: 9000 / (1 + 2 * x), {"a": 9000, "k": 2}),
        (decay, lambda x: decay(x, -900, 0.8, 900), {"a": -900, "k": 0.8, "c": 900}),
        (pf.Linear({"c": 1, "b": lambda x: x}), lambda x: 50 + 300 * x, {"c": 50, "b": 300}),
    ],
    ids=["stretched", "weibull", "formula", "function", "linear"],
)
def test_any_model_finds_its_onset_with_no_start(model, curve, truth):
    y = np.random.default_rng(1).normal(curve(np.maximum(T - 2.12, 0)), 10)
    result = pf.fit(T, y, model, onset=True)
    assert result.converged
    for name, value in (truth | {"onset": 2.12}).items():
        assert abs(result.values[name] - value) < 4 * result.errors[name] < abs(value)
    low, high = result.interval("onset", 0.999)
    assert low < 2.12 < high


def test_the_keyword_is_the_same_as_the_setting_of_exponentials(tmp_path, capsys):
    y = np.random.default_rng(1).normal(decay(np.maximum(T - 2.12, 0), 900, 0.8, 50), 10)
    values = list(pf.fit(T, y, pf.Exponentials(onset=True)).values.values())
    assert list(pf.fit(T, y, onset=True).values.values()) == values
    np.savetxt(file := tmp_path / "late.txt", np.c_[T, y])
    main(["fit", str(file), "--model", "a*exp(-k*x) + c", "--onset", "--json"])
    assert list(json.loads(capsys.readouterr().out)["values"].values()) == pytest.approx(values)


@pytest.mark.parametrize(
    ("irf", "options"),
    [
        (pf.Response(norm.pdf(T, 1, SIGMA)), {}),
        (pf.Response(norm.pdf(T, 1, SIGMA), period=8), {"dead_time": 1e-7}),
        (pf.Response(norm.pdf(T, 1, SIGMA)), {"widths": 0.05}),
        (pf.Response(fwhm=FWHM, centre=1), {}),
        (pf.Response(fwhm=0.3, centre=1, fit_width=True), {}),
    ],
)
def test_a_formula_through_a_response_agrees_with_exponentials(irf, options):
    light = np.convolve(norm.pdf(T, 1.03, SIGMA), 500 * np.exp(-0.5 * T))[:160]
    y = np.random.default_rng(1).poisson(light + 400)
    options = {"irf": irf, "statistic": "poisson", **options}
    right = pf.fit(T, y, pf.Exponentials(1, background=True), **options)
    found = pf.fit(T, y, "a1*exp(-k1*x) + c", **options)
    for name, error in right.errors.items():
        assert found.values[name] == pytest.approx(right.values[name], abs=0.1 * error)
        assert found.errors[name] == pytest.approx(error, rel=0.03)


def test_a_stretched_decay_is_seen_through_its_response(tmp_path):
    def seen(t):
        def share(u):
            ends = (t - 1 - u + np.array([-0.025, 0.025])) / SIGMA
            return np.diff(ndtr(ends))[0] / 0.05

        return quad(lambda u: stretched(u) * share(u), max(t - 2, 0), t)[0] + 50

    y = np.array([seen(t) for t in T])
    irf = pf.Response(fwhm=0.2, centre=1, fit_width=True)
    result = pf.fit(T, y, pf.StretchedExponential(), irf=irf, sigma=np.sqrt(y))
    assert result.values == pytest.approx(STRETCHED | {"shift": 0, "fwhm": FWHM}, 1e-3, 1e-4)
    low, high = result.interval("beta")
    assert (high - low) / 2 == pytest.approx(result.errors["beta"], rel=0.05)
    lines = result.plot(tmp_path / "fit.png").axes[0].lines
    assert "Response (scaled)" in [line.get_label() for line in lines]


@pytest.mark.parametrize(
    ("x", "model", "options", "words"),
    [
        (T, "a*(x - onset)", {"onset": True}, "has a parameter onset already"),
        (T, "a*x", {"onset": True, "irf": pf.Response(fwhm=1)}, "leave out onset"),
        (T, None, {"onset": True, "irf": pf.Response(fwhm=1)}, "leave out onset"),
        ({"u": T, "v": T}, "a*u + b*v", {"onset": True}, "a single x"),
    ],
)
def test_a_pair_that_makes_no_sense_is_refused_by_name(x, model, options, words):
    with pytest.raises(pf.InputError, match=words):
        pf.fit(x, np.exp(-T), model, **options)
