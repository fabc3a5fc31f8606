"""Every noise with every model and every measure of uncertainty. A new one is tested by being
listed in peelfit._statistics, and a new public model must be given a case here.
"""

import itertools
import json
from functools import cache

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import erfc

import peelfit as pf
from peelfit._exponentials.engine import Engine
from peelfit._input import prepare_data
from peelfit._models.base import Model
from peelfit._statistics import NOISES, STATISTICS, choose_noise

X = np.linspace(0.25, 10, 40)
DECAY = 9000 * np.exp(-0.5 * X) + 3000
# Those that take their variances from elsewhere than the noise's table.
GIVEN = {"sigma": {"sigma": 70.0}, "cov": {"cov": 4000 * np.eye(len(X)) + 900}}
SCORINGS = {
    **{name: {"noise": name} for name in NOISES},
    **{name: {"statistic": name} for name in list(STATISTICS)[1:]},
    **GIVEN,
}


def decay(x, a, k, c):
    return a * np.exp(-k * x) + c


def convolved():
    t, width = X - 2, 1.2 / np.sqrt(8 * np.log(2))
    rise = erfc((0.5 * width - t / width) / np.sqrt(2)) / 2
    return 9000 * np.exp(0.125 * width**2 - 0.5 * t) * rise + 3000


# The model, further options, the true curve, and two of its true values.
MODELS = {
    "exponentials": (pf.Exponentials(1, background=True), {}, DECAY, {"k1": 0.5, "c": 3000}),
    "chosen": (pf.Exponentials(), {}, DECAY, {"k1": 0.5, "c": 3000}),
    "constrained": (
        pf.Exponentials(1),
        {"constraints": {"c": (3000, 20)}},
        DECAY,
        {"k1": 0.5, "c": 3000},
    ),
    "response": (
        pf.Exponentials(1, background=True),
        {"irf": pf.Response(fwhm=1.2, centre=2)},
        convolved(),
        {"k1": 0.5, "c": 3000},
    ),
    "formula": ("a*exp(-k*x) + c", {"start": {"k": 1}}, DECAY, {"k": 0.5, "c": 3000}),
    "function": (decay, {"start": {"k": 1}}, DECAY, {"k": 0.5, "c": 3000}),
    "linear": (
        pf.Linear({"a": lambda x: np.exp(-0.5 * x), "c": 1}),
        {},
        DECAY,
        {"a": 9000, "c": 3000},
    ),
    "compartments": (
        pf.Compartments(1, dose=1e5),
        {},
        10_000 * np.exp(-0.2 * X),
        {"CL": 2, "V1": 10},
    ),
    "peaks": (
        pf.GaussianPeaks(),
        {},
        3000 + 9000 * np.exp(-((X - 4) ** 2) / 2),
        {"centre1": 4, "width1": 1},
    ),
    "weibull": (
        pf.Weibull(amplitude=True),
        {},
        9000 * (1 - np.exp(-((X / 1.5) ** 0.8))),
        {"scale": 1.5, "shape": 0.8},
    ),
    "damped": (
        pf.DampedOscillation(),
        {},
        3000 * np.exp(-0.2 * X) * np.sin(2 * X + 1) + 6000,
        {"k": 0.2, "w": 2},
    ),
    "stretched": (
        pf.StretchedExponential(),
        {},
        9000 * np.exp(-((X / 2) ** 0.8)) + 3000,
        {"tau": 2, "beta": 0.8},
    ),
}
every_pair = pytest.mark.parametrize(
    ("scoring", "model"), list(itertools.product(SCORINGS, MODELS))
)


@cache
def fitted(scoring, model):
    """Large counts suit every noise well enough."""
    kind, options, curve, _ = MODELS[model]
    y = np.random.default_rng(3).poisson(curve)
    return pf.fit(X, y, kind, **SCORINGS[scoring], **options)


def test_every_public_model_has_a_case():
    public = {getattr(pf, name) for name in pf.__all__}
    models = {kind for kind in public if isinstance(kind, type) and issubclass(kind, Model)}
    # Those whose data are not one curve have tests of their own.
    assert {kind for kind in models if kind._fits_one_curve} <= {
        type(m[0]) for m in MODELS.values()
    }


@every_pair
def test_the_fit_finds_the_truth_at_the_minimum_of_its_loss(scoring, model):
    result = fitted(scoring, model)
    assert result.converged
    for name, value in MODELS[model][3].items():
        assert abs(result.values[name] - value) < 4 * result.errors[name] < abs(value)
    best, steps = (np.array(list(each.values())) for each in (result.values, result.errors))
    variance = result._solution.loss / result.dof if result.errors_scaled else 1
    peer = minimize(lambda z: result._problem.loss(best + z * steps) / variance, 0 * best)
    assert peer.fun > result._solution.loss / variance - 1e-3


@every_pair
def test_the_measures_of_uncertainty_agree(scoring, model):
    result = fitted(scoring, model)
    first, second = MODELS[model][3]
    value, error = result.values[first], result.errors[first]
    low, high = result.interval(first)
    assert low < value < high
    assert (high - low) / 2 == pytest.approx(error, rel=0.25)
    assert result.bootstrap(30).errors[first] == pytest.approx(error, rel=0.5)
    assert np.ptp(result.contour(first, second, points=4)[:, 0]) / 2 > error
    assert result.derive(f"2*{first}").error == pytest.approx(2 * error)
    below, above = result.band(X)
    assert (below < result.predict(X)).all()
    assert (result.predict(X) < above).all()


@pytest.mark.parametrize("scoring", SCORINGS)
def test_every_report_shows_it(scoring, tmp_path):
    result = fitted(scoring, "chosen")
    assert json.loads(result.to_json())["noise"] == pytest.approx(dict(result.noise))
    assert bool(result.noise) == result.errors_scaled
    assert result._problem.noise.description.split()[0] in str(result)
    assert len(result.plot(tmp_path / "fit.png").axes) == 2


@pytest.mark.parametrize("scoring", SCORINGS)
@pytest.mark.parametrize("method", ["malik", "hooke-jeeves"])
def test_the_source_methods_reach_the_same_minimum(scoring, method):
    best = fitted(scoring, "exponentials")
    y, model = best._problem.data.y, MODELS["exponentials"][0]
    found = pf.fit(X, y, model, method=method, start=dict(best.values), **SCORINGS[scoring])
    assert found.values["k1"] == pytest.approx(best.values["k1"], abs=0.2 * best.errors["k1"])


@pytest.mark.parametrize("noise", list(NOISES)[1:])
@pytest.mark.parametrize("other", [*list(STATISTICS)[1:], *GIVEN])
def test_a_pair_that_makes_no_sense_is_refused_by_name(noise, other):
    with pytest.raises(pf.InputError) as refusal:
        pf.fit(X, DECAY, noise=noise, **SCORINGS[other])
    assert noise in str(refusal.value)
    assert other in str(refusal.value)


@pytest.mark.parametrize("name", NOISES)
def test_the_engine_takes_no_noise_that_it_cannot_score(name):
    noise = choose_noise(prepare_data(X, DECAY), noise=name)
    if noise.compiled is None:
        with pytest.raises(TypeError, match=name):
            Engine.load(noise)
    assert all(stand_in.compiled for stand_in in noise.first_stand_ins())
