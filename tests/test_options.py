"""The one table of options, as Python, the command line, the page and the JSON see it."""

import dataclasses
import inspect
import json

import click
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import peelfit as pf
from peelfit._cli.commands import fit as fit_command
from peelfit._cli.options.common import table_options
from peelfit._options import CONTROLS, MODEL_OPTIONS, OPTIONS, command_line, stated

INPUTS = {"x", "y", "model", "sigma", "cov", "irf"}
NUMBERS = st.floats(allow_nan=False, allow_infinity=False)
NAMES = st.sampled_from(["a1", "k1", "half_life2", "c"])


def test_python_has_each_option_with_its_default_and_no_other():
    offered = {name: it.default for name, it in inspect.signature(pf.fit).parameters.items()}
    assert tuple(field.name for field in dataclasses.fields(pf.Exponentials)) == MODEL_OPTIONS
    offered |= dataclasses.asdict(pf.Exponentials())
    listed = {keyword: option.default for keyword, option in OPTIONS.items()}
    assert {name: offered[name] for name in offered.keys() - INPUTS} == listed


def test_the_command_has_each_option():
    assert set(OPTIONS) <= {each.name for each in fit_command.command.params}


def test_the_page_has_a_control_for_each_option():
    assert CONTROLS.keys() == OPTIONS.keys()


@given(
    st.fixed_dictionaries(
        {},
        optional={
            "statistic": st.just("poisson"),
            "range": st.tuples(NUMBERS, NUMBERS),
            "robust": st.just(True),
            "exclude": st.sets(st.integers(0, 99), min_size=1).map(
                lambda rows: tuple(sorted(rows))
            ),
            "n": st.integers(1, 9),
            "background": st.booleans(),
            "origin": NUMBERS,
            "positive": st.just(True),
            "growth": st.just(False),
            "fixed": st.dictionaries(NAMES, NUMBERS, min_size=1),
            "bounds": st.dictionaries(NAMES, st.tuples(st.none() | NUMBERS, NUMBERS), min_size=1),
            "constraints": st.dictionaries(
                NAMES, st.tuples(NUMBERS, st.floats(0.1, 9)), min_size=1
            ),
        },
    )
)
def test_a_written_command_reads_back_the_same(options):
    command = click.command()(table_options(*OPTIONS)(lambda **read: stated(read)))
    assert command.main(command_line(options), standalone_mode=False) == options


def test_the_result_and_its_json_say_what_was_stated():
    x = np.arange(12.0)
    y = np.rint(900 * np.exp(-x / 3) + 20)
    result = pf.fit(x, y, pf.Exponentials(1), statistic="poisson", fixed={"c": 20})
    expected = {"statistic": "poisson", "n": 1, "fixed": {"c": 20}}
    assert result.options == json.loads(result.to_json())["options"] == expected
    with pytest.raises(TypeError):
        result.options["n"] = 2
