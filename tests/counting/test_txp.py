"""Kinds of .txp project, each beside the same project written by its meaning."""

import contextlib
import re
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from peelfit import InputError, counting

TEXT = (Path(__file__).parent / "data" / "simulated.txp").read_text(encoding="utf-8")
EPS = "eps #0.4 #1 # #0.05 #-999.0 #2"
MASS = "m #50.0 #1 # #-999.0 #-999.0 #1"
MODPAR = "ModPar= 1 3 3 1 1 0 0"


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("txp") / "project.txp"


@pytest.fixture
def twin(curve):
    return curve(
        blank={"value": 0.001, "u": 0.002},
        limits={"k_alpha": 3, "k_beta": 1.645},
        inputs={"eps": {"value": 0.4, "u": 0.02}, "T": {"value": 0.9, "u": 0.03}, "m": 50},
        correlations=[{"between": ["eps", "T"], "correlation": 0.25}],
        outputs={"a": {"factor": "1000/(eps*T*m)"}},
    )


def edited(path, *changes):
    text = TEXT
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    path.write_text(text, encoding="utf-8")
    return path


def figures(project):
    output = counting.evaluate(project).outputs[0]
    return pytest.approx(
        (output.value, output.u, output.decision_threshold, output.detection_limit)
    )


def assert_same(path, twin):
    assert figures(path).expected == figures(twin)
    converted = path.with_suffix(".toml")
    converted.write_text(counting.load(path).to_toml(), encoding="utf-8")
    assert figures(converted).expected == figures(twin)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(path, twin, encoding, line_end):
    path.write_bytes(TEXT.replace("\n", line_end).encode(encoding))
    assert_same(path, twin)
    assert "Ansprechvermögen" in counting.load(path).to_toml()


@pytest.mark.parametrize(
    "changes",
    [
        [(MODPAR, "ModPar= 1 0 0 1 1 0 0"), ("nchs=1\nnEGr=1\n", ""), ("ModelType=PosLin", "Lin")],
        [("X2 = 1.\nX3 = 1.\n", "")],
        [("X3 = 1.\n", "")],
        [
            (MASS, "m #50.0 # # # # #"),
            ("@Sonstige:", " #-999. #-999. # # #-999. #-999. #\n@Sonstige:"),
        ],
        [("\n 1\n", "\n 2\n"), ("#3000. ", "#50 "), ("#30000. ", "#500 ")],
        [("#0.4 ", "#0,4 "), ("kbeta=1.645", "kbeta=1,645"), ("#7200.0", "#7.2D+03")],
        [(EPS, "eps #0.4 #1 #EPS*0.05 #77 #-999.0 #1")],
        [("=PosLin", "=PosLin\n0.9500\n=1\n=2\n00 #3 #\nkalpha=3.000")],
        [(EPS, f"eps #0.4 #2 # #-999 #{0.02 * 3**0.5} #1")],
        [(EPS, f"eps #0.4 #3 # #-999 #{0.05 * 6**0.5} #2")],
        [("2 # # 0.25", "1 #0.25*0.02*0.03 # 99")],
        [("@Sonstige:", "@Kalfit-Grid:\n\n@SONSTIGE:")],
        [("a = Rn /", "a = Fitp1 /")],
        [
            ("X1 = fd(tstart, TMESS,", "X1 = 1.\nX2 = fd(tstart, TMESS,"),
            ("X2 = 1.\n", ""),
            ("Rn /", "Fitp2 /"),
            ("= 1 3 3", "= 3 1 3"),
        ],
    ],
)
def test_other_ways_to_say_the_same(path, twin, changes):
    assert_same(edited(path, *changes), twin)


def test_time_zero_may_be_blank_where_starts_are_seconds(path, twin):
    dates = [("01.02.24 08:00", "0"), ("01.02.2024 09:00:00", "3600"), ("1.2.2024 11:00", "10800")]
    assert_same(edited(path, ("01.02.2024 08:00", "  "), *dates), twin)


def test_with_covariances_off_nothing_is_shared(path, twin):
    twin["counts"] |= {"shared_background": False, "blank": [twin["counts"]["blank"]] * 6}
    assert_same(edited(path, (MODPAR, "ModPar= 1 3 3 1 0 0 0")), twin)


@pytest.mark.parametrize(
    "change", [(EPS, "eps #0.4 #1 #0.1/2 #77 #-999.0 #2"), ("kilo_Trigger", "min_Trigger")]
)
def test_relative_formulas_and_min_trigger_need_no_warning(path, twin, change):
    assert_same(edited(path, change), twin)
    assert counting.evaluate(path).warnings == ()


@pytest.mark.parametrize("listed", [True, False])
def test_a_blank_counts_only_as_an_argument_of_linfit(path, twin, listed):
    unlisted = [("Rbl #u #1/s # #\n", ""), ("Rbl #0.001 #1 # #0.002 #-999.0 #1 #0.0 #\n", "")]
    del twin["counts"]["blank"]
    assert_same(edited(path, ("(1, Rbl, ", "(1, "), *unlisted * (not listed)), twin)


def test_a_blank_under_another_name_is_not_dropped(path):
    with pytest.raises(InputError, match="Linfit with Rnull for the blank"):
        counting.load(edited(path, ("Rbl", "Rnull")))


