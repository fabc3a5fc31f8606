import errno
import os
import subprocess
import sys
import warnings

import pytest

import peelfit as pf
from peelfit._cli import COMMANDS, main
from peelfit._cli.commands import example
from peelfit._errors import MissingExtraError, RowError


def test_python_runs_the_package():
    done = subprocess.run([sys.executable, "-m", "peelfit", "--version"], capture_output=True)
    assert (done.returncode, done.stdout.decode().strip()) == (0, f"peelfit {pf.__version__}")


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_help(name, capsys):
    assert main(["--help"]) == 0
    assert f"  {name} " in capsys.readouterr().out
    assert main([name, "-h"]) == 0
    assert capsys.readouterr().out.startswith(f"Usage: peelfit {name}")


@pytest.mark.parametrize(
    ("arguments", "hint"),
    [
        ([], "Commands:"),
        (["fitt"], "Did you mean 'fit'?"),
        (["missing.csv"], "missing.csv"),
        (["fit"], "peelfit fit --help"),
    ],
)
def test_a_wrong_call_gets_a_hint(arguments, hint, capsys):
    assert main(arguments) == 2
    out, err = capsys.readouterr()
    assert not out
    assert hint in err


@pytest.mark.parametrize(
    ("fault", "status", "line"),
    [
        (pf.InputError("no such column"), 2, "error: no such column"),
        (RowError("y is nan", 2), 2, "error: y is nan in row 3 (index 2)"),
        (MissingExtraError("install it"), 2, "error: install it"),
        (OSError(errno.ENOSPC, "No space left", "a.png"), 2, "error: a.png: No space left"),
        (MemoryError(), 2, "error: there is not enough memory for this input"),
        (KeyboardInterrupt(), 130, "interrupted"),
    ],
)
def test_a_fault_becomes_one_line_and_a_status(fault, status, line, monkeypatch, capsys):
    def fail(name):
        raise fault

    monkeypatch.setattr(example, "find_example", fail)
    assert main(["example", "peel"]) == status
    out, err = capsys.readouterr()
    assert (out, err.strip()) == ("", f"peelfit: {line}")


def test_our_own_fault_is_not_taken_for_a_failed_fit(monkeypatch, capsys):
    monkeypatch.setattr(example, "find_example", lambda name: 1 / 0)
    assert main(["example", "peel"]) == 70
    assert "ZeroDivisionError" in capsys.readouterr().err


@pytest.mark.filterwarnings("default")
def test_a_python_warning_is_one_line(monkeypatch, capsys):
    monkeypatch.setattr(example, "show", lambda _: warnings.warn("take care", stacklevel=1))
    assert main(["example"]) == 0
    assert capsys.readouterr().err.startswith("peelfit: warning: take care\n")


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX pipes")
def test_a_closed_pipe_ends_quietly():
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "peelfit", "example"]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")
