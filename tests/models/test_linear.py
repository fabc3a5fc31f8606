import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import lsq_linear

import peelfit as pf

X = np.arange(6.0)
Y = np.array([1.1, 2.9, 5.2, 6.8, 9.1, 11.0])


def test_uncertradios_18_points(shared_data):
    stem = shared_data / "counting" / "y90_ac228_18_points"
    facts = json.loads(stem.with_suffix(".json").read_text())
    table = pd.read_csv(stem.with_suffix(".csv"))
    t, duration = table.start_s, table.count_time_s
    background = table.background_counts[0] / table.background_time_s[0]
    rate = table.gross_counts / duration - background - facts["blank_rate"]["value"]
    cov = np.diag(table.gross_counts / duration**2) + background / table.background_time_s[0]
    columns = {}
    for name in ("Y90", "Ac228"):
        k = np.log(2) / facts["inputs"][f"T_{name}"]["value"]
        columns[name] = np.exp(-k * t) * -np.expm1(-k * duration) / (k * duration)

    result = pf.fit(t, rate, pf.Linear(columns), cov=cov)

    assert [f"{value:.5e}" for value in result.values.values()] == ["2.83190e-03", "1.45234e-02"]
    assert [f"{error:.4e}" for error in result.errors.values()] == ["3.5544e-04", "2.0182e-03"]
    assert f"{result.objective / result.dof:.5f}" == "1.23143"


@given(st.integers(0, 10_000))
def test_bounds_agree_with_scipy_whatever_the_units(seed):
    random = np.random.default_rng(seed)
    design, y = random.normal(size=(20, 5)) + 2, random.normal(size=20)
    units = 10.0 ** random.integers(-30, 30, 5)
    model = pf.Linear(dict(zip("abcde", (design * units).T, strict=True)))
    bounds = {name: (-0.1 / unit, 0.2 / unit) for name, unit in zip("abcde", units, strict=True)}
    result = pf.fit(np.arange(20), y, model, bounds=bounds)
    peer = lsq_linear(design, y, bounds=(-0.1, 0.2), method="bvls", tol=1e-14)
    assert result.converged
    np.testing.assert_allclose(list(result.values.values()) * units, peer.x, atol=1e-9)


def test_masked_rows_are_cut_from_the_columns():
    y = np.ma.masked_array(Y, X == 2)
    result = pf.fit(X, y, pf.Linear(pd.DataFrame({"b": np.where(X == 2, np.nan, X), "a": 1.0})))
    np.testing.assert_allclose(list(result.values.values()), np.polyfit(X[X != 2], Y[X != 2], 1))


def test_arrays_predict_at_the_data_and_functions_anywhere():
    line = np.poly1d(np.polyfit(X, Y, 1))
    table = pf.fit(X, Y, pf.Linear({"a": 1, "b": X}))
    np.testing.assert_allclose(table.predict([[4, 1]]), line([[4, 1]]))
    assert table.predict(3) == pytest.approx(line(3))
    with pytest.raises(pf.InputError, match=r"x = 0\.5.*functions of x"):
        table.predict(0.5)
    functions = pf.fit(X, Y, pf.Linear({"a": 1, "b": lambda x: x}))
    assert functions.predict(0.5) == pytest.approx(line(0.5))


def test_repeated_x_with_different_columns_predicts_only_as_a_whole():
    result = pf.fit(X // 2, Y, pf.Linear({"a": 1, "b": X}))
    np.testing.assert_allclose(result.predict(X // 2), Y - result.residuals)
    with pytest.raises(pf.InputError, match="no single value"):
        result.predict(1)


def test_dependent_columns_are_undetermined():
    result = pf.fit(X, Y, pf.Linear({"a": X, "b": 2 * X, "c": 1}))
    assert result.errors["a"] == result.errors["b"] == np.inf
    assert "undetermined" in [warning.code for warning in result.warnings]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({}, "at least one"),
        ([X], "mapping"),
        ({"a": X[1:]}, "y has 6 values"),
        ({"a": [1, 2, np.nan, 4, 5, 6]}, "column a is nan in row 3"),
        ({"a": lambda x: x.nothing}, "column a failed with AttributeError"),
    ],
)
def test_bad_columns(columns, message):
    with pytest.raises(pf.InputError, match=message):
        pf.fit(X, Y, pf.Linear(columns))
