"""The site: the pages in one folder, behind the service's password."""

import base64
import hmac
import html
import re
import threading
from collections.abc import Awaitable, Callable, Generator
from contextlib import contextmanager
from pathlib import Path

import uvicorn
from fastapi import FastAPI, Request, Response
from fastapi.responses import HTMLResponse

from ..embedded.address import Address, listen, port_taken
from ..embedded.guard import ClosingWhenIdle, guarded

PAGE_NAME = re.compile(r"[a-z][\w-]*\.html", re.ASCII)
INDEX = """<!doctype html><html lang="en"><meta charset="utf-8">
<meta name="viewport" content="width=device-width"><link rel="icon" href="data:,">
<title>{title}</title><body style="font: 1rem/1.6 system-ui; max-width: 40rem; margin: 2rem auto">
<h1 dir="auto">{title}</h1>{lists}</body></html>"""
CHALLENGE = {"WWW-Authenticate": 'Basic realm="Aftercast", charset="UTF-8"'}


def site(folder: Path, *, title: str, password: str | None) -> FastAPI:
    """Makes the app. Any password, with any user name, guards every route, even one added later."""
    # FastAPI's own pages of documentation would load their scripts from other sites.
    app = FastAPI(openapi_url=None, docs_url=None, redoc_url=None, redirect_slashes=False)

    @app.middleware("http")
    async def guard(request: Request, answer: Callable[[Request], Awaitable[Response]]) -> Response:
        if not _admitted(request.headers.get("Authorization", ""), password):
            return HTMLResponse("A password is needed.", 401, CHALLENGE)
        response = await answer(request)
        response.headers["Cache-Control"] = "no-cache"  # Late reports change a page.
        return response

    @app.api_route("/", methods=["GET", "HEAD"], include_in_schema=False)
    def index() -> Response:
        return HTMLResponse(_index(folder, title))

    @app.api_route("/{name:path}", methods=["GET", "HEAD"], include_in_schema=False)
    def page(name: str) -> Response:
        if name not in _pages(folder):
            return HTMLResponse("There is no such page.", 404)
        return HTMLResponse((folder / name).read_bytes())

    return app


@contextmanager
def page_server(folder: Path, address: Address, *, title: str) -> Generator[None]:
    """Serves the site from a thread, for as long as the block runs."""
    app = site(folder, title=title, password=address.password)
    config = uvicorn.Config(
        guarded(app, any_host=address.password is not None),
        http=ClosingWhenIdle,
        log_config=None,
        log_level="critical",  # Neither a request nor a reader who hangs up is worth a line.
        timeout_graceful_shutdown=2,
    )
    server = uvicorn.Server(config)
    try:
        listener = listen(address)  # Left to uvicorn, a port in use would only end the thread.
    except OSError as error:
        raise port_taken(address, "services.pages_port", error) from None
    thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
    thread.start()
    try:
        yield
    finally:
        server.should_exit = True
        thread.join()
        listener.close()


def _pages(folder: Path) -> list[str]:
    """Lists the pages, newest first. Symbolic links are left out: they could lead anywhere."""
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
    # FastAPI's HTTPBasic would refuse a name or password that is not ASCII.
    if password is None:
        return True
    try:
        given = base64.b64decode(authorization.removeprefix("Basic ")).partition(b":")[2]
    except ValueError:
        return False
    return hmac.compare_digest(given, password.encode())
