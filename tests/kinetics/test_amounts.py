"""The solution of a network, against SciPy's matrix exponential and closed forms."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad_vec
from scipy.linalg import expm, expm_frechet

import peelfit as pf
from peelfit._data import Data
from peelfit._kinetics.amounts import solve
from peelfit._kinetics.network import read_network
from peelfit._kinetics.pulse import lay_pulse

T = np.array([0, 0.01, 0.3, 1, 4, 20])
SCHEMES = [
    "A -> B -> C ->",
    "A <-> B -> C, A ->",
    "A -> B -> C -> A",
    "A -> B, A -> C, B <-> C, C ->",
]


@settings(max_examples=25)
@given(
    st.sampled_from(SCHEMES),
    st.lists(st.sampled_from([0, 1e-3, 1, 1 + 1e-9, 1.001, 2, 300]), min_size=5),
)
def test_amounts_and_slopes_whether_or_not_rates_coincide(text, chosen):
    network = read_network(text)
    rates, initial = np.array(chosen[: len(network.steps)], float), np.array([2.0, 0.5, 0])
    matrix = network.matrix(rates)
    unit, slopes = solve(network, T, rates, initial)
    # SciPy's plain expm loses digits on a triangle with nearly equal rates.
    assert unit == pytest.approx(
        np.array([expm_frechet(matrix * t, matrix)[0] for t in T]), abs=1e-10
    )
    for step, change in enumerate(np.eye(len(rates))):
        peer = [expm_frechet(matrix * t, network.matrix(change) * t)[1] @ initial for t in T]
        assert slopes[..., step] == pytest.approx(np.array(peer), abs=1e-8)


def test_a_chain_of_equal_rates_keeps_its_digits_far_into_the_tail():
    t = np.array([1e-6, 1, 200])
    last = solve(read_network("A -> B -> C -> D ->"), t, np.ones(4)).unit[:, 3, 0]
    assert last == pytest.approx(t**3 / 6 * np.exp(-t), rel=1e-12, abs=0)


@pytest.mark.parametrize("rates", [(3, 1, 0.2), (1, 1, 0.2), (1, 1, 1)])
def test_with_a_response(rates):
    network, rates, t = (
        read_network("A -> B -> C ->"),
        np.array(rates, float),
        np.array([-0.2, 0.1, 1, 4.5]),
    )
    pulse = lay_pulse(pf.Response(fwhm=0.5, fit_width=True), network, Data(t, t))
    sigma, first = 0.5 / np.sqrt(8 * np.log(2)), np.eye(3)[0]

    def fed(age):
        bell = np.exp(-(((t - age) / sigma) ** 2) / 2) / sigma / np.sqrt(2 * np.pi)
        return np.outer(bell, expm(network.matrix(rates) * age)[:, 0])

    values = np.r_[rates, 0, 0.5]
    found = solve(network, t, values, None, pulse).unit[..., 0]
    assert found == pytest.approx(quad_vec(fed, 0, 7, epsabs=1e-9)[0], abs=1e-6)
    ends = [
        [solve(network, t, values + h, None, pulse).unit[..., 0] for h in (d, -d)]
        for d in 2e-3 * np.eye(5)
    ]
    differences = np.dstack([(above - below) / 4e-3 for above, below in ends])
    assert solve(network, t, values, first, pulse).slopes == pytest.approx(differences, abs=2e-3)


def test_the_ways_to_write_a_step():
    names = read_network("A → B ⇌ C; D <- C\nD --> ,").rate_names
    assert names == ("k_A_B", "k_B_C", "k_C_B", "k_C_D", "k_D")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("A + B -> C", "column 3 of the scheme: a first-order step"),
        ("A -> B C ->", "arrow or a comma is missing at column 8"),
        ("-> A", "no species before it at column 1"),
        ("A -> -> B", "no species before it at column 6"),
        ("A -> B, C", "C takes part in no step"),
        ("A <->", "nothing returns from the sink"),
        ("A -> B, A -> B", "repeated at column 11"),
        ("A -> A", "turns into itself"),
        ("2A -> B", "'2' is not allowed at column 1"),
        (",", "1 to 20 species"),
        (" -> ".join(f"S{i}" for i in range(21)), "this has 21"),
        (None, "a scheme is text"),
    ],
)
def test_a_scheme_that_cannot_be_read(text, message):
    with pytest.raises(pf.InputError, match=message):
        pf.Scheme(text)
