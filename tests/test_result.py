import copy
import json
import pickle

import numpy as np
import pytest

import peelfit as pf

T = np.linspace(0.1, 5, 30)
Y = np.random.default_rng(0).normal(10 * np.exp(-T), 0.1)
TIMES = np.random.default_rng(0).exponential(1, 50)


def log_likelihood(k1):
    return np.log(k1) - k1 * TIMES


@pytest.fixture(
    scope="module",
    params=[
        lambda: pf.fit(T, Y, pf.Exponentials(1, background=False)),
        lambda: pf.fit(T, Y, "a*exp(-k1*x)", start={"k1": 1}),
        lambda: pf.fit_events(TIMES, pf.Exponentials(1), window=(0, np.inf)),
        lambda: pf.fit_events(TIMES, "exp(-k1*x)", window=(0, np.inf), start={"k1": 1}),
        lambda: pf.maximize(log_likelihood, start={"k1": 1}),
    ],
    ids=["exponentials", "formula", "events", "density", "likelihood"],
)
def result(request):
    return request.param()


@pytest.mark.parametrize(
    "clone", [copy.copy, copy.deepcopy, lambda r: pickle.loads(pickle.dumps(r))]
)
def test_a_copy_works_and_is_as_immutable(result, clone):
    twin = clone(result)
    assert twin.interval("k1") == result.interval("k1")
    assert not twin.covariance.flags.writeable
    with pytest.raises(AttributeError):
        twin.objective = 0


def test_every_kind_of_fit_can_be_shown(result, tmp_path):
    assert "k1" in str(result)
    assert "<table" in result._repr_html_()
    assert json.loads(result.to_json())["values"] == result.values
    result.plot(tmp_path / "fit.svg")
    assert "<svg" in (tmp_path / "fit.svg").read_text(encoding="utf-8")
