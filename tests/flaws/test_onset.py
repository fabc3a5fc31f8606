import numpy as np
import pytest
from scipy.optimize import least_squares

import peelfit as pf

ONE = pf.Exponentials(1, background=True, onset=True)


def delayed(x, *values):
    *terms, c, onset = values
    pairs = zip(terms[::2], terms[1::2], strict=True)
    return sum(a * np.exp(-k * np.maximum(x - onset, 0)) for a, k in pairs) + c


def noisy(points, truth, noise, seed):
    x = np.linspace(0, 19, points)
    return x, np.random.default_rng(seed).normal(delayed(x, *truth), noise)


def least_of_pieces(x, y, truth, held_rate=None):
    """SciPy's least residual sum, with the onset kept in each gap near the true one in turn."""

    def misfit(values):
        if held_rate is not None:
            values = [values[0], held_rate, *values[2:]]
        return delayed(x, *values) - y

    sums, near = [], x.searchsorted(truth[-1])
    for j in range(max(near - 5, 0), near + 4):
        low, high = np.full((2, len(truth)), [[-np.inf], [np.inf]])
        low[-1], high[-1] = x[j : j + 2]
        start = [*truth[:-1], x[j : j + 2].mean()]
        sums.append(2 * least_squares(misfit, start, bounds=(low, high), max_nfev=30).cost)
    return min(sums)


def test_the_reported_plateau_gives_its_right_values(shared_data):
    x, y = np.loadtxt(shared_data / "reports/plateau_silent.csv", delimiter=",", skiprows=1).T
    result = pf.fit(x, y, pf.Exponentials(onset=True))
    right = {"k1": 0.32903, "c": 9.44, "onset": 2.843}
    assert {name: result.values[name] for name in right} == pytest.approx(right, rel=6e-4)
    assert result.objective == pytest.approx(129.21, abs=0.01)
    assert len(result.components) == 1
    assert not result.warnings


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("points", "truth", "noise"),
    [
        (20, (90, 0.33, 10, 3.1), 3),
        (150, (90, 0.33, 10, 5.2), 8),
        (600, (90, 5, 10, 15.3), 5),
        (60, (-60, 2, 60, 0.2, 0, 3.4), 1),
    ],
)
def test_no_gap_between_points_holds_a_better_fit(points, truth, noise, seed):
    x, y = noisy(points, truth, noise, seed)
    result = pf.fit(x, y, pf.Exponentials(len(truth) // 2 - 1, background=True, onset=True))
    assert result.converged
    assert result.objective <= least_of_pieces(x, y, truth) + 1e-3 * noise**2


@pytest.mark.parametrize("seed", range(3))
def test_the_profile_of_the_rate_crosses_the_kinks(seed):
    truth = (90, 0.33, 10, 5.2)
    x, y = noisy(80, truth, 6, seed)
    result = pf.fit(x, y, ONE, sigma=6)
    for end in result.interval("k1", 0.9545):
        assert least_of_pieces(x, y, truth, end) / 36 - result.objective == pytest.approx(4, 0.01)


def test_the_number_of_components_is_chosen():
    x, y = noisy(200, (60, 2, 40, 0.2, 10, 3.3), 1, seed=1)
    result = pf.fit(x, y, pf.Exponentials(onset=True))
    assert list(result.values) == ["a1", "k1", "a2", "k2", "c", "onset"]
    assert result.values["onset"] == pytest.approx(3.3, abs=0.03)


def test_growth_may_follow_a_lag():
    x, y = noisy(60, (5, -0.2, 0, 6.2), 0.1, seed=1)
    result = pf.fit(x, y, pf.Exponentials(1, background=False, onset=True))
    assert result.values == pytest.approx({"a1": 5, "k1": -0.2, "onset": 6.2}, rel=0.02)


def test_the_onset_takes_settings_like_any_parameter():
    x, y = noisy(60, (90, 0.33, 10, 5.2), 1, seed=1)
    plain = pf.fit(np.maximum(x - 5, 0), y, pf.Exponentials(1, background=True))
    assert pf.fit(x, y, ONE, fixed={"onset": 5}).values["k1"] == pytest.approx(plain.values["k1"])
    assert pf.fit(x, y, ONE, bounds={"onset": (None, 5)}).values["onset"] == 5
    held = pf.fit(x, y, ONE, sigma=1, constraints={"onset": (5, 1e-4)})
    assert held.values["k1"] == pytest.approx(plain.values["k1"], rel=1e-4)
    with pytest.raises(pf.InputError, match="before the last x"):
        pf.fit(x, y, ONE, fixed={"onset": 30})


def test_a_decay_with_no_plateau_has_its_onset_at_the_first_point():
    x = np.linspace(2, 12, 40)
    result = pf.fit(x, np.exp(-x) + np.exp(-0.3 * x), ONE)
    assert result.values["onset"] == 2
    assert "at-bound" in [warning.code for warning in result.warnings]


def test_where_no_onset_can_be_fitted_it_is_refused_by_name():
    x, y = noisy(20, (90, 0.33, 10, 3.1), 3, seed=1)
    for call in (
        lambda: pf.Exponentials(onset=3.0),
        lambda: pf.Exponentials(onset=True, origin=1),
        lambda: pf.fit_many(x, y[np.newaxis], ONE),
        lambda: pf.fit_events(x, ONE),
    ):
        with pytest.raises(pf.InputError, match="onset"):
            call()


@pytest.mark.parametrize("fast", [5, 400])
def test_a_long_curve_reaches_the_minimum_though_its_onset_is_sought_on_means(fast):
    truth = (60, fast, 40, 0.2, 10, 3.3)
    x, y = noisy(8000, truth, 1, seed=2)
    result = pf.fit(x, y, pf.Exponentials(onset=True))
    assert len(result.components) == 2
    assert result.objective <= least_of_pieces(x, y, truth) + 1e-3
