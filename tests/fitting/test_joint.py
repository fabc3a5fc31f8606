"""Joint fits, against SciPy's fit of all the parameters at once."""

import json
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import least_squares, minimize

import peelfit as pf
from peelfit._problems import joint
from peelfit._statistics import NOISES

ONE = pf.Exponentials(1, background=False)
LEVELLED = pf.Exponentials(1, background=True)


def decays(count, noise=0.05, seed=0, level=0.0):
    random, sets = np.random.default_rng(seed), {}
    for number in range(count):
        x = np.sort(random.uniform(0, 8, 12 + number % 5))
        scatter = np.broadcast_to(noise, count)[number]
        sets[f"s{number}"] = x, random.normal((3 + number % 7) * np.exp(-0.5 * x) + level, scatter)
    return sets


def peer(sets, weights=1.0):
    """k, and then each set's amplitude."""

    def residuals(p):
        terms = zip(p[1:], sets.values(), np.broadcast_to(weights, len(sets)), strict=True)
        return np.concatenate([(a * np.exp(-p[0] * x) - y) * w for a, (x, y), w in terms])

    found = least_squares(residuals, [0.4] + [5] * len(sets), "3-point", xtol=1e-14, ftol=1e-14)
    variance = 2 * found.cost / (len(found.fun) - len(found.x))
    return found.x, np.linalg.inv(found.jac.T @ found.jac) * variance


def codes(result):
    return {warning.code for warning in result.warnings}


@pytest.mark.parametrize("count", [2, 45])
@pytest.mark.parametrize("model", [ONE, "a1*exp(-k1*x)"])
def test_values_and_errors_are_those_of_one_large_fit(count, model):
    sets = decays(count)
    result = pf.fit_jointly(sets, model, shared=["k1"], start={"k1": 1})
    values, covariance = peer(sets)
    assert list(result.values) == ["k1", *(f"a1[{name}]" for name in sets)]
    assert list(result.values.values()) == pytest.approx(values, rel=1e-6)
    assert list(result.errors.values()) == pytest.approx(covariance.diagonal() ** 0.5, rel=1e-5)
    assert result.covariance == pytest.approx(covariance, rel=1e-4)
    assert result.converged
    assert not result.warnings
    assert result.sets["s1"].errors["a1"] == pytest.approx(result.errors["a1[s1]"])
    low, high = result.interval("k1")
    assert (high - low) / 2 == pytest.approx(result.errors["k1"], rel=0.05)


@pytest.mark.parametrize("separate", [False, True])
@pytest.mark.parametrize("options", [*({"noise": n} for n in NOISES), {"statistic": "poisson"}])
def test_both_solvers_agree_under_every_noise(options, separate, monkeypatch):
    random = np.random.default_rng(2)
    x = np.linspace(0, 8, 25)
    sets = {a: (x, random.poisson(a * np.exp(-0.5 * x) + 500)) for a in (3000, 9000)}
    options = options | {"bounds": {"c[3000]": (520, None)}, "constraints": {"k1": (0.5, 0.01)}}
    dense = pf.fit_jointly(sets, LEVELLED, shared="k1", separate_noise=separate, **options)
    monkeypatch.setattr(joint, "_MOST_DENSE", 0)
    blocks = pf.fit_jointly(sets, LEVELLED, shared="k1", separate_noise=separate, **options)
    assert dense.values["k1"] == pytest.approx(0.5, abs=4 * dense.errors["k1"])
    for name, error in dense.errors.items():
        assert blocks.values[name] == pytest.approx(dense.values[name], abs=0.02 * error)
        assert blocks.errors[name] == pytest.approx(error, rel=0.01)


@pytest.mark.parametrize("separate", [False, True])
def test_the_bootstrap(separate):
    result = pf.fit_jointly(decays(3), ONE, shared="k1", separate_noise=separate)
    assert result.bootstrap(40).errors["k1"] == pytest.approx(result.errors["k1"], rel=0.4)


def test_the_binding_curves(shared_data):
    table = np.genfromtxt(shared_data / "kinetics/bli_global.csv", delimiter=",", names=True)
    sets = {}
    for conc in dict.fromkeys(table["conc_nM"]):
        rows = table[table["conc_nM"] == conc]
        sets[conc] = {"t": rows["time"], "C": 1e-9 * rows["conc_nM"]}, rows["response"]
    model = "R*ka*C/(ka*C + kd)*(1 - exp(-(ka*C + kd)*min(t, 300)))*exp(-kd*max(t - 300, 0))"
    result = pf.fit_jointly(sets, model, shared=["ka", "kd"])
    assert result.values["ka"] == pytest.approx(165_467, rel=1e-5)
    assert result.values["kd"] == pytest.approx(1.5156e-3, rel=5e-5)
    assert result.objective == pytest.approx(0.130477, rel=1e-5)


