import json
import os
import signal
import subprocess
import sys
import tempfile
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import pytest

from benchmarks.chromium import running_server
from peelfit._cli import main
from peelfit._workbench.inputs import uploads
from peelfit._workbench.routes import ROUTES


def test_it_listens_on_loopback_with_a_free_port_and_a_new_token(server):
    with running_server() as other:
        assert other.socket.getsockname()[0] == "127.0.0.1"
        assert other.server_port != server.server_port
        assert other.token != server.token


@pytest.mark.parametrize("method", ["GET", "POST"])
@pytest.mark.parametrize("path", ["/", "/api/start", "/wrong/", "/wrong/api/start", "/js/main.js"])
def test_every_request_needs_the_token(client, server, method, path):
    status, _, content = client.send(method, path)
    assert status == 403
    assert b"token" in content
    assert server.token.encode() not in content


@pytest.mark.parametrize(
    ("header", "value", "expected"),
    [
        ("Host", "localhost:{port}", 200),
        ("Origin", "http://127.0.0.1:{port}", 200),
        ("Host", "example.invalid:{port}", 403),
        ("Host", "127.0.0.1.example.invalid:{port}", 403),
        ("Origin", "http://example.invalid", 403),
        ("Origin", "http://127.0.0.1:1", 403),
        ("Origin", "null", 403),
    ],
)
def test_other_hosts_and_origins_are_refused(client, server, header, value, expected):
    headers = {header: value.format(port=server.server_port)}
    assert client.send("GET", f"/{server.token}/", None, headers)[0] == expected
    assert client.send("POST", f"/{server.token}/api/start", "{}", headers)[0] == expected


@pytest.mark.parametrize("route", ROUTES)
def test_every_route_has_every_guard(client, server, route):
    path = f"/{server.token}/api/{route}"
    assert client.send("POST", f"/wrong/api/{route}")[0] == 403
    for header in ({"Host": "example.invalid"}, {"Origin": "http://example.invalid"}):
        assert client.send("POST", path, None, header)[0] == 403
    assert client.send("POST", path, None, {"Content-Length": str(10**10)})[0] == 413


def test_no_path_that_the_page_names_is_read(client, server, tmp_path):
    private = tmp_path / "private.csv"
    private.write_text("x,y\n1,4242\n2,2121\n")
    for path in ("../server.py", "%2e%2e/server.py", "js/../../server.py", str(private)):
        assert client.send("GET", f"/{server.token}/{path}")[0] == 404
    with pytest.raises(client.Refused, match="no example"):
        client.ask("example", name=str(private))
    client.open("x,y\n1,2\n2,1\n", name=str(private))
    assert "4242" not in json.dumps(client.ask("data")["preview"])
    client.work["file"]["sha256"] = str(private)
    with pytest.raises(client.Refused, match="no longer holds"):
        client.ask("file")


def test_the_page_may_run_only_its_own_scripts(client, server):
    _, headers, _ = client.send("GET", f"/{server.token}/")
    assert "default-src 'none'; script-src 'self';" in headers["Content-Security-Policy"]
    assert headers["Access-Control-Allow-Origin"] is None


def test_the_upload_limit_is_stated_and_kept_before_anything_is_read(client, server):
    assert client.ask("start")["limit"]["text"] == "100 MB"
    headers = {"Content-Length": str(10**10)}
    status, _, content = client.send("POST", f"/{server.token}/api/upload", None, headers)
    assert status == 413
    assert b"100 MB" in content


def test_a_file_just_past_the_limit_is_refused(client, monkeypatch):
    monkeypatch.setattr(uploads, "FILE_LIMIT", 8)
    client.open("1,2\n2,1\n")
    with pytest.raises(client.Refused, match="takes data of up to"):
        client.open("1,2\n2,10\n")


@pytest.mark.parametrize(
    "body", [b"", b"[]", b"{", b"\xff", b"[" * 100_000, b'{"work": 1}'], ids=len
)
def test_a_malformed_request_is_refused(client, body):
    with pytest.raises(client.Refused, match=r"JSON|damaged"):
        client.post("peel", body)


@pytest.mark.skipif(sys.platform == "win32", reason="Ctrl+C cannot be sent to one process")
@pytest.mark.parametrize("stop", ["SIGINT", "SIGTERM"])
def test_the_command_prints_its_address_and_stops_cleanly(server, tmp_path, stop):
    (tmp_path / "decay.csv").write_text("x,y\n1,2\n2,1\n")
    # A test runner in the background hands on an ignored SIGINT, which a terminal does not.
    program = (
        "import signal, sys; signal.signal(signal.SIGINT, signal.default_int_handler); "
        "from peelfit._cli import main; sys.exit(main())"
    )
    command = [sys.executable, "-c", program, "workbench", tmp_path / "decay.csv", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            address = process.stdout.readline().strip()
            with build_opener(ProxyHandler({})).open(f"{address}api/start", b"{}") as response:
                assert json.load(response)["first"]["work"]["file"]["name"] == "decay.csv"
            process.send_signal(getattr(signal, stop))
            assert process.wait(20) == 0
        finally:
            process.kill()


@pytest.mark.skipif(sys.platform == "win32", reason="a folder cannot be locked")
def test_the_folder_of_a_killed_run_is_removed_but_not_that_of_a_live_one(monkeypatch, tmp_path):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    program = "from peelfit._workbench.inputs import scratch; print(scratch.new_folder()); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    env = os.environ | {"TMPDIR": str(tmp_path)}
    with subprocess.Popen([sys.executable, "-u", "-c", program], env=env, **pipes) as process:
        folder = Path(process.stdout.readline().strip())
        with running_server():
            assert folder.is_dir()
        process.kill()
    with running_server():
        assert list(tmp_path.iterdir()) == []


def test_the_command_names_a_port_in_use_and_a_missing_file(server, capsys):
    assert main(["workbench", "--no-browser", "--port", str(server.server_port)]) == 2
    assert "cannot listen on port" in capsys.readouterr().err
    assert main(["workbench", "--no-browser", "absent.csv"]) == 2
    assert "absent.csv" in capsys.readouterr().err


def test_without_plotly_the_command_gives_the_line_that_installs_it(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "plotly", None)
    assert main(["workbench", "--no-browser"]) == 2
    assert 'pip install ".[workbench]"' in capsys.readouterr().err
