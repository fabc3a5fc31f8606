from itertools import combinations, groupby

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import chdtrc

import peelfit as pf
from peelfit._uncertainty.goodness import chi_square_probability
from peelfit._uncertainty.pattern import Pattern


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
    assert Pattern(np.array(signs) - 0.5).runs_probability() == pytest.approx(expected)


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


@pytest.mark.parametrize("points", [12, 31, 64, 257, 2000])
@pytest.mark.parametrize("weighted", [False, True])
def test_the_engine_sums_the_pattern_that_numpy_does(points, weighted):
    random = np.random.default_rng(points)
    t = random.uniform(1, 9, points)
    sigma = random.uniform(0.5, 2, points) if weighted else np.ones(points)
    y = random.normal(300 * np.exp(-0.6 * t) + 4 + np.sin(3 * t), sigma)
    result = pf.fit(t, y, pf.Exponentials(1, background=True), sigma=sigma if weighted else None)
    summed, plain = result._examined.pattern, Pattern((result.residuals / sigma)[t.argsort()])
    assert result._examined.expected == pytest.approx(result.predict(t), rel=1e-12)
    assert summed.count_runs() == plain.count_runs()
    length = max((points - 1) // 16, 10)
    assert summed.noisiest_stretch(length) == pytest.approx(plain.noisiest_stretch(length))
    if points >= 60:  # no shorter curve is glanced at
        ours, theirs = np.array(summed.sum_squares()), np.array(plain.sum_squares())
        assert ours / ours[0] == pytest.approx(theirs / theirs[0])


def test_a_warning_never_gives_a_probability_of_zero():
    t = np.linspace(0, 5, 4000)
    result = pf.fit(t, np.exp(-t) + np.sin(t), pf.Exponentials(1, background=False), sigma=0.01)
    said = {each.code: each.message for each in result.warnings}
    assert result.p_value == 0
    assert "(p < 1e-12)" in said["poor-fit"]
    assert "(p < 1e-12)" in said["residual-structure"]
