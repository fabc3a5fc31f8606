"""A small fit does not wait for the compiler, and gives what the compiled engine gives."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest

import peelfit as pf
from benchmarks.simulated_curves import simulate
from peelfit._exponentials import engine
from peelfit._kernels import cache, first_run

PEEL = "x,y\n" + "".join(f"{x},{np.exp(-x) + np.exp(-0.1 * x):.5f}\n" for x in range(11))


@pytest.mark.parametrize("seed", [s for s in range(40) if simulate(s).n < 3 and s % 2])
def test_the_uncompiled_engine_finds_the_same_fit(seed, monkeypatch):
    curve = simulate(seed)
    model = pf.Exponentials(curve.n, background=curve.background)
    compiled = pf.fit(curve.x, curve.y, model, **curve.options)

    def uncompiled(module, entry, *_):
        twin = first_run.uncompiled(getattr(engine._kernels(module), entry))
        return np.errstate(all="ignore")(lambda _, *arguments: twin(*arguments))

    monkeypatch.setattr(engine, "_deferred", uncompiled)
    plain = pf.fit(curve.x, curve.y, model, **curve.options)
    assert dict(plain.values) == pytest.approx(dict(compiled.values), rel=1e-6)
    assert dict(plain.errors) == pytest.approx(dict(compiled.errors), rel=1e-6)


def test_a_small_table_is_fitted_with_an_empty_cache_and_no_compiling(tmp_path):
    (tmp_path / "peel.csv").write_text(PEEL)
    command = [sys.executable, "-m", "peelfit", "fit", tmp_path / "peel.csv", "--json"]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    run = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    assert "compiling" not in run.stderr
    truth = {"a1": 1, "k1": 1, "a2": 1, "k2": 0.1}
    assert json.loads(run.stdout)["values"] == pytest.approx(truth, rel=1e-4)


def test_it_is_compiled_once_earlier_runs_have_spent_enough(tmp_path, monkeypatch):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(first_run, "_allowances", [5.0])
    entry, short = engine._kernels("single.multistart").descend_all, (np.zeros((3, 32)),)
    assert first_run.Deferred(entry)._can_wait(1, short)
    assert not first_run.Deferred(entry)._can_wait(1, (np.zeros((3, 100_000)),))
    for seconds in (2.0, 3.0):
        entry._cache.add_time_uncompiled(seconds)
    assert not first_run.Deferred(entry)._can_wait(1, short)


def test_compile_for_all_users_saves_beside_the_package(tmp_path):
    script = (
        "import pathlib, sys; from peelfit._kernels import cache; from peelfit._cli import main; "
        "cache._PACKAGE_CACHE = pathlib.Path(sys.argv[1]); "
        "sys.exit(main(['compile', '--no-images', '--for-all-users']))"
    )

    def run(folder):
        command = [sys.executable, "-c", script, folder]
        return subprocess.run(command, capture_output=True, text=True, check=False)

    done = run(tmp_path / "shared")
    assert (done.returncode, done.stdout) == (0, f"The compiled engine is in {tmp_path}/shared\n")
    saved = list((tmp_path / "shared").glob("*/" + "?" * cache._NAME_LENGTH))
    assert len(saved) == 5  # loading, the errors, the convolution, the search with it and without
    (tmp_path / "file").touch()
    refused = run(tmp_path / "file")
    assert refused.returncode == 2
    assert "cannot write to the package's folder" in refused.stderr
