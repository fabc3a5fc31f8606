"""Numbers that look as if they were in the wrong unit."""

import pytest

from peelfit import counting

TIMES = {"delay": "30 d", "T": "28.8 a", "T_A": "2 h", "rate": {"value": 1e-9, "unit": "1/s"}}


def unit_warnings(project):
    warnings = counting.evaluate(project).warnings
    return [warning.message for warning in warnings if warning.code == "check-units"]


@pytest.mark.parametrize(
    ("component", "words"),
    [
        ({"efficiency": 40}, "components.A.efficiency is 40"),
        ({"efficiency": {"value": 40, "u": 1, "unit": "%"}}, "components.A.efficiency is 40"),
        ({"efficiency": [0.4] * 5 + [-0.4]}, "components.A.efficiency is -0.4"),
        ({"daughters": [{"half_life": "1 h", "branching": 36}]}, "daughters[1].branching is 36"),
    ],
)
def test_a_percentage_in_place_of_a_fraction(curve, component, words):
    (message,) = unit_warnings(curve(components={"A": {"half_life": "2 h", **component}}))
    assert words in message


@pytest.mark.parametrize(("unit", "count"), [("cpm", 1), ("1/min", 1), ("1/s", 0), ("cps", 0)])
def test_a_blank_that_is_not_per_second(curve, unit, count):
    assert len(unit_warnings(curve(blank={"value": 0.001, "unit": unit}))) == count


@pytest.mark.parametrize(
    ("factor", "words"),
    [("2^(delay/T)", "delay in d and T in a"), ("exp(rate*delay)", "rate in 1/s and delay in d")],
)
def test_times_in_different_units(curve, factor, words):
    (message,) = unit_warnings(curve(inputs=TIMES, outputs={"a": {"factor": factor}}))
    assert f"outputs.a uses {words}" in message


def test_a_component_counts_time_in_seconds(curve):
    components = {"A": {"formula": "exp(-t/(T_A*1000))"}}
    (message,) = unit_warnings(curve(inputs=TIMES, components=components))
    assert "components.A uses t in s and T_A in h" in message


@pytest.mark.parametrize("factor", ["2^(delay/T/365)", "exp(rate*delay*24*3600)", "2^(delay/50)"])
def test_times_that_are_converted_pass(curve, factor):
    components = {"A": {"half_life": "T_A", "efficiency": 1}}
    project = curve(inputs=TIMES, components=components, outputs={"a": {"factor": factor}})
    assert unit_warnings(project) == []
