from itertools import combinations, groupby

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import chdtrc

import peelfit as pf
from peelfit._uncertainty.goodness import chi_square_probability, runs_probability


@given(st.one_of(st.integers(1, 12), st.integers(1, 10**6)), st.floats(-8, 30))
def test_chi_square_probability_agrees_with_scipy(dof, deviations):
    chi_square = max(dof + deviations * (2 * dof) ** 0.5, 0)
    expected = chdtrc(dof, chi_square)
    assert chi_square_probability(chi_square, dof) == pytest.approx(expected, rel=1e-7, abs=0)


@given(st.lists(st.booleans(), min_size=4, max_size=11).filter(lambda signs: len(set(signs)) > 1))
def test_runs_probability_agrees_with_counting_every_order(signs):
    def runs(sequence):
        return len(list(groupby(sequence)))

    places = range(len(signs))
    orders = [[i in chosen for i in places] for chosen in combinations(places, sum(signs))]
    expected = np.mean([runs(order) <= runs(signs) for order in orders])
    assert runs_probability(np.array(signs) - 0.5) == pytest.approx(expected)


@pytest.mark.parametrize("peak", [8, 5000])
def test_true_models_of_counts_seldom_fail_the_tests(peak):
    rng, t = np.random.default_rng(0), np.arange(200.0)
    model = pf.Exponentials(1, background=False)
    fits = [
        pf.fit(t, rng.poisson(peak * np.exp(-t / 20)), model, statistic="poisson")
        for _ in range(300)
    ]
    assert 0.4 < np.mean([fit.p_value for fit in fits]) < 0.6
    assert np.mean([bool(fit.warnings) for fit in fits]) < 0.03
