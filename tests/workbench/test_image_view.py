"""What the image view answers, and what it hands out."""

import io
import json
import subprocess

import numpy as np
import pytest

from peelfit import _cli
from peelfit._examples import find_example
from peelfit._workbench import command
from peelfit._workbench.inputs import uploads
from peelfit._workbench.routes import Routes
from tests.workbench.test_fit_view import X, Y


def test_a_large_image_is_read_in_place_and_only_if_the_command_names_it(client, monkeypatch):
    path = find_example("cells").paths[0]
    monkeypatch.setattr(uploads, "FILE_LIMIT", 1000)
    routes = Routes(command._first(str(path)))
    work = routes.answer("start", b"{}")["first"]["work"]
    work["options"] = {"dt": "0.2", "region": "20 20"}
    view = routes.answer("image", json.dumps({"work": work}).encode())
    assert (view["size"], view["region"]["title"][:12]) == ((52, 52), "Pixel 20, 20")
    saved = json.dumps(work | {"file": work["file"] | {"base64": ""}})
    assert routes.upload("saved.json", saved.encode())["work"]["options"] == work["options"]
    with pytest.raises(client.Refused, match="start the workbench with that file"):
        client.open(saved)
    client.open(b"no image", str(path))
    assert str(path) in client.ask("image")["problem"]["text"]


def test_an_image_with_shared_and_fixed_lifetimes_and_its_script(client, tmp_path, monkeypatch):
    t = np.array([0, 0.2, 0.4, 0.7, 1, 1.5, 2, 3, 4, 6, 8, 12])
    shares = np.linspace(0.2, 0.8, 36).reshape(6, 6, 1)
    curves = 4000 * (shares * np.exp(-t / 0.5) + (1 - shares) * np.exp(-t / 3))
    monkeypatch.chdir(tmp_path)
    np.save("cube.npy", np.random.default_rng(0).poisson(curves))
    fields = {"n": "2", "background": "no", "shared": "yes", "fixed:lifetime2": "3"}
    times = ", ".join(map(str, t))
    client.open((tmp_path / "cube.npy").read_bytes(), "cube.npy", times=times, **fields)
    shared = client.ask("image")["summary"].partition("Shared by all pixels: ")[2].split()
    assert float(shared[0]) == pytest.approx(0.5, rel=0.02)
    monkeypatch.setattr(subprocess, "run", lambda words, **_: _cli.main(words[3:]))
    exec(client.ask("image-download", kind="py"), {})
    with np.load("maps.npz") as maps:
        assert maps["lifetime1"][0, 0] == pytest.approx(float(shared[0]), abs=1e-3)


def test_files_dropped_with_an_image_are_not_ignored(client):
    client.ask("example", name="cells")
    client.work["attached"] = [{**client.work["file"], "role": "compare"}]
    assert "opened by itself" in client.ask("image")["problem"]["text"]


def attach(client, content, name, role):
    work = client.work
    client.open(content, name)
    work["attached"].append({**client.work["file"], "role": role})
    client.work = work


def as_npy(array):
    np.save(content := io.BytesIO(), array)
    return content.getvalue()


def test_a_mask_chooses_the_pixels_of_the_map_and_of_a_region(client):
    lifetimes = np.repeat([1.0, 3.0], 8).reshape(4, 4, 1)
    client.open(as_npy(1000.5 * np.exp(-X / 2 / lifetimes)), "cube.npy", dt="0.5", background="no")
    attach(client, as_npy(lifetimes[..., 0] > 2), "lower half.npy", "mask")
    for region in ("", "0 0 3 3"):
        client.work["options"] |= {"region": region, "colour_high": "5"}
        view = client.ask("image")
        assert "median 3, and 3 to 3 in 90% of 8 pixels" in view["summary"]
        assert float(view["region"]["cards"][0]["value"].split()[0]) == pytest.approx(3)
    assert "mean 3," in view["region"]["pixels"]
    assert view["lifetimes"]["ends"][1] == "5"
    assert b"'lower half.npy'" in client.ask("image-download", kind="py")


def test_a_wide_array_is_a_list_of_curves_and_a_narrow_one_a_table(client):
    client.open(as_npy(np.tile(Y, (6, 1))), "rows.npy", dt="1")
    assert client.ask("kind")["kind"] == "image"
    assert "in 90% of 12 pixels" in client.ask("image")["summary"]
    client.open(as_npy(np.column_stack([X, *Y])), "columns.npy")
    assert client.ask("kind")["kind"] == "table"


def test_echoes_that_are_dropped_together_take_their_times_from_their_sidecars(client):
    nibabel = pytest.importorskip("nibabel")
    for number, time in enumerate((0.04, 0.01, 0.02, 0.08)):
        volume = np.full((3, 3, 2), 900 * np.exp(-time / 0.025))
        content, name = nibabel.Nifti1Image(volume, np.eye(4)).to_bytes(), f"../e {number}"
        if number:
            attach(client, content, f"{name}.nii", "compare")
        else:
            client.open(content, f"{name}.nii")
        attach(client, json.dumps({"EchoTime": time}), f"{name}.json", "compare")
    view = client.ask("image")
    assert view["summary"].startswith("Lifetime (s): median 0.025,")
    assert "tmp" not in " ".join(view["notes"])


def test_a_volume_that_the_command_names_keeps_its_sidecar(tmp_path):
    nibabel = pytest.importorskip("nibabel")
    times = np.array([0.01, 0.02, 0.04, 0.08])
    volumes = np.ones((3, 3, 2, 1)) * 900 * np.exp(-times / 0.025)
    nibabel.Nifti1Image(volumes, np.eye(4)).to_filename(tmp_path / "echoes.nii")
    (tmp_path / "echoes.json").write_text(json.dumps({"EchoTime": times.tolist()}))
    routes = Routes(command._first(str(tmp_path / "echoes.nii")))
    work = routes.answer("start", b"{}")["first"]["work"]
    view = routes.answer("image", json.dumps({"work": work}).encode())
    assert view["summary"].startswith("Lifetime (s): median 0.025,")


def test_an_uploaded_image_cannot_name_a_part_in_another_folder(client):
    client.open(b'II*\0<TiffData><UUID FileName="../private.ome.tif">u</UUID>', "cells.ome.tif")
    assert "parts in other folders" in client.ask("image")["problem"]["text"]


@pytest.fixture
def pulses(client):
    """An image with a baseline, a pulse, one hot channel, and ten dead ones at the end."""
    t = np.arange(120.0)
    curve = np.where(t >= 20, 300 * np.exp(-(t - 20) / 15), 0) + 10 + 8 * (t == 100)
    file = io.BytesIO()
    np.save(file, np.random.default_rng(0).poisson(curve * (t < 110), (6, 6, len(t))))
    client.open(file.getvalue(), "cube.npy", dt="1")


@pytest.mark.parametrize("typed", [{"low": "25"}, {"high": "90"}])
def test_the_end_of_an_images_range_that_is_not_typed_stays_as_decided(client, pulses, typed):
    client.work["options"] |= typed
    (card,) = client.ask("image")["region"]["cards"]
    assert float(card["value"].split()[0]) == pytest.approx(15, rel=0.02)


def test_an_outlier_in_an_image_is_advised_on_with_that_views_controls(client, pulses):
    (outlier,) = (e for e in client.ask("image")["region"]["cautions"] if e["code"] == "outlier")
    assert "(at x = 100" in outlier["message"]
    assert outlier["message"].endswith("choose a range without it.")
    assert [each["focus"] for each in outlier["remedies"]] == ["range"]
