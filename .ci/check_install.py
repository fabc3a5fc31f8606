"""Install peelfit as a user would, in a new environment outside the checkout, and use it.

With no argument the source is a freshly built wheel. Any requirement that pip takes can be given
instead, such as "git+file://$PWD".
"""

import json
import re
import subprocess
import sys
import tempfile
import urllib.parse
import urllib.request
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def run(*command: str | Path, folder: Path) -> str:
    return subprocess.run(command, cwd=folder, check=True, stdout=subprocess.PIPE, text=True).stdout


def build_wheel(folder: Path) -> str:
    run(sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", ROOT, folder=folder)
    return next(folder.glob("peelfit-*.whl")).as_uri()


def check_fit(peelfit: Path, folder: Path) -> None:
    run(peelfit, "example", "peel", folder=folder)
    fit = json.loads(run(peelfit, "fit", "peel.csv", "--json", "--report", "r.html", folder=folder))
    truth = {"a1": 1, "k1": 1, "a2": 1, "k2": 0.1}
    assert all(abs(fit["values"][name] - value) < 1e-4 for name, value in truth.items()), fit


def check_workbench(peelfit: Path, folder: Path) -> None:
    command = [str(peelfit), "workbench", "peel.csv", "--no-browser"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen(command, cwd=folder, text=True, **pipes) as server:
        try:
            address = next(
                found for line in server.stdout if (found := re.search(r"http\S+", line))
            )
            direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            page = direct.open(address[0], timeout=30).read().decode()
            for script in re.findall(r'<script[^>]* src="([^"]+)"', page):
                assert direct.open(urllib.parse.urljoin(address[0], script), timeout=30).read()
            assert "peelfit" in page
        finally:
            server.terminate()


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        source = sys.argv[1] if sys.argv[1:] else build_wheel(folder)
        venv.create(folder / "venv", with_pip=True)
        pip, peelfit = folder / "venv/bin/pip", folder / "venv/bin/peelfit"
        install = (pip, "install", "--quiet", "--no-compile")
        run(*install, f"peelfit @ {source}", folder=folder)
        check_fit(peelfit, folder)
        run(*install, f"peelfit[workbench] @ {source}", folder=folder)
        check_workbench(peelfit, folder)
    print("The installed package fits a curve and serves the workbench.")


if __name__ == "__main__":
    main()
