"""What a user does to the page. Each act waits for the page to finish."""

import base64
from pathlib import Path

import pytest

from benchmarks.chromium import settle


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)
        settle(page)


def tab_to(page, selector):
    for _ in range(80):
        page.keyboard.press("Tab")
        if page.evaluate("(selector) => document.activeElement.matches(selector)", selector):
            return
    pytest.fail(f"the Tab key does not reach {selector}")


def click(page, *selectors):
    for selector in selectors:
        page.click(selector)
        settle(page)


def upload(page, name, content):
    file = {"name": name, "mimeType": "text/plain", "buffer": content}
    page.set_input_files("#file", file)
    settle(page)


def download(page, selector):
    with page.expect_download() as arrival:
        click(page, selector)
    return arrival.value.suggested_filename, Path(arrival.value.path()).read_bytes()


def centre(page, selector):
    box = page.locator(selector).bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def drop(page, *paths, on="body"):
    files = [(path.name, base64.b64encode(path.read_bytes()).decode()) for path in paths]
    page.evaluate(
        """([files, on]) => {
          const dataTransfer = new DataTransfer();
          for (const [name, content] of files) {
            const bytes = Uint8Array.from(atob(content), (each) => each.charCodeAt(0));
            dataTransfer.items.add(new File([bytes], name));
          }
          const event = new DragEvent("drop", { dataTransfer, bubbles: true });
          document.querySelector(on).dispatchEvent(event);
        }""",
        [files, on],
    )
    settle(page)


def choose(page, field, label):
    page.select_option(f"#field-{field}", label=label)
    settle(page)


def type_in(page, name, text):
    page.fill(f"main > :not([hidden]) [name='{name}']", text)
    press(page, "Enter")