def test_the_projects_that_were_misread(shared_data):
    result = counting.evaluate(shared_data / "faults/unused_blank.txp")
    assert result.outputs[0].decision_threshold == pytest.approx(0.538, abs=5e-4)
    with pytest.raises(InputError, match=r"an unweighted fit, .* ModPar has 6 of 7"):
        counting.load(shared_data / "faults/short_modpar.txp")


def test_a_correlated_blank_is_not_split_by_row(path):
    changes = (MODPAR, "ModPar= 1 3 3 1 0 0 0"), ("4 # 5 #", "4 # 8 #")
    with pytest.raises(InputError, match="an uncertain blank in formulas or correlations"):
        counting.load(edited(path, *changes))


def test_a_file_that_was_cut_short_is_not_evaluated_in_part(path):
    path.write_text(TEXT[: TEXT.index("14400 #")], encoding="utf-8")
    with pytest.raises(InputError, match="cut short"):
        counting.load(path)


def test_a_missing_k_is_pointed_out(path):
    result = counting.evaluate(edited(path, ("kbeta=1.645", "")))
    assert [warning.code for warning in result.warnings] == ["default-k"]


def test_a_placeholder_output_is_left_out_with_a_warning(shared_data):
    (path,) = (shared_data / "counting" / "txp").glob("LUBW*")
    result = counting.evaluate(path)
    assert [output.name for output in result.outputs] == ["cSr90", "cSr89"]
    assert [warning.code for warning in result.warnings] == ["output-left-out"]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("Linfit(1,", "Gamspk1(1,", "line 6: Gamspk1"),
        ("(eps *", "(KALFIT(1, eps) *", "line 5: Kalfit"),
        ("(eps *", "(uval(eps) *", "Uval"),
        ("(eps *", "(fdecay(eps) *", "unknown function 'fdecay'"),
        ("Linfit(1, Rbl, Hwz, &\n     tmess, tstart)", "Rbl", "does not call Linfit"),
        ("= Linfit", "= 2*Linfit", "any form but"),
        ("@Sonstige:", "@means:\nm_data: 1 2 3\n@Sonstige:", "@means: (means of data sets)"),
        ("m #u", "m #m", "m as a mean of data"),
        ("PosLin", "NegLin", "ModelType=NegLin"),
        ("coverf=1.000", "coverin=2.0", "coverin=2.0"),
        (MODPAR, "ModPar= 1 3 3 0 1 0 0", "an unweighted fit"),
        (MODPAR, "ModPar= 1 3 3 1 1 7 0", "method number 7"),
        (MODPAR, "ModPar= 1 3 3 1 1 0 1", "3 formulas"),
        (EPS, EPS.replace("#1 #", "#5 #"), "distribution 5 of eps"),
        (MASS, MASS.replace("#1 #", "#4 #"), "distribution 4 (the N+x rule) of m"),
        (EPS, "eps #0.4 #2 #0.02 #-999 #0.1 #1", "a formula for u beside the half-width of eps"),
        ("eps #u", "eps #p", "an uncertainty for eps, which is of type p"),
        ("=PosLin", "=PosLin\nkalpha=2", "kalpha is set differently in line 51"),
        ("14400 #", "-999.0 #", "line 48: start is missing"),
        ("4 # 5 #", "3 # 5 #", "a covariance of Rn"),
        ("a = Rn /", "a = (Rn + Fitp2) /", "the omitted Fitp2"),
        ("nchs=1", "nchs=4", "4 equal channels"),
        ("#3000. #171", "#0 #171", "line 48: count_time is 0"),
        ("#171", "#-171", "line 48: gross_counts is -171"),
        ("#171", "#-999", "line 48: gross_counts is missing"),
        ("#50.0", "#-999.0", "line 32: the value of m is missing"),
        ("01.02.2024 08:00", "", "time of separation is blank"),
        ("1.2.2024 11:00", "31.2.2024 11:00", "line 47"),
        ("eps * T", "eps * Q", "line 5: the symbol 'Q'"),
        ("eps * T", "eps * a", "circular"),
    ],
)
def test_refusals_name_the_feature_or_the_line(path, old, new, words):
    with pytest.raises(InputError, match=re.escape(words)):
        counting.evaluate(edited(path, (old, new)))


@given(st.binary(max_size=200), st.sampled_from([b"", b"@Formeltext:\nx = Linfit(1, Rbl)\n"]))
def test_arbitrary_bytes_are_refused(path, content, start):
    path.write_bytes(start + content)
    with pytest.raises(InputError):
        counting.load(path)


WORDS = re.findall(r"[\w.]+|\W", TEXT)


@settings(max_examples=200)
@given(
    st.dictionaries(
        st.integers(0, len(WORDS) - 1),
        st.sampled_from(["", "0", "-1", "1e308", "1e-308", "nan", *sorted(set(WORDS))])
        | st.text(max_size=3),
        max_size=3,
    )
)
def test_a_damaged_project_raises_only_input_errors(path, changes):
    path.write_text("".join(changes.get(n, word) for n, word in enumerate(WORDS)), "utf-8")
    with contextlib.suppress(InputError):
        str(counting.evaluate(path))
