"""The local server, and its guards: loopback only, a token, and one host and origin."""

import json
import secrets
import sys
import traceback
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from importlib.resources import files
from pathlib import Path
from socketserver import TCPServer
from typing import Any
from urllib.parse import parse_qs

from peelfit._errors import InputError, MissingExtraError, import_extra
from peelfit._workbench.inputs.scratch import remove_abandoned
from peelfit._workbench.inputs.uploads import BODY_LIMIT, TOO_LARGE, ForgottenError
from peelfit._workbench.jobs import CancelledError
from peelfit._workbench.page.wording import for_page
from peelfit._workbench.routes import ROUTES, Routes

_HOST = "127.0.0.1"
_MEDIA_TYPES = {
    ".html": "text/html; charset=utf-8",
    ".css": "text/css; charset=utf-8",
    ".js": "text/javascript; charset=utf-8",
    ".svg": "image/svg+xml",
}
_HEADERS = {
    # Plotly styles its figures inline. No style can fetch anything, since every source is this one.
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self'; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",  # the token is in the address
    "X-Content-Type-Options": "nosniff",
}
# Plotly's script is megabytes long, and within a run, which the address names, it cannot change.
_KEEP = "private, max-age=86400, immutable"


class WorkbenchServer(ThreadingHTTPServer):
    """Listens from the start. `first` is a file for new tabs: its name, and its content or path."""

    allow_reuse_address = sys.platform != "win32"  # there it would let two servers share a port
    request_queue_size = 64

    def __init__(self, port: int = 0, first: tuple[str, bytes | Path] | None = None) -> None:
        remove_abandoned()
        self.assets = _assets()
        self.routes = Routes(first)
        self.token = secrets.token_urlsafe(24)
        try:
            super().__init__((_HOST, port), _Handler)
        except OSError as error:
            raise InputError(
                f"cannot listen on port {port}: {error.strerror}. Leave out --port for a free one"
            ) from error

    @property
    def url(self) -> str:
        return f"http://{_HOST}:{self.server_port}/{self.token}/"

    def server_bind(self) -> None:
        TCPServer.server_bind(self)  # HTTPServer's would ask DNS for a name, which can take long
        self.server_port = self.socket.getsockname()[1]

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), ConnectionError):  # a tab that was closed is no fault
            super().handle_error(request, client_address)


def _assets() -> dict[str, Path]:
    """All that can be fetched, listed once: no request is ever turned into a path."""
    static = Path(__file__).with_name("static")
    plotly = files(import_extra("plotly", "workbench")) / "package_data" / "plotly.min.js"
    own = (path for path in static.rglob("*") if path.suffix in _MEDIA_TYPES)
    return {
        **{path.relative_to(static).as_posix(): path for path in own},
        "": static / "index.html",
        "plotly.js": Path(str(plotly)),
    }


class _RefusedError(Exception):
    def __init__(self, status: HTTPStatus, reason: str) -> None:
        super().__init__(reason)
        self.status = status


class _Handler(BaseHTTPRequestHandler):
    server: WorkbenchServer
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True  # or every small answer would wait 40 ms
    timeout = 120

    def do_GET(self) -> None:
        try:
            asset = self.server.assets.get(self._admitted_path())
            if asset is None:
                raise _RefusedError(HTTPStatus.NOT_FOUND, "there is no such page")
        except _RefusedError as error:
            self._send(error.status, "text/plain; charset=utf-8", f"peelfit: {error}\n".encode())
        else:
            caching = _KEEP if asset == self.server.assets["plotly.js"] else "no-store"
            self._send(HTTPStatus.OK, _MEDIA_TYPES[asset.suffix], asset.read_bytes(), caching)

    def do_POST(self) -> None:
        try:
            answer = self._answer()
            if isinstance(answer, bytes):
                content, media_type = answer, "application/octet-stream"
            else:
                content = json.dumps(answer, allow_nan=False).encode()
                media_type = "application/json"
        except _RefusedError as error:
            self._fail(error.status, str(error))
        except CancelledError:
            self._fail(HTTPStatus.CONFLICT, "cancelled")
        except ForgottenError as error:
            self._fail(HTTPStatus.GONE, str(error))
        except (InputError, MissingExtraError) as error:
            self._fail(HTTPStatus.BAD_REQUEST, for_page(str(error)))
        except (ConnectionError, TimeoutError):
            raise
        except Exception as error:
            traceback.print_exc()
            reason = f"a fault in peelfit itself ({error!r}). The terminal has the details"
            self._fail(HTTPStatus.INTERNAL_SERVER_ERROR, reason)
        else:
            self._send(HTTPStatus.OK, media_type, content)

    def log_message(self, format: str, *args: Any) -> None:
        """Keep quiet: every request line holds the token."""

    def _answer(self) -> Any:
        folder, _, route = self._admitted_path().partition("/")
        if folder != "api" or route not in ROUTES:
            raise _RefusedError(HTTPStatus.NOT_FOUND, "there is no such request")
        if route == "upload":
            name = parse_qs(self.path.partition("?")[2]).get("name", ["data"])[0]
            return self.server.routes.upload(name, self._body())
        return self.server.routes.answer(route, self._body())

    def _admitted_path(self) -> str:
        """What follows the token, in a request that passes every guard."""
        port = "" if self.server.server_port == 80 else f":{self.server.server_port}"
        host = self.headers["Host"]
        # Another name for this address is how a web site would reach it, by rebinding its DNS.
        if host not in (f"{_HOST}{port}", f"localhost{port}"):
            raise _RefusedError(
                HTTPStatus.FORBIDDEN, f"the workbench answers only as {_HOST}{port}"
            )
        if self.headers["Origin"] not in (None, f"http://{host}"):
            raise _RefusedError(HTTPStatus.FORBIDDEN, "the workbench answers only its own page")
        token, slash, path = self.path.partition("?")[0].removeprefix("/").partition("/")
        if not (secrets.compare_digest(token.encode(), self.server.token.encode()) and slash):
            raise _RefusedError(
                HTTPStatus.FORBIDDEN,
                "this address lacks the token of this run: "
                "open the whole address that `peelfit workbench` printed",
            )
        return path

    def _body(self) -> bytes:
        length = self.headers["Content-Length"] or ""
        if not (length.isascii() and length.isdigit()):
            raise _RefusedError(HTTPStatus.LENGTH_REQUIRED, "the request does not give its length")
        if len(length) > 18 or int(length) > BODY_LIMIT:
            raise _RefusedError(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, TOO_LARGE)
        body = self.rfile.read(int(length))
        if len(body) < int(length):
            raise _RefusedError(HTTPStatus.BAD_REQUEST, "the request was cut short")
        return body

    def _fail(self, status: HTTPStatus, reason: str) -> None:
        self._send(status, "application/json", json.dumps({"error": reason}).encode())

    def _send(
        self, status: HTTPStatus, media_type: str, content: bytes, caching: str = "no-store"
    ) -> None:
        headers = {
            **_HEADERS,
            "Cache-Control": caching,
            "Content-Type": media_type,
            "Content-Length": str(len(content)),
        }
        if status != HTTPStatus.OK:
            headers["Connection"] = "close"  # its body may be unread
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(content)
