"""What `fit` takes as input, and what it refuses."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import peelfit as pf

T = np.arange(12)
Y = np.random.default_rng(0).poisson(200 * np.exp(-0.3 * T))
ONE = pf.Exponentials(1, background=False)


def spoiled(values, index, value):
    copy = np.array(values, dtype=object if isinstance(value, str | None) else float)
    copy[index] = value
    return copy


@pytest.mark.parametrize(
    "convert",
    [
        list,
        tuple,
        np.uint8,
        np.float32,
        np.ma.masked_array,
        lambda values: values[:, np.newaxis],
        lambda values: values.astype(">f8"),
        lambda values: pd.Series(values, index=range(40, 4, -3)),
        lambda values: pd.Series(values, dtype="Int64"),
    ],
)
def test_every_kind_of_column_gives_the_same_fit(convert):
    assert pf.fit(convert(T), convert(Y), ONE).values == pf.fit(T * 1.0, Y * 1.0, ONE).values


def test_masked_rows_are_left_out_and_said():
    result = pf.fit(T, np.ma.masked_invalid(spoiled(Y, 3, np.nan)), ONE)
    assert result.values == pf.fit(np.delete(T, 3), np.delete(Y, 3), ONE).values
    assert "masked-rows" in [warning.code for warning in result.warnings]
    assert np.isnan(result.residuals).tolist() == (T == 3).tolist()


@pytest.mark.parametrize(
    ("x", "y", "options", "message"),
    [
        (T, spoiled(Y, 4, np.nan), {}, r"y is nan in row 5 \(index 4\)"),
        (spoiled(T, 0, np.inf), Y, {}, r"x is inf in row 1 \(index 0\)"),
        (T, spoiled(Y, 2, "n/a"), {}, "y is 'n/a' in row 3"),
        (T, spoiled(Y, 2, None), {}, "y is None in row 3"),
        (T, np.ma.masked_where(T < 2, spoiled(Y, 4, np.nan)), {}, "row 5"),
        (T[1:], Y, {}, "x has 11 values and y has 12"),
        (T, Y, {"sigma": [1, 2]}, "sigma has 2 values"),
        (T, Y, {"sigma": spoiled(Y, 1, 0)}, "sigma is 0 in row 2"),
        (T, spoiled(Y, 6, -1), {"statistic": "poisson"}, "row 7.*cannot be negative"),
        (T, Y, {"statistic": "poisson", "sigma": 1}, "leave out sigma"),
        (T, Y, {"statistic": "chi2"}, "unknown statistic"),
        (T[:1], Y[:1], {}, "too few points"),
        ([], [], {}, "no points"),
        (T * 0 + 3, Y, {}, "x is constant"),
        (T, Y * 1j, {}, "complex"),
        (T, np.tile(Y, (2, 1)), {}, "one-dimensional"),
        (T, T.astype("datetime64[D]"), {}, "y holds dates"),
        (T, Y * 1e-200, {}, "another unit"),
    ],
)
def test_bad_input_names_the_cause_and_the_row(x, y, options, message):
    with pytest.raises(pf.InputError, match=message):
        pf.fit(x, y, **options)


def test_repeated_x_do_not_count_as_more_points():
    with pytest.raises(pf.InputError, match="x has 3 different values for 4 free parameters"):
        pf.fit(T % 3, Y, pf.Exponentials(2))


@pytest.mark.parametrize("n", [0, 10, 1.5, True, "2"])
def test_a_bad_number_of_components(n):
    with pytest.raises(pf.InputError, match="from 1 to 9"):
        pf.Exponentials(n)


def test_a_result_is_immutable_and_owns_its_data():
    y = Y.astype(float)
    result = pf.fit(T, y, ONE)
    y[:] = 0
    assert result.residuals == pytest.approx(Y - result.predict(T))
    with pytest.raises(TypeError):
        result.values["a1"] = 0
    with pytest.raises(AttributeError):
        result.objective = 0
    with pytest.raises(ValueError, match="read-only"):
        result.covariance[0, 0] = 0
    assert pickle.loads(pickle.dumps(result)).values == result.values


@given(
    st.lists(st.tuples(st.integers(-50, 50), st.integers(0, 10**6)), min_size=1, max_size=12),
    st.sampled_from(["least-squares", "neyman", "pearson", "poisson"]),
)
def test_any_points_give_a_finite_fit(points, statistic):
    x, y = np.transpose(points)
    if len(set(x)) < 3:
        x, y = np.append(x, [60, 70]), np.append(y, [1, 0])
    result = pf.fit(x, y, statistic=statistic)
    assert np.isfinite([result.objective, *result.values.values()]).all()
    assert not np.isnan(list(result.errors.values())).any()
