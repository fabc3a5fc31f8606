"""Kernels are vectorised, and compiled once wherever the package is installed."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import peelfit
from peelfit._kernels import compiling, decays, elementary, scoring, triangles

ROW, MATRIX = numba.float64[::1], numba.float64[:, ::1]
RUN_A_SMALL_KERNEL = """
import numpy as np, peelfit as pf
from peelfit._models.convolved import ConvolvedCurve, prepare_response
t = np.arange(9.0)
ConvolvedCurve(1, False, prepare_response(pf.Response(fwhm=1), t)).evaluate(t, np.ones(3))
"""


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


def test_the_cache_works_where_the_package_cannot_be_written(tmp_path):
    package = tmp_path / "site" / "peelfit"
    shutil.copytree(
        Path(peelfit.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__")
    )
    (package / "_kernels" / "__pycache__").touch()  # stops even root from making the folder
    environment = os.environ | {
        "PYTHONPATH": str(package.parent),
        "XDG_CACHE_HOME": str(tmp_path / "cache"),
        "NUMBA_CACHE_DIR": "",
    }

    def notices():
        command = [sys.executable, "-c", RUN_A_SMALL_KERNEL]
        run = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
        return run.stderr.splitlines()

    assert notices() == ["peelfit: compiling the engine; this happens once."]
    assert notices() == []
    for cached in (tmp_path / "cache").rglob("*.nbc"):
        cached.write_bytes(b"damaged")
    assert len(notices()) == 1
