"""The examples in the README and in docs/ run as printed, and their links lead somewhere."""

import json
import os
import re
import shlex
import subprocess
import sys
import types
from pathlib import Path

import matplotlib
import pytest

from peelfit._cli import main
from peelfit._examples import find_example

ROOT = Path(__file__).resolve().parents[1]
PAGES = sorted([*ROOT.glob("README.md"), *ROOT.glob("docs/**/*.md")])
FENCE = re.compile(r"^```(\w*)[^\n]*\n(.*?)^```$", re.MULTILINE | re.DOTALL)
MEASURED = re.compile(r"[\d.]+ ± [\d.]+")

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


@pytest.fixture
def script(tmp_path, monkeypatch):
    """The namespace of a reader's script, run in an empty folder with no display."""
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    module = types.ModuleType("page")
    monkeypatch.setitem(sys.modules, module.__name__, module)
    yield vars(module)
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


def run_command(line):
    """In this process, which is quicker, unless the line needs a shell."""
    if not re.search(r"[|&<>;$]", re.sub(r"'[^']*'|\"[^\"]*\"|\s#.*", "", line)):
        return main(shlex.split(line, comments=True)[1:])
    prelude = f'set -o pipefail; peelfit() {{ {shlex.quote(sys.executable)} -m peelfit "$@"; }}'
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    shell = ["bash", "-c", f"{prelude}\n{line}"]
    return subprocess.run(shell, env={**os.environ, "PATH": path}, timeout=300).returncode


@each_page
def test_the_examples_run(page, script, capfd):
    text = page.read_text(encoding="utf-8")
    for fence in FENCE.finditer(text):
        language, code = fence.groups()
        if language == "python":
            lines_above = "\n" * text.count("\n", 0, fence.start(2))  # for the traceback
            exec(compile(lines_above + code, str(page), "exec"), script)
        elif language == "sh":
            for line in code.replace("\\\n", " ").splitlines():
                if line.startswith("peelfit "):
                    assert run_command(line) == 0, line
    if page.parent.name == "tutorials" or page.name == "README.md":
        printed = " ".join(capfd.readouterr().out.split())
        shown = "".join(code for language, code in FENCE.findall(text) if language == "text")
        assert [each for each in MEASURED.findall(shown) if each not in printed] == []


def test_the_notebook_runs(script):
    notebook = json.loads((ROOT / "examples/first_fit.ipynb").read_text(encoding="utf-8"))
    for cell in notebook["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), script)
    low, high = script["result"].interval("half_life2", 0.99)
    assert low < 145 < high
    assert "<table" in script["result"]._repr_html_()


@each_page
def test_the_links_lead_somewhere(page):
    prose = re.sub(r"`[^`\n]*`", "", FENCE.sub("", page.read_text(encoding="utf-8")))
    targets = re.findall(r"\]\((?!\w+:)([^)#\s]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_manual_names_every_option_and_json_key_of_fit(capsys):
    manual = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    main(["fit", "--help"])
    flags = re.findall(r"^  (-[\w-]+)", capsys.readouterr().out, re.MULTILINE)
    assert [flag for flag in flags if flag not in manual] == []
    main(["fit", str(find_example("peel").paths[0]), "--intervals", "--trace", "--json"])
    assert [key for key in json.loads(capsys.readouterr().out) if f"`{key}`" not in manual] == []


def test_the_list_of_warnings_has_every_code_of_the_source_and_no_other():
    source = "".join(path.read_text(encoding="utf-8") for path in ROOT.glob("src/**/*.py"))
    codes = set(re.findall(r'(?:FitWarning|_Doubt)\(\s*"([a-z-]+)"', source))
    sections = (ROOT / "docs/warnings.md").read_text(encoding="utf-8").split("\n## ")
    listed = [re.findall(r"^\| `([a-z-]+)`", section, re.MULTILINE) for section in sections]
    assert all(len(set(each)) == len(each) for each in listed)
    assert set().union(*listed) == codes


@pytest.mark.parametrize("contents", ["README.md", "docs/index.md"])
def test_the_tables_of_contents_have_every_page(contents):
    path = ROOT / contents
    targets = re.findall(r"\]\(([\w/-]+\.md)", path.read_text(encoding="utf-8"))
    linked = {path, ROOT / "README.md", *(path.parent / target for target in targets)}
    assert [page for page in PAGES if page not in linked] == []
