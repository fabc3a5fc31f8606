import json
from pathlib import Path

import pytest

import peelfit
from peelfit.counting._toml import write_toml


@pytest.fixture(scope="session")
def example():
    return Path(peelfit.__file__).parent / "_examples" / "y90.toml"


@pytest.fixture
def single():
    """Makes the project of one gross and one background count."""

    def project(gross=260, background=1800, time=600, background_time=6000, **tables):
        counts = {
            "gross_counts": gross,
            "count_time": time,
            "background_counts": background,
            "background_time": background_time,
        }
        return {"format": 1, "counts": counts, **tables}

    return project


@pytest.fixture
def curve():
    """Makes the project of a decay with a half-life of 2 h, counted once an hour."""

    def project(gross=(410, 325, 248, 215, 171, 160), background=1000, blank=0, **tables):
        counts = {
            "columns": ["start", "gross_counts"],
            "rows": [[3600 * n, each] for n, each in enumerate(gross)],
            "count_time": 3000,
            "background_counts": background,
            "background_time": 30000,
            "blank": blank,
        }
        return {"format": 1, "counts": counts, "components": {"A": {"half_life": "2 h"}}, **tables}

    return project


@pytest.fixture
def published(shared_data, tmp_path):
    """Gives a reference case, and a TOML project written from it that reads its CSV in place."""

    def case(name):
        folder = shared_data / "counting"
        reference = json.loads((folder / f"{name}.json").read_text())
        path = tmp_path / f"{name}.toml"
        path.write_text(write_toml(_project(reference, folder)), encoding="utf-8")
        return reference, path

    return case


def _project(case, folder):
    project = {
        "format": 1,
        "limits": {key: case[key] for key in ("k_alpha", "k_beta") if key in case},
        "counts": {"file": str(folder / case["data"])},
        "inputs": {name: _input(given) for name, given in case["inputs"].items()},
    }
    if case["kind"] == "counting":
        return project | {"outputs": {"y": {"factor": case["calibration_factor"]}}}
    project["counts"] |= {
        "blank": case["blank_rate"],
        "shared_background": case["background_shared"],
    }
    return project | {
        "method": case["method"],
        "correlations": [
            {"between": [each["a"], each["b"]], "covariance": each["cov"]}
            for each in case["input_covariances"]
        ],
        "components": {
            each["name"]: {"formula": each["basis"], "mode": each["mode"]}
            | ({"amplitude": 1} if each["mode"] == "fixed" else {})
            for each in case["components"]
        },
        "outputs": {
            each["name"]: {key: each[key] for key in ("unit", "component", "formula")}
            for each in case.get("outputs", [])
        },
    }


def _input(given):
    return {key: given[key] for key in given if key != "u" or "half_width" not in given}
