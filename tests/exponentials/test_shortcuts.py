"""Models that cannot be chosen get a short search, which must change no choice."""

import numpy as np
import pytest
from scipy.special import ndtr

import peelfit as pf
from peelfit._exponentials.search import Search

T = np.linspace(0, 12.5, 256)


@pytest.mark.parametrize("third", [0, 6, 12, 25])
@pytest.mark.parametrize("statistic", ["least-squares", "poisson"])
def test_the_choice_is_that_of_the_full_search(third, statistic, monkeypatch):
    clean = 700 * np.exp(-2.2 * T) + 300 * np.exp(-0.36 * T) + 9 * third * np.exp(-14 * T) + 5
    random = np.random.default_rng(third)
    curves = (
        random.poisson(clean, (3, 256))
        if statistic == "poisson"
        else random.normal(clean, 15, (3, 256))
    )
    quick = [pf.fit(T, y, statistic=statistic) for y in curves]
    monkeypatch.setattr(Search, "_probe", lambda *_: None)
    for y, result in zip(curves, quick, strict=True):
        full = pf.fit(T, y, statistic=statistic)
        assert dict(result.values) == pytest.approx(dict(full.values), rel=1e-5)


def test_no_model_is_tried_beyond_one_that_cannot_pay():
    y = np.random.default_rng(0).normal(700 * np.exp(-2.2 * T) + 300 * np.exp(-0.36 * T) + 5, 5)
    tried = [(each.n, each.background) for each in pf.fit(T, y).candidates]
    assert tried == [(n, background) for n in (1, 2, 3) for background in (False, True)]


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("statistic", ["least-squares", "poisson"])
@pytest.mark.parametrize("lifetimes", [(0.23, 0.9, 2.4), (0.19, 0.58, 2.9)])
def test_a_rise_is_not_hidden_by_the_shift_that_imitates_it(lifetimes, statistic, seed):
    lags, width, rates = T[:, np.newaxis] - 1.5, 0.15, 1 / np.array(lifetimes)
    decays = np.exp(rates * (rates * width**2 / 2 - lags)) * ndtr(lags / width - rates * width)
    clean, random = decays @ [-24000, 15000, 12000] + 5, np.random.default_rng(seed)
    y = random.poisson(clean) if statistic == "poisson" else random.normal(clean, 30)
    result = pf.fit(T, y, statistic=statistic, irf=pf.Response(fwhm=2.355 * width, centre=1.5))
    assert len(result.components) == 3
    for found, true in zip(result.components, lifetimes, strict=True):
        assert found.lifetime == pytest.approx(true, abs=4 * found.lifetime_error)


def test_a_choice_through_a_response_ends_at_the_stated_fit():
    lags, width, rates = T[:, np.newaxis] - 1.05, 0.1, np.array([6, 1.5, 0.3])
    decays = np.exp(rates * (rates * width**2 / 2 - lags)) * ndtr(lags / width - rates * width)
    y = np.random.default_rng(1).poisson(decays @ [9000, 5000, 2000] + 10)
    pulse = pf.Response(fwhm=0.2355, centre=1)
    chosen = pf.fit(T, y, statistic="poisson", irf=pulse)
    stated = pf.fit(T, y, pf.Exponentials(3, background=True), statistic="poisson", irf=pulse)
    assert dict(chosen.values) == pytest.approx(dict(stated.values), rel=1e-4)
