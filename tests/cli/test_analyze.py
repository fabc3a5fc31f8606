"""`peelfit FILE`: what the file is taken for, the report, and the command that repeats the fit."""

import io
import json
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm

import peelfit as pf
from peelfit._cli import main
from peelfit._examples import find_example
from peelfit._tables.curves import recognition

T = np.linspace(0, 10, 21)
STATED = ("-n", "1", "--no-background", "--noise", "constant")  # where the curve is not the point


def decay(rate=0.5, seed=0):
    return 5 * np.exp(-rate * T) + np.random.default_rng(seed).normal(0, 0.02, len(T))


def table(header, *columns):
    return "\n".join([header, *(",".join(map(str, row)) for row in zip(*columns, strict=True))])


def write(header, *columns, name="data.csv"):
    Path(name).write_text(table(header, *columns), encoding="utf-8")
    return name


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def run(capsys):
    def run(*arguments, status=0):
        returned = main(list(map(str, arguments)))
        captured = capsys.readouterr()
        assert returned == status, captured.err
        return captured

    return run


@pytest.fixture
def analyze(run):
    """The JSON of each fit by group, once the printed commands have given the same numbers."""

    def fits_of(*arguments):
        content = json.loads(run(*arguments, "--json").out)
        return content.get("groups", {None: content})

    def analyze(*arguments):
        fits, repeated = fits_of(*arguments), {}
        for command in {fit["command"] for fit in fits.values()}:
            repeated |= fits_of(*shlex.split(command)[1:])
        assert repeated.keys() == fits.keys()
        for name, fit in fits.items():
            for key in ("values", "errors", "objective", "points"):
                assert repeated[name][key] == pytest.approx(fit[key], rel=1e-9), (name, key)
        return fits.get(None, fits)

    return analyze


def decisions(fit):
    return {each["code"]: each for each in fit["decisions"]}


def lifetimes(fit):
    return [each["lifetime"] for each in fit["components"]]


def main_lifetime(fit):
    """Of the largest term that dies away within the record."""
    terms = [each for each in fit["components"] if 0 < each["lifetime"] < 100]
    return max(terms, key=lambda each: abs(each["amplitude"] * each["lifetime"]))["lifetime"]


