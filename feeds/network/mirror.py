"""One address of a service: a paced and timed request, and what its failure means."""

import json
import logging
import os
import ssl
import time
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from functools import cache
from pathlib import Path
from threading import Lock
from typing import Any, NamedTuple

import httpx

from ...domain.errors import InputError, NotPublishedError, ServiceError
from ...domain.settings.sources import Service
from ..naming import digest
from .remedies import BLOCKED, LAYOUT, LOGIN, TRY_LATER, proxy_login, unreachable

log = logging.getLogger(__name__)

REPLY_LIMIT = 256 * 2**20
LONGEST_WAIT_SECONDS = 600
# A reply that keeps trickling in is given up after this many time-outs.
TIMEOUTS_IN_ALL = 10
# A service that refuses for being asked too often, and names no time, gets this many pauses.
PAUSES_AFTER_A_REFUSAL = 10
WAIT_WORTH_TELLING_SECONDS = 60
# Ogimet refuses with 501.
THROTTLING = (429, 501, 503)
_REMEDIES = {401: LOGIN, 403: BLOCKED, 451: BLOCKED}
_TURNS: dict[str, Lock] = defaultdict(Lock)

# It would log every address, with any token in it.
logging.getLogger("httpx").setLevel(logging.WARNING)


class BadReplyError(ServiceError):
    """Worth another try. `remedy` is for when those have run out."""

    def __init__(self, cause: str, remedy: str = TRY_LATER) -> None:
        super().__init__(cause)
        self.remedy = remedy


class UnreachableError(BadReplyError):
    """No connection, or no answer from the service itself, so a mirror is worth a try."""


class ThrottledError(BadReplyError):
    """The service works, but is asked too often. It may say how many `seconds` to wait."""

    def __init__(self, cause: str, seconds: float = 0) -> None:
        super().__init__(cause, "It is busy. Try later, or list more mirrors in url.")
        self.seconds = seconds


class RefusedError(ServiceError):
    """The same request would be refused again. `detail` is the service's own reason."""

    def __init__(self, message: str, status: int, detail: str) -> None:
        super().__init__(message)
        self.status, self.detail = status, detail


class Span(NamedTuple):
    """Bytes of a file, both ends included. No `last` means to its end."""

    first: int
    last: int | None


class Call(NamedTuple):
    """A request. One with a `body` is a POST of that as JSON."""

    path: str
    query: Mapping[str, Any] | None = None
    span: Span | None = None
    body: object = None


@cache
def _trust(file: str | None, folder: str | None) -> ssl.SSLContext:
    """Loads the certificates once for each value of the two variables, which httpx reads itself."""
    return httpx.create_ssl_context()


