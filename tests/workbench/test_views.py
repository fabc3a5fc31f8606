import base64
import io
import json

import numpy as np
import pytest

from peelfit._workbench.page.figures import MOST_POINTS

X = np.arange(11.0)
Y = (np.exp(-X) + np.exp(-0.1 * X)).round(5)
TRUTH = {"a1": 1, "k1": 1, "a2": 1, "k2": 0.1}


def as_csv(*columns):
    return "".join(",".join(map(str, row)) + "\n" for row in zip(*columns, strict=True))


def unpacked(text):
    return np.frombuffer(base64.b64decode(text))


def numbers(stage):
    return {name: float(value) for name, value in stage["values"].items()}


def test_the_data_view_says_what_was_read_and_left_out(client):
    client.open("time (h);level (mg/L)\n0;8,5\n1;4,1\n2;2,2\n3;<LOQ\n")
    view = client.ask("data")
    assert (
        view["summary"]
        == "3 points of level (mg/L) against time (h), 1 row with no number left out"
    )
    assert view["preview"]["rows"][-1] == ["5", "3", "<LOQ"]
    assert [column["role"] for column in view["preview"]["columns"]] == ["x", "y"]


def test_the_preview_tells_apart_columns_that_share_a_name(client):
    def roles():
        return [each["role"] for each in client.ask("data")["preview"]["columns"]]

    client.open("t,V,V\n0,9,3\n1,5,2\n2,3,1\n")
    assert roles() == ["x", "y", "y"]
    assert client.ask("data")["choices"]["y"][2:] == [["2", "2: V"], ["3", "3: V"]]
    client.work["options"]["by"] = "none"
    assert roles() == ["x", "y", None]


@pytest.mark.parametrize(
    ("content", "option", "value"),
    [
        ("t\ty\n1\t9,000\n2\t4,000\n3\t2,000\n", "decimal", ","),
        ("d,y\n01/02/2024,9\n01/03/2024,4\n01/04/2024,2\n", "date_order", "mdy"),
        ("counts\n9\n4\n2\n", "dt", "0.5"),
    ],
)
def test_a_file_that_needs_an_option_points_to_its_field(client, content, option, value):
    client.open(content)
    view = client.ask("data")
    assert option in view["wanted"]
    assert "--" not in view["problem"]
    client.work["options"][option] = value
    [points] = client.ask("data", log=False)["figure"]["series"]
    assert unpacked(points["y"]).tolist() == [9, 4, 2]
    x = unpacked(points["x"])
    assert x[1] - x[0] == x[2] - x[1] > 0  # months, unlike days, would be of unequal length


def test_a_workbook_offers_its_sheets(client):
    book = pytest.importorskip("openpyxl").Workbook()
    for sheet, count in ((book.active, 11), (book.create_sheet("Short"), 5)):
        for row in [("t", "y"), *zip(X[:count], Y, strict=False)]:
            sheet.append(row)
    book.save(content := io.BytesIO())
    client.open(content.getvalue(), sheet="Short")
    view = client.ask("data")
    assert [name for name, _ in view["choices"]["sheet"]] == ["", "Sheet", "Short"]
    assert view["summary"].startswith("5 points")


def test_stacked_runs_are_sets_with_their_own_peelings(client):
    client.open(f"t,y\n{as_csv(X, Y)}\nt,y\n{as_csv(X, 3 * Y)}")
    assert client.peel("subtract")["about"]["sets"] == ["run 1", "run 2"]
    client.work["set"] = 1
    second = client.ask("peel")
    assert second["terms"]["rows"] == []
    assert float(second["fields"]["amplitude"]) == pytest.approx(3, rel=0.02)
    client.work["set"] = 0
    assert len(client.ask("peel")["terms"]["rows"]) == 1


def test_a_peel_deck_has_its_sets(client):
    cards = [f"{x:10.1f}{y:10.5f}\n" for x, y in zip(X, Y, strict=True)]
    client.open("".join(["   11\n", *cards, "    5\n", *cards[:5]]))
    client.work["set"] = 1
    view = client.ask("data")
    assert (view["about"]["sets"], view["summary"][:8]) == (["run 1", "run 2"], "5 points")
    assert view["preview"]["rows"][0] == ["14", "0.0", "2.0"]


