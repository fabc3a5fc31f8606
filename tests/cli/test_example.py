import numpy as np
import pytest

import peelfit as pf
from peelfit._cli import main
from peelfit._examples import EXAMPLES, find_example


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_list_names_and_credits_every_example(capsys):
    assert main(["example"]) == 0
    listing = " ".join(capsys.readouterr().out.split())
    assert all(each.name in listing and each.credit in listing for each in EXAMPLES)


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda example: example.name)
def test_an_example_comes_with_all_its_files(example, tmp_path, capsys):
    assert main(["example", example.name]) == 0
    assert {path.name for path in tmp_path.iterdir()} == set(example.files)
    assert example.command_line in capsys.readouterr().err


def test_a_file_of_the_same_name_is_kept(tmp_path, capsys):
    (tmp_path / "peel.csv").write_text("mine")
    assert main(["example", "peel"]) == 2
    assert (tmp_path / "peel.csv").read_text() == "mine"
    assert "already here" in capsys.readouterr().err


def test_copying_twice_is_no_fault():
    assert [main(["example", "peel"]), main(["example", "peel.csv"])] == [0, 0]


def test_an_unknown_name_gets_the_known_ones(capsys):
    assert main(["example", "nothing"]) == 2
    assert "peel, beauregard" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["peel", "beauregard"])
def test_the_tables_are_those_of_the_papers(name, shared_data):
    table = pf.read(find_example(name).paths[0])
    printed = np.loadtxt(shared_data / "papers" / f"{name}.csv", delimiter=",", skiprows=1)
    np.testing.assert_array_equal([table[1], table[2]], printed.T)
