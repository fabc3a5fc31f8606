"""Compartment models, against published fits and the differential equations."""

import json

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import peelfit as pf
from peelfit._cli import main

T = np.geomspace(0.05, 72, 24)
TRUTH = {"CL": 3.0, "V1": 10.0, "Q2": 20.0, "V2": 15.0, "Q3": 1.5, "V3": 40.0}


@pytest.fixture(scope="module")
def references(shared_data):
    return json.loads((shared_data / "kinetics/references.json").read_text())


def by_subject(capsys, path, *words):
    assert (
        main(["fit", str(path), "-x", "time", "-y", "conc", "--by", "subject", "--json", *words])
        == 0
    )
    return json.loads(capsys.readouterr().out)["groups"]


def test_indometh(shared_data, references, capsys):
    path = shared_data / "kinetics/indometh.csv"
    for subject, found in by_subject(capsys, path, "--compartments", "2", "--dose", "25").items():
        known = references["indometh.csv"]["recomputed"][subject]
        values = found["values"] | {name: each["value"] for name, each in found["derived"].items()}
        expected = known["derived_dose25"] | {"half_life": np.log(2) / known["unweighted"]["beta"]}
        assert {name: values[name] for name in expected} == pytest.approx(expected, rel=5e-5)


def test_errors_are_those_of_the_same_curve_as_exponentials(shared_data):
    t, level = np.loadtxt(shared_data / "kinetics/indometh.csv", delimiter=",", skiprows=1)[
        -11:, 1:
    ].T
    result = pf.fit(t, level, pf.Compartments(2, dose=25))
    peer = pf.fit(t, level, pf.Exponentials(2, background=False))
    assert result.errors["CL"] == pytest.approx(peer.derive("25/(a1/k1 + a2/k2)").error, rel=1e-4)
    assert result.derived["half_life"] == pytest.approx(peer.derive("half_life2"), rel=1e-4)
    assert result.interval("half_life") == pytest.approx(peer.interval("half_life2"), rel=5e-3)


def test_theoph(shared_data, references, capsys):
    words = ("--compartments", "1", "--route", "oral", "--dose", "dose")
    groups = by_subject(capsys, shared_data / "kinetics/theoph.csv", *words)
    assert len(groups) == 12
    for subject, found in groups.items():
        ours = [found["derived"]["k10"]["value"], found["values"]["ka"], found["values"]["CL"]]
        published = references["theoph.csv"]["published"]["lnke_lnka_lnCl"][subject]
        assert np.log(ours) == pytest.approx(published, abs=0.0051)
        # Without a lag, the first sample after the dose can lie far off the curve.
        # And these two subjects scatter five times as much about their peak as in their tail.
        expected = {"uneven-noise"} if subject in ("9", "11") else {"outlier"}
        assert {each["code"] for each in found["warnings"]} <= expected
        assert "flip-flop" in found["model"]


@pytest.mark.parametrize("subject", range(1, 13))
def test_theoph_with_a_lag(subject, shared_data, references):
    table = np.loadtxt(shared_data / "kinetics/theoph.csv", delimiter=",", skiprows=1)
    _, doses, t, level = table[table[:, 0] == subject].T
    known = references["theoph.csv"]["recomputed"][str(subject)].get("lag")
    bounds = (
        {"lag": (None, None)} if known and known["tlag"] < 0 else None
    )  # as the reference has it
    result = pf.fit(t, level, pf.Compartments(route="oral", dose=doses[0], lag=True), bounds=bounds)
    if known is None:
        assert {"undetermined", "vague-parameter"} & {each.code for each in result.warnings}
        return
    ours = [result.values["lag"], result.values["ka"], result.values["CL"], result.objective]
    assert ours == pytest.approx([known[name] for name in ("tlag", "ka", "Cl", "rss")], rel=2e-4)


def integrated(n, route, ka=5.0, lag=0.0):
    clearance, central, *rest = list(TRUTH.values())[: 2 * n]
    flows, volumes = np.array(rest[::2]), np.array(rest[1::2])

    def change(t, levels):
        given = {"bolus": 0, "infusion": 50 * (t < 2), "oral": 100 * ka * np.exp(-ka * t)}[route]
        outward = flows * (levels[0] - levels[1:])
        return [(given - clearance * levels[0] - outward.sum()) / central, *(outward / volumes)]

    first = np.eye(n)[0] * 100 / central * (route == "bolus")
    path = solve_ivp(change, (0, 72), first, "LSODA", dense_output=True, rtol=1e-11, atol=1e-13)
    return np.where(lag <= T, path.sol(np.maximum(T - lag, 0))[0], 0)


@pytest.mark.parametrize(
    ("n", "route", "lag"),
    [
        (3, "bolus", 0),
        (1, "infusion", 0),
        (3, "infusion", 0),
        (2, "infusion", 0.3),
        (3, "oral", 0),
        (2, "oral", 0.3),
    ],
)
def test_every_route_recovers_the_truth(n, route, lag):
    duration = 2 if route == "infusion" else None
    model = pf.Compartments(n, route=route, dose=100, duration=duration, lag=bool(lag))
    result = pf.fit(T, integrated(n, route, lag=lag), model)
    expected = {name: (TRUTH | {"ka": 5, "lag": lag})[name] for name in result.values}
    assert result.values == pytest.approx(expected, rel=1e-5)
    curve, values = result._problem.curve, result._solution.values
    steps = np.diag(1e-6 * values)
    slopes = [(curve.evaluate(T, values + h) - curve.evaluate(T, values - h)) / 2 for h in steps]
    assert curve.jacobian(T, values) @ steps == pytest.approx(np.transpose(slopes), abs=1e-12)


def test_absorption_as_fast_as_elimination_or_nearly():
    model = pf.Compartments(route="oral", dose=100)
    equal = pf.fit(T, 10 * 0.3 * T * np.exp(-0.3 * T), model)
    assert equal.values == pytest.approx({"CL": 3, "V1": 10, "ka": 0.3}, rel=1e-4)
    close = integrated(1, "oral", ka=0.15)
    assert [each.code for each in pf.fit(T, close, model).warnings][:1] == ["flip-flop"]
    assert pf.fit(T, close, model, start={"ka": 0.1}).values["V1"] == pytest.approx(10)


def test_a_sample_from_before_a_bolus_is_pointed_out():
    result = pf.fit(np.r_[0, T], np.r_[0, integrated(1, "bolus")], pf.Compartments(dose=100))
    assert "before-dose" in [each.code for each in result.warnings]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n": 4}, "from 1 to 3, not 4"),
        ({"route": "nasal"}, "choose from bolus, infusion, oral"),
        ({"dose": None}, "give the dose"),
        ({"dose": -1}, "must be positive"),
        ({"route": "infusion"}, "needs its duration"),
        ({"duration": 2}, "no other route has one"),
    ],
)
def test_a_model_that_makes_no_sense(options, message):
    with pytest.raises(pf.InputError, match=message):
        pf.Compartments(**{"dose": 1} | options)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--dose 3", "give --compartments"),
        ("--compartments 1", "give --dose"),
        ("--compartments 1 --dose dose", "add --by"),
        ("--compartments 1 --dose 3 -n 2", "-n shapes a sum of exponentials"),
        ("--compartments 1 --scheme A->", "give only one"),
    ],
)
def test_the_command_refuses(words, message, shared_data, capsys):
    path = shared_data / "kinetics/theoph.csv"
    assert main(["fit", str(path), "-x", "time", "-y", "conc", *words.split()]) == 2
    assert message in capsys.readouterr().err
