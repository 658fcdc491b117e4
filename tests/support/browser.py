"""A real Chromium, for tests of pages."""

import shutil
from contextlib import contextmanager
from dataclasses import dataclass, field

import pytest

QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
]
DESKTOP, PHONE = (1200, 900), (375, 740)


@dataclass(frozen=True)
class Visit:
    """An open page, with its console errors and the addresses that it asked for."""

    page: object
    errors: list = field(default_factory=list)
    requests: list = field(default_factory=list)


@contextmanager
def chromium():
    """Starts the browser that is on PATH; skips the test if there is none."""
    found = filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"]))
    program = next(found, None) or pytest.skip("needs Chromium on PATH")
    playwright = pytest.importorskip("playwright.sync_api")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=program, args=QUIET)
        try:
            yield browser
        finally:
            browser.close()


@contextmanager
def visiting(browser, path, size=DESKTOP):
    """Opens a file with the network off."""
    viewport = {"width": size[0], "height": size[1]}
    with browser.new_context(viewport=viewport, offline=True) as context:
        page, address = context.new_page(), path.resolve().as_uri()
        visit = Visit(page)
        page.on("pageerror", lambda error: visit.errors.append(str(error)))
        page.on("console", lambda line: line.type == "error" and visit.errors.append(line.text))
        page.on("request", lambda sent: sent.url != address and visit.requests.append(sent.url))
        page.goto(address, timeout=120_000)
        yield visit
