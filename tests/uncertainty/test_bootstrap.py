import sys

import numpy as np
import pytest

import peelfit as pf
from peelfit._progress import StatusLine

T = np.linspace(0, 5, 40)
CURVE = 200 * np.exp(-T) + 30
ONE = pf.Exponentials(1, background=True)
COV = 4 * 0.7 ** np.abs(np.subtract.outer(range(40), range(40)))
RANDOM = np.random.default_rng(0)
NOISY, COUNTS, EVENTS = RANDOM.normal(CURVE, 2), RANDOM.poisson(CURVE), RANDOM.exponential(2, 300)

FITS = {
    "sigma": lambda: pf.fit(T, NOISY, ONE, sigma=2),
    "residuals": lambda: pf.fit(T, NOISY, ONE),
    "cov": lambda: pf.fit(T, NOISY, "a + b*exp(-x)", cov=COV),
    "poisson": lambda: pf.fit(T, COUNTS, ONE, statistic="poisson"),
    "neyman": lambda: pf.fit(T, COUNTS, ONE, statistic="neyman"),
    "constraint": lambda: pf.fit(T, NOISY, "a + b*exp(-x)", sigma=2, constraints={"a": (30, 0.1)}),
    "events": lambda: pf.fit_events(EVENTS, pf.Exponentials(1), window=(0, np.inf)),
    "density": lambda: pf.fit_events(EVENTS, "exp(-k*x)", window=(0, 40), start={"k": 1}),
    "terms": lambda: pf.maximize(lambda k: np.log(k) - k * EVENTS, start={"k": 1}),
}


@pytest.mark.parametrize("kind", FITS)
def test_the_spread_is_that_of_the_error_matrix_where_that_holds(kind):
    result = FITS[kind]()
    drawn = result.bootstrap(150)
    assert drawn.failed == 0
    for name, error in result.errors.items():
        assert drawn.errors[name] == pytest.approx(error, rel=0.2)
        assert np.mean(drawn.interval(name)) == pytest.approx(result.values[name], abs=error)


def test_the_seed_decides_the_samples():
    result = FITS["sigma"]()
    first, again, other = (result.bootstrap(5, seed=seed).samples for seed in (1, 1, 2))
    assert (first["k1"] == again["k1"]).all()
    assert (first["k1"] != other["k1"]).all()
    assert first["lifetime1"] == pytest.approx(1 / first["k1"])


def test_components_stay_in_order():
    y = np.random.default_rng(3).normal(100 * np.exp(-T) + 100 * np.exp(-1.6 * T), 1)
    samples = pf.fit(T, y, pf.Exponentials(2, background=False)).bootstrap(50).samples
    assert (samples["k1"] >= samples["k2"]).all()


def test_bad_requests():
    with pytest.raises(pf.InputError, match="one term an event"):
        pf.maximize(lambda a: -(a**2), start={"a": 1}).bootstrap()
    with pytest.raises(pf.InputError, match="samples must be a whole number"):
        FITS["sigma"]().bootstrap(1)
    with pytest.raises(pf.InputError, match="not of 'k2'"):
        FITS["sigma"]().bootstrap(3).interval("k2")


def test_the_bootstrap_has_a_limit_and_shows_its_progress_on_a_terminal(monkeypatch, capsys):
    result = pf.fit(
        [0, 1, 2, 3, 4], [9.0, 5.2, 2.9, 1.8, 0.9], pf.Exponentials(1, background=False)
    )
    with pytest.raises(pf.InputError, match="at most 1,000,000"):
        result.bootstrap(10**9)
    steps = []
    monkeypatch.setattr(StatusLine, "update", lambda _, *step: steps.append(step))
    result.bootstrap(20)
    assert (steps, capsys.readouterr().err) == ([], "")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    result.bootstrap(20)
    assert steps[:-1] == [(done, 20, "resamples") for done in range(20)]
