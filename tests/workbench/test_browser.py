"""The peeling views and the frame of the page, in real Chromium."""

import json
import math

import pytest

from benchmarks.chromium import settle
from peelfit._workbench.inputs import uploads
from tests.workbench.acting import centre, choose, click, download, press, tab_to, upload

TRUTH = {"a1": 1, "k1": 1, "a2": 1, "k2": 0.1}


def point(page, x):
    """Where the page has drawn the remaining point at this x."""
    return centre(page, f"#peel-plot .trace:has(.point:nth-child(4)) .point >> nth={x}")


def drag(page, selector, target):
    page.mouse.move(*centre(page, selector))
    page.mouse.down()
    page.mouse.move(*target, steps=3)
    page.mouse.up()
    settle(page)


def line(page):
    return float(page.input_value("#amplitude")), float(page.input_value("#rate"))


def terms(page):
    return page.locator("#terms tbody tr").all_inner_texts()


def column(page, name, stage):
    return {key: float(page.inner_text(f"#cell-{key}-{name} .{stage}")) for key in TRUTH}


@pytest.fixture
def peeling(page):
    click(page, "[data-example=peel]", "nav [data-view=peel]")
    return page


def test_peel_by_dragging_refine_download_reload_and_reopen(peeling, server):
    page = peeling
    across, down = centre(page, ".ruler .line .ink")
    placed = line(page)
    drag(page, ".ruler .line .ink", (across, down - 80))
    assert line(page)[0] > 1.2 * placed[0]
    assert line(page)[1] == pytest.approx(placed[1], rel=1e-3)

    drag(page, ".handle >> nth=1", point(page, 10))
    drag(page, ".handle >> nth=0", point(page, 7))
    drag(page, ".flag", point(page, 5))
    assert line(page) == pytest.approx((1, 0.1), rel=0.03)
    assert page.inner_text("#cutoff").startswith("at 5 ")
    click(page, "[data-step=subtract]")
    drag(page, ".handle >> nth=0", point(page, 0))
    drag(page, ".handle >> nth=1", point(page, 2))
    click(page, "[data-step=subtract]", "#to-compare", "#refine-interactive-hooke-jeeves")
    assert column(page, "interactive", "before") == pytest.approx(TRUTH, rel=0.1)
    assert column(page, "interactive", "after") == pytest.approx(TRUTH, rel=1e-3)
    assert "Best" in page.inner_text("#cell-heading-interactive")
    compared = page.inner_text("#columns")

    click(page, "nav [data-view=result]")
    page.wait_for_selector("#intervals table")
    name, content = download(page, "[data-download=json]")
    assert (name, json.loads(content)["method"]) == ("peel-fit.json", "hooke-jeeves")
    assert json.loads(content)["values"] == pytest.approx(TRUTH, rel=1e-3)
    saved = download(page, "#save")

    page.reload()
    settle(page)
    assert page.input_value("#shown") == "interactive"
    press(page, "3")
    assert page.inner_text("#columns") == compared

    other = page.context.new_page()
    other.goto(server.url)
    settle(other)
    upload(other, *saved)
    assert len(terms(other)) == 2
    press(other, "3")
    assert other.inner_text("#columns") == compared


def test_peel_by_keyboard_alone(page):
    tab_to(page, "[data-example=peel]")
    press(page, "Enter", "2")
    amplitude, rate = line(page)
    press(page, "+", "ArrowUp", "-", "ArrowDown", "d", "s", "a", "w")
    assert line(page)[0] > amplitude
    assert line(page)[1] > rate
    press(page, "ArrowRight", "ArrowRight", "ArrowLeft", "f", "n", "z")
    assert (terms(page), page.inner_text("#cutoff")) == ([], "at 7 · 4 points in the tail")
    press(page, "y", "f", "n", "3", "r")
    assert column(page, "interactive", "before") == pytest.approx(TRUTH, rel=0.1)
    assert column(page, "interactive", "after") == pytest.approx(TRUTH, rel=1e-3)

    tab_to(page, "#typed-a1")
    for text in ("0.9", "0.8", "1.1", "0.11"):  # faster than the server answers
        page.keyboard.type(text)
        page.keyboard.press("Tab")
    settle(page)
    tab_to(page, "#refine-typed-default")
    press(page, "Enter")
    assert column(page, "typed", "after") == pytest.approx(TRUTH, rel=1e-3)


def test_a_drag_follows_the_pointer_without_the_server(peeling):
    requests = []
    peeling.on("request", lambda request: requests.append(request))
    across, down = centre(peeling, ".handle >> nth=0")
    peeling.mouse.move(across, down)
    peeling.mouse.down()
    peeling.mouse.move(across + 30, down - 60, steps=5)
    assert math.dist(centre(peeling, ".handle >> nth=0"), (across + 30, down - 60)) < 1
    assert not requests


def test_two_tabs_do_not_disturb_each_other(peeling, server):
    press(peeling, "n")
    mine = terms(peeling)
    other = peeling.context.new_page()
    other.goto(server.url)
    settle(other)
    click(other, "[data-example=drug]", "nav [data-view=peel]")
    press(other, "]", "n")
    assert "subject" in other.inner_text("#status")
    peeling.reload()
    settle(peeling)
    assert terms(peeling) == mine != terms(other)
    press(other, "[")
    assert terms(other) == []


