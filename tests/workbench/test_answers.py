"""From opening a file to its answer, in real browsers."""

import json
import re
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest

from benchmarks.chromium import PATIENCE_MS, settle
from peelfit._report.rounding import with_error
from tests.workbench.acting import centre, choose, click, download, drop, press, type_in, upload
from tests.workbench.asking import as_csv

# From curve_fit on the pooled replicates, less the one outlier: see reports/references.json.
ASSAY = ["Control\t5.43 ± 0.12", "Treated\t13.60 ± 0.39"]


def rows(page):
    texts = page.locator("#groups tbody tr").all_inner_texts()
    return [re.sub(r"\s*!?\s*\t", "\t", text.strip()) for text in texts]


def cards(page, within):
    return page.locator(f"{within} .cards b").all_inner_texts()


def times(result, kind):
    return [with_error(getattr(c, kind), getattr(c, f"{kind}_error")) for c in result.components]


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Downloads a script and runs it, in a folder of its own."""

    def run(page, button):
        monkeypatch.chdir(tmp_path)
        (tmp_path / "again.py").write_bytes(download(page, button)[1])
        return runpy.run_path("again.py")

    return run


def assert_reopens(page, view):
    shown, saved = page.inner_text(view), download(page, "#save")
    upload(page, "other.csv", b"0,8\n1,4\n2,2\n3,1\n")
    assert "other.csv" in page.inner_text("#status")
    upload(page, *saved)
    assert page.inner_text(view) == shown


def test_an_assay_gives_its_answer_its_test_and_its_figure(page, shared_data, run):
    drop(page, shared_data / "reports/assay.xlsx")
    assert rows(page) == ASSAY
    assert "Outlier" in page.inner_text("#fit-legend")
    assert "1100 at 8 min" in page.inner_text("#fit-controls")

    click(page, "#ask-test", "#open-figure")
    name, figure = download(page, "[data-export=pdf]")
    assert (name, figure[:4]) == ("assay-fit.pdf", b"%PDF")
    press(page, "Escape")
    assert "They differ in half-life" in page.inner_text("#verdict")
    assert "Half-life of Treated\t2.506" in page.inner_text("#verdict")  # 13.60 / 5.43

    again = run(page, "[data-export=py]")
    assert [f"{n}\t{times(r, 'half_life')[0]}" for n, r in again["results"].items()] == ASSAY
    assert f"= {again['test'].statistic:.0f}." in page.inner_text("#verdict")
    assert_reopens(page, "#fit")


def test_the_assay_in_firefox(shared_data, firefox, tmp_path):
    from selenium.common import StaleElementReferenceException
    from selenium.webdriver.support.wait import WebDriverWait

    def find(selector):
        wait.until(lambda _: firefox.find_elements("css selector", "body[aria-busy=false]"))
        return firefox.find_element("css selector", selector)

    def arrived(name):
        wait.until(lambda _: (tmp_path / name).exists() and (tmp_path / name).stat().st_size)
        return tmp_path / name

    stale = [StaleElementReferenceException]
    wait = WebDriverWait(firefox, PATIENCE_MS / 1000, 0.1, stale)
    find("#file").send_keys(str((shared_data / "reports/assay.xlsx").resolve()))
    table = wait.until(lambda _: find("#groups tbody")).text
    assert table.split() == " ".join(ASSAY).split()
    assert "Outlier" in find("#fit-legend").text
    find("#ask-test").click()
    assert "They differ in half-life" in find("#verdict").text
    find("#open-figure").click()
    find("[data-export=pdf]").click()
    assert arrived("assay-fit.pdf").read_bytes().startswith(b"%PDF")
    find("#figure .toolbar button").click()

    find("[data-export=py]").click()
    again = runpy.run_path(str(arrived("assay-fit.py")))["results"]
    assert [f"{name}\t{times(each, 'half_life')[0]}" for name, each in again.items()] == ASSAY
    shown = find("#answer").text
    find("#save").click()
    saved = arrived("assay.peelfit.json")
    find("#undo").click()
    assert find("#answer").text != shown
    find("#file").send_keys(str(saved))
    wait.until(lambda _: find("#answer").text == shown)


def test_six_subjects_with_a_fixed_rate_an_excluded_point_and_undo(page, shared_data, run):
    drop(page, shared_data / "measured/pk/Indometh.csv")
    decided = rows(page)
    assert [row.split("\t")[0] for row in decided] == [f"Subject {n}" for n in range(1, 7)]
    assert page.inner_text("#answer h2") == "2 components"

    choose(page, "noise", "Proportional to the signal")
    click(page, "#tick-fixed-k2")
    fixed = rows(page)
    half_life = np.log(2) / float(page.input_value("[name='fixed:k2']"))
    assert {row.split("\t")[2] for row in fixed} == {f"{half_life:.4g}, fixed"}

    page.mouse.click(*centre(page, "#fit-plot .trace:has(.point:nth-child(11)) .point >> nth=0"))
    settle(page)
    assert [a != b for a, b in zip(rows(page), fixed, strict=True)] == [True] + [False] * 5
    assert "Left out" in page.inner_text("#fit-legend")
    again = run(page, "[data-export=py]")["results"]
    assert [each.points for each in again.values()] == [10] + [11] * 5
    shown = [row.split("\t")[1] for row in rows(page)]
    assert [times(each, "half_life")[0] for each in again.values()] == shown

    press(page, "z")
    assert rows(page) == fixed
    click(page, "#undo", "#undo")
    assert rows(page) == decided
    press(page, "y", "y", "y")
    assert [row.split("\t")[1] for row in rows(page)] == shown
    assert_reopens(page, "#fit")


def test_a_response_that_is_dropped_on_a_decay(page, shared_data, run):
    folder = shared_data / "measured/tcspc/horiba_atto550"
    drop(page, folder / "Atto550_DNA.txt")
    assert page.is_visible("[data-code=tail-fit] button")
    drop(page, folder / "irf.txt")
    assert "Response" in page.inner_text("#fit-legend")
    shown = cards(page, "#answer")
    # An independent fit of nearly the same channels gives these: see measured/references.json.
    lifetimes = [float(each.split()[0]) for each in shown]
    assert lifetimes == pytest.approx([1.130, 3.890, 15.29], rel=0.05)
    assert times(run(page, "[data-export=py]")["result"], "lifetime") == shown
    assert_reopens(page, "#fit")


def test_a_lifetime_map_and_the_fit_of_a_region(page, shared_data, run, tmp_path):
    image = shutil.copy(shared_data / "measured/flim/SDT_c01.sdt", tmp_path)
    page.set_input_files("#file", image)
    settle(page)
    median = float(re.search(r"median ([\d.]+)", page.inner_text("#image-summary"))[1])
    assert 0.34 < median < 2.58  # the two lifetimes of the summed image
    whole = cards(page, "#region-answer")

    across, down = centre(page, "#lifetimes")
    page.mouse.move(across - 40, down - 40)
    page.mouse.down()
    page.mouse.move(across + 20, down + 10, steps=2)
    page.mouse.up()
    settle(page)
    assert page.inner_text("#region-answer h2").startswith("A region of")
    shown = cards(page, "#region-answer")
    assert times(run(page, "[data-map=py]")["result"], "lifetime") == shown != whole
    with np.load(tmp_path / "maps.npz") as maps:
        assert np.median(maps["lifetime1"][maps["status"] <= 1]) == pytest.approx(median, rel=2e-3)
    assert_reopens(page, "#image")

    across, down = round(across) - 30, round(down) + 20
    page.mouse.click(across, down)
    settle(page)
    pixel = page.input_value("[name=region]")
    assert page.inner_text("#region-answer h2").startswith("Pixel")
    page.mouse.wheel(0, -100)
    page.wait_for_selector(".picture[style*='width: 125%']")
    page.mouse.click(across, down)
    settle(page)
    assert page.input_value("[name=region]") == pixel  # the zoom is about the pointer


def y90_limits(shared_data):
    """By ISO 11929, from the manual's table. The variance of a row is that of its counts."""
    table = np.genfromtxt(
        shared_data / "counting/y90_ac228_18_points.csv", delimiter=",", names=True
    )
    start, length = table["start_s"][:, None], table["count_time_s"]
    rates = np.log(2) / np.array([230549.76, 22144])
    decay = rates * length[:, None]
    shapes = np.exp(-rates * start) * -np.expm1(-decay) / decay
    background = table["background_counts"][0] / table["background_time_s"][0]
    shared = background / table["background_time_s"][0]

    def solve(gross):
        weights = np.linalg.inv(np.diag(gross / length) + shared)
        covariance = np.linalg.inv(shapes.T @ weights @ shapes)
        return covariance @ shapes.T @ weights @ (gross - background), covariance[0, 0] ** 0.5

    ac228 = solve(table["gross_counts"] / length)[0][1]
    threshold = limit = 1.645 * solve(shapes @ [0, ac228] + background)[1]
    for _ in range(20):
        limit = threshold + 1.645 * solve(shapes @ [limit, ac228] + background)[1]
    return threshold, limit


