"""The public surface, the docstrings' examples, and the direction of imports."""

import ast
import doctest
import importlib
import inspect
import subprocess
import sys
from pathlib import Path

import pytest

import peelfit as pf

SOURCE = Path(pf.__file__).parent
FILES = sorted(SOURCE.rglob("*.py"))
# From the top down, as in docs/architecture.md. A layer imports only those below it.
LAYERS = """
__main__ _workbench _cli _formats counting _batch _analysis _fitting _result _distribution _report
_examples _record _options _distributions _kinetics _uncertainty _exponentials _units _problems
_solvers _models _statistics _tables _kernels _parameters _input _data _scales _decision _files
_progress _wording _errors _version
""".split()  # noqa: SIM905


def module_name(path):
    return ".".join(path.relative_to(SOURCE.parent).with_suffix("").parts).removesuffix(".__init__")


def imports(path):
    nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
    return [node for node in nodes if isinstance(node, ast.ImportFrom)]


def test_type_checkers_see_the_names_that_programs_get():
    declared = {
        alias.name: node.module
        for node in imports(SOURCE / "__init__.py")
        for alias in node.names
        if alias.asname == alias.name
    }
    assert set(declared) == {*pf.__all__, "counting", "__version__"}
    for name in pf.__all__:
        assert getattr(pf, name) is getattr(importlib.import_module(declared[name]), name)


def test_the_reference_names_all_that_is_public():
    reference = (Path(__file__).parents[1] / "docs/reference.md").read_text(encoding="utf-8")
    names = [*pf.__all__, *(f"counting.{name}" for name in pf.counting.__all__)]
    assert [name for name in names if f"`{name}" not in reference] == []


@pytest.mark.parametrize("module", [pf, pf.counting], ids=lambda module: module.__name__)
def test_each_public_name_is_documented_in_full(module):
    missing = []
    for name in module.__all__:
        value = getattr(module, name)
        sections = ["Examples"] if inspect.isclass(value) else ["Parameters", "Returns", "Examples"]
        missing += [
            (name, each) for each in sections if f"{each}\n---" not in inspect.getdoc(value)
        ]
    assert missing == []


def test_no_heavy_library_is_imported_before_it_is_needed():
    code = "import sys; from peelfit import *; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not {"scipy", "numba", "matplotlib", "iminuit", "dask"} & set(loaded.stdout.split())


def test_imports_point_one_way():
    upward = [
        (module_name(path), node.module)
        for path in FILES
        if path != SOURCE / "__init__.py"
        for node in imports(path)
        if node.module.startswith("peelfit.")
        and LAYERS.index(node.module.split(".")[1]) < LAYERS.index(module_name(path).split(".")[1])
    ]
    assert upward == []


@pytest.mark.parametrize(
    "name", [module_name(path) for path in FILES if ">>> " in path.read_text(encoding="utf-8")]
)
def test_the_docstrings_examples(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outcome = doctest.testmod(importlib.import_module(name))
    assert outcome.attempted
    assert not outcome.failed
