"""Kernels are vectorised."""

import re

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from peelfit._kernels import compiling, elementary
from peelfit._kernels.single import decays, scoring, triangles

ROW, MATRIX = numba.float64[::1], numba.float64[:, ::1]


def callable_copy(kernel):
    return numba.njit(**compiling._OPTIONS)(kernel.py_func)


exp, log = callable_copy(elementary.exp), callable_copy(elementary.log)


@given(st.floats(-700, 700))
def test_exp_and_log_agree_with_numpy(x):
    assert exp(x) == pytest.approx(np.exp(x), rel=2e-16 * (2 + abs(x)), abs=0)
    assert log(np.exp(x)) == pytest.approx(np.log(np.exp(x)), rel=1e-15, abs=0)


def test_the_recurrence_keeps_its_digits_on_a_long_grid():
    u = np.linspace(0, 1, 100_000)
    decay, slope = np.empty((2, len(u)))
    callable_copy(decays.fill_decay)(u, u[1], 30.0, decay, slope)
    np.testing.assert_allclose(decay, np.exp(-30 * u), rtol=3e-14)


@pytest.mark.parametrize(
    ("kernel", "signature"),
    [
        (decays.fill_decay, (ROW, numba.float64, numba.float64, ROW, ROW)),
        (triangles.fold, (MATRIX, MATRIX, numba.intp, numba.intp)),
        (scoring.deviance, (ROW, ROW, numba.intp)),
    ],
)
def test_inner_loops_are_vectorised(kernel, signature):
    copy = callable_copy(kernel)
    copy.compile(signature)
    assert re.search(r"fmul [a-z ]*<\d+ x double>", copy.inspect_llvm(signature))
