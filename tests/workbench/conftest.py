import json
import os
import shlex
import shutil
from http.client import HTTPConnection
from importlib.util import find_spec

import pytest

from benchmarks.chromium import PATIENCE_MS, find_chromium, running_chromium, running_server, settle
from peelfit import _cli

_FIREFOX = {
    "browser.download.folderList": 2,  # the folder that is named
    "pdfjs.disabled": True,  # so that a PDF is saved, and not shown
    "network.dns.disabled": True,  # so that the browser does not call home
}


def _require(present, reason):
    if not present:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)


@pytest.fixture(scope="module")
def server():
    _require(find_spec("plotly"), "peelfit[workbench] is not installed")
    with running_server() as running:
        yield running


@pytest.fixture(scope="module")
def tab():
    """One for all the tests: in a new tab, Plotly takes several times as long to load."""
    _require(find_spec("playwright"), "playwright is not installed")
    _require(find_chromium(), "chromium is not on PATH")
    with running_chromium() as browser:
        context = browser.new_context(viewport={"width": 1280, "height": 720})
        context.set_default_timeout(PATIENCE_MS)
        yield context.new_page()


@pytest.fixture
def firefox(server, tmp_path):
    """The page in Firefox, which saves its downloads in `tmp_path`."""
    _require(find_spec("selenium"), "selenium is not installed")
    browser, driver = (
        shutil.which("firefox-esr") or shutil.which("firefox"),
        shutil.which("geckodriver"),
    )
    _require(browser and driver, "firefox and geckodriver are not both on PATH")
    from selenium import webdriver

    options = webdriver.FirefoxOptions()
    options.binary_location = browser
    options.add_argument("-headless")
    for name, value in (_FIREFOX | {"browser.download.dir": str(tmp_path)}).items():
        options.set_preference(name, value)
    with webdriver.Firefox(options, webdriver.FirefoxService(driver)) as window:
        window.set_window_size(1280, 800)
        window.get(server.url)
        yield window


@pytest.fixture
def page(tab, server):
    """The page, newly opened. It must log no error, and fetch nothing from elsewhere."""
    context, faults = tab.context, []
    watchers = {
        "weberror": lambda error: faults.append(error.error),
        "request": lambda sent: sent.url.startswith(server.url) or faults.append(sent.url),
        "console": lambda line: "Security Policy" in line.text and faults.append(line.text),
    }
    for event, watcher in watchers.items():
        context.on(event, watcher)
    tab.goto(server.url)
    settle(tab)
    yield tab
    tab.mouse.up()
    settle(tab)
    tab.evaluate("sessionStorage.clear()")
    for event, watcher in watchers.items():
        context.remove_listener(event, watcher)
    for other in context.pages[1:]:
        other.close()
    assert not faults


class RefusedError(Exception):
    pass


class Client:
    """Makes the page's requests, and keeps its work as the page does."""

    Refused = RefusedError

    def __init__(self, server):
        self.server, self.work = server, None

    def send(self, method, path, body=None, headers=None):
        connection = HTTPConnection("127.0.0.1", self.server.server_port)
        try:
            connection.request(method, path, body, headers or {})
            response = connection.getresponse()
            return response.status, response.headers, response.read()
        finally:
            connection.close()

    def post(self, route, body):
        status, headers, content = self.send("POST", f"/{self.server.token}/api/{route}", body)
        assert status < 500, content
        if status != 200:
            raise RefusedError(json.loads(content)["error"])
        if headers["Content-Type"] != "application/json":
            return content
        reply = json.loads(content)
        self.work = reply.get("work", self.work)
        return reply

    def ask(self, route, **message):
        return self.post(route, json.dumps({"work": self.work, **message}))

    def open(self, content, name="data.csv", **options):
        self.post("upload?name=data", content.encode() if isinstance(content, str) else content)
        self.work["file"]["name"] = name
        self.work["options"].update(options)

    def peel(self, *actions):
        return [self.ask("peel", action=action) for action in actions][-1]

    def columns(self, action=None, value=None):
        reply = self.ask("compare", action=action, value=value)
        return {column["id"]: column for column in reply["columns"]}


@pytest.fixture
def client(server):
    return Client(server)


@pytest.fixture
def by_command(tmp_path, monkeypatch, capsys):
    """The values that the page's command lines give, in a folder with its table of points."""

    def run(client):
        monkeypatch.chdir(tmp_path)
        stem = client.ask("fit")["about"]["stem"]
        (tmp_path / f"{stem}-points.csv").write_bytes(client.ask("fit-download", kind="points"))
        repeated = []
        for line in client.ask("fit-download", kind="command").decode().splitlines():
            if not line.startswith("#"):
                capsys.readouterr()
                assert _cli.main([*shlex.split(line)[1:], "--json"]) == 0
                content = json.loads(capsys.readouterr().out)
                repeated += [e["values"] for e in content.get("groups", {"": content}).values()]
        return repeated

    return run