def test_each_set_may_have_its_own_noise():
    sets = decays(2, noise=[0.01, 0.2])
    assert "unequal-noise" in codes(pf.fit_jointly(sets, ONE, shared=["k1"]))
    result = pf.fit_jointly(sets, ONE, shared=["k1"], separate_noise=True)

    def misfit(p):
        terms = zip(p[1:], sets.values(), strict=True)
        return sum(
            (len(x) - 2) * np.log(np.sum((a * np.exp(-p[0] * x) - y) ** 2)) for a, (x, y) in terms
        )

    best = minimize(misfit, [0.5, 3, 4], method="Nelder-Mead", options={"xatol": 1e-9}).x
    assert list(result.values.values()) == pytest.approx(best, rel=1e-6)
    assert list(result.noise.values()) == pytest.approx([0.01, 0.2], rel=0.4)
    assert result.errors["k1"] == pytest.approx(pf.fit(*sets["s0"], ONE).errors["k1"], rel=0.1)
    assert not result.warnings


def test_counts_and_an_analogue_signal_pool_their_rates():
    x, random = np.linspace(0, 8, 200), np.random.default_rng(3)
    sets = {"counts": (x, random.poisson(300 * np.exp(-0.5 * x)))}
    sets["volts"] = x, random.normal(np.exp(-0.5 * x), 0.01)
    statistic = {"counts": "poisson", "volts": "least-squares"}
    result = pf.fit_jointly(sets, ONE, shared=["k1"], statistic=statistic)
    alone = [pf.fit(*sets[name], ONE, statistic=statistic[name]) for name in sets]
    rates, errors = np.array([[each.values["k1"], each.errors["k1"]] for each in alone]).T
    error = (errors**-2).sum() ** -0.5
    assert result.errors["k1"] == pytest.approx(error, rel=0.02)
    mean = np.average(rates, weights=errors**-2)
    assert result.values["k1"] == pytest.approx(mean, abs=0.05 * error)


def test_rates_that_no_set_shows_alone():
    x, random = np.geomspace(0.05, 30, 25), np.random.default_rng(4)
    sets = {k: (x, random.normal(np.exp(-k * x), 0.01)) for k in (3.0, 0.1)}
    result = pf.fit_jointly(sets, pf.Exponentials(2, background=False), shared=["k1", "k2"])
    assert [result.values["k1"], result.values["k2"]] == pytest.approx([3, 0.1], rel=0.05)


def test_sets_too_short_to_stand_alone():
    sets = {a: ([0, 1 + a], a * np.exp(-0.5 * np.array([0, 1 + a]))) for a in (1, 2, 3)}
    assert pf.fit_jointly(sets, ONE, shared=["lifetime1"]).values["k1"] == pytest.approx(0.5)


def test_the_form_is_chosen_once_for_all_and_settings_may_name_a_set():
    result = pf.fit_jointly(decays(3, level=1), shared=["k1"], fixed={"c[s1]": 1})
    assert list(result.sets["s0"].values) == ["a1", "k1", "c"]
    assert (result.values["c[s1]"], result.errors["c[s1]"]) == (1, 0)
    assert result.errors["c[s0]"] > 0


def test_each_set_may_have_its_own_model():
    x = np.linspace(0, 8, 20)
    sets = {"fall": (x, 2 * np.exp(-0.5 * x)), "rise": (x, 3 * -np.expm1(-0.5 * x))}
    models = {"fall": "a*exp(-k*x)", "rise": "b*(1 - exp(-k*x))"}
    result = pf.fit_jointly(sets, models, shared=["k"], start={"k": 1})
    assert result.values == pytest.approx({"k": 0.5, "a[fall]": 2, "b[rise]": 3})
    assert result.predict([0.0])["fall"] == pytest.approx([2])


def test_a_shared_amplitude_is_stated_at_one_place():
    near, far = np.linspace(0, 8, 20), np.linspace(300, 308, 20)
    sets = {"near": (near, 5 * np.exp(-0.5 * near)), "far": (far, 5 * np.exp(-0.01 * far))}
    result = pf.fit_jointly(sets, ONE, shared=["a1"])
    assert result.values == pytest.approx({"a1": 5, "k1[near]": 0.5, "k1[far]": 0.01})


def test_an_empty_set_among_many_is_undetermined_by_itself():
    sets = decays(20) | {"blank": (np.arange(9.0), np.zeros(9))}
    result = pf.fit_jointly(
        sets, "a*exp(-k*x) + c", shared=["c"], start={"k": 1}, fixed={"a[blank]": 0}
    )
    assert [name for name, error in result.errors.items() if error == np.inf] == ["k[blank]"]


@settings(max_examples=4)
@given(st.permutations(range(4)), st.sampled_from([1e-6, 1.0, 1e6]))
def test_neither_the_order_of_the_sets_nor_the_unit_matters(order, unit):
    sets = decays(4)
    changed = {f"s{i}": (sets[f"s{i}"][0] * unit, sets[f"s{i}"][1]) for i in order}
    rate = pf.fit_jointly(changed, ONE, shared=["k1"]).values["k1"]
    assert rate * unit == pytest.approx(peer(sets)[0][0], rel=1e-6)


