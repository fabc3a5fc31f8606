"""Schemes, against published fits and closed forms."""

import json
import pickle

import numpy as np
import pytest
from scipy.stats import exponnorm

import peelfit as pf
from peelfit._cli import main
from peelfit._statistics import NOISES

T = np.geomspace(0.1, 30, 16)
CHAIN = pf.Scheme("A -> B ->")


def chain(t, first=1.0, second=0.2, amount=10.0):
    formed = first * (np.exp(-second * t) - np.exp(-first * t)) / (first - second)
    return {"A": amount * np.exp(-first * t), "B": amount * formed}


def noisy(exact, scatter=0.05, seed=0):
    random = np.random.default_rng(seed)
    return {name: random.normal(y, scatter) for name, y in exact.items()}


def codes(result):
    return [warning.code for warning in result.warnings]


def run(capsys, *words):
    assert main(["fit", *map(str, words), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_focus_d(shared_data, capsys, tmp_path):
    path, scheme = shared_data / "kinetics/focus_d.csv", "parent -> m1, parent ->, m1 ->"
    found = run(capsys, path, "--scheme", scheme, "--report", tmp_path / "d.html")
    derived = {name: each["value"] for name, each in found["derived"].items()}
    assert derived["k_total_parent"] == pytest.approx(0.0987, abs=5e-5)
    assert derived["f_parent_m1"] == pytest.approx(0.5145, abs=5e-5)
    assert found["values"]["k_m1"] == pytest.approx(0.005261, abs=5e-7)
    assert [derived["DT50_parent"], derived["DT50_m1"]] == pytest.approx([7.023, 131.761], rel=1e-4)
    # The reference is unweighted, though the large residues scatter more.
    assert [each["code"] for each in found["warnings"]] == ["uneven-noise"]
    assert run(capsys, path, "--scheme", scheme, "--by", "series")["values"] == found["values"]


def test_pinene(shared_data, capsys):
    scheme = "y1 -> y2, y1 -> y3, y3 -> y4, y3 <-> y5"
    found = run(capsys, shared_data / "kinetics/pinene.csv", "--scheme", scheme, "--fix", "y10=100")
    assert found["objective"] == pytest.approx(19.872, abs=5e-4)
    rates = 1e-5 * np.array([5.92585, 2.9634, 2.04728, 27.4468, 3.99795])
    assert list(found["values"].values())[:5] == pytest.approx(rates, rel=1e-4)
    assert found["warnings"] == []
    assert "choose columns" not in str(found["data"]["notes"])


def test_species_have_their_own_times_and_gaps(tmp_path):
    y = {"A": chain(T[:9])["A"].tolist(), "B": chain(T)["B"]}
    y["A"][2], y["B"][[0, 5]] = None, np.nan
    result = pickle.loads(pickle.dumps(pf.fit({"A": T[:9], "B": T}, y, CHAIN)))
    assert result.values == pytest.approx({"k_A_B": 1, "k_B": 0.2, "A0": 10})
    assert not result.warnings
    assert "8 of A, 14 of B, with 3 gaps" in str(result)
    assert np.flatnonzero(np.isnan(result.residuals)).tolist() == [2, 9, 14]
    assert result.predict([[1.0, 2.0]])["B"] == pytest.approx(chain(np.array([[1.0, 2.0]]))["B"])


def test_amounts_sums_levels_and_equilibrium():
    left = 1 + 4 * np.exp(-0.8 * T)  # 5 and 3 at first, and three times as much B in the end
    y = {"A": left + 0.5, "A + B": 8 + 0 * T}
    options = {"bounds": {"B0": (0, None)}, "fixed": {"c_A_B": 0, "c_A": 0.5}}
    result = pf.fit(T, y, pf.Scheme("A <-> B", background=True), **options)
    assert list(result.values.values())[:4] == pytest.approx([0.7, 0.1, 5, 3])
    assert result.derived["K_A_B"].value == pytest.approx(7)


def test_flip_flop_is_named_and_a_start_chooses():
    y = {"B": noisy(chain(T))["B"]}
    fast, slow = pf.fit(T, y, CHAIN), pf.fit(T, y, CHAIN, start={"k_A_B": 0.1, "k_B": 2})
    assert codes(fast) == codes(slow) == ["flip-flop"]
    assert fast.values["k_A_B"] == pytest.approx(1, rel=0.05)
    assert slow.values["k_B"] == pytest.approx(fast.values["k_A_B"], rel=1e-5)
    assert f"k_B = {slow.values['k_B']:.4g}" in fast.warnings[0].message
    assert not pf.fit(T, y, CHAIN, fixed={"A0": 10}).warnings


@pytest.mark.parametrize(
    ("text", "measured", "lost"),
    [
        ("A -> B, A ->, B ->", "B", ["k_A_B", "k_A", "A0"]),
        ("A -> B, A ->, B ->", "A", ["k_A_B", "k_A", "k_B"]),
        ("A -> B -> C <-> D", "AB", ["k_C_D", "k_D_C"]),
    ],
)
def test_what_no_data_could_identify(text, measured, lost):
    result = pf.fit(T, {name: noisy(chain(T))[name] for name in measured}, pf.Scheme(text))
    assert [name for name, error in result.errors.items() if error == np.inf] == lost
    assert codes(result)[0] == "unidentifiable"
    assert all(name in result.warnings[0].message for name in lost)
    assert result.converged


def test_a_step_too_fast_to_see_is_not_passed_off():
    y = noisy({"C": chain(T)["B"]}) | {"A": noisy(chain(T))["A"]}
    result = pf.fit(T, y, pf.Scheme("A -> B -> C ->"))
    assert {"vague-parameter", "undetermined"} & set(codes(result))
    assert "k_B_C" in " ".join(map(str, result.warnings))


@pytest.mark.parametrize(
    "options", [*({"noise": name} for name in NOISES), {"statistic": "poisson"}, {"robust": True}]
)
def test_every_noise_with_intervals_and_the_bootstrap(options):
    t, random = np.linspace(0.2, 4, 20), np.random.default_rng(1)
    y = {name: random.poisson(each) for name, each in chain(t, amount=2e4).items()}
    result = pf.fit(t, y, CHAIN, **options)
    value, error = result.values["k_B"], result.errors["k_B"]
    assert abs(value - 0.2) < 4 * error < 0.05
    assert np.ptp(result.interval("k_B")) / 2 == pytest.approx(error, rel=0.25)
    assert result.bootstrap(10).errors["k_B"] == pytest.approx(error, rel=0.7)


def test_bins_and_a_joint_fit():
    starts = np.arange(12.0)

    def binned(first):
        within = starts[:, None] + (np.arange(2000) + 0.5) / 2000
        return {name: y.mean(axis=1) for name, y in chain(within, first).items()}

    sets = {"cold": (starts, binned(0.5)), "warm": (starts, binned(2.0))}
    result = pf.fit_jointly(sets, CHAIN, shared=["k_B", "A0"], widths=1.0)
    expected = {"k_B": 0.2, "A0": 10, "k_A_B[cold]": 0.5, "k_A_B[warm]": 2}
    assert result.values == pytest.approx(expected, rel=1e-5)
    assert list(result.predict(T)) == ["A[cold]", "B[cold]", "A[warm]", "B[warm]"]


def test_flip_flop_in_a_joint_fit_unless_the_sharing_settles_it():
    sets = {k: (T, {"B": noisy(chain(T, k), seed=k)["B"]}) for k in (1, 2)}
    assert not pf.fit_jointly(sets, CHAIN, shared="k_B").warnings
    sets = {a: (T, {"B": noisy(chain(T, amount=a), seed=a)["B"]}) for a in (10, 20)}
    assert codes(pf.fit_jointly(sets, CHAIN, shared="k_A_B,k_B")) == ["flip-flop"]


def test_counts_through_a_measured_response():
    t, width = np.arange(128) * 0.1, 0.15

    def decay(k):
        return exponnorm.pdf(t, 1 / (k * width), 1.5, width) / k

    means = {"A": 5000 * decay(2) + 3, "B": 5000 * 2 / 1.6 * (decay(0.4) - decay(2)) + 3}
    counts = {name: np.random.default_rng(0).poisson(each) for name, each in means.items()}
    pulse = 1e4 * np.exp(-(((t - 1.5) / width) ** 2) / 2)
    model = pf.Scheme("A -> B ->", background=True)
    result = pf.fit(t, counts, model, irf=pulse, statistic="poisson")
    for name, value in {"k_A_B": 2, "k_B": 0.4, "A0": 5000, "c_B": 3}.items():
        assert abs(result.values[name] - value) < 4 * result.errors[name] < value


def test_experiments_at_the_command_line(tmp_path, capsys):
    rows = [
        f"{soil},{name},{t},{level}"
        for soil, first in (("loam", 1.0), ("sand", 0.5))
        for name, y in noisy(chain(T, first)).items()
        for t, level in zip(T, y, strict=True)
    ]
    rows[20] = rows[20].rpartition(",")[0] + ",30"
    path = tmp_path / "soils.csv"
    path.write_text("\n".join(["soil,compound,day,residue", *rows]))
    words = (path, "--scheme", "A -> B ->", "--by", "soil", "--robust")
    apart = run(capsys, *words, "--plot", tmp_path / "soils.png")["groups"]
    assert apart["sand"]["values"]["k_A_B"] == pytest.approx(0.5, rel=0.03)
    joint = run(capsys, *words, "--share", "k_A_B")
    assert joint["outliers"] == apart["loam"]["outliers"] == [20]
    ratio = joint["comparison"]["ratios"]["k_A_B[sand]/k_A_B[loam]"]
    assert ratio["value"] == pytest.approx(0.5, rel=0.03)
    assert main(["fit", str(path), "--scheme", "P -> Q"]) == 2
    assert "the species are P and Q" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("y", "text", "options", "message"),
    [
        ({"Z": T}, "A -> B", {}, "no species 'Z': it has A, B"),
        ({"A + Z": T}, "A -> B", {}, "no species 'Z'"),
        (T, "A -> B", {}, "say which species y measures"),
        ({"A": T}, "A -> C, B -> C", {}, "start, bound or fix B0"),
        ({"A": T}, "A -> B", {"fixed": {"k_B": 1}}, "the parameters are k_A_B, A0"),
        ({"A": T}, "A -> B, A -> A_B ->", {}, "two parameters of the scheme would be called k_A_B"),
        ({"A": T}, "A -> B", {"x": T - 1}, "x of A is -0.9 in row 1"),
        ({"A": T}, "A -> B -> C -> A", {"irf": pf.Response(fwhm=1)}, "a ring"),
        ({"A": T}, "A -> B", {"irf": pf.Response(fwhm=1, period=50)}, "B is never lost"),
        (np.ones((5, 3)), "A -> B", {}, "a row for each time"),
    ],
)
def test_bad_input_is_refused_with_its_place(y, text, options, message):
    with pytest.raises(pf.InputError, match=message):
        pf.fit(**{"x": T, "y": y, "model": pf.Scheme(text)} | options)


def test_the_fluorescence_spectra(shared_data):
    """pyglotaran's back sweep sees what is left of a pulse half a period later too. For a species
    that outlives the record, that is the same as pulses at half the period of 13,200 ps.
    """
    table = np.loadtxt(shared_data / "kinetics/fluorescence_spectra.csv", delimiter=",", skiprows=1)
    response = pf.Response(fwhm=10, centre=-80, fit_width=True, period=6600)
    result = pf.fit(table[:, 0], table[:, 1:], pf.Scheme("A -> B -> C -> D ->"), irf=response)
    rates = [result.values[name] for name in result.shared[:4]]
    assert rates == pytest.approx([0.224981, 0.068068, 0.021225, 0.00016], rel=0.02)
    assert result.objective < 87_499_627
    assert result.values["fwhm"] / np.sqrt(8 * np.log(2)) == pytest.approx(1.609859, rel=0.01)
    assert min(spectrum.min() for spectrum in result.spectra.values.values()) > 0


WAVELENGTHS = np.linspace(400, 600, 18)
SPECTRA = {
    name: np.exp(-(((WAVELENGTHS - peak) / 50) ** 2)) for name, peak in (("A", 450), ("B", 540))
}


def matrix(first, second):
    return sum(np.outer(y, SPECTRA[name]) for name, y in chain(T, first, second, 1).items())


def test_spectra_with_gaps_at_the_command_line(tmp_path, capsys):
    y = np.random.default_rng(2).normal(matrix(1, 0.2), 0.002)
    y[3, 4] = np.nan
    header = ",".join(["time", *map("{:.1f}".format, WAVELENGTHS)])
    np.savetxt(tmp_path / "m.csv", np.c_[T, y], delimiter=",", header=header, comments="")
    (tmp_path / "m.csv").write_text((tmp_path / "m.csv").read_text().replace("nan", ""))
    found = run(capsys, tmp_path / "m.csv", "--scheme", "A -> B ->", "--plot", tmp_path / "m.png")
    assert found["spectra"]["wavelengths"] == pytest.approx(WAVELENGTHS, abs=0.05)
    for name, spectrum in SPECTRA.items():
        misses = np.abs(found["spectra"]["values"][name] - spectrum)
        assert (misses < 4 * np.array(found["spectra"]["errors"][name])).all()
    assert found["derived"]["lifetime_B"]["value"] == pytest.approx(5, rel=0.01)
    assert "fit equally in another order" in found["model"]


def test_positive_spectra_settle_the_order_of_the_rates():
    result = pf.fit(T, matrix(0.2, 1), pf.Scheme("A -> B ->", positive=True))
    # With the faster step first, the curves have other spectra, which are positive too.
    assert result.values["k_A_B"] == pytest.approx(1)
    bounded = pf.fit(T, matrix(0.2, 1), CHAIN, bounds={"k_A_B": (0, 0.5)})
    assert bounded.spectra.values["B"] == pytest.approx(SPECTRA["B"])
    settled = pf.fit(T, matrix(1, 0.2), pf.Scheme("A -> B ->", positive=True))
    assert "another order" in result.model
    assert "another order" not in settled.model


def test_spectra_of_counts_that_decay_side_by_side():
    means = 500 * sum(np.outer(np.exp(-k * T), SPECTRA[s]) for s, k in (("A", 1), ("B", 0.2))) + 3
    counts = np.random.default_rng(3).poisson(means)
    result = pf.fit(T, counts, pf.Scheme("A ->, B ->", background=True), statistic="poisson")
    for name, rate in (("k_A", 1), ("k_B", 0.2)):
        assert abs(result.values[name] - rate) < 4 * result.errors[name] < 0.2 * rate
    assert result.converged


@pytest.mark.parametrize("seed", range(3))
def test_equivalent_rates_of_a_long_chain_come_fastest_first(seed):
    """Five steps fit equally in 120 orders."""
    random, rates = np.random.default_rng(seed), 4.0 ** -np.arange(5)
    t = np.r_[0, np.geomspace(0.1, 1500, 50)]
    y = random.normal(np.exp(-np.outer(t, rates)) @ random.normal(size=(5, 7)), 1e-4)
    result = pf.fit(t, y, pf.Scheme("A -> B -> C -> D -> E ->"))
    assert [result.values[name] for name in result.shared] == pytest.approx(rates, rel=0.01)