class Mirror:
    """When it may next be asked is kept in `folder`, so that later commands wait too."""

    def __init__(self, title: str, url: str, settings: Service, folder: Path) -> None:
        self._title, self._settings = title, settings
        self.address = public_address(url)
        parsed = httpx.URL(url)
        self._token = parsed.params
        self._stamp = folder / digest(self.address)
        try:
            self._client = httpx.Client(
                auth=(parsed.username, parsed.password) if parsed.userinfo else None,
                timeout=settings.timeout_seconds,
                follow_redirects=True,
                headers={"User-Agent": "aftercast"},
                verify=_trust(os.environ.get("SSL_CERT_FILE"), os.environ.get("SSL_CERT_DIR")),
            )
        except (ImportError, ValueError, httpx.InvalidURL):
            raise InputError(
                f"{title}: the proxy in HTTPS_PROXY, HTTP_PROXY or ALL_PROXY cannot be used. Write"
                " it as http://HOST:PORT. For socks5://, first run `pip install socksio`."
            ) from None
        except OSError:
            raise InputError(
                f"{title}: SSL_CERT_FILE names no certificate that can be read. Set it to the full"
                " path of a PEM file, or unset it."
            ) from None

    def close(self) -> None:
        self._client.close()

    def place(self, path: str) -> str:
        return f"{self._title}: {self.address}/{path}"

    def seconds_to_wait(self) -> float:
        with suppress(OSError, ValueError):
            return min(max(float(self._stamp.read_text()) - time.time(), 0), LONGEST_WAIT_SECONDS)
        return 0

    def back_off(self, fault: ThrottledError) -> None:
        self._hold(fault.seconds or PAUSES_AFTER_A_REFUSAL * self._settings.pause_seconds)

    def download(self, call: Call) -> bytes:
        self._wait_for_turn()
        try:
            content = self._download(call)
        finally:
            if self._settings.pauses_after_reply:
                self._hold(self._settings.pause_seconds)
        if not content:
            raise BadReplyError("the reply was empty")
        if (
            (span := call.span)
            and span.last is not None
            and len(content) != span.last - span[0] + 1
        ):
            raise BadReplyError("the reply was not of the length asked for")
        return content

    def _download(self, call: Call) -> bytes:
        headers = {}
        if span := call.span:
            last = "" if span.last is None else span.last
            headers = {"Range": f"bytes={span.first}-{last}", "Accept-Encoding": "identity"}
        try:
            with self._client.stream(
                "GET" if call.body is None else "POST",
                f"{self.address}/{call.path}",
                params=self._token.merge(dict(call.query or {})),
                headers=headers,
                json=call.body,
            ) as response:
                self._check_status(response, call)
                return self._read(response, call.path)
        except httpx.TimeoutException as error:
            cause = f"no answer in {self._settings.timeout_seconds:g} s"
            raise UnreachableError(cause, unreachable(self.address, error)) from None
        except (httpx.ConnectError, httpx.ProxyError) as error:
            cause = f"no connection ({error})"
            raise UnreachableError(cause, unreachable(self.address, error)) from None
        except httpx.HTTPError as error:
            raise BadReplyError(f"the reply broke off ({type(error).__name__})") from None

    def _check_status(self, response: httpx.Response, call: Call) -> None:
        code, place = response.status_code, self.place(call.path)
        status = f"HTTP {code} {httpx.codes.get_reason_phrase(code)}"
        if code in THROTTLING:
            raise ThrottledError(status, _seconds_in(response.headers.get("Retry-After", "0")))
        if code in (408, 416, 425) or response.is_server_error:
            raise BadReplyError(status)
        if code == 404 and call.body is None:
            raise NotPublishedError(f"{place} is not there ({status}).")
        if not response.is_success:
            detail = _detail_in(self._read(response, call.path)) if call.body else ""
            reason = ": ".join(filter(None, [status, detail]))
            remedy = proxy_login(self.address) if code == 407 else _REMEDIES.get(code, LAYOUT)
            raise RefusedError(f"{place} was refused ({reason}). {remedy}", code, detail)
        first = call.span and f"bytes {call.span.first}-"
        if first and not response.headers.get("Content-Range", "").startswith(first):
            raise BadReplyError("the server ignored the byte range")

    def _read(self, response: httpx.Response, path: str) -> bytes:
        end = time.monotonic() + TIMEOUTS_IN_ALL * self._settings.timeout_seconds
        content = bytearray()
        for chunk in response.iter_bytes():
            content += chunk
            if len(content) > REPLY_LIMIT:
                raise ServiceError(
                    f"{self.place(path)} is above the limit of {REPLY_LIMIT >> 20} MB. "
                    "Check the url, or ask for fewer days."
                )
            if time.monotonic() > end:
                raise BadReplyError("the reply was too slow")
        return bytes(content)

    def _wait_for_turn(self) -> None:
        with _TURNS[self.address]:
            if wait := self.seconds_to_wait():
                if wait > WAIT_WORTH_TELLING_SECONDS:
                    log.info(
                        "%s has refused a request, so the next waits %.0f s.", self._title, wait
                    )
                time.sleep(wait)
            self._hold(self._settings.pause_seconds)

    def _hold(self, seconds: float) -> None:
        if seconds > self.seconds_to_wait():
            with suppress(OSError):
                self._stamp.parent.mkdir(parents=True, exist_ok=True)
                self._stamp.write_text(repr(time.time() + seconds))


def public_address(url: str) -> str:
    """Without password or token, so that it may be shown."""
    bare = httpx.URL(url).copy_with(userinfo=b"", query=None, fragment=None)
    return str(bare).rstrip("/")


def _detail_in(content: bytes) -> str:
    with suppress(ValueError, KeyError, TypeError, RecursionError):
        return " ".join(str(json.loads(content)["detail"]).split())[:300]
    return ""


def _seconds_in(retry_after: str) -> float:
    try:
        seconds = float(retry_after)
    except ValueError:
        try:
            seconds = (parsedate_to_datetime(retry_after) - datetime.now(UTC)).total_seconds()
        except (ValueError, TypeError):
            return 0
    return min(seconds, LONGEST_WAIT_SECONDS) if seconds > 0 else 0
