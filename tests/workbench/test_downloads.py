import csv
import io
import json
import runpy

import numpy as np
import pytest

NAME = '# coding: utf-16 """\'\\\n raise SystemExit <img src=x> $\\nope$ é\ud800.csv'
TABLE = '"=1+1","<b>\'\'\'$y$\\",sd\n' + "".join(
    f"{x},{5 * np.exp(-x / 3) + 1 + 0.02 * (-1) ** x},0.03\n" for x in range(15)
)


@pytest.fixture
def oddly_named(client):
    client.open(TABLE, name=NAME, sigma="3", low="1")
    return client


@pytest.mark.parametrize("method", [None, "default", "hooke-jeeves"])
def test_the_python_lines_reproduce_the_fit(oddly_named, method, tmp_path, capsys):
    if method:
        oddly_named.peel("background", "raise", "subtract")
        oddly_named.columns("refine", {"column": "interactive", "method": method})
    script = tmp_path / "again.py"
    script.write_bytes(oddly_named.ask("download", kind="py"))
    again = runpy.run_path(str(script))["result"]
    shown = json.loads(oddly_named.ask("download", kind="json"))
    assert (dict(again.values), dict(again.errors)) == (shown["values"], shown["errors"])
    assert (again.points, again.method) == (14, method or "default")
    assert "k1" in capsys.readouterr().out


def test_the_csv_has_every_point_and_runs_no_formula(oddly_named):
    text = oddly_named.ask("download", kind="csv").decode("utf-8-sig")
    header, *rows = csv.reader(io.StringIO(text))
    assert header[0] == "'=1+1"
    assert header[2:] == ["sd", "fit", "residual", "component 1"]
    x, y, _, fit, residual, _ = np.array(rows, dtype=float).T
    assert x.tolist() == list(range(1, 15))
    assert fit + residual == pytest.approx(y)


def test_names_stay_text_in_the_report(oddly_named):
    report = oddly_named.ask("download", kind="html").decode()
    assert "&lt;img src=x&gt;" in report
    assert "<img src=x" not in report


@pytest.mark.parametrize(("kind", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml")])
def test_the_figure(oddly_named, kind, start):
    assert oddly_named.ask("download", kind=kind).startswith(start)
