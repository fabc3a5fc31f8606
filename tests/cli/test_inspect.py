import json

import pytest

from peelfit._cli import main


@pytest.fixture
def inspect(tmp_path, capsys):
    def run(text, *options):
        (tmp_path / "f.txt").write_text(text, encoding="utf-8")
        status = main(["inspect", str(tmp_path / "f.txt"), *options])
        return status, *capsys.readouterr()

    return run


def test_it_shows_rows_columns_units_and_gaps(inspect):
    status, out, _ = inspect("Probe\nt [ms];[b]U[/b] (V)\n0;5,5\n1;<LOQ\n2;3\n")
    assert status == 0
    for words in ("semicolon", "3 in lines 3-5", "ms", "[b]U[/b]", "(0, 5.5) (2, 3)", "'<LOQ'"):
        assert words in " ".join(out.split())


def test_json(inspect):
    content = json.loads(inspect("t (s),y\n0,5\n1,\n2,3\n", "--json")[1])
    assert (content["format"], content["rows"], content["problem"]) == (1, 3, None)
    assert [(c["name"], c["unit"], c["missing"]) for c in content["columns"]] == [
        ("t", "s", 0),
        ("y", "", 1),
    ]
    assert content["curves"][0]["first_points"] == [[0, 5], [2, 3]]


def test_a_doubt_is_shown_and_an_option_settles_it(inspect):
    text = "t;y\n0;1,234\n1;1,100\n"
    status, out, _ = inspect(text, "--json")
    assert status == 0
    assert "--decimal" in json.loads(out)["problem"]
    assert "(0, 1.234)" in inspect(text, "--decimal", ",")[1]


def test_a_wrong_option_is_bad_input(inspect):
    status, out, err = inspect("t,y\n0,5\n", "-y", "z")
    assert (status, out) == (2, "")
    assert "no column 'z'" in err
