import json

import nibabel
import numpy as np
import pytest

import peelfit as pf
from benchmarks.simulated_spreads import log_normal_decay, myelin_water, rock_echoes
from peelfit._cli import main

OPTICS = "--wavelength 633 --angle 90 --refractive-index 1.33 --viscosity 0.89 --temperature 298"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    t, echoes = rock_echoes(2000)
    columns = np.column_stack([t, echoes.real, echoes.imag])
    np.savetxt("rock.csv", columns, delimiter=",", header="t (ms),real,imaginary", comments="")
    np.save("brain.npy", myelin_water(24)[1].reshape(2, 3, 4, 32))


def run(line):
    return main(["distribution", *line.split()])


def test_one_curve_in_every_form(capsys, tmp_path):
    assert run("rock.csv --fraction 0 10 --json -o out.csv --plot out.png --report out.html") == 0
    found, table = json.loads(capsys.readouterr().out), pf.read("out.csv")
    direct = pf.fit_distribution(*rock_echoes(2000))
    assert found["fractions"][0]["value"] == pytest.approx(direct.fraction(0, 10))
    assert found["phase"] == pytest.approx(np.degrees(2.5), abs=0.1)
    assert table["amplitude"].tolist() == found["amplitudes"]
    assert "fraction below 10" in (tmp_path / "out.html").read_text("utf-8")
    assert (tmp_path / "out.png").stat().st_size


@pytest.mark.parametrize("header", ["t,Real,Imag,Size", ""])
def test_the_imaginary_part_is_found_by_its_name_or_by_the_magnitude(header, capsys):
    t, echoes = rock_echoes(500)
    columns = np.column_stack([t, echoes.real, echoes.imag, abs(echoes)])
    np.savetxt("echoes.csv", columns, delimiter=",", header=header, comments="")
    assert run("echoes.csv --json") == 0
    assert json.loads(capsys.readouterr().out)["phase"] == pytest.approx(np.degrees(2.5), abs=0.2)


def test_an_array_of_records_is_a_table(capsys):
    t, echoes = rock_echoes(500)
    np.save("records.npy", np.rec.fromarrays([t, echoes.real, echoes.imag], names="t,re,im"))
    assert run("records.npy --json") == 0
    assert json.loads(capsys.readouterr().out)["points"] == 500


def test_a_sum_of_no_curve_is_refused(capsys):
    assert run("brain.npy --dt 10 --sum --threshold 1e30") == 2
    assert "no curve is left to sum" in capsys.readouterr().err


def test_groups_and_the_radius(capsys):
    t = np.geomspace(1e-3, 100, 100)
    y = 0.8 * log_normal_decay(t, np.array([1.0, 2.0]), 0.1) ** 2
    y += np.random.default_rng(0).normal(0, 1e-3, y.shape)
    np.savetxt("light.csv", np.column_stack([t, *y]), delimiter=",", header="t,a,b", comments="")
    assert run(f"light.csv --by column --unit ms {OPTICS} --json -o out.csv") == 0
    groups = json.loads(capsys.readouterr().out)["groups"]
    assert [groups[name]["radius"] for name in "ab"] == pytest.approx([85.4, 170.8], rel=0.01)
    assert set(pf.read("out.csv").text("group")) == {"a", "b"}


def test_a_stack_gives_maps(capsys):
    t, y, _ = myelin_water(24)
    times = ",".join(map(str, t))
    line = f"brain.npy --times {times} --fraction 0 40 -o a.npz -o a.nii.gz -o a.csv --plot a.png"
    assert run(line) == 0
    assert "fraction below 40" in capsys.readouterr().out
    expected = pf.fit_distribution(t, y).fraction(0, 40)
    with np.load("a.npz") as maps:
        assert maps["fraction"].ravel() == pytest.approx(expected)
    assert nibabel.load("a.nii.gz").get_fdata()[..., 2].ravel() == pytest.approx(expected, abs=1e-6)
    assert pf.read("a.csv")["fraction"] == pytest.approx(expected)
    assert run(f"brain.npy --times {times} --sum --json") == 0
    assert json.loads(capsys.readouterr().out)["total"] == pytest.approx(24, rel=0.02)


def test_a_fraction_in_the_wrong_unit_is_doubted(capsys):
    assert run("rock.csv --fraction 0 0.001 --fraction 0 10 --json") == 0
    notes = json.loads(capsys.readouterr().out)["data"]["notes"]
    assert sum("cuts the lifetimes nowhere" in note for note in notes) == 1


def test_a_curve_that_no_spread_fits_exits_with_1(capsys):
    assert run("rock.csv --kind saturation-recovery") == 1
    assert "no-spread-fits" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("rock.csv -o out.npz", "end out.npz with .csv"),
        ("rock.csv -o rock.csv", "it is an input"),
        ("rock.csv --fraction 5 1", "low <= high"),
        ("rock.csv --grid-points 50", "give --lifetimes"),
        ("rock.csv --lifetimes 0 5 --grid-points 50", "positive"),
        ("rock.csv --angle 90", "also needs --wavelength"),
        (f"rock.csv {OPTICS} --unit px", "unit of the times"),
        ("rock.csv --binning 1", "--binning does not apply"),
        ("brain.npy --dt 10 -y 2", "-y does not apply"),
        ("brain.npy --dt 10 --show fraction", "no map 'fraction'"),
        ("brain.npy --dt 10 --sigma sd", "not a number"),
    ],
)
def test_refusals(capsys, line, message):
    assert run(line) == 2
    assert message in capsys.readouterr().err


def test_echoes_whose_column_name_repeats_keep_their_own_imaginary_part(tmp_path, capsys):
    t, random = np.arange(1.0, 61), np.random.default_rng(0)
    columns = [t]
    for lifetime, phase in ((4, 0.3), (15, 1.0)):
        echoes = np.exp(1j * phase - t / lifetime) + random.normal(0, 1e-3, (60, 2)) @ [1, 1j]
        columns += [echoes.real, echoes.imag, np.abs(echoes)]
    path = tmp_path / "echoes.csv"
    np.savetxt(path, np.transpose(columns), delimiter=",", header="t,A,B,C,A,B,C", comments="")
    assert main(["distribution", str(path), "-y", "5", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["log_mean"] == pytest.approx(15, rel=0.02)
    assert found["phase"] == pytest.approx(np.degrees(1.0), abs=0.5)