@pytest.mark.parametrize("count", [3, 301])
def test_reports(count, tmp_path):
    sets = decays(count)
    x, y = sets["s1"]
    sets["s1"] = x, np.ma.masked_array(y, x == x[2])
    result = pickle.loads(pickle.dumps(pf.fit_jointly(sets, ONE, shared=["k1"])))
    assert f"in {count} sets" in str(result)
    content = json.loads(result.to_json())
    assert content["shared"] == ["k1"]
    assert content["sets"]["s2"]["components"][0]["rate"] == result.values["k1"]
    assert (content["covariance"] is None) == (count > 300)
    assert np.flatnonzero(np.isnan(result.residuals)).tolist() == [14]
    low, high = result.band([0.0], level=0.6827)["s2"]
    assert (high - low) / 2 == pytest.approx([result.errors["a1[s2]"]], rel=0.03)
    assert len(result.plot(tmp_path / "joint.png").axes) == 2


X = np.arange(5.0)


@pytest.mark.parametrize(
    ("sets", "options", "message"),
    [
        (decays(2), {"shared": ["k9"]}, "no set has the shared parameter 'k9'.*a1, k1"),
        (decays(2), {"shared": [1]}, "shared must list parameters"),
        (
            decays(2),
            {"fixed": {"a1[hot]": 1}},
            r"fixed names 'a1\[hot\]', but the sets are s0 and s1",
        ),
        (decays(2), {"shared": "k1", "fixed": {"k1[s0]": 1}}, "k1 is shared"),
        (decays(2), {"shared": "k1", "fixed": {"lifetime1[s1]": 1}}, "k1 is shared"),
        (decays(2), {"sigma": {"s0": 1}}, "sigma has nothing for the set s1"),
        (
            {"a": (X, X), "b": (X, [1, 2, np.nan, 4, 5])},
            {"shared": "k1"},
            "set b, y is nan in row 3",
        ),
        ({"a": (X, X), "b": X}, {}, r"the set b must be \(x, y\)"),
        ([(X, X)], {}, "must be a mapping"),
        ({"a": (X, X), "b": ([0, 1], [2, 1])}, {"shared": "k1", "separate_noise": True}, "b has 2"),
    ],
)
def test_bad_input_is_refused_with_its_place(sets, options, message):
    with pytest.raises(pf.InputError, match=message):
        pf.fit_jointly(sets, ONE, **options)


def test_outliers_limits_and_ranges_are_each_sets_own():
    x, random = np.linspace(0, 8, 30), np.random.default_rng(8)
    cold, warm = (random.normal(a * np.exp(-0.5 * x), 0.05) for a in (4, 9))
    warm[5] += 3
    sets = {"cold": (x, cold), "warm": (x, warm)}
    result = pf.fit_jointly(sets, ONE, shared="k1", robust=True, range=(0, 7))
    assert (result.outliers, result.sets["warm"].outliers) == ((35,), (5,))
    kept = {"cold": x <= 7, "warm": (x <= 7) & (x != x[5])}
    plain = {name: (x[rows], sets[name][1][rows]) for name, rows in kept.items()}
    assert list(result.values.values()) == pytest.approx(peer(plain)[0])
    assert not result.warnings
    # With everything shared, the sets are one curve.
    limited, sides = np.maximum(cold, 0.3), np.where(cold < 0.3, -1, 0)
    sets = {"high": (x[:8], limited[:8]), "low": (x[8:], limited[8:])}
    censored = {"high": None, "low": sides[8:]}
    joined = pf.fit_jointly(sets, ONE, shared="a1,k1", censored=censored)
    assert joined.values == pytest.approx(pf.fit(x, limited, ONE, censored=sides).values, rel=1e-5)


def test_quantities_are_named_by_their_set():
    result = pf.fit_jointly(decays(2), ONE, shared="k1")
    assert result.derive("area[s1]") == pytest.approx(result.derive("a1[s1]/k1"))
    assert result.interval("area[s1]") == pytest.approx(result.interval("a1[s1]*lifetime1"))


@pytest.mark.parametrize("flaw", [{"widths": 0.3}, {"x_sigma": 0.02, "sigma": 0.05}])
def test_both_solvers_agree_on_bins_and_errors_in_x(flaw, monkeypatch):
    dense = pf.fit_jointly(decays(2), ONE, shared="k1", **flaw)
    monkeypatch.setattr(joint, "_MOST_DENSE", 0)
    blocks = pf.fit_jointly(decays(2), ONE, shared="k1", **flaw)
    assert blocks.values == pytest.approx(dense.values, rel=1e-5)
    assert blocks.errors == pytest.approx(dense.errors, rel=1e-3)
