"""Kernels are compiled once wherever the package is installed, and no fit needs the cache."""

import errno
import itertools
import os
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numba
import pytest

import peelfit
from peelfit._kernels import cache

RUN_A_SMALL_KERNEL = """
import numpy as np, peelfit as pf
from peelfit._models.convolved import ConvolvedCurve, prepare_response
t = np.arange(9.0)
ConvolvedCurve(1, False, prepare_response(pf.Response(fwhm=1), t)).evaluate(t, np.ones(3))
"""
COMPILED = SimpleNamespace(_reduce=lambda: ("machine code",))
NOTICE = "peelfit: compiling the engine; this happens once."


@pytest.fixture
def roots(tmp_path, monkeypatch):
    """The four places of the cache, all empty."""
    chosen, user, package, temporary = (tmp_path / name for name in "abcd")
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(chosen))
    monkeypatch.setenv("XDG_CACHE_HOME", str(user))
    monkeypatch.setattr(cache, "_PACKAGE_CACHE", package)
    monkeypatch.setenv("TMPDIR", str(temporary))
    monkeypatch.setattr("numba.core.compiler.CompileResult._rebuild", lambda _, code: code)
    return chosen, user, package, temporary


def save():
    cache.KernelCache("response", "f").save_overload("signature", COMPILED)


def load():
    return cache.KernelCache("response", "f").load_overload("signature", None)


def files(root):
    return [path for path in root.rglob("*") if path.is_file()]


def test_equal_kernels_share_a_cache_but_processors_do_not(tmp_path):
    for site in ("one", "other"):
        ignored = shutil.ignore_patterns("__pycache__")
        shutil.copytree(Path(peelfit.__file__).parent, tmp_path / site / "peelfit", ignore=ignored)

    def notices(site, **settings):
        environment = os.environ | settings | {"PYTHONPATH": str(tmp_path / site)}
        environment |= {"XDG_CACHE_HOME": str(tmp_path / "cache"), "NUMBA_CACHE_DIR": ""}
        command = [sys.executable, "-c", RUN_A_SMALL_KERNEL]
        run = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
        return run.stderr.splitlines()

    assert notices("one") == [NOTICE]
    assert notices("other") == []
    assert notices("one", NUMBA_CPU_NAME="generic") == [NOTICE]
    assert len({path.parent for path in files(tmp_path / "cache")}) == 2


def test_a_change_to_an_imported_kernel_is_a_miss(roots, tmp_path, monkeypatch):
    sources = shutil.copytree(cache._SOURCES, tmp_path / "k", ignore=lambda *_: ["__pycache__"])
    save()
    with (sources / "pulses.py").open("a") as file:
        file.write("CHANGED = True")
    monkeypatch.setattr(cache, "_SOURCES", sources)
    cache._fingerprint.cache_clear()
    try:
        assert load() is None
    finally:
        cache._fingerprint.cache_clear()


def test_a_damaged_file_is_a_miss(roots):
    save()
    assert load() == "machine code"
    (saved,) = files(roots[0])
    saved.write_bytes(saved.read_bytes().replace(b"machine", b"mangled"))
    assert load() is None


def test_the_next_place_serves_where_one_cannot_be_written(roots):
    for blocked, serving in itertools.pairwise(roots):
        shutil.rmtree(blocked, ignore_errors=True)
        blocked.touch()  # stops even root from making the folder
        save()
        assert len(files(serving)) == 1
        assert load() == "machine code"


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EACCES])
def test_a_full_or_forbidden_disk_is_tried_once_a_place(roots, monkeypatch, capsys, code):
    tries = []

    def refuse(path, content):
        tries.append(path)
        path.touch()
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(Path, "write_bytes", refuse)
    monkeypatch.setattr(cache, "_WINDOWS", True)
    save()
    assert len(tries) == len(roots)
    assert not files(roots[0].parent)
    assert "NUMBA_CACHE_DIR" in capsys.readouterr().err


def test_no_path_is_too_long_for_windows(roots, monkeypatch):
    monkeypatch.setattr(cache, "_WINDOWS", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(roots[0] / ("deep" * 55)))
    save()
    assert len(files(roots[1])) == 1
    assert len(str(files(roots[1])[0].relative_to(roots[1]))) < 50


@pytest.mark.skipif(not hasattr(os, "getuid"), reason="files have no owner's number")
def test_only_the_package_may_hold_the_code_of_another_user(roots, monkeypatch):
    save()
    monkeypatch.setattr(os, "getuid", lambda: -1)
    assert load() is None
    roots[0].rename(roots[2])
    monkeypatch.setattr(cache, "_SOURCES", roots[2])
    assert load() == "machine code"
