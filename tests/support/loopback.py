"""A web server on this machine that can be told to misbehave."""

import re
import threading
import time
from contextlib import suppress
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit


@dataclass
class Call:
    method: str
    path: str
    query: dict
    headers: dict
    body: bytes
    time: float = field(default_factory=time.monotonic)


class Loopback:
    """Use it in a `with` block. A subclass gives `answer(call)`: bytes, (status, bytes) or None."""

    def __init__(self):
        self.calls, self._faults, self._lock = [], [], threading.Lock()

    def __enter__(self):
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._server.service = self
        self.url = f"http://127.0.0.1:{self._server.server_port}"
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()

    def fail(self, fault, *, times=float("inf"), matching=""):
        """Spoils the next replies whose path has the pattern `matching`.

        A fault is an HTTP status, bytes to send instead, or one of: `late` (404), `throttle` (503),
        `retry-after` (429, for 1 s), `cut` (the connection drops), `short` (half the body, with its
        true length), `empty`, `ignore-range` and `silent`.
        """
        self._faults.append([fault, times, matching])

    def recover(self):
        self._faults.clear()

    def answer(self, call):
        raise NotImplementedError

    def _take(self, call):
        with self._lock:
            self.calls.append(call)
            for fault in self._faults:
                if fault[1] > 0 and re.search(fault[2], call.path):
                    fault[1] -= 1
                    return fault[0], self.answer(call)
            return None, self.answer(call)


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def handle(self):
        with suppress(ConnectionError):  # Clients hang up on purpose.
            super().handle()

    def serve(self):
        url = urlsplit(self.path)
        sent = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        call = Call(self.command, url.path, parse_qs(url.query), dict(self.headers), sent)
        fault, answer = self.server.service._take(call)
        status, body = answer if isinstance(answer, tuple) else (200, answer)
        fault = {"late": 404, "throttle": 503}.get(fault, fault)
        headers = {}
        if fault == "silent":
            self.close_connection = True
            return self.rfile.read(1)  # Until the client hangs up.
        if fault == "retry-after":
            fault, headers = 429, {"Retry-After": "1"}
        if body is None or isinstance(fault, int):
            status, body = fault if isinstance(fault, int) else 404, b"Not now"
        elif (span := self.headers.get("Range")) and fault != "ignore-range":
            first, last = span.removeprefix("bytes=").split("-")
            last = int(last or len(body) - 1)
            headers["Content-Range"] = f"bytes {first}-{last}/{len(body)}"
            status, body = 206, body[int(first) : last + 1]
        body = {"empty": b"", "short": body[: len(body) // 2]}.get(fault, body)
        body = fault if isinstance(fault, bytes) else body
        self.send_response(status)
        for name, value in {"Content-Length": len(body), **headers}.items():
            self.send_header(name, str(value))
        self.end_headers()
        self.close_connection = fault == "cut"
        if self.command != "HEAD":
            self.wfile.write(body[: len(body) // 2] if fault == "cut" else body)
        return None

    do_GET = do_POST = do_HEAD = do_DELETE = serve  # noqa: N815

    def log_message(self, *_):
        pass