def test_counts_that_are_negative_name_their_line(client):
    client.open("t,n\n0,9\n1,-4\n2,1\n", statistic="poisson")
    assert "line 3" in client.ask("data")["problem"]


def test_zero_and_negative_points_are_marked_not_lost(client):
    client.open(as_csv(range(6), [9, 5, 3, 2, 1, 2.5]))
    figure = client.ask("peel", action="background-level", value="2")["figure"]
    drawn = {each["mark"]: unpacked(each["x"]).tolist() for each in figure["series"]}
    assert drawn == {"dot": [0, 1, 2, 5], "cross": [3], "hollow": [4]}


def test_the_steps_that_are_drawn_are_the_steps_that_are_taken(client):
    client.open(as_csv(X, Y))
    marks = client.peel("double-tilt", "halve-lift")["marks"]
    assert np.allclose(client.peel("tilt-up")["marks"]["line"], marks["tilt"][0])
    assert np.allclose(client.peel("undo", "lower")["marks"]["line"], marks["lift"][1])


def test_a_finished_peeling_says_how_to_go_on(client):
    client.open(as_csv(X, Y))
    assert client.peel("subtract", "subtract")["finished"]
    with pytest.raises(client.Refused, match="undo"):
        client.peel("subtract")


def test_a_long_curve_is_thinned_but_keeps_its_outlier(client):
    x = np.arange(3 * MOST_POINTS)
    y = 1 + np.exp(-x / 5000)
    y[31_417] = 7
    client.open(as_csv(x, y))
    [points] = client.ask("peel")["figure"]["series"]
    assert len(unpacked(points["y"])) <= MOST_POINTS
    assert unpacked(points["y"]).max() == 7


def test_the_six_columns(client):
    client.open(as_csv(X, Y))
    for amplitude, rate in (("1.1", "0.11"), ("0.9", "0.8")):  # Smith's own lines
        client.ask("peel", action="amplitude", value=amplitude)
        client.ask("peel", action="rate", value=rate)
        client.peel("subtract")
    columns = client.columns("type", {"a1": "2", "k1": "0.3"})
    decays = np.exp(-np.outer(X, [0.8, 0.11]))
    amplitudes, [least], *_ = np.linalg.lstsq(decays, Y)
    sums = {
        "interactive": np.sum((Y - decays @ [0.9, 1.1]) ** 2),
        "interactive-amplitudes": least,
        "typed": np.sum((Y - 2 * np.exp(-0.3 * X)) ** 2),
    }
    for column, expected in sums.items():
        assert float(columns[column]["before"]["scores"][0]) == pytest.approx(expected, rel=5e-3)
    assert numbers(columns["interactive-amplitudes"]["before"]) == pytest.approx(
        {"a1": amplitudes[0], "k1": 0.8, "a2": amplitudes[1], "k2": 0.11}, rel=1e-4
    )
    assert numbers(columns["automatic"]["before"]) == pytest.approx(TRUTH, rel=0.1)
    assert [name for name, column in columns.items() if column["best"]] == ["no-guesses"]


@pytest.mark.parametrize("method", ["hooke-jeeves", "default"])
def test_every_column_refines_to_peels_coefficients(client, method):
    client.open(as_csv(X, Y))
    client.peel("raise", "tilt-down", "subtract", "subtract")
    client.columns("type", {"a1": "0.9", "k1": "0.8", "a2": "1.1", "k2": "0.11"})
    for column in client.columns("refine-all", method).values():
        assert numbers(column["after"]) == pytest.approx(TRUTH, rel=1e-3)
    client.peel("undo")
    assert "after" not in client.columns()["interactive"]


