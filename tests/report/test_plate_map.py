"""Plates and many groups are drawn as one map, with each colour at its own well."""

import json

import numpy as np
import pytest

import peelfit as pf
from peelfit._cli import main
from peelfit._report.groups import Group, groups_figure
from peelfit._report.labels import Labels
from peelfit._tables.curves.wells import plate_places, plate_shape

T = np.arange(12.0)
NOISE = np.random.default_rng(1).normal(0, 1e-3, len(T))
WELLS = [f"{row}{column}" for row in "BCD" for column in (2, 3, 5, 12)]


def group(name, lifetime):
    fit = pf.fit(T, np.exp(-T / lifetime) + NOISE, pf.Exponentials(1, background=False))
    return Group(name, Labels(x_unit="s"), fit)


def texts(figure):
    return [each.get_text() for each in figure.findobj(lambda each: hasattr(each, "get_text"))]


def test_each_well_is_coloured_at_its_place():
    groups = [group(name, 2 + number) for number, name in enumerate(WELLS[:-1])]
    figure = groups_figure("plate", [*groups, Group("D12", Labels(), "too few points")])
    tiles = figure.axes[0].collections[0].get_array()
    assert tiles.shape == (8, 12, 4)
    greens = tiles[np.ix_([1, 2, 3], [1, 2, 4, 11])][..., 1].ravel()
    assert (np.diff(greens[:-1]) > 0).all()  # viridis gains green all the way
    assert (tiles[3, 11, :3].sum(), tiles[0, 0, :3].sum()) == (0, 3)  # black, and white
    assert {"lifetime (s)", "not fitted: 1", "median 7 s, of 11 curves"} <= set(texts(figure))


def test_many_groups_are_named_tiles():
    one = pf.fit(T, np.exp(-T / 3) + NOISE, "a*exp(-k*x)", start={"k": 1})
    figure = groups_figure("many", [Group(f"$rat {n}", Labels(), one) for n in range(30)])
    assert len(figure.axes) == 2
    assert {r"\$rat 0", r"\$rat 29", "k"} <= set(texts(figure))


@pytest.mark.parametrize(
    ("names", "shape"),
    [
        (WELLS, (8, 12)),
        ([*WELLS, "P24"], (16, 24)),
        ([f"Un{n} (A{n:02})" for n in range(1, 13)], (8, 12)),
        ([*WELLS, "AF48"], (32, 48)),
        ([*WELLS, "control"], None),
        ([f"P{n}" for n in range(1, 20)], None),
    ],
)
def test_which_names_are_a_plate(names, shape):
    places = plate_places(names)
    assert (places and plate_shape(places)) == shape


def test_both_commands_fit_and_draw_a_plate(tmp_path, capsys):
    lifetimes = np.arange(2, 14)
    cells = np.column_stack(
        [T + 1, T, T * 0 + 37, np.exp(-T[:, None] / lifetimes) + NOISE[:, None]]
    )
    source, plot = tmp_path / "plate.csv", tmp_path / "plate.svg"
    header = ",".join(["Cycle Nr.", "Time [s]", "Temp. [C]", *WELLS])
    np.savetxt(source, cells, "%.6g", ",", header=header, comments="")
    common = [str(source), "-n", "1", "--no-background", "--json", "--plot", str(plot)]
    assert main(["fit", *common, "--by", "well"]) == 0
    groups = json.loads(capsys.readouterr().out)["groups"]
    found = [groups[name]["components"][0]["lifetime"] for name in WELLS]
    assert found == pytest.approx(lifetimes, rel=0.01)
    assert "<!-- H -->" in plot.read_text()  # the name of the plate's last row
    plot.unlink()
    assert main(["batch", *common]) == 0
    assert "<!-- H -->" in plot.read_text()


def test_groups_say_how_far_they_have_come(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("peelfit._cli.progress._QUIET_SECONDS", 0)
    rows = (f"{name},{t},{np.exp(-t / 3):.3f}\n" for name in "ab" for t in T)
    (tmp_path / "f.csv").write_text("id,t,y\n" + "".join(rows))
    assert main(["fit", str(tmp_path / "f.csv"), "--by", "id", "-n", "1"]) == 0
    assert "1 of 2 groups" in capsys.readouterr().err
