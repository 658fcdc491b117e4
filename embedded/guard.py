"""What every web server here refuses: other sites' pages, others' names, and idle connections.

Any page that is open in a browser can send requests to loopback. The browser says whose page it is,
in headers that no page can set. Programs send none of those headers, and are let in.
"""

import asyncio
from contextlib import suppress
from typing import Any
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Receive, Scope, Send
from starlette.websockets import WebSocketClose
from uvicorn.protocols.http.h11_impl import H11Protocol

from .address import is_loopback

IDLE_SECONDS = 60
FOREIGN_HOST = (
    "This server answers only as localhost or 127.0.0.1. To reach it by another name, set"
    " AFTERCAST_PASSWORD for `aftercast serve`."
)
FOREIGN_PAGE = (
    "A page from another address may not use this server. If this came through a proxy, have it"
    " pass on the Host header, or set X-Forwarded-Host."
)


def guarded(app: ASGIApp, *, any_host: bool) -> ASGIApp:
    """Puts the refusals before an app's requests and WebSockets.

    A page can point its own site's name at this machine, and so pass as ours. Allow `any_host` only
    behind a password, which a browser does not give to such a name.
    """

    async def guard(scope: Scope, receive: Receive, send: Send) -> None:
        answer = app
        if scope["type"] != "lifespan" and (reason := _refusal(scope, any_host)):
            answer = PlainTextResponse(reason, 403) if scope["type"] == "http" else WebSocketClose()
        await answer(scope, receive, send)

    return guard


def _refusal(scope: Scope, any_host: bool) -> str | None:
    headers = Headers(scope=scope)
    if not (any_host or _names_loopback(headers.get("host", "localhost"))):
        return FOREIGN_HOST
    site = headers.get("sec-fetch-site")
    if site == "same-origin":
        return None
    if "origin" in headers:
        return None if _is_own(headers["origin"], headers) else FOREIGN_PAGE
    followed_link = scope.get("method") == "GET" and headers.get("sec-fetch-dest") == "document"
    return None if site in (None, "none") or followed_link else FOREIGN_PAGE


def _names_loopback(host: str) -> bool:
    """Any port will do, since an SSH tunnel has its own."""
    with suppress(ValueError):
        return is_loopback(urlsplit(f"//{host}").hostname or "")
    return False


def _is_own(origin: str, headers: Headers) -> bool:
    """Says whether the page came from the host and port that the browser is now asking."""
    scheme, _, place = origin.lower().partition("://")
    usual_port = {"http": ":80", "https": ":443"}.get(scheme)
    asked = [headers.get("host", ""), *headers.get("x-forwarded-host", "").split(",")]
    return bool(place and usual_port) and any(
        host.strip().lower() in (place, f"{place}{usual_port}") for host in asked
    )


class ClosingWhenIdle(H11Protocol):
    """Ends a connection on which nothing moves. Uvicorn does so only after a whole request."""

    _received = 0

    def connection_made(self, transport: Any) -> None:
        super().connection_made(transport)
        self._close_if_idle(transport, None)

    def data_received(self, data: bytes) -> None:
        self._received += len(data)
        super().data_received(data)

    def _close_if_idle(self, transport: asyncio.Transport, before: object) -> None:
        state = (self._received, transport.get_write_buffer_size())
        gone = transport.is_closing() and not state[1]
        if gone or transport.get_protocol() is not self:  # A WebSocket has its own pings.
            return
        if state == before:
            transport.abort()
        else:
            loop = asyncio.get_running_loop()
            loop.call_later(IDLE_SECONDS / 2, self._close_if_idle, transport, state)