def test_typed_values_that_cannot_be_used(client):
    client.open(as_csv(X, Y))
    assert client.columns("type", {"a2": "1"})["typed"]["problem"] == "Still to type: a1, k1, k2."
    for text, cause in (("one", "k1 must be a finite number"), ("1,5", "write a decimal point")):
        with pytest.raises(client.Refused, match=cause):
            client.columns("type", {"k1": text})
    client.columns("type", {"a1": "1", "k1": "-1e9", "a2": ""})
    typed = client.columns("refine", {"column": "typed", "method": "hooke-jeeves"})["typed"]
    assert (typed["before"]["scores"], typed["best"]) == (["inf"], False)


def test_more_terms_can_be_typed_than_any_column_has(client):
    client.open(as_csv(X, Y))
    assert client.ask("compare", action="add-term")["names"][-3:] == ["a3", "k3", "c"]


def test_the_result_can_show_another_candidate(client):
    client.open(as_csv(X, Y))
    assert client.ask("result")["headline"] == "2 components and no background"
    assert client.ask("result", shown="1+c")["headline"] == "1 component and a background"
    assert "c" in [row[0] for row in client.ask("intervals")["intervals"]["rows"]]


def test_growth_can_be_forbidden_as_its_warning_advises(client):
    client.open(as_csv(X, np.exp(0.2 * X) + 0.01 * (-1) ** X))
    client.peel("subtract")
    warnings = {each["code"]: each for each in client.ask("result")["cautions"]}
    client.work["options"] |= warnings["growing-component"]["remedies"][0]["set"]
    for shown in ("no-guesses", "1", "automatic"):
        view = client.ask("result", shown=shown)
        assert "no growth" in view["about"]["status"]
        rates = [row[1] for row in view["parameters"]["rows"] if row[0].startswith("k")]
        assert {rate.lstrip("(")[0].isdigit() for rate in rates} == {True}
    assert b"growth=False" in client.ask("download", kind="py")


def test_amplitudes_can_be_kept_positive(client):
    client.open(as_csv(X, np.exp(-0.1 * X) - 0.5 * np.exp(-X)), amplitudes="positive")
    assert client.peel("subtract", "subtract")["terms"]["rows"][1][1].startswith("-")
    for method in ("hooke-jeeves", "default"):
        columns = client.columns("refine-all", method)
        for name in ("interactive", "no-guesses"):
            assert min(numbers(columns[name]["after"]).values()) >= 0


def test_the_comparison_says_that_the_line_in_hand_is_left_out(client):
    client.open(as_csv(X, Y))
    client.peel("subtract")
    assert "subtract" in client.columns()["interactive"]["problem"]
    client.peel("subtract")
    assert not client.columns()["interactive"]["problem"]


def test_awkward_curves_go_through_every_view(client, shared_data):
    for path in sorted((shared_data / "awkward").glob("*.csv")):
        client.open(path.read_bytes())
        client.peel("fit-tail", "subtract")
        columns = client.columns("refine-all", "default")
        assert any(column["best"] for column in columns.values()), path.name
        assert client.ask("result")["parameters"]["rows"], path.name
        assert json.loads(client.ask("download", kind="json"))["format"] == 1


def test_a_noise_chosen_on_the_page_serves_the_fit_and_its_script(client):
    y = 50 * np.exp(-0.4 * X) * np.random.default_rng(0).lognormal(0, 0.05, len(X))
    client.open(as_csv(X, y))
    client.work["options"]["noise"] = "log-normal"
    slope = np.polyfit(X, np.log(y), 1)[0]
    rows = {name: value for name, value, *_ in client.ask("result")["parameters"]["rows"]}
    assert float(rows["k1"].split()[0]) == pytest.approx(-slope, abs=1e-4)
    for view in ("data", "peel", "compare"):
        assert "log-normal noise" in client.ask(view)["about"]["status"]


@pytest.mark.parametrize("name", ["curve.npy", "prism.pzfx", "rigol_seq.csv", "spark_rows.csv"])
def test_the_data_view_shows_an_instrument_s_export(client, shared_data, name):
    client.open((shared_data / "exports" / name).read_bytes(), name)
    view = client.ask("data")
    assert not view.get("problem")
    assert {"x", "y"} <= {column["role"] for column in view["preview"]["columns"]}
