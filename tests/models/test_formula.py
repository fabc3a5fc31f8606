import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import peelfit as pf
from peelfit._models.formula import define_function, parse_formula
from peelfit._models.formula.operations import FUNCTIONS
from peelfit._models.formula.parser import MAX_NESTING
from peelfit._models.formula.tokens import MAX_LENGTH

X = np.linspace(0, 10, 41)
Y = 3 * np.exp(-0.5 * X) + 1


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 + 2*3 - 4/8", 6.5),
        ("8/4/2 - 1 - 1", -1),
        ("-2^2", -4),
        ("2^3**2", 512),
        ("2^-1*4", 2),
        ("1.D-3 + .5e1 + 2.", 7.001),
        ("2\N{MULTIPLICATION SIGN}3 \N{MINUS SIGN} 1", 5),
        ("np.exp[LN(2)]", 2),
        ("cos(pi) + max(1, 2) + step(0) + exprel(0)", 3),
        ("gamma(5)", 24),
        ("1/0", math.inf),
    ],
)
def test_arithmetic(text, value):
    assert parse_formula(text).evaluate({}) == pytest.approx(value, rel=1e-15)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_derivative_agrees_with_a_difference(name):
    arguments = ["a", "b"][: len(FUNCTIONS[name].slopes)]
    formula = parse_formula(f"{name}({', '.join(arguments)})")
    scope = {"a": np.array([0.1, 0.3, 0.8]), "b": 0.6}
    for argument, slope in zip(arguments, formula.differentiate(scope, arguments)[1], strict=True):
        up, down = (
            formula.evaluate(scope | {argument: scope[argument] + h}) for h in (1e-6, -1e-6)
        )
        np.testing.assert_allclose(slope, (up - down) / 2e-6, rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize(
    ("text", "x"), [("x^a", 0), ("sqrt(a*x)", 0), ("(x/a)^0.5", 0), ("1/(1 + exp(a*x))", 1e4)]
)
def test_a_slope_of_zero_survives_an_infinite_factor(text, x):
    assert parse_formula(text).differentiate({"a": 0.5, "x": x}, ["a"])[1] == 0


TREES = st.recursive(
    st.sampled_from(["a", "b", "2.0", "0.5"]),
    lambda inner: (
        st.builds("{} {} {}".format, inner, st.sampled_from("+-*"), inner)
        | st.builds("({}) / (3 + ({})**2)".format, inner, inner)
        | st.builds("{}({})".format, st.sampled_from(["sin", "cos", "-", ""]), inner)
    ),
    max_leaves=12,
)


@given(TREES)
def test_values_and_slopes_agree_with_pythons_complex_step(text):
    peer = eval(text, {"a": 0.7 + 1e-30j, "b": -1.3, "sin": np.sin, "cos": np.cos})
    value, slopes = parse_formula(text).differentiate({"a": 0.7, "b": -1.3}, ["a"])
    assert value == pytest.approx(peer.real, abs=1e-12)
    assert slopes[0] == pytest.approx(peer.imag * 1e30, abs=1e-12)


@settings(max_examples=400)
@given(st.text() | st.text("ax1.e+-*/^()[], =:²λ") | st.binary().map(lambda b: b.decode("latin1")))
def test_any_text_is_a_formula_or_an_input_error(text):
    try:
        formula = parse_formula(text)
    except pf.InputError:
        return
    value, slopes = formula.differentiate(dict.fromkeys(formula.symbols, -0.5), formula.symbols)
    assert (value.shape, slopes.shape) == ((), (len(formula.symbols),))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2x", "operator is missing at column 2"),
        ("a*(x + 1", "never closed at column 3"),
        ("a*x)", "no matching bracket at column 4"),
        ("a*x +", "missing at column 6"),
        ("a*x²", "column 4.*power with"),
        ("0,5*x", "decimals with a point"),
        ("a*foo(x)", "unknown function 'foo' at column 3"),
        ("exp(a, x)", "takes 1 argument but has 2"),
        ("1e999*x", "too large"),
        (" ", "empty"),
        ("x.real", "'.' is not allowed"),
        ("open('file')", "not allowed"),
        ("x+" * MAX_LENGTH + "x", "the limit is 20,000"),
        ("(" * 5000, "limit of 100 levels"),
        ("-" * 5000 + "x", "limit of 100 levels"),
        ("x^" * 5000 + "x", "limit of 100 levels"),
    ],
    ids=lambda value: value[:20],
)
def test_faults_are_named_and_placed(text, message):
    with pytest.raises(pf.InputError, match=message):
        parse_formula(text)


def test_formulas_at_the_limits_work():
    terms = MAX_LENGTH // 2
    long = parse_formula("+".join("x" * terms))
    assert long.differentiate({"x": 2.0}, ["x"]) == (2 * terms, terms)
    assert parse_formula("abs(" * MAX_NESTING + "x" + ")" * MAX_NESTING).evaluate({"x": -2}) == 2


def test_further_functions_and_ignored_case():
    mean_decay = define_function(("t", "L"), "exprel(-L*t)")
    formula = parse_formula("A*FD(T, k) + a", functions={"fd": mean_decay}, ignore_case=True)
    assert formula.symbols == ("a", "t", "k")
    value, slopes = formula.differentiate({"a": 2, "t": 10, "k": 0}, ["a", "k"])
    assert (value, *slopes) == (4, 2, -10)


@pytest.mark.parametrize(
    ("text", "linear"),
    [("(a - 2*b*x)/k", True), ("a*b", False), ("x/a", False), ("exp(a)", False), ("a*a", False)],
)
def test_linearity(text, linear):
    assert parse_formula(text).is_linear({"a", "b"}) is linear


@pytest.mark.parametrize(
    ("text", "rate"),
    [
        ("gamma*exp(-lambda*x) + E", "lambda"),
        ("N(t) = N0*exp(-λ*t) + e", "λ"),
        ("y = a*exp(-t*x) + c", "t"),
    ],
)
def test_any_name_is_a_parameter_and_linear_ones_need_no_start(text, rate):
    result = pf.fit(X, Y, text, start={rate: 2})
    np.testing.assert_allclose(list(result.values.values()), [3, 0.5, 1], rtol=1e-12)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ("a*e^(-x)", r"write exp\("),
        ("a*exp(-k*time)", "must use x or t"),
        ("2*x", "no parameters"),
        ("log(y) = a*x", "right-hand side"),
        ("a*log(x - 3)", r"at a = 0 the model is NaN in row 1"),
        (pf.Weibull, r"write Weibull\(\.\.\.\)"),
        (3, "must be a formula"),
    ],
)
def test_a_model_that_cannot_be_posed(model, message):
    with pytest.raises(pf.InputError, match=message):
        pf.fit(X, Y, model)


def test_several_predictors():
    x = {"u": X, "v": np.cos(X), "unused": X}
    result = pf.fit(x, 2 * X - 3 * np.cos(X), "a*u + b*v")
    np.testing.assert_allclose(result.predict({"u": [[1, 2]], "v": 1}), [[-1, 1]])
    with pytest.raises(pf.InputError, match="holds u, v"):
        result.predict(X)


@pytest.mark.parametrize("shape", [(), (0,), (3,), (2, 3)])
@pytest.mark.parametrize("text", ["a*x + c", "c"])
def test_a_copied_result_predicts_in_any_shape(text, shape):
    result = pickle.loads(pickle.dumps(pf.fit(X, Y, text)))
    assert result.predict(np.ones(shape)).shape == shape
