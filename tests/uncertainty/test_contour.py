import numpy as np
import pytest
from scipy import stats

import peelfit as pf

X = np.arange(8.0)
Y = np.random.default_rng(0).normal(1 + 2 * X + 0.1 * X**2, 0.5)


@pytest.mark.parametrize(
    ("sigma", "radius"), [(0.5, stats.chi2.ppf(0.9, 2)), (None, 2 * stats.f.ppf(0.9, 2, 5))]
)
def test_a_linear_model_gives_the_ellipse_of_its_error_matrix(sigma, radius):
    result = pf.fit(X, Y, "a + b*x + c*x^2", sigma=sigma)
    best, covariance = np.polyfit(X, Y, 2, w=np.full(8, 2), cov="unscaled" if sigma else True)
    outline = result.contour("c", "b", level=0.9, points=40)
    offsets = outline - best[:2]
    distances = np.einsum("ni,ij,nj->n", offsets, np.linalg.inv(covariance[:2, :2]), offsets)
    assert distances == pytest.approx(radius, rel=2e-3)
    assert outline.shape == (41, 2)
    assert (outline[0] == outline[-1]).all()
    x, y = offsets.T
    area = np.pi * radius * np.sqrt(np.linalg.det(covariance[:2, :2]))
    assert (x[:-1] @ y[1:] - x[1:] @ y[:-1]) / 2 == pytest.approx(area, rel=0.01)


def test_a_region_that_bends_is_followed():
    def valley(a, b):
        return -(100 * (b - a**2) ** 2 + (1 - a) ** 2)

    a, b = pf.maximize(valley, start={"a": 0, "b": 0}).contour("a", "b", level=0.95).T
    assert -2 * valley(a, b) == pytest.approx(stats.chi2.ppf(0.95, 2), rel=0.01)
    assert a.min() < -0.7


def test_a_bound_cuts_the_region_and_lifetimes_turn_it_over():
    y = np.random.default_rng(1).poisson(50 * np.exp(-X))
    result = pf.fit(X, y, pf.Exponentials(1, background=True), statistic="poisson")
    by_rate = result.contour("k1", "c", points=12)
    assert by_rate[:, 1].min() == 0
    assert result.contour("lifetime1", "c", points=12)[:, 0] == pytest.approx(1 / by_rate[:, 0])


def test_an_open_region_is_announced():
    result = pf.maximize(lambda a, b: -((a + b - 1) ** 2), start={"a": 0, "b": 0})
    with pytest.warns(RuntimeWarning, match="open-region"):
        outline = result.contour("a", "b", points=8)
    assert np.abs(outline.sum(axis=1) - 1) == pytest.approx(np.sqrt(2.2958 / 2), rel=1e-3)


@pytest.mark.parametrize(
    ("names", "points", "message"),
    [(("a", "a"), 9, "different"), (("a", "c"), 9, "c is fixed"), (("a", "b"), 2, "4 or more")],
)
def test_bad_requests(names, points, message):
    with pytest.raises(pf.InputError, match=message):
        pf.fit(X, Y, "a + b*x + c*x^2", fixed={"c": 0}).contour(*names, points=points)
