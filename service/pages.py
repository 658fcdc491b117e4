"""The site: the pages in one folder and the API, behind the service's password and key."""

import base64
import hmac
import html
import os
import socket
import threading
import time
from collections.abc import Awaitable, Callable, Generator
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import quote

import uvicorn
from fastapi import FastAPI, Request, Response
from fastapi.middleware.gzip import GZipMiddleware
from fastapi.responses import HTMLResponse, JSONResponse, RedirectResponse

from ..embedded.address import Address, listen, port_taken
from ..embedded.guard import ClosingWhenIdle, guarded
from .api.routes import add_api, is_api
from .api.served import ServedProject

INDEX = "index.html"
NO_PAGE_YET = """<!doctype html><html lang="en"><meta charset="utf-8">
<meta name="viewport" content="width=device-width"><link rel="icon" href="data:,">
<title>{title}</title><body style="font: 1rem/1.6 system-ui; max-width: 40rem; margin: 2rem auto">
<main><h1 dir="auto">{title}</h1><p>No page yet. A run writes one.</p></main></body></html>"""
CHALLENGE = {"WWW-Authenticate": 'Basic realm="Aftercast", charset="UTF-8"'}
KEY_CHALLENGE = {"WWW-Authenticate": 'Bearer realm="Aftercast"'}
NO_KEY = "Send AFTERCAST_API_KEY or AFTERCAST_PASSWORD in the header `Authorization: Bearer …`."


def site(
    folder: Path,
    *,
    title: str,
    password: str | None,
    served: ServedProject | None = None,
    key: str | None = None,
) -> FastAPI:
    """Makes the app. Any password, with any user name, guards every route, even one added later.

    Any key guards the API of the `served` project, and opens nothing else.
    """
    # FastAPI's own pages of documentation would load their scripts from other sites.
    app = FastAPI(openapi_url=None, docs_url=None, redoc_url=None, redirect_slashes=False)
    app.add_middleware(GZipMiddleware, compresslevel=5)
    metrics = served and add_api(app, served)

    @app.middleware("http")
    async def guard(request: Request, answer: Callable[[Request], Awaitable[Response]]) -> Response:
        start, api = time.monotonic(), is_api(request.scope["path"])
        secrets = [password, key] if api else [password]
        if _admitted(request.headers.get("Authorization", ""), secrets):
            response = await answer(request)
            response.headers["Cache-Control"] = "no-cache"  # Late reports change a page.
        elif api:
            response = JSONResponse({"detail": NO_KEY}, 401, KEY_CHALLENGE if key else CHALLENGE)
        else:
            response = HTMLResponse("A password is needed.", 401, CHALLENGE)
        if metrics:
            route = getattr(request.scope.get("route"), "path", "none")
            metrics.count(route, response.status_code, time.monotonic() - start)
        return response

    @app.api_route("/{name:path}", methods=["GET", "HEAD"], include_in_schema=False)
    def page(name: str) -> Response:
        *folders, last = name.split("/")
        if (content := _read(folder, [*folders, last or INDEX])) is not None:
            return HTMLResponse(content)
        if not name:
            return HTMLResponse(NO_PAGE_YET.format(title=html.escape(title)))
        if _read(folder, [*folders, last, INDEX]) is not None:
            return RedirectResponse(f"./{quote(last)}/")  # The page's links are relative.
        return HTMLResponse("There is no such page.", 404)

    return app


@contextmanager
def page_server(
    folder: Path,
    address: Address,
    *,
    title: str,
    served: ServedProject | None = None,
    key: str | None = None,
) -> Generator[None]:
    """Serves the site from a thread, for as long as the block runs."""
    app = site(folder, title=title, password=address.password, served=served, key=key)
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
    # Otherwise a short answer's body waits 40 ms for the client to acknowledge its headers.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
    thread.start()
    try:
        yield
    finally:
        server.should_exit = True
        thread.join()
        listener.close()


def _read(folder: Path, parts: list[str]) -> bytes | None:
    """Gives a page, unless it is hidden or behind a symbolic link, which could lead anywhere."""
    if not all(parts) or any(part.startswith(".") for part in parts):
        return None
    with suppress(OSError, RuntimeError, ValueError):  # Too long, a loop of links, or a NUL.
        path = folder.resolve().joinpath(*parts)
        if path.suffix == ".html" and path.resolve() == path and path.is_file():
            return path.read_bytes()
    return None


def _admitted(authorization: str, secrets: list[str | None]) -> bool:
    """Says whether the header holds one of the secrets, or there is none to hold."""
    # FastAPI's HTTPBasic would refuse a name or password that is not ASCII.
    scheme, _, credentials = authorization.partition(" ")
    given = b""
    if scheme.lower() == "bearer":
        given = credentials.strip(" ").encode("latin-1")
    elif scheme.lower() == "basic":
        with suppress(ValueError):
            given = base64.b64decode(credentials).partition(b":")[2]
    known = [os.fsencode(secret) for secret in secrets if secret]
    return not known or any(hmac.compare_digest(given, secret) for secret in known)