def test_the_detection_limit_of_a_counting_project(page, run, shared_data):
    click(page, "[data-example=y90]")
    result, threshold, limit, *_ = cards(page, "#project-answer")
    # Section 5.4.3 of the UncertRadio manual prints the result and its uncertainty at zero.
    assert (result, threshold) == ("0.00283 ± 0.00036", f"{1.645 * 0.000310543:.3g}")
    assert [threshold, limit] == [f"{each:.3g}" for each in y90_limits(shared_data)]
    type_in(page, "edit:counts.background_counts", "150")
    higher = cards(page, "#project-answer")[2]
    assert float(higher) > float(limit)
    again = run(page, "[data-project=py]")["result"]
    assert f"{again.outputs[0].detection_limit:.3g}" == higher
    assert higher.encode() in download(page, "[data-project=html]")[1]
    assert_reopens(page, "#project")


def test_a_project_of_uncertradio_has_its_published_limits(page, run, shared_data):
    reference = json.loads((shared_data / "counting/y90_16748_plsq.json").read_text())
    published = reference["outputs"][0]["published"]
    drop(page, shared_data / "counting/txp/vTI-Y90-16748_Blw_V2_EN.txp")
    limits = [f"{published[name]:.3g}" for name in ("decision_threshold", "detection_limit")]
    assert cards(page, "#project-answer")[1:] == limits
    again = run(page, "[data-project=py]")["result"].outputs[0]
    assert again.detection_limit == pytest.approx(published["detection_limit"], rel=1e-5)
    assert_reopens(page, "#project")


