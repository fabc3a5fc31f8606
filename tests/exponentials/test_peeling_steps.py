import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import peelfit as pf

X = np.arange(11.0)
Y = (np.exp(-X) + np.exp(-0.1 * X)).round(5)  # PEEL's table
TRUTH = {"a1": 1, "k1": 1, "a2": 1, "k2": 0.1}


@pytest.fixture
def peeling():
    return pf.Peeling(X, Y)


def test_the_programs_own_placings_peel_both_terms(peeling):
    assert peeling.line.cutoff in (5, 6)  # where Smith finds the fast term negligible
    assert peeling.subtract().subtract().values == pytest.approx(TRUTH, rel=0.1)


def test_a_peeling_starts_a_fit(peeling):
    rough = peeling.lift(1).tilt(-1).subtract().subtract()
    result = pf.fit(X, Y, rough.model, start=rough.values)
    assert dict(result.values) == pytest.approx(TRUTH, rel=1e-3)


def test_tilting_turns_the_line_about_its_start(peeling):
    before, up = peeling.line, peeling.tilt().line
    step = before.rate - up.rate
    assert step > 0
    assert up.amplitude == before.amplitude
    assert peeling.tilt(-1).line.rate == pytest.approx(before.rate + step)
    assert peeling.scale_steps(tilt=2).tilt().line.rate == pytest.approx(before.rate - 2 * step)


def test_lifting_keeps_the_slope(peeling):
    before, raised = peeling.line, peeling.lift().line
    factor = raised.amplitude / before.amplitude
    assert factor > 1
    assert raised.rate == before.rate
    half_down = peeling.scale_steps(lift=0.5).lift(-1).line
    assert half_down.amplitude == pytest.approx(before.amplitude / math.sqrt(factor))


def test_the_cutoff_moves_from_x_to_x_and_stops_at_the_ends():
    twice = pf.Peeling(np.repeat(X, 2), np.repeat(Y, 2)).place(cutoff=4.3)
    assert [twice.move_cutoff(by).line.cutoff for by in (0, 1, -1, 99, -99)] == [4, 5, 3, 10, 0]


def test_the_tail_is_fitted_by_least_squares(peeling):
    from scipy.optimize import curve_fit

    expected, _ = curve_fit(lambda x, a, k: a * np.exp(-k * x), X[3:], Y[3:], (1, 0.1))
    assert peeling.place(cutoff=3).fit_tail().line[:2] == pytest.approx(expected, rel=1e-5)


def test_a_line_through_two_points(peeling):
    assert peeling.through((1, 4), (3, 1)).line[:2] == pytest.approx((8, math.log(2)))


def test_remaining_keeps_negative_points_in_the_callers_order():
    x, y = X[::-1], Y[::-1]
    remaining = pf.Peeling(x, y).place(amplitude=1.1, rate=0.1).subtract().remaining
    assert remaining == pytest.approx(y - 1.1 * np.exp(-0.1 * x))
    assert remaining[0] < 0


def test_a_step_leaves_the_earlier_peeling_as_it_was(peeling):
    line = peeling.line
    peeling.tilt().subtract()
    assert (peeling.line, peeling.terms) == (line, ())


def test_a_background_comes_off_first():
    x = np.linspace(0, 40, 200)
    peeling = pf.Peeling(x, 5 * np.exp(-0.3 * x) + 2)
    assert peeling.take_background().background == pytest.approx(2, rel=0.01)
    peeled = peeling.subtract().take_background(2).subtract()
    assert peeled.values == pytest.approx({"a1": 5, "k1": 0.3, "c": 2}, rel=0.01)


def test_amplitudes_are_at_zero_when_the_data_start_near_it():
    x = np.linspace(1, 20, 20)
    peeling = pf.Peeling(x, 3 * np.exp(-0.2 * x))
    assert peeling.line[:2] == pytest.approx((3, 0.2))
    assert peeling.place(amplitude=4, rate=0.5).subtract().predict(0) == pytest.approx(4)


@pytest.mark.parametrize(
    ("step", "cause"),
    [
        (lambda p: p.place(cutoff=10).fit_tail(), "move the cut-off left"),
        (lambda p: p.place(rate=-1e4), "too steep"),
        (lambda p: p.place(amplitude=0), "zero at every point"),
        (lambda p: p.place(rate=math.nan), "rate must be a finite number"),
        (lambda p: p.through((1, 1), (2, -1)), "one sign"),
        (lambda p: p.scale_steps(tilt=0), "stay positive"),
        (lambda p: p.model, "subtract a line first"),
        (lambda _: pf.Peeling([1, 1], [2, 3]), "different values of x"),
        (lambda _: pf.Peeling(X, 0 * X), "nothing to peel"),
    ],
)
def test_refusals_name_their_cause(peeling, step, cause):
    with pytest.raises(pf.InputError, match=cause):
        step(peeling)


def test_there_is_no_tenth_term(peeling):
    for _ in range(9):
        peeling = peeling.subtract()
    with pytest.raises(pf.InputError, match="at most 9"):
        peeling.subtract()


@given(
    st.lists(st.tuples(st.integers(-50, 50), st.floats(-1e6, 1e6)), min_size=2, max_size=40),
    st.lists(
        st.sampled_from(["tilt", "lift", "move_cutoff", "fit_tail", "subtract", "take_background"]),
        max_size=8,
    ),
)
def test_any_steps_on_any_points_give_numbers_or_a_refusal(points, steps):
    try:
        peeling = pf.Peeling(*np.array(points).T)
        for step in steps:
            peeling = getattr(peeling, step)()
    except pf.InputError:
        return
    assert np.isfinite([*peeling.line, *peeling.values.values(), *peeling.remaining]).all()
