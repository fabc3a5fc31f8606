import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from peelfit._kernels.lanes.algebra import exp, factorize, invert, log_ratio
from peelfit._kernels.lanes.arithmetic import broadcast
from peelfit._kernels.lanes.arrays import load, store
from peelfit._kernels.lanes.vectors import matrix_like, vector_like
from peelfit._kernels.sizes import WIDTH


@numba.njit
def exp_and_log(x):
    out = np.empty((2, WIDTH))
    store(out, 0, exp(load(x, 0)))
    store(out, 1, log_ratio(load(out, 0) * 0.3, broadcast(0.3)))
    return out


@numba.njit
def invert_in_place(flat, model):
    matrix, factor, free = matrix_like(model), matrix_like(model), vector_like(model)
    for i in range(3):
        free[i] = model[i]
        for j in range(i + 1):
            matrix[i, j] = load(flat, 3 * i + j)
    factorize(matrix, free, broadcast(0.0), factor)
    invert(factor, matrix)
    for i in range(3):
        for j in range(3):
            store(flat, 3 * i + j, matrix[max(i, j), min(i, j)])


@given(st.lists(st.floats(-700, 700) | st.floats(-1, 1), min_size=WIDTH, max_size=WIDTH))
def test_exp_and_log(x):
    powers, logs = exp_and_log(np.array(x))
    assert powers == pytest.approx(np.exp(x), rel=2e-13, abs=0)
    assert logs == pytest.approx(np.log(powers), rel=1e-15, abs=1e-13)


@pytest.mark.parametrize("free", [(1.0, 1.0, 1.0), (1.0, 0.0, 1.0)])
def test_the_inverse_leaves_out_what_is_not_free(free):
    roots = np.random.default_rng(0).normal(size=(WIDTH, 3, 6))
    matrices, kept = roots @ roots.mT, np.flatnonzero(free)
    expected = np.zeros_like(matrices)
    expected[:, kept[:, None], kept] = np.linalg.inv(matrices[:, kept[:, None], kept])
    flat = matrices.reshape(WIDTH, 9).T.copy()
    invert_in_place(flat, free)
    assert flat.T.reshape(WIDTH, 3, 3) == pytest.approx(expected)
