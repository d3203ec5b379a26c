"""The server of `view`.

The rules that it keeps:

1. It listens on loopback alone, and answers only a request that names loopback as its Host. So no
   page from elsewhere can reach it through a name that it controls.
2. Every address begins with a random token, which keeps out the machine's other users.
3. It has no address that names a file. It gives the page, and the answers of answers.py.
"""

import errno
import inspect
import re
import secrets
import sys
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from socketserver import TCPServer
from typing import Any
from urllib.parse import parse_qsl

from ...errors import InputError, MotorcadeError
from ...records.reading import BAD_DATA
from ...records.report.packing import as_json
from ...records.report.page import page
from .answers import Answers

LOOPBACK = "127.0.0.1"
HOST = re.compile(r"(127\.0\.0\.1|localhost)(:\d+)?", re.IGNORECASE)  # a tunnel may change the port
HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}


class Viewer(ThreadingHTTPServer):
    request_queue_size = 64

    def __init__(self, answers: Answers, port: int = 0) -> None:
        """Port 0 is any that is free."""
        self.answers, self.token = answers, secrets.token_urlsafe(18)
        try:
            super().__init__((LOOPBACK, port), _Handler)
        except OSError as error:
            cause = "is in use" if error.errno == errno.EADDRINUSE else f"fails ({error.strerror})"
            raise InputError(
                f"Port {port} {cause}. Give another --port, or leave it out for a free one."
            ) from None
        self.url = f"http://{LOOPBACK}:{self.server_address[1]}/{self.token}/"

    def server_bind(self) -> None:
        TCPServer.server_bind(self)  # without HTTPServer's look-up of the machine's name

    def server_close(self) -> None:
        super().server_close()
        self.answers.close()

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), ConnectionError):  # a page was closed
            super().handle_error(request, client_address)


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    server: Viewer

    def do_GET(self) -> None:
        path, _, query = self.path.partition("?")
        token, slash, name = path.removeprefix("/").partition("/")
        if not HOST.fullmatch(self.headers.get("Host", "")):
            self._refuse(HTTPStatus.FORBIDDEN, f"Only {LOOPBACK} and localhost are served.")
        elif not secrets.compare_digest(token.encode(), self.server.token.encode()):
            self._refuse(HTTPStatus.FORBIDDEN, "Open the whole address that `view` printed.")
        elif not slash:
            self._send(HTTPStatus.FOUND, "text/plain", b"", Location=f"/{token}/")
        elif not name:
            self._send(HTTPStatus.OK, "text/html", page())
        elif name in Answers.QUESTIONS:
            self._answer(name, query)
        else:
            self._refuse(HTTPStatus.NOT_FOUND, "There is no such page.")

    def log_message(self, format: str, *args: Any) -> None:
        pass

    def _answer(self, name: str, query: str) -> None:
        answers, question = self.server.answers, getattr(self.server.answers, name)
        try:
            arguments = {key: _numbers(key, text) for key, text in parse_qsl(query)}
            inspect.signature(question).bind(**arguments)
        except (ValueError, TypeError):
            self._refuse(HTTPStatus.BAD_REQUEST, "The page asks no such question.")
            return
        try:
            found = {"answer": question(**arguments)}
        except MotorcadeError as error:
            found = {"error": str(error)}
        except (*BAD_DATA, AttributeError, OSError) as error:
            cause = f"{type(error).__name__}: {error}"
            found = {"error": f"{answers.path} seems damaged ({cause}). Restore it, or run again."}
        self._send(HTTPStatus.OK, "application/json", as_json(found).encode())

    def _refuse(self, status: HTTPStatus, text: str) -> None:
        self._send(status, "text/plain", text.encode())

    def _send(self, status: HTTPStatus, kind: str, body: bytes, **more: str) -> None:
        self.send_response(status)
        own = {"Content-Type": f"{kind}; charset=utf-8", "Content-Length": str(len(body))}
        for name, value in (HEADERS | own | more).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)


def _numbers(key: str, text: str) -> int | tuple[int, ...]:
    numbers = tuple(map(int, text.split(",")))
    if not all(0 <= number < 2**32 for number in numbers):
        raise ValueError(text)
    return numbers if key == "together" else int(text)
