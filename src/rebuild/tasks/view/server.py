"""The viewer's server. No address names a file of the run: each is an asset of ours or a question."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO, cast
from urllib.parse import parse_qsl

from rebuild.common.errors import InputError
from rebuild.config.sections.comparison import ComparisonSettings

if TYPE_CHECKING:
    from rebuild.tasks.view.answers import Answers

_LOOPBACK = "127.0.0.1"
_OWN_NAMES = (_LOOPBACK, "localhost")
_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript"}
_HEADERS = {
    # Plotly styles its elements inline, and draws cells as an image.
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src data: blob:; connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


class Viewer(ThreadingHTTPServer):
    def __init__(self, path: Path, other: Path | None, port: int, matching: ComparisonSettings) -> None:
        self.assets = {f"/{file.name}": file for file in (Path(__file__).parent / "static").iterdir()}
        self.assets |= {
            "/": self.assets["/index.html"],
            "/plotly.js": _plotly_js(),
        }
        try:
            super().__init__((_LOOPBACK, port), _Handler)
        except OSError as error:
            raise InputError(f"--port: cannot listen on {port}: {str(error.strerror).lower()}") from None
        self.answers = ThreadPoolExecutor(1).submit(_read_run, path, other, matching)
        """The run is read while the browser loads the page."""

    @property
    def address(self) -> str:
        return f"http://{_LOOPBACK}:{self.server_port}/"


def _plotly_js() -> Path:
    """Found without importing Plotly, of which only this file is used."""
    spec = find_spec("plotly")
    assert spec and spec.origin
    return Path(spec.origin).parent / "package_data" / "plotly.min.js"


def _read_run(path: Path, other: Path | None, matching: ComparisonSettings) -> "Answers":
    from rebuild.tasks.view.answers import Answers

    return Answers(path, other, matching)


class _Handler(BaseHTTPRequestHandler):
    server: Viewer
    timeout = 60

    def handle(self) -> None:
        with suppress(ConnectionError):  # the page has moved on
            super().handle()

    def log_message(self, format: str, *args: Any) -> None:
        """Requests are not logged."""

    def do_GET(self) -> None:
        path, _, fields = self.path.partition("?")
        # Another site could reach us under its own name, by having that resolve to this machine.
        # The port may be any, as that of a tunnel is.
        name, _, port = self.headers.get("Host", "").lower().partition(":")
        if name not in _OWN_NAMES or not (port or "0").isdecimal():
            return self._refuse(
                HTTPStatus.FORBIDDEN, f"this viewer answers only to {' and '.join(_OWN_NAMES)}"
            )
        if asset := self.server.assets.get(path):
            return self._send(HTTPStatus.OK, _TYPES[asset.name.rpartition(".")[2]], asset.read_bytes())
        try:
            self._answer(path, dict(parse_qsl(fields)))
        except InputError as error:
            self._refuse(HTTPStatus.BAD_REQUEST, str(error))

    def _answer(self, path: str, fields: dict[str, str]) -> None:
        answers = self.server.answers.result()
        if path == "/selection.csv":
            write = answers.selection_writer(fields)
            self._begin(
                HTTPStatus.OK, "text/csv", {"Content-Disposition": "attachment; filename=selection.csv"}
            )
            write(cast(BinaryIO, self.wfile))
        elif body := answers.as_json(path.removeprefix("/api/"), fields):
            self._send(HTTPStatus.OK, "application/json", body)
        else:
            self._refuse(HTTPStatus.NOT_FOUND, "there is no such page")

    def _refuse(self, status: HTTPStatus, why: str) -> None:
        self._send(status, "text/plain", why.encode(errors="backslashreplace"))

    def _send(self, status: HTTPStatus, kind: str, body: bytes) -> None:
        self._begin(status, kind, {"Content-Length": str(len(body))})
        self.wfile.write(body)

    def _begin(self, status: HTTPStatus, kind: str, headers: dict[str, str]) -> None:
        self.send_response(status)
        for name, value in (_HEADERS | headers | {"Content-Type": f"{kind}; charset=utf-8"}).items():
            self.send_header(name, value)
        self.end_headers()
