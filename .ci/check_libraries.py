"""Install the wheel beside the newest or the oldest libraries, and test all that touches them.

    python .ci/check_libraries.py newest|oldest [ARGUMENT OF PYTEST ...]

"newest" runs on the newest Python, from conda-forge unless it is on the PATH. "oldest" runs on
this Python, with each library at the lower bound that pyproject.toml gives it.
"""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
NEWEST_PYTHON = "3.14"
# A test file that imports one of these is run.
LIBRARIES = (
    "astropy|dask|iminuit|matplotlib|nibabel|openpyxl|pandas|pint|ptufile|tifffile|xarray|zarr"
)
# So are these, which reach a library only through peelfit.
ALSO = (
    "cli/test_main.py",  # Click
    "fitting/test_likelihood.py",  # iminuit
    "formats",
    "kernels/test_compiling.py",  # Numba's cache
    "statistics/test_real_noise.py",  # SciPy
    "tables/test_measured.py",  # charset-normalizer, calamine
    "workbench/test_server.py",  # Plotly
)
NOT = {"test_docs.py"}  # which runs the whole product once more


def run(*command: str | Path) -> None:
    subprocess.run(command, cwd=ROOT, check=True)


def newest_python(folder: Path) -> str | Path:
    if found := shutil.which(f"python{NEWEST_PYTHON}"):
        return found
    if not shutil.which("micromamba"):
        sys.exit(f"install Python {NEWEST_PYTHON}, or micromamba to fetch it from conda-forge")
    if not (folder / "bin/python").exists():
        run(
            "micromamba",
            "create",
            "-qy",
            "-p",
            folder,
            "-c",
            "conda-forge",
            f"python={NEWEST_PYTHON}",
        )
    return folder / "bin/python"


def lower_bounds() -> list[str]:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = project["optional-dependencies"]
    needs = [*project["dependencies"], *(need for extra in extras.values() for need in extra)]
    return [need.replace(">=", "==") for need in needs if ">=" in need]


def tests() -> list[Path]:
    imports = re.compile(rf"^\s*(import|from) ({LIBRARIES})\b", re.MULTILINE)
    files = (ROOT / "tests").rglob("test_*.py")
    found = {path for path in files if imports.search(path.read_text(encoding="utf-8"))}
    for name in ALSO:
        path = ROOT / "tests" / name
        found |= set(path.glob("test_*.py")) if path.is_dir() else {path}
    return sorted(path for path in found if path.name not in NOT)


def main(age: str, *arguments: str) -> None:
    folder = ROOT / "build" / age
    base = newest_python(folder / "python") if age == "newest" else sys.executable
    python = folder / "venv/bin/python"
    run(base, "-m", "venv", folder / "venv")
    pins = lower_bounds() if age == "oldest" else ["--upgrade", "--upgrade-strategy", "eager"]
    run(python, "-m", "pip", "install", "--quiet", "--no-compile", f"{ROOT}[test]", *pins)
    os.environ.pop("PYTHONPATH", None)  # the installed wheel is under test, and not the source
    os.environ["OMP_NUM_THREADS"] = "1"
    # An old library may use what the newest of its own dependencies has deprecated.
    lenient = ["-W", "ignore::DeprecationWarning"] * (age == "oldest")
    chosen = arguments or ("-n", "auto", "--dist", "loadfile", *tests())
    run(python, "-m", "pytest", "-q", *lenient, *chosen)


if __name__ == "__main__":
    if sys.argv[1:2] not in (["newest"], ["oldest"]):
        sys.exit(__doc__)
    main(*sys.argv[1:])