class TestMeasuredFiles:
    def test_silver_is_two_nuclides_in_poisson_noise(self, analyze, shared_data):
        fit = analyze(shared_data / "measured/counts/bevington_silver.csv")
        assert fit["statistic"] == "poisson"
        assert lifetimes(fit) == pytest.approx([34.2, 212], rel=2.5e-3)

    def test_indometh_has_one_form_for_all_subjects(self, analyze, shared_data):
        fits = analyze(shared_data / "measured/pk/Indometh.csv")
        assert [list(fit["values"]) for fit in fits.values()] == [["a1", "k1", "a2", "k2"]] * 6

    def test_theophylline_rises_and_decays_in_every_subject(self, analyze, shared_data):
        fits = analyze(shared_data / "measured/pk/Theoph.csv")
        assert len(fits) == 12
        for fit in fits.values():
            rise, fall = fit["components"]
            assert rise["amplitude"] < 0 < fall["amplitude"]
            assert rise["rate"] > fall["rate"] > 0

    def test_each_run_of_a_capacitor(self, analyze, shared_data):
        fits = analyze(shared_data / "measured/bench/kondensator.txt")
        assert list(map(main_lifetime, fits.values())) == pytest.approx([1.02] * 3, rel=0.01)

    def test_one_edge_of_a_square_wave(self, analyze, shared_data):
        fit = analyze(shared_data / "measured/bench/TEK0000.CSV")
        assert "The other" in decisions(fit)["edge"]["message"]
        # The references give 0.498 and 0.5407 ms for the two edges, so compare to two figures.
        assert 0.50 <= round(1e3 * main_lifetime(fit), 2) <= 0.54

    def test_a_fluorescence_decay_is_fitted_in_its_tail(self, analyze, shared_data):
        fit = analyze(shared_data / "measured/tcspc/horiba_atto550/Atto550_DNA.txt")
        assert fit["statistic"] == "poisson"
        assert "--irf" in decisions(fit)["tail"]["message"]
        assert fit["options"]["range"][0] > 28.3  # the peak
        assert fit["values"]["c"] == pytest.approx(5.16, rel=0.05)  # the reference's

    def test_with_its_response_the_whole_decay_is_fitted(self, analyze, shared_data):
        folder = shared_data / "measured/tcspc/horiba_atto550"
        fit = analyze(folder / "Atto550_DNA.txt", "--irf", folder / "irf.txt")
        assert fit["statistic"] == "poisson"
        assert "tail" not in decisions(fit)
        assert main_lifetime(fit) == pytest.approx(3.9, rel=0.05)

    def test_a_pulse_as_fast_as_its_rise_is_fitted_in_its_tail(self, analyze, shared_data):
        fit = analyze(shared_data / "reports/positron_width.csv")
        assert lifetimes(fit) == pytest.approx([159.8, 386.0, 3591], rel=0.03)

    def test_a_long_decay_with_a_misfit_keeps_its_sound_terms(self, analyze, shared_data):
        fit = analyze(shared_data / "instruments/ibh_577D.txt")
        assert len(fit["outliers"]) < 5
        assert len(lifetimes(fit)) == 2
        assert min(lifetimes(fit)) > 0

    def test_intervals_beside_a_clock_are_event_times(self, analyze, shared_data):
        fit = analyze(shared_data / "measured/muon/muon_data_cleaned.dat")
        assert fit["command"].startswith("peelfit events")
        assert decisions(fit)["events"]["options"] == {"x": "Lifetime"}
        assert lifetimes(fit) == pytest.approx([2107], abs=5)

    def test_an_assay_in_triplicate_loses_one_point(self, analyze, shared_data):
        fits = analyze(shared_data / "reports/assay.xlsx")
        assert {name: fit["outliers"] for name, fit in fits.items()} == {
            "Control": [5],
            "Treated": [],
        }
        for name, right in (("Control", (5.43, 0.12)), ("Treated", (13.60, 0.39))):
            [term] = fits[name]["components"]
            assert (term["half_life"], term["half_life_error"]) == pytest.approx(right, abs=0.005)

    def test_a_plateau_before_the_decay(self, analyze, shared_data):
        values = analyze(shared_data / "reports/plateau_silent.csv")["values"]
        found = [values[name] for name in ("k1", "onset", "c")]
        assert found == pytest.approx([0.32903, 2.843, 9.44], rel=1e-3)

    def test_shares_are_stated_at_the_first_reading_of_a_clock(self, analyze, shared_data):
        fit = analyze(shared_data / "reports/clock_origin.csv")
        fast = fit["components"][0]
        assert fit["origin"] == 2534
        assert abs(fast["share"] - 0.00342) < fast["share_error"] / 2

    def test_a_flag_marks_the_events_that_were_seen(self, analyze, shared_data):
        fit = analyze(shared_data / "reports/censored.csv", "--range", 0, "inf")
        assert lifetimes(fit) == pytest.approx([1191 / 6], rel=1e-4)


