"""The program as a process: Ctrl-C, output that is cut short, and progress on a terminal."""

import os
import signal
import subprocess
import sys
import time

import pytest

from peelfit import _progress
from peelfit._cli import main, progress
from peelfit._cli.commands import example
from peelfit._examples import find_example

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and limits")
PROGRAM = """
import ctypes, resource, sys, threading, time
from peelfit.__main__ import main
def ready(): print("ready", flush=True)
{setting}
def instead(name):
    {work}
if {patched}:
    from peelfit._cli.commands import example
    example.find_example = instead
sys.argv[1:] = ["example", "peel"]
sys.exit(main())
"""
SLOW_IMPORT = """
class Slow:
    def find_spec(self, name, *_):
        if name == "click": ready(); time.sleep(600)
sys.meta_path.insert(0, Slow())
"""
# Like the compiler, these two take no notice of a signal.
IN_A_THREAD = "t = threading.Thread(target=time.sleep, args=(600,)); t.start(); ready(); t.join()"
IN_A_CALLBACK = "ctypes.CFUNCTYPE(None)(lambda: (ready(), time.sleep(600)))(); time.sleep(600)"


def start(work=None, setting="", **options):
    code = PROGRAM.format(setting=setting, work=work or "pass", patched=bool(work))
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
    return subprocess.Popen([sys.executable, "-c", code], text=True, **options)


@posix
@pytest.mark.parametrize(
    ("work", "setting"), [(None, SLOW_IMPORT), (IN_A_THREAD, ""), (IN_A_CALLBACK, "")]
)
def test_ctrl_c_ends_the_program_with_one_line(work, setting):
    heeded = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
    with start(work, heeded + setting) as process:
        try:
            assert process.stdout.readline() == "ready\n"
            process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=60)[1].strip() == "peelfit: interrupted"
        finally:
            process.kill()
    assert process.returncode == 130


@posix
@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_output_that_is_cut_short_is_a_failure(unbuffered, tmp_path):
    work = "import click; click.echo('x' * {}); sys.exit(0)"
    environment = os.environ | {"PYTHONUNBUFFERED": unbuffered, "PYTHONDONTWRITEBYTECODE": "1"}
    limit = "resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
    with (
        (tmp_path / "out").open("w") as full,
        start(work.format(200), limit, stdout=full, env=environment) as process,
    ):
        assert process.communicate()[1] == "peelfit: error: File too large\n"
    assert process.returncode == 2
    with start(work.format(10**6), env=environment) as process:
        process.stdout.read(1)
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == ("", 141)


def test_a_terminal_shows_that_any_long_command_is_at_work(monkeypatch, capsys):
    seen = []

    def until_shown(words):
        deadline = time.monotonic() + 60
        while words not in "".join(seen):
            assert time.monotonic() < deadline
            time.sleep(0.005)

    def slow(name):
        until_shown("Working, ")
        _progress.report(30, 120, "resamples")
        until_shown("[###---------] 30 of 120 resamples (25%)")
        raise OSError("enough")

    monkeypatch.setattr(example, "find_example", slow)
    monkeypatch.setattr(_progress, "_DELAY", 0)
    monkeypatch.setattr(_progress, "_REDRAW", 0.005)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setattr(sys.stderr, "write", lambda text: seen.append(text + ""))
    assert main(["example", "peel"]) == 2
    *_, erased, message = "".join(seen).split("\r")
    assert (erased.strip(), message) == ("", "peelfit: error: enough\n")


def test_monte_carlo_reports_its_trials(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    assert main(["counting", str(find_example("y90").paths[0]), "--trials", "5000"]) == 0
    assert "of 5,000 trials of run 2" in capsys.readouterr().err