def test_dropped_names_stay_text(page):
    name, heading = "<img src=x onerror=alert(1)>.csv", "y <a href='x'>y</a> $a$"
    content = f"t <b>t</b>,{heading}\n" + "".join(f"{x},{1 + 0.5**x}\n" for x in range(9))
    page.evaluate(
        """([name, content]) => {
          const dataTransfer = new DataTransfer();
          dataTransfer.items.add(new File([content], name));
          document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
        }""",
        [name, content],
    )
    for view in "01234":
        press(page, view)
        assert name in page.inner_text("#status")
        assert page.locator("main img, main a, footer img").count() == 0
    assert page.inner_text("#result-plot .y-title") == heading


def test_pasted_cells_and_the_option_that_they_need(page):
    page.evaluate(
        """(text) => {
          const clipboardData = new DataTransfer();
          clipboardData.setData("text/plain", text);
          document.dispatchEvent(new ClipboardEvent("paste", { clipboardData }));
        }""",
        "t\ty\n0\t8,000\n1\t4,000\n2\t2,000\n3\t1,000\n",
    )
    settle(page)
    assert "Decimal mark" in page.inner_text("#data-problem")
    page.select_option("#options [name=decimal][aria-invalid=true]", ",")
    page.fill("#options [name=low]", "1")
    click(page, "#data-name", "nav [data-view=peel]")
    assert "3 points" in page.inner_text("#status")
    assert line(page) == pytest.approx((8, math.log(2)), rel=1e-4)


def test_bad_input_shows_its_cause_and_leaves_the_work(peeling):
    page = peeling
    press(page, "n")
    before = terms(page), line(page)
    page.fill("#rate", "fast")
    press(page, "Enter")
    assert "rate must be a finite number" in page.inner_text("#notice")
    upload(page, "old.json", b'{"kind": "peelfit-workbench", "format": 99}')
    assert "format 99" in page.inner_text("#notice")
    upload(page, "letter.txt", b"Dear all,\nno numbers here\n")
    assert "letter.txt holds no rows of numbers" in page.inner_text("#data-problem")
    click(page, "nav [data-view=peel]")
    assert (terms(page), line(page)) == before


def test_a_slow_answer_need_not_be_waited_for(peeling):
    before, held = line(peeling), []
    peeling.route("**/api/peel", lambda route: held.append(route), times=1)
    peeling.keyboard.press("w")
    peeling.wait_for_selector("#stop")
    while not held:  # Playwright may hear of the request only after the page has offered to stop
        peeling.wait_for_timeout(20)
    press(peeling, "Escape")
    held.pop().abort()
    assert "Cancelled" in peeling.inner_text("#notice")
    press(peeling, "s", "w")
    assert line(peeling) == before


def test_a_first_fit_that_is_cancelled_leaves_its_controls_at_hand(page):
    held = []
    page.route("**/api/fit", lambda route: held.append(route), times=1)
    page.click("[data-example=peel]")
    while not held:
        page.wait_for_timeout(20)
    click(page, "#stop")
    held.pop().abort()
    assert "cancelled" in page.inner_text("#answer")
    choose(page, "n", "2")
    assert page.inner_text("#answer h2") == "2 components"


def test_other_data_can_be_taken_back_even_if_the_server_forgot_the_file(peeling, monkeypatch):
    press(peeling, "n")
    before = terms(peeling)
    monkeypatch.setattr(uploads, "_MEMORY", 300)
    upload(peeling, "other.csv", "".join(f"{x},{0.9**x:.4f}\n" for x in range(25)).encode())
    assert "other.csv" in peeling.inner_text("#status")
    click(peeling, "#notice-action")
    assert terms(peeling) == before


def test_a_warnings_advice_is_one_click_away(page):
    upload(page, "counts.csv", b"0,1012\n1,590\n2,377\n3,219\n4,141\n5,77\n6,53\n7,28\n")
    press(page, "2", "n", "4")
    click(page, "#findings .caution button:has-text('Treat them as counts')")
    assert page.inner_text("#status").endswith("poisson")
    assert "may be counts" not in page.inner_text("#findings")
    press(page, "2")
    assert len(terms(page)) == 1


def test_the_scores_stay_in_view_with_many_terms(peeling):
    press(peeling, "3")
    click(peeling, *["#add-term"] * 7)
    assert peeling.is_visible("#typed-k9")
    for selector in ("#cell-score-0-no-guesses", "#compare-plot"):
        assert centre(peeling, selector)[1] < 690


def test_a_range_is_picked_by_dragging_across_the_preview(page):
    click(page, "[data-example=peel]", "nav [data-view=data]")
    (left, top), (right, _) = (centre(page, f"#data-plot .point >> nth={x}") for x in (2, 8))
    page.mouse.move(left - 20, top)
    page.mouse.down()
    page.mouse.move(right + 20, top, steps=3)
    page.mouse.up()
    click(page, "#use-range")
    assert page.inner_text("#data-summary").startswith("7 points")


def test_many_points_are_painted_and_can_be_zoomed(page):
    upload(page, "long.csv", "".join(f"{x},{0.999**x}\n" for x in range(5000)).encode())
    click(page, "nav [data-view=peel]")
    inked = """(canvas) => canvas.getContext("2d")
      .getImageData(0, 0, canvas.width, canvas.height).data.filter(Boolean).length"""
    assert page.locator("#peel-plot canvas").evaluate(inked) > 2000
    before = centre(page, ".handle >> nth=0")
    page.mouse.move(200, 450)
    page.mouse.down()
    page.mouse.move(800, 200, steps=3)
    page.mouse.up()
    page.click("#peel-plot .unzoom")
    page.wait_for_selector("#peel-plot .unzoom", state="hidden")
    assert centre(page, ".handle >> nth=0") == before
