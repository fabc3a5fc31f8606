"""Each noise's likelihood and estimates, against SciPy's laws and minimisers."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, stats
from scipy.optimize import curve_fit, minimize
from scipy.signal import lfilter

import peelfit as pf
from peelfit._cli import main
from peelfit._input import prepare_data
from peelfit._statistics import NOISES, choose_noise

ONE, TWO = (pf.Exponentials(n, background=False) for n in (1, 2))
T = np.linspace(0, 10, 60)
CURVE = 10 * np.exp(-0.5 * T)
LAWS = {
    "constant": (lambda m, s: stats.norm(m, s), [0.2]),
    "proportional": (lambda m, s: stats.norm(m, s * m), [0.1]),
    "combined": (lambda m, s0, s: stats.norm(m, np.hypot(s0, s * m)), [0.05, 0.1]),
    "log-normal": (lambda m, s: stats.lognorm(s, scale=m), [0.2]),
    "rician": (lambda m, s: stats.rice(m / s, scale=s), [0.6]),
}


def peer_maximum(log_likelihood, start):
    """Over the logarithms of the parameters."""
    tight = {"method": "Nelder-Mead", "options": {"xatol": 1e-6}}
    found = minimize(lambda u: -log_likelihood(*np.exp(u)), np.log(start), **tight)
    return np.exp(found.x), found.fun


@pytest.mark.parametrize("censoring", [False, True])
@pytest.mark.parametrize("name", LAWS)
def test_the_fit_is_scipys_maximum_of_the_likelihood(name, censoring):
    law, own = LAWS[name]
    y = law(CURVE, *own).rvs(random_state=1)
    side = np.select([y < 0.3, y > 8], [-1, 1]) * censoring
    y = y.clip(0.3, 8) if censoring else y

    def log_likelihood(a, k, *own):
        at = law(a * np.exp(-k * T), *own)
        return np.choose(side + 1, [at.logcdf(y), at.logpdf(y), at.logsf(y)]).sum()

    best, least = peer_maximum(log_likelihood, [10, 0.5, *own])
    result = pf.fit(T, y, ONE, noise=name, censored=side)
    assert list(result.values.values()) == pytest.approx(best[:2], rel=1e-4)
    assert list(result.noise.values()) == pytest.approx(best[2:], rel=0.04)
    assert result._problem.log_likelihood(result._solution.values) == pytest.approx(-least)
    assert result.warnings == ()
    assert result.bootstrap(30).errors["k1"] == pytest.approx(result.errors["k1"], rel=0.5)


@pytest.mark.parametrize("gaps", [False, True])
def test_correlated_noise_is_a_multivariate_normal(gaps):
    random = np.random.default_rng(2)
    y = CURVE + lfilter([0.1], [1, -0.7], random.standard_normal(60))
    rows = random.permutation(60)[: 45 if gaps else 60]
    steps = np.abs(np.subtract.outer(rows, rows))

    def log_likelihood(a, k, s, rho):
        law = stats.multivariate_normal(a * np.exp(-k * T[rows]), s**2 * min(rho, 0.999) ** steps)
        return law.logpdf(y[rows])

    best, least = peer_maximum(log_likelihood, [10, 0.5, 0.14, 0.7])
    result = pf.fit(T[rows], y[rows], ONE, noise="correlated")
    assert [*result.values.values(), result.noise["rho"]] == pytest.approx(
        best[[0, 1, 3]], rel=1e-4
    )
    assert result.objective == pytest.approx(2 * least)
    cov = result.noise["s"] ** 2 * result.noise["rho"] ** linalg.toeplitz(range(60))
    known = pf.fit(T[rows], y[rows], ONE, cov=cov[np.ix_(rows, rows)])
    assert result.errors["k1"] == pytest.approx(known.errors["k1"], rel=0.02)


@pytest.mark.parametrize("gain", [1e-9, 1 / 5000, 0.01, 37.5])
def test_scaled_counts_give_the_poisson_fit_of_the_raw_counts(gain):
    t = np.linspace(0, 30, 400)  # of which half are empty
    counts = np.random.default_rng(3).poisson(4000 * np.exp(-2 * t) + 1000 * np.exp(-0.5 * t))
    raw, scaled = (
        pf.fit(t, counts, statistic="poisson"),
        pf.fit(t, counts * gain, noise="scaled-counts"),
    )
    assert list(scaled.values) == ["a1", "k1", "a2", "k2"]
    assert scaled.values["k2"] == pytest.approx(raw.values["k2"], rel=1e-5)
    assert scaled.errors["k2"] == pytest.approx(raw.errors["k2"], rel=0.12)
    assert scaled.noise["s"] ** 2 == pytest.approx(gain, rel=0.25)
    assert scaled.warnings == ()


def test_scaled_counts_with_a_negative_value_are_still_fitted():
    y = np.random.default_rng(0).normal(CURVE, 0.3 * np.sqrt(CURVE))
    result = pf.fit(T, y, ONE, noise="scaled-counts")
    assert y.min() < 0
    assert abs(result.values["k1"] - 0.5) < 3 * result.errors["k1"] < 0.1


def test_weights_are_sigma_with_its_scale_estimated():
    weights = np.arange(1.0, 61)
    y = np.random.default_rng(4).normal(CURVE, weights**-0.5)
    best, cov = curve_fit(lambda t, a, k: a * np.exp(-k * t), T, y, [10, 0.5], weights**-0.5)
    result = pf.fit(T, y, ONE, weights=1e6 * weights)
    assert list(result.values.values()) == pytest.approx(best, rel=1e-5)
    assert result.covariance == pytest.approx(cov, rel=1e-3)


def test_censored_counts_use_the_poisson_tail():
    y = np.random.default_rng(5).poisson(4 * CURVE)
    side = np.where(y < 3, -1, 0)

    def log_likelihood(a, k):
        law = stats.poisson(a * np.exp(-k * T))
        return np.where(side, law.logcdf(2), law.logpmf(y)).sum()

    result = pf.fit(T, y.clip(3), ONE, statistic="poisson", censored=side)
    best, _ = peer_maximum(log_likelihood, [40, 0.5])
    assert list(result.values.values()) == pytest.approx(best, rel=1e-4)


@settings(max_examples=20)
@given(st.sampled_from(list(NOISES)), st.integers(0, 999), st.booleans(), st.booleans())
def test_the_solver_is_steered_by_the_slope_of_the_loss(name, seed, weighted, limited):
    random = np.random.default_rng(seed)
    y = np.abs(random.normal(CURVE, np.hypot(0.1, 0.1 * CURVE)))
    side = np.where(y < 0.3, -1, 0) * (limited and NOISES[name].independent)
    weights = random.uniform(1, 4, 60) if weighted else None
    noise = choose_noise(prepare_data(T, y, weights=weights, censored=side), noise=name)
    change = (CURVE * T)[:, np.newaxis]
    residuals, jacobian = noise.steer(1.05 * CURVE, change)
    below, above = (noise.loss(1.05 * CURVE + step * change[:, 0]) for step in (-1e-6, 1e-6))
    assert -2 * (residuals @ jacobian)[0] == pytest.approx((above - below) / 2e-6, rel=1e-3)


@pytest.mark.parametrize("name", list(NOISES)[1:])
def test_the_units_do_not_matter(name):
    y = CURVE * np.random.default_rng(6).lognormal(0, 0.05, 60) + 0.3
    plain, tiny = (pf.fit(T * by, y * by**2, pf.Exponentials(1), noise=name) for by in (1, 1e-9))
    assert tiny.values["k1"] * 1e-9 == pytest.approx(plain.values["k1"], rel=1e-5)
    assert tiny.errors["k1"] * 1e-9 == pytest.approx(plain.errors["k1"], rel=1e-3)


@pytest.mark.parametrize("name", NOISES)
def test_a_curve_with_no_noise_is_fitted_exactly(name):
    result = pf.fit(T, CURVE + 1, noise=name)
    assert dict(result.values) == pytest.approx({"a1": 10, "k1": 0.5, "c": 1})
    assert result.converged


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"noise": "proportional"}, "y is 0 in row 3 .*combined"),
        ({"noise": "correlated"}, "a repeated x is 3 in row 5"),
        ({"noise": "pink"}, "unknown noise 'pink'"),
        ({"weights": [1, 1, 0, 1, 1, 1]}, "weights is 0 in row 3"),
        ({"weights": 1, "sigma": 1}, "not both"),
        ({"weights": 1, "statistic": "poisson"}, "poisson .*weights"),
        ({"censored": [0, 0, 2, 0, 0, 0]}, "censored is 2 in row 3"),
        ({"censored": -1}, "every point is censored"),
        ({"censored": [0, 0, 0, 0, 0, -1], "statistic": "neyman"}, "censored .*neyman"),
        ({"censored": [0, 0, 0, 0, 0, -1], "cov": np.eye(6)}, "censored .*covariance"),
    ],
)
def test_what_does_not_suit_is_refused(options, message):
    with pytest.raises(pf.InputError, match=message):
        pf.fit([0, 1, 2, 3, 3, 5], [9, 5, 0, 2, 1, 1], **options)


def run(capsys, path, flags):
    assert main(["fit", str(path), *flags.split(), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_the_rician_floor_is_not_taken_for_a_background(shared_data, capsys):
    found = run(capsys, shared_data / "reports/rician_t2.csv", "--noise rician")
    assert list(found["values"]) == ["a1", "k1"]
    assert found["components"][0]["lifetime"] == pytest.approx(36.33, abs=0.01)
    assert found["noise"]["s"] == pytest.approx(21.35 * np.sqrt(32 / 30), abs=0.01)


def test_an_inversion_recovery_crosses_zero(shared_data, capsys):
    found = run(capsys, shared_data / "reports/ir_magnitude_long.csv", "--noise rician")
    assert found["components"][0]["lifetime"] == pytest.approx(1010.6, rel=0.01)
    assert found["components"][0]["lifetime_error"] == pytest.approx(65, rel=0.05)


def test_indometh_with_limits_gives_the_m3_values(shared_data, capsys):
    path, flags = shared_data / "kinetics/indometh1_censored.csv", "--sigma sd -n 2 --no-background"
    found = run(capsys, path, f"{flags} --censored")
    assert list(found["values"].values()) == pytest.approx(
        [2.04705, 1.7635, 0.16636, 0.125008], 1e-4
    )
    unasked = run(capsys, path, flags)
    assert unasked["points"] == 8
    assert "3" in " ".join(unasked["data"]["notes"])


def test_a_limit_and_weights_come_from_the_command_line(tmp_path, capsys):
    y = (CURVE * np.random.default_rng(7).lognormal(0, 0.1, 60)).round(4)
    rows = [
        f"{t},{v if v >= 0.2 else '<LOQ'},{1 + i % 3}"
        for i, (t, v) in enumerate(zip(T, y, strict=True))
    ]
    (tmp_path / "d.csv").write_text("\n".join(["t,y,n", *rows]))
    found = run(capsys, tmp_path / "d.csv", "--loq 0.2 --weights n --noise log-normal")
    columns = {"censored": -1 * (y < 0.2), "weights": 1 + np.arange(60) % 3}
    direct = pf.fit(T, y.clip(0.2), noise="log-normal", **columns)
    assert found["values"] == pytest.approx(dict(direct.values))
    assert found["points"] == 60


@pytest.mark.filterwarnings("error")
def test_a_rician_limit_far_below_the_signal_is_fitted_quietly():
    t, rng = np.linspace(0, 10, 30), np.random.default_rng(0)
    y = np.hypot(rng.normal(100 * np.exp(-0.4 * t), 0.7), rng.normal(0, 0.7, 30))
    model = pf.Exponentials(1, background=False)
    result = pf.fit(t, np.maximum(y, 5), model, noise="rician", censored=-1 * (y < 5))
    assert result.values["k1"] == pytest.approx(0.4, abs=3 * result.errors["k1"])