class TestWhatTheFileIs:
    @pytest.mark.parametrize("words", [("yes", "no"), ("TRUE", "FALSE")])
    def test_a_flag_in_words_marks_the_events_that_were_seen(self, analyze, words):
        fit = analyze(write("hours,failed", [16, 34, 53, 75, 93, 120] * 2, words * 6))
        assert lifetimes(fit) == pytest.approx([2 * 391 / 6], rel=1e-4)

    def test_a_flag_that_is_not_understood_is_pointed_out(self, analyze):
        fit = analyze(write("hours,state", [16, 34, 53, 75, 93, 120], ["burnt", "lit"] * 3))
        assert "unused-flag" in {warning["code"] for warning in fit["warnings"]}

    @pytest.mark.parametrize("label", ["Subject", "dose"])
    def test_a_column_that_explains_the_restarts_names_groups(self, analyze, label):
        y = np.r_[decay(0.5), decay(1.0, seed=1)]
        fits = analyze(write(f"t,{label},level", np.tile(T, 2), np.repeat([3, 7], 21), y), *STATED)
        rates = {name: fit["values"]["k1"] for name, fit in fits.items()}
        assert rates == pytest.approx({"3": 0.5, "7": 1.0}, rel=0.02)

    def test_labels_that_do_not_part_curves_are_no_groups(self, analyze):
        fit = analyze(write("t,y,operator", T, decay(), ["day"] * 10 + ["night"] * 11), *STATED)
        assert fit["points"] == 21

    def test_a_column_of_replicate_numbers_is_one_curve(self, analyze):
        y = np.r_[decay(), decay(seed=1)]
        fit = analyze(write("rep,t,y", np.repeat([1, 2], 21), np.tile(T, 2), y), *STATED)
        assert fit["points"] == 42

    def test_columns_of_another_kind_are_named_and_left_out(self, analyze):
        file = write("t,A (V),B (V),I (mA)", T, decay(), decay(1.0), decay(2.0))
        fits = analyze(file, *STATED)
        assert list(fits) == ["A (V)", "B (V)"]
        assert "I" in decisions(fits["A (V)"])["groups"]["message"].split(":")[-1]

    def test_a_plate_is_fitted_well_by_well(self, analyze):
        fits = analyze(write("time,A1,A2,A3", T, decay(), decay(1.0), decay(2.0)), *STATED)
        assert decisions(fits["A3"])["groups"]["options"] == {"by": "well"}

    def test_replicates_are_pooled_and_each_of_their_points_has_a_row(self, analyze, run):
        file = write("t,A,A,B", T, decay(), decay(seed=1), decay(1.0))
        fit = analyze(file, "-y", "A", *STATED)
        pooled = pf.fit(
            np.tile(T, 2), np.r_[decay(), decay(seed=1)], pf.Exponentials(1, background=False)
        )
        assert fit["values"] == pytest.approx(dict(pooled.values), rel=1e-6)
        out = run("fit", file, "--replicates", "--exclude", 22, "--json", *STATED).out
        assert json.loads(out)["points"] == 41

    @pytest.mark.parametrize(
        ("name", "errors", "options", "used"),
        [
            ("sd", 0.02, (), True),
            ("sd", 0.02, ("--noise", "constant"), False),
            ("sd", np.r_[0, np.full(20, 0.02)], (), False),
            ("error (%)", 2.0, (), False),
            ("xerr", 0.02, (), False),
        ],
    )
    def test_an_error_column_is_used_if_it_plainly_is_one(
        self, analyze, name, errors, options, used
    ):
        file = write(f"t,y,{name}", T, decay(), errors * np.ones(21))
        fit = analyze(file, "-n", 1, "--no-background", *options)
        assert (fit["errors_scaled"], fit["points"]) == (not used, 21)

    @pytest.mark.parametrize(("replicates", "used"), [(3, False), (100, True)])
    def test_the_scatter_of_a_few_replicates_is_no_exact_error(self, analyze, replicates, used):
        each = np.random.default_rng(0).normal(5 * np.exp(-0.5 * T), 0.1, (replicates, 21))
        file = write("t,y,SEM", T, each.mean(0), each.std(0, ddof=1) / replicates**0.5)
        fit = analyze(file, "-n", 1, "--no-background")
        assert fit["errors_scaled"] != used
        assert ("--sigma SEM" in decisions(fit)["errors"]["message"]) != used

    def test_cells_below_a_limit_become_limits(self, analyze):
        cells = [f"{y:.3f}" if y > 0.1 else "<0.1" for y in decay()]
        fit = analyze(write("t,y", T, cells), *STATED)
        assert fit["points"] == 21
        assert decisions(fit)["limits"]["options"] == {"censored": True}

    def test_cells_that_name_no_limit_ask_for_one(self, analyze):
        cells = [f"{y:.3f}" if y > 0.1 else "<LOQ" for y in decay()]
        assert "--loq" in decisions(analyze(write("t,y", T, cells), *STATED))["limits"]["message"]

    def test_complex_echoes_are_phased(self, analyze):
        noise = np.random.default_rng(1).normal(0, 0.02, 21)
        echoes = (decay() + 1j * noise) * np.exp(2j)
        fit = analyze(write("t,Real,Imaginary", T, echoes.real, echoes.imag), "-n", 1)
        assert not fit["errors_scaled"]
        assert (fit["values"]["a1"], fit["values"]["k1"]) == pytest.approx((5, 0.5), rel=0.02)
        result = pf.analyze(T, echoes, pf.Exponentials(1))
        assert result.decisions[0].code == "phase"
        assert dict(result.values) == pytest.approx(fit["values"])

    def test_a_spread_is_shown_as_a_distribution(self):
        t, rng = np.geomspace(0.01, 100, 200), np.random.default_rng(0)
        spread = np.exp(norm.ppf(np.linspace(0, 1, 502)[1:-1]))  # log-normal, about a lifetime of 1
        y = np.exp(-t[:, None] / spread).mean(axis=1) + rng.normal(0, 1e-3, len(t))
        result = pf.analyze(t, y, pf.Exponentials(background=False), sigma=1e-3)
        assert result.distribution.log_mean == pytest.approx(1.0, rel=0.03)
        assert repr(result).startswith("The decay is a continuous spread")
        assert json.loads(result.to_json())["distribution"]["log_mean"] == pytest.approx(1, 0.03)

    @pytest.mark.parametrize(("example", "command"), [("peel-deck", "deck"), ("y90", "counting")])
    def test_a_deck_or_a_project_goes_to_its_command(self, run, example, command):
        source = find_example(example).paths[0]
        file = shutil.copy(source, "cards.txt" if command == "deck" else source.name)
        referred = run(file, "--json")
        assert f"peelfit {command} {file} --json" in referred.err
        assert referred.out == run(command, file, "--json").out
        assert "--robust does not apply" in run(file, "--robust", status=2).err

    def test_a_stack_needs_a_choice(self, run):
        np.save("cells.npy", np.ones((4, 4, 16)))
        assert "peelfit batch cells.npy --dt 2 --sum" in run("cells.npy", "--dt", 2, status=2).err

    def test_a_duration_is_not_taken_for_the_signal(self, run):
        file = write("start,count_time,counts", T, T % 3 + 1, decay())
        assert "Name the signal with -y" in run(file, status=2).err

    @settings(max_examples=20)
    @given(st.integers(0, 10**6), st.integers(30, 100), st.floats(0.5, 5))
    def test_a_curve_is_never_event_times_in_any_order(self, seed, points, span):
        rng = np.random.default_rng(seed)
        x = np.sort(rng.uniform(0, span, points))
        y = rng.poisson(500 * np.exp(-x))
        for rows in (np.arange(points), rng.permutation(points)):
            assert not recognition.event_column(pf.read(table("a,b", x[rows], y[rows]).encode()))
        assert not recognition.event_column(pf.read(table("a", y).encode()))


