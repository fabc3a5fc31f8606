"""A running workbench and a browser to look at it, for its benchmark and its tests."""

import shutil
import threading
from contextlib import contextmanager

from peelfit._workbench.server import WorkbenchServer

PATIENCE_MS = 300_000  # a first fit may have to compile, on a busy machine

# With these the browser needs no graphics card, and does not call home.
_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


def find_chromium():
    return shutil.which("chromium") or shutil.which("chromium-browser")


@contextmanager
def running_chromium():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=find_chromium(), args=_FLAGS)
        try:
            yield browser
        finally:
            browser.close()


@contextmanager
def running_server(first=None):
    with WorkbenchServer(first=first) as server:
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        try:
            yield server
        finally:
            server.shutdown()
            thread.join()


def settle(page):
    """Wait until the page has done all that it was asked."""
    page.wait_for_selector("body[aria-busy=false]", timeout=PATIENCE_MS)
