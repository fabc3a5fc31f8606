"""Problems add, and data hold several series."""

import numpy as np
import pytest
from scipy.optimize import least_squares

import peelfit as pf
from peelfit._data import prepare_data
from peelfit._fitting.likelihood import climb
from peelfit._problems.joint import add_problems

X = np.linspace(0, 8, 30)
ONE = pf.Exponentials(1, background=False)
RANDOM = np.random.default_rng(5)
COLD, WARM = (RANDOM.normal(height * np.exp(-0.5 * X), 0.1) for height in (4, 9))


def apart(result, label):
    return result._problem.renamed(lambda name: name if name == "k1" else f"{name}[{label}]")


def test_a_sum_shares_parameters_by_name():
    parts = [apart(pf.fit(X, y, ONE, sigma=0.1), label) for label, y in enumerate((COLD, WARM))]
    joint = add_problems(*parts)
    assert joint.parameters.names == ("a1[0]", "k1", "a1[1]")
    assert joint.parameters.locate("half_life1", "")[0] == 1
    found = climb(joint, np.array([3, 0.4, 8]), None)
    peer = least_squares(
        lambda p: (np.outer(p[[0, 2]], np.exp(-p[1] * X)) - [COLD, WARM]).ravel() / 0.1, [3, 1, 8]
    )
    assert found.solution.values == pytest.approx(peer.x, rel=1e-6)
    errors = np.sqrt(np.linalg.inv(peer.jac.T @ peer.jac).diagonal())
    assert np.sqrt(found.covariance.diagonal()) == pytest.approx(errors, rel=0.02)


def test_events_and_a_curve_add():
    times = np.random.default_rng(1).exponential(2, 400)
    events = pf.fit_events(times, ONE, window=(0, np.inf))
    curve = pf.fit(X, COLD, ONE, sigma=0.1)
    joint = add_problems(apart(events, "events"), apart(curve, "curve"))
    rate = climb(joint, np.array([200, 0.5, 4]), None).solution.values[1]
    rates, errors = np.array([[each.values["k1"], each.errors["k1"]] for each in (events, curve)]).T
    assert rate == pytest.approx(np.average(rates, weights=errors**-2), abs=0.1 * errors.min())


def test_settings_that_contradict_each_other_are_refused():
    parts = [apart(pf.fit(X, COLD, ONE, fixed={"k1": k}), k) for k in (0.4, 0.6)]
    with pytest.raises(pf.InputError, match="k1 is shared"):
        add_problems(*parts)


def test_series_are_fitted_as_one_curve():
    again = RANDOM.normal(4 * np.exp(-0.5 * X[:20]), 0.1)
    pooled = pf.fit({"a": X, "b": X[:20]}, {"a": COLD, "b": again}, ONE)
    plain = pf.fit(np.r_[X, X[:20]], np.r_[COLD, again], ONE)
    assert dict(pooled.values) == pytest.approx(dict(plain.values))
    assert pooled.residuals == pytest.approx(plain.residuals)


def test_series_come_apart_again_without_their_masked_rows():
    data = prepare_data(X, {"cold": np.ma.masked_greater(COLD, 3), "warm": WARM}, sigma=0.1)
    cold, warm = data.split().values()
    assert cold.y.tolist() == COLD[COLD <= 3].tolist()
    assert warm.axis.tolist() == X.tolist()
    assert warm.sigma.tolist() == [0.1] * len(X)


@pytest.mark.parametrize(
    ("x", "y", "message"),
    [
        (X, {"a": COLD, "b": WARM[:5]}, "x has 30 values and the series b has 5"),
        ({"a": X}, {"a": COLD, "b": WARM}, "x has nothing for the series b"),
        (X, {"a": COLD, "b": np.r_[1, np.inf, WARM[2:]]}, "series b, y is inf in row 2"),
        (X, {}, "no series"),
    ],
)
def test_series_that_cannot_be_used(x, y, message):
    with pytest.raises(pf.InputError, match=message):
        pf.fit(x, y)