class TestTheReport:
    def test_the_answer_comes_first_and_the_command_last(self, run):
        file = write("t (ms),y", T, decay(), name="my $data.csv")
        lines = run(file, *STATED).out.splitlines()
        result = pf.fit(T, decay(), pf.Exponentials(1, background=False))
        low, high = result.interval("half_life1", 0.95)
        assert lines[3].startswith("Term  Lifetime (ms)")
        assert [float(word) for word in lines[5].split()[-3::2]] == pytest.approx([low, high], 1e-3)
        assert lines[-1] == f"  peelfit fit 'my $data.csv' {' '.join(STATED)}"
        assert "Residuals" not in "".join(lines)
        assert "Residuals" in run(file, *STATED, "--details").out

    def test_what_is_typed_is_kept_even_if_it_is_a_default(self, analyze):
        y = np.random.default_rng(0).poisson(900 * np.exp(-T / 2))
        y[9] += 500
        fit = analyze(write("t,y", T, y), "--statistic", "least-squares", "--no-robust", "-n1")
        assert (fit["statistic"], fit["outliers"], fit["points"]) == ("least-squares", [], 21)

    def test_groups_share_a_table_and_a_bad_one_costs_no_other(self, run):
        names = ["A"] * 21 + ["<b>"] * 21 + ["C"]
        file = write("subject,t,y", names, np.r_[T, T, 0], np.r_[decay(), decay(1.0, 1), 1])
        out = run(file, *STATED, "--report", "r.html", status=2).out
        assert out.count("Half-life") == 1
        assert "Warning [not-fitted]" in out
        page = Path("r.html").read_text(encoding="utf-8")
        assert "Each of the 2 curves (21 points) was fitted with a single exponential" in page
        assert "&lt;b&gt;" in page

    def test_the_page_has_methods_for_a_paper(self, run):
        y = np.random.default_rng(0).poisson(900 * np.exp(-T / 2) + 30)
        y[9] += 500
        run(write("t,y", T, y), "--report", "r.html")
        page = Path("r.html").read_text(encoding="utf-8")
        for words in ("a constant background", "Poisson", "false-discovery rate", "profile"):
            assert words in page.partition("<h2>Methods")[2].partition("</p>")[0]

    @pytest.mark.parametrize(
        ("option", "name", "words"),
        [
            ("--statistic", "pearson", "by least squares with the fitted counts as variances"),
            ("--noise", "scaled-counts", "by quasi-likelihood with scaled-counts noise"),
            ("--noise", "constant", "by least squares with equal weights"),
        ],
    )
    def test_the_methods_name_the_noise_that_was_used(self, run, option, name, words):
        y = np.random.default_rng(0).poisson(900 * np.exp(-T / 2) + 30)
        run(write("t,y", T, y), "-n", 1, "--background", option, name, "--report", "r.html")
        assert words in Path("r.html").read_text(encoding="utf-8")

    def test_the_call_that_repeats_a_scheme_has_its_response(self):
        t, irf = np.linspace(-1, 8, 46), pf.Response(fwhm=0.3)
        y = np.exp(-t / 2) * norm.cdf(t, scale=0.127) + np.random.default_rng(0).normal(0, 0.01, 46)
        result = pf.analyze(t, {"A": y}, pf.Scheme("A ->"), irf=irf)
        assert "irf=irf" in str(result)

    def test_a_fit_with_a_response_is_repeated_within_its_range(self, analyze):
        t, rng = np.arange(128) / 8, np.random.default_rng(0)
        pulse = np.exp(-((t - 3) ** 2) / 0.08)
        curve = np.convolve(pulse, np.exp(-t / 2))[: len(t)]
        counts = rng.poisson(2000 * curve + 30) * ((t > 1) & (t < 15))
        irf = write("t,counts", t, rng.poisson(1e5 * pulse + 5), name="irf.csv")
        fit = analyze(write("t,counts", t, counts), "--irf", irf, "-n", 1, "--background")
        assert "dead-channels" in decisions(fit)
        assert lifetimes(fit) == pytest.approx([2], rel=0.02)

    def test_standard_input(self, run, monkeypatch):
        content = table("t,y", T, decay()).encode()
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(content)))
        assert "peelfit fit - " in run("-", *STATED).out

    def test_a_joint_fit_takes_the_groups_reading(self, run):
        y = np.r_[decay(), decay(seed=1)]
        file = write("subject,t,y", np.repeat(["A", "B"], 21), np.tile(T, 2), y)
        content = json.loads(run(file, "--share", "k1", "--json", *STATED).out)
        assert content["values"]["k1"] == pytest.approx(0.5, rel=0.02)

    def test_python_prints_a_call_that_repeats_the_fit(self):
        y = decay()
        result = pf.analyze(T, y, sigma=0.02)
        call = repr(result).splitlines()[-1]
        assert eval(call, {"pf": pf, "x": T, "y": y, "sigma": 0.02}).values == result.values
        assert "To repeat it" in result._repr_html_()

    def test_a_result_as_a_frame(self):
        result = pf.fit(T, decay(), pf.Exponentials(1, background=False))
        frame = result.to_frame()
        assert frame.loc["k1", "error"] == result.errors["k1"]
        assert frame.loc["half_life1", "value"] == pytest.approx(np.log(2) / 0.5, rel=0.02)

    def test_a_group_must_exist(self, run):
        file = write("t,A,B", T, decay(), decay(1.0))
        assert "choose from A and B" in run(file, "--group", "C", status=2).err
