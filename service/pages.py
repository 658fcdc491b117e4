"""Serves the pages in one folder, and nothing else."""

import base64
import hmac
import html
import re
import threading
from collections.abc import Generator
from contextlib import contextmanager
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import urlsplit

from ..embedded.address import Address, port_taken

PAGE_NAME = re.compile(r"[a-z][\w-]*\.html", re.ASCII)
INDEX = """<!doctype html><html lang="en"><meta charset="utf-8">
<meta name="viewport" content="width=device-width"><link rel="icon" href="data:,">
<title>{title}</title><body style="font: 1rem/1.6 system-ui; max-width: 40rem; margin: 2rem auto">
<h1 dir="auto">{title}</h1>{lists}</body></html>"""


@contextmanager
def page_server(folder: Path, address: Address, *, title: str) -> Generator[None]:
    """Asks for the address's password, if it has one, with any user name."""

    class Handler(BaseHTTPRequestHandler):
        timeout = 60

        def do_GET(self) -> None:
            name = urlsplit(self.path).path.removeprefix("/")
            if not _admitted(self.headers.get("Authorization", ""), address.password):
                self._reply(HTTPStatus.UNAUTHORIZED, b"A password is needed.")
            elif not name:
                self._reply(HTTPStatus.OK, _index(folder, title).encode())
            elif name in _pages(folder):
                self._reply(HTTPStatus.OK, (folder / name).read_bytes())
            else:
                self._reply(HTTPStatus.NOT_FOUND, b"There is no such page.")

        def do_HEAD(self) -> None:
            self.do_GET()

        def _reply(self, status: HTTPStatus, body: bytes) -> None:
            self.send_response(status)
            self.send_header("Content-Type", "text/html; charset=utf-8")
            self.send_header("Content-Length", str(len(body)))
            self.send_header("Cache-Control", "no-cache")  # Late reports change a page.
            if status is HTTPStatus.UNAUTHORIZED:
                self.send_header("WWW-Authenticate", 'Basic realm="Aftercast", charset="UTF-8"')
            self.end_headers()
            if self.command == "GET":
                self.wfile.write(body)

        def log_message(self, format: str, *args: object) -> None:
            """Requests are not worth a line each."""

    class Server(ThreadingHTTPServer):
        address_family = address.family

        def handle_error(self, request: object, client_address: object) -> None:
            """A reader who hangs up is no fault of the service."""

    try:
        server = Server((address.host, address.port), Handler)
    except OSError as error:
        raise port_taken(address, "services.pages_port", error) from None
    with server:
        threading.Thread(target=server.serve_forever, args=(0.1,), daemon=True).start()
        try:
            yield
        finally:
            server.shutdown()


def _pages(folder: Path) -> list[str]:
    """A link could lead out of the folder, so it is no page."""
    files = (path for path in folder.glob("*.html") if path.is_file() and not path.is_symlink())
    return sorted((path.name for path in files if PAGE_NAME.fullmatch(path.name)), reverse=True)


def _index(folder: Path, title: str) -> str:
    links: dict[str, list[str]] = {}
    for name in _pages(folder):
        kind, _, which = name.removesuffix(".html").partition("-")
        links.setdefault(kind, []).append(f'<li><a href="{name}">{which or kind}</a></li>')
    lists = [f"<h2>{kind.title()}</h2><ul>{''.join(items)}</ul>" for kind, items in links.items()]
    return INDEX.format(title=html.escape(title), lists="".join(lists) or "<p>No page yet.</p>")


def _admitted(authorization: str, password: str | None) -> bool:
    if password is None:
        return True
    try:
        given = base64.b64decode(authorization.removeprefix("Basic ")).partition(b":")[2]
    except ValueError:
        return False
    return hmac.compare_digest(given, password.encode())
