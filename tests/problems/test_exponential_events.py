import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

from peelfit._problems.events.exponential import decay_moments


@given(st.floats(-5, 20), st.floats(0, 3), st.floats(0.01, 5))
def test_moments_agree_with_quadrature(rate, start, length):
    expected = [
        quad(lambda t, p: t**p * math.exp(-rate * t), start, start + length, (p,), epsabs=0)[0]
        for p in range(3)
    ]
    assert decay_moments(rate, start, length) == pytest.approx(expected, rel=1e-10, abs=0)


def test_only_a_decay_has_moments_to_infinity():
    assert decay_moments(2.0, 0.0, math.inf) == (0.5, 0.25, 0.25)
    assert decay_moments(0.0, 0.0, math.inf)[0] == decay_moments(-1.0, 0.0, math.inf)[0] == math.inf
