"""What all three source methods promise, and the moves of the shuffle and of Hooke-Jeeves."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from peelfit import HookeJeeves, InputError, Malik, Shuffle
from peelfit._parameters import Settings, resolve_parameters
from peelfit._solvers.searches import walk
from peelfit._solvers.searches.hooke_jeeves import hooke_jeeves
from peelfit._solvers.searches.malik import malik
from peelfit._solvers.searches.shuffle import shuffle
from peelfit._solvers.searches.walk import LossScale

SOLVERS = {Malik: malik, Shuffle: shuffle, HookeJeeves: hooke_jeeves}
every_method = pytest.mark.parametrize("method", [kind() for kind in SOLVERS], ids=lambda m: m.name)


def search(method, loss, start, dof=None, **settings):
    parameters = resolve_parameters(tuple(start), Settings(start, **settings))
    solver = SOLVERS[type(method)]
    return solver(lambda v: loss(*v.tolist()), parameters.start, parameters, method, LossScale(dof))


def bowl(a, b):
    return 100 * ((a - 2) ** 2 + (b - 3) ** 2 + (a - 2) * (b - 3))


@every_method
@given(
    centre=st.floats(0.1, 10),
    start=st.floats(0.1, 10),
    unit=st.sampled_from([1e-12, 1.0, 1e15]),
    correlation=st.floats(-0.9, 0.9),
)
def test_it_finds_the_bottom_of_any_bowl_going_only_down(method, centre, start, unit, correlation):
    def loss(a, b):
        u, v = a / unit - centre, b - 1
        return 100 * (u * u + v * v + 2 * correlation * u * v)

    solution = search(method, loss, {"a": start * unit, "b": 2})
    assert solution.failure is None
    assert solution.loss == loss(*solution.values) < 0.01
    assert (np.diff([step.objective for step in solution.trace]) <= 0).all()
    assert solution.trace[-1].values == tuple(solution.values)


@every_method
def test_no_trial_leaves_the_bounds_or_moves_a_fixed_parameter(method):
    def guarded(a, b, c):
        assert a <= 1
        assert c == 7
        return bowl(a, b)

    start = {"a": 0.5, "b": 1, "c": 7}
    solution = search(method, guarded, start, bounds={"a": (None, 1)}, fixed={"c": 7})
    assert solution.values == pytest.approx([1, 3.5, 7], abs=0.005)


@every_method
def test_with_nothing_free_the_start_is_the_answer(method):
    solution = search(method, bowl, {"a": 1, "b": 3}, fixed={"a": 1, "b": 3})
    assert (solution.loss, solution.failure) == (100, None)


@every_method
@pytest.mark.parametrize("invalid", [math.inf, math.nan, -math.inf])
def test_a_loss_that_is_not_finite_is_a_rejected_step(method, invalid):
    solution = search(method, lambda a, b: bowl(a, b) if a < 2.1 else invalid, {"a": 2.09, "b": 1})
    assert solution.values == pytest.approx([2, 3], abs=0.005)


@every_method
def test_a_start_that_is_not_finite_is_refused(method):
    with pytest.raises(InputError, match=r"not finite at the start \(a = 1\)"):
        search(method, lambda a: math.inf, {"a": 1})


@every_method
def test_it_leaves_a_start_of_zero(method):
    solution = search(method, lambda a, b: bowl(a / 1e6, -b * 1e6), {"a": 0, "b": 0})
    assert solution.values == pytest.approx([2e6, -3e-6], rel=0.003)


@every_method
def test_it_ends_on_a_loss_that_falls_for_ever(method, monkeypatch):
    monkeypatch.setattr(walk, "MAX_EVALUATIONS", 1000)
    solution = search(method, lambda a: -a, {"a": 1})
    assert "still moving" in solution.failure
    assert solution.findings.evaluations < 1100


def test_the_shuffle_speeds_up_and_turns_round_at_half_the_step():
    solution = search(Shuffle(step=0.5), lambda a: (a - 3) ** 2 + 1, {"a": 16}, dof=4)
    # 16 * (1 - 0.5), then * (1 - 0.6). Of 0.72, -0.36, 0.18, -0.09 and 0.045 the last gains.
    assert [step.values[0] for step in solution.trace[:4]] == pytest.approx([16, 8, 3.2, 3.056])
    assert [step.steps[0] for step in solution.trace[:4]] == pytest.approx([0.5, 0.6, 0.72, 0.054])
    assert solution.findings.standard_deviation == pytest.approx(0.5)
    assert solution.findings.passes == len(solution.trace) - 1


def test_the_shuffle_stops_when_the_standard_deviation_changes_by_less_than_e():
    solution = search(Shuffle(tolerance=0.1), lambda a, b: bowl(a, b) + 1, {"a": 9, "b": 9}, dof=4)
    deviations = np.sqrt([step.objective for step in solution.trace[1:]])
    changes = deviations[:-1] / deviations[1:] - 1
    assert changes[-1] < 0.1 <= changes[:-1].min()


def test_the_shuffle_keeps_the_sign_of_the_start():
    assert search(Shuffle(), lambda a: (a + 1) ** 2, {"a": 5}).values[0] > 0


def test_the_shuffle_refuses_as_many_parameters_as_points():
    with pytest.raises(InputError, match="more points than free parameters"):
        search(Shuffle(), bowl, {"a": 1, "b": 1}, dof=0)


def test_pattern_moves_lengthen():
    solution = search(HookeJeeves(steps={"a": 1}), lambda a: (a - 10) ** 2, {"a": 0})
    assert [(step.event, step.values[0], step.steps[0]) for step in solution.trace[:6]] == [
        ("start", 0, 1),
        ("explore", 1, 1),
        ("pattern", 3, 1),
        ("pattern", 6, 1),
        ("pattern", 10, 1),
        ("reduce", 10, 0.5),
    ]


def test_hooke_jeeves_follows_rosenbrocks_valley():
    def valley(a, b):
        return 100 * (b - a * a) ** 2 + (1 - a) ** 2

    assert search(HookeJeeves(), valley, {"a": -1.2, "b": 1}).values == pytest.approx([1, 1])


@pytest.mark.parametrize(
    ("kind", "settings"),
    [
        (Shuffle, {"step": 0}),
        (Shuffle, {"step": 1}),
        (Shuffle, {"tolerance": -0.1}),
        (Shuffle, {"tolerance": math.nan}),
        (HookeJeeves, {"factor": 2}),
        (HookeJeeves, {"tolerance": "small"}),
    ],
)
def test_bad_settings_are_refused(kind, settings):
    with pytest.raises(InputError, match=next(iter(settings))):
        kind(**settings)
