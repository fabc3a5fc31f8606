import json

import pytest

from peelfit._cli import main
from peelfit._examples import find_example

MALIK = find_example("malik-deck").paths[0].read_text().rstrip() + "\n"
PEEL = find_example("peel-deck").paths[0].read_text().rstrip() + "\n"
OPTIMUM = {"a1": 262.245, "k1": 6.19124, "a2": 40.5028, "k2": 0.231545}


@pytest.fixture
def run(tmp_path, capsys):
    def run(deck, *options):
        path = tmp_path / "old.deck"
        path.write_text(deck)
        return main(["deck", str(path), *options]), *capsys.readouterr()

    return run


def test_beauregards_deck(run):
    status, out, err = run(MALIK, "--json")
    content = json.loads(out)
    (problem,) = content["problems"]
    assert (status, err, content["format"], content["kind"]) == (0, "", 1, "malik")
    for name, value in OPTIMUM.items():  # as close as MALIK's stopping rule promises
        assert problem["values"][name] == pytest.approx(value, abs=problem["errors"][name] / 20)
    assert list(problem["findings"]["widths"]) == list(OPTIMUM)


def test_the_default_solver_can_take_over(run):
    (problem,) = json.loads(run(MALIK, "--default-solver", "--json")[1])["problems"]
    assert problem["values"] == pytest.approx(OPTIMUM, rel=1e-5)


@pytest.mark.parametrize("options", [(), ("-n", "2")])
def test_peels_deck(run, options):
    status, out, _ = run(PEEL * 2, "--json", *options)
    problems = json.loads(out)["problems"]
    assert (status, [each["method"] for each in problems]) == (0, ["hooke-jeeves"] * 2)
    assert problems[1]["values"] == pytest.approx({"a1": 1, "k1": 1, "a2": 1, "k2": 0.1}, rel=1e-4)


def test_peel_allows_no_negative_rate(run):
    rising = "    4\n" + "".join(f"{x:10.1f}{1.1**x:10.4f}\n" for x in range(4))
    (problem,) = json.loads(run(rising, "--json", "-n", "1")[1])["problems"]
    assert problem["values"]["k1"] == 0


def test_sigmas_weigh_the_points_and_give_absolute_errors(run):
    head, points = MALIK.split("   23\n")
    weighted = head + "   23\n" + points.replace("\n", "       200\n")
    (problem,) = json.loads(run(weighted, "--json")[1])["problems"]
    assert problem["objective"] == pytest.approx(267.8793 / 2**2, abs=0.002)
    assert not problem["errors_scaled"]


def test_the_listing_comes_on_request(run):
    status, out, _ = run(MALIK, "--trace")
    assert status == 0
    for words in ("problem 1 (cards 1-30)", "STEPS =", "IS SATISFACTORY", "no sigma"):
        assert words in " ".join(out.split())


def test_the_iteration_limit_gives_status_1(run):
    status, out, _ = run(MALIK.replace("0.5        20", "0.5         1"))
    assert status == 1
    assert "not-converged" in out


@pytest.mark.parametrize("options", [(), ("--json",)])
def test_a_problem_that_cannot_be_fitted_does_not_cost_the_others(run, options):
    status, out, err = run("    1\n       1.0       1.0\n" + PEEL, *options)
    assert status == 2
    assert "problem 1 (cards 1-2): too few points" in err
    assert "not-fitted" in out
    assert "hooke-jeeves" in out


def test_unread_cards_are_announced(run):
    status, _, err = run(PEEL + "\n" + PEEL)
    assert status == 0
    assert "Card 13 ends the deck. Cards after it that were not read: 12." in err


def test_a_bad_card_stops_the_run_before_any_output(run):
    status, out, err = run(PEEL + PEEL.replace("0.95407", "0,95407"))
    assert (status, out) == (2, "")
    assert "card 16, columns 11-20" in err


def test_n_is_refused_for_a_malik_deck(run):
    status, _, err = run(MALIK, "-n", "3")
    assert status == 2
    assert "states its own parameters" in err