def test_a_counting_project_gains_an_input_and_loses_an_output(page):
    click(page, "[data-example=y90]", "[aria-label='Remove Ac228'] >> nth=1")
    type_in(page, "add:inputs", "mass")
    for name, text in (("inputs.mass.value", "0.5"), ("outputs.Y90.factor", "1/mass")):
        type_in(page, f"edit:{name}", text)
    assert cards(page, "#project-answer")[::3] == ["0.00566 ± 0.00071"]  # twice the manual's
    click(page, "[aria-label='Remove mass']")
    assert "mass" in page.inner_text("#project-answer .fault")


def test_a_parameter_is_fixed_for_one_group_and_then_for_all(page, shared_data):
    drop(page, shared_data / "reports/assay.xlsx")
    click(page, "#group-1", "#tick-fixed-k1")
    type_in(page, "fixed:k1[Treated]", "0.05")
    assert rows(page) == [ASSAY[0], "Treated\t13.86, fixed"]
    click(page, "#group-1", "#tick-fixed-k1")
    assert len({row.split("\t")[1] for row in rows(page)}) == 1


def test_a_distribution_that_was_decided_stays_when_it_is_adjusted(page):
    click(page, "[data-example=rock]")
    type_in(page, "fraction_high", "33")
    assert "fraction below 33" in page.inner_text("#answer")
    assert page.locator("#control-model.stated").count() == 1
    click(page, "#fit .reset")
    assert page.locator("#fit .stated").count() == 0


def test_a_fault_in_a_formula_is_marked_and_can_be_undone(page):
    click(page, "[data-example=peel]")
    choose(page, "model", "Formula")
    type_in(page, "formula", "a*exp(-k*x))")
    formula, mark = page.inner_text("#answer pre").splitlines()
    assert formula[mark.index("^") :] == ")"
    click(page, "#undo")
    assert len(cards(page, "#answer")) == 3


def test_files_that_are_dropped_together_are_compared(page, tmp_path):
    for name, half_life in (("slow", 4), ("fast", 2)):
        lines = (f"{x},{0.5 ** (x / half_life) + 1e-3 * (-1) ** x}\n" for x in range(12))
        (tmp_path / f"{name}.csv").write_text("".join(lines))
    drop(page, tmp_path / "slow.csv", tmp_path / "fast.csv")
    found = {name: float(value.split()[0]) for name, value in (r.split("\t") for r in rows(page))}
    assert found == pytest.approx({"slow": 4, "fast": 2}, rel=0.01)
    click(page, "#tick-share-k1")
    assert "speak against sharing" in page.inner_text("#verdict")
    assert json.loads(download(page, "#save")[1])["attached"][0]["name"] == "fast.csv"


def test_the_answer_of_a_new_file_is_in_sight(page):
    click(page, "[data-example=plate]", "#fit summary:has-text('About this fit')")
    click(page, "[data-view=open]", "[data-example=plate]")
    assert page.locator("#fit .answer .scroll").evaluate("(it) => it.scrollTop") == 0


def test_back_stays_in_the_program_and_a_phone_needs_no_sideways_scrolling(page):
    click(page, "[data-example=drug]")
    page.set_viewport_size({"width": 420, "height": 800})
    try:
        for view in "12340":
            press(page, view)
            overflow = page.locator("main").evaluate("(it) => it.scrollWidth - it.clientWidth")
            assert (overflow, page.evaluate("document.documentElement.scrollWidth")) == (0, 420), (
                view
            )
    finally:
        page.set_viewport_size({"width": 1280, "height": 720})
    page.go_back()
    page.wait_for_selector("#result:not([hidden])")


def test_work_on_points_that_were_misread_opens_and_says_so(page):
    drop(page, Path(__file__).with_name("format-1-misread.peelfit.json"))
    assert "It now gives 14 points of voltage (V) against time (s)" in page.inner_text("#reread")
    press(page, "Escape")
    assert page.locator("#terms tbody tr").count() == 1


def test_long_names_of_groups_are_shown_whole(page):
    names = [f"Wild type grown overnight in minimal medium at {each} degrees" for each in (25, 37)]
    t, random = np.arange(20.0), np.random.default_rng(0)
    curves = (random.normal(100 * np.exp(-rate * t), 1) for rate in (0.3, 0.15))
    upload(page, "long.csv", as_csv(time=t, **dict(zip(names, curves, strict=True))).encode())
    click(page, "#ask-test")
    is_cut = "(all) => all.some((each) => each.scrollWidth > each.clientWidth + 1)"
    assert not page.locator("#verdict, #groups, #groups button").evaluate_all(is_cut)
