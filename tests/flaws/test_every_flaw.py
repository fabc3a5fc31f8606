"""Every flaw with every noise, with every model, and with every measure of uncertainty."""

import json
from functools import cache

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import minimize
from scipy.stats import exponnorm

import peelfit as pf
from peelfit._statistics import NOISES, STATISTICS

X = np.linspace(0.25, 10, 40)
WIDTHS = np.resize([0.25, 0.1, 0.18], len(X))
DEAD_TIME, JITTER = 4e-6, 0.01
ONE = pf.Exponentials(1, background=True)
LATE = pf.Exponentials(1, background=True, onset=True)
FREE_WIDTH = pf.Response(fwhm=1.0, centre=2, fit_width=True)
SCORINGS = {
    **{name: {"noise": name} for name in NOISES},
    **{name: {"statistic": name} for name in list(STATISTICS)[1:]},
    "sigma": {"sigma": 70.0},
    "cov": {"cov": 4000 * np.eye(len(X)) + 900},
}


def decay(x, a=9000, k=0.5, c=3000):
    return a * np.exp(-k * x) + c


def late(x):
    return decay(np.maximum(x - 2.1, 0))


def convolved(x):
    return 18000 * exponnorm.pdf(x, 2 / 0.5, 2, 0.5) + 3000


# The model, the true curve, and one of its true values.
MODELS = {
    "exponentials": (ONE, decay, ("k1", 0.5)),
    "chosen": (pf.Exponentials(), decay, ("k1", 0.5)),
    "onset": (LATE, late, ("k1", 0.5)),
    "width": (ONE, convolved, ("k1", 0.5)),
    "formula": ("a*exp(-k*x) + c", decay, ("k", 0.5)),
    "function": (decay, decay, ("k", 0.5)),
    "linear": (pf.Linear({"a": lambda x: np.exp(-0.5 * x), "c": 1}), decay, ("a", 9000)),
    "peaks": (pf.GaussianPeaks(), lambda x: decay((x - 4) ** 2), ("centre1", 4)),
    "weibull": (
        pf.Weibull(amplitude=True),
        lambda x: 9000 * (1 - np.exp(-((x / 1.5) ** 0.8))),
        ("shape", 0.8),
    ),
    "stretched": (pf.StretchedExponential(), lambda x: decay(2 * (x / 2) ** 0.8), ("beta", 0.8)),
}
OPTIONS = {"width": {"irf": FREE_WIDTH}, "formula": {"start": {"k": 1}}}
FLAWS = {
    "none": {},
    "widths": {"widths": WIDTHS},
    "dead_time": {"dead_time": DEAD_TIME},
    "x_sigma": {"x_sigma": JITTER},
    "all": {"widths": WIDTHS, "dead_time": DEAD_TIME, "x_sigma": JITTER},
}
EACH = ("widths", "dead_time", "x_sigma")
CASES = [
    *((flaw, "exponentials", scoring) for flaw in EACH for scoring in SCORINGS),
    *(("none", model, scoring) for model in ("onset", "width") for scoring in SCORINGS),
    *((flaw, model, "poisson") for flaw in EACH for model in list(MODELS)[1:]),
    *(("all", model, "poisson") for model in ("exponentials", "onset", "formula")),
]
CASES.remove(("x_sigma", "width", "poisson"))


def recorded(curve, random, widths=None, dead_time=0.0, x_sigma=0.0):
    x = random.normal(X, x_sigma)
    if widths is None:
        return curve(x) / (1 + curve(x) / 0.25 * dead_time)
    bins = zip(x, x + widths, strict=True)
    return [quad(lambda t: 1 / (1 / curve(t) + dead_time), *ends)[0] for ends in bins]


@cache
def fitted(flaw, model, scoring):
    kind, curve, _ = MODELS[model]
    random = np.random.default_rng(3)
    y = random.poisson(recorded(curve, random, **FLAWS[flaw]))
    return pf.fit(X, y, kind, **FLAWS[flaw], **SCORINGS[scoring], **OPTIONS.get(model, {}))


@pytest.mark.parametrize(("flaw", "model", "scoring"), CASES)
def test_the_fit_finds_the_truth_at_the_minimum_of_its_loss(flaw, model, scoring):
    result, (name, truth) = fitted(flaw, model, scoring), MODELS[model][2]
    assert result.converged
    assert abs(result.values[name] - truth) < 4 * result.errors[name] < truth
    best, steps = (np.array(list(each.values())) for each in (result.values, result.errors))
    variance = result._solution.loss / result.dof if result.errors_scaled else 1
    peer = minimize(
        lambda z: result._problem.loss(best + z * steps) / variance,
        0 * best,
        options={"maxiter": 3},
    )
    assert peer.fun > result._solution.loss / variance - 2e-3


@pytest.mark.parametrize(
    ("flaw", "model", "scoring"),
    [
        *((flaw, "exponentials", each) for flaw in EACH for each in ("poisson", "constant")),
        ("x_sigma", "exponentials", "proportional"),
        ("x_sigma", "exponentials", "cov"),
        ("none", "onset", "proportional"),
        ("none", "width", "poisson"),
        ("all", "formula", "poisson"),
    ],
)
def test_the_measures_of_uncertainty_agree(flaw, model, scoring):
    result, (name, _) = fitted(flaw, model, scoring), MODELS[model][2]
    value, error = result.values[name], result.errors[name]
    low, high = result.interval(name)
    assert low < value < high
    assert (high - low) / 2 == pytest.approx(error, rel=0.15)
    assert result.bootstrap(30).errors[name] == pytest.approx(error, rel=0.4)
    below, above = result.band(X)
    assert (below < result.predict(X)).all()
    assert (result.predict(X) < above).all()


def test_the_reports_show_the_flaws(tmp_path):
    result = fitted("all", "onset", "poisson")
    stated = {"widths": True, "x_sigma": True, "dead_time": DEAD_TIME, "onset": True}
    assert json.loads(result.to_json())["options"].items() >= stated.items()
    for words in ("integral from x to x + width", "Dead time", "orthogonal-distance", "onset"):
        assert words in str(result)
    lines = {line.get_label(): line for line in result.plot(tmp_path / "a.png").axes[0].lines}
    x, y = lines["Data"].get_data()
    assert x == pytest.approx(X + WIDTHS / 2)
    (curve,) = (line for label, line in lines.items() if label.startswith("Fit"))
    assert y == pytest.approx(np.interp(x, *curve.get_data()), rel=0.15)


@pytest.mark.parametrize("flaw", EACH)
def test_rows_can_be_set_aside(flaw):
    clean = fitted(flaw, "exponentials", "poisson")
    y = clean._problem.data.y * np.where(np.arange(len(X)) == 7, 1.5, 1)
    options = {"statistic": "poisson", **FLAWS[flaw]}
    robust = pf.fit(X, y.round(), ONE, robust=True, **options)
    assert robust.outliers == (7,)
    assert robust.values == pytest.approx(pf.fit(X, y, ONE, exclude=[7], **options).values)


def test_errors_in_x_with_a_response_are_refused_by_name():
    with pytest.raises(pf.InputError, match="x_sigma cannot go with a response"):
        pf.fit(X, convolved(X), irf=FREE_WIDTH, x_sigma=0.1)
