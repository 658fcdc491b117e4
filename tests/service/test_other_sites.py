"""A `serve` with no password, as on an operator's own machine, and pages that are not its own."""

import socket
from contextlib import suppress

import httpx
import psutil
import pytest
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from aftercast.domain.settings.file import read_settings
from support.browser import chromium
from support.loopback import Loopback
from support.operating import PATIENCE_SECONDS, Api, processes_of, serving, small_project, until
from support.visitors import FOREIGN, OURS

pytestmark = pytest.mark.drill

START_RUN = "url => fetch(url, {method: 'POST', mode: 'no-cors', body: new Blob(['{}'])})"
READ_EVENT = """url => new Promise(done => {
    const socket = new WebSocket(url, "prefect");
    socket.onopen = () => socket.send(JSON.stringify({type: "auth", token: null}));
    socket.onclose = () => done("refused");
    socket.onmessage = ({data}) => JSON.parse(data).type == "event" ? done("read")
        : socket.send(JSON.stringify({type: "filter", filter: {}}));
})"""


class OtherSite(Loopback):
    def answer(self, call):
        return b"<!doctype html><title>Another site</title>"


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    project = small_project(tmp_path_factory.mktemp("sites") / "project")
    with serving(project):
        yield project
    until(lambda: not processes_of(project))


@pytest.fixture
def api(project):
    return Api(read_settings(project).services.ui_port)


def test_a_page_in_a_browser_can_neither_start_a_run_nor_read_events(api, tmp_path):
    start = f"{api.url}/deployments/{api.deployment('backfill')['id']}/create_flow_run"
    events = f"{api.url.replace('http', 'ws')}/events/out"
    ui = api.url.removesuffix("/api")

    def runs():
        return api.all("flow_runs", flows={"name": {"any_": ["backfill"]}})

    with OtherSite() as other, chromium() as browser:
        page = browser.new_page(viewport={"width": 1300, "height": 900})
        page.set_default_timeout(1000 * PATIENCE_SECONDS)
        page.route(lambda url: "//127.0.0.1:" not in url, lambda route: route.abort())
        page.goto(other.url)
        page.evaluate(START_RUN, start)
        assert (runs(), page.evaluate(READ_EVENT, events)) == ([], "refused")

        page.goto(f"{ui}/v2/runs")  # The same scripts work from the UI's own page.
        page.evaluate(START_RUN, start)
        [run] = runs()
        assert page.evaluate(READ_EVENT, events) == "read"
        assert api.outcome(run) == "Completed"
        page.reload()
        page.get_by_text("backfill start to end").first.wait_for()
        page.screenshot(path=tmp_path / "runs.png")


def test_the_api_and_its_sockets_let_in_only_our_own(api):
    port = httpx.URL(api.url).port

    def opens(path, headers):
        others = {name: value for name, value in headers.items() if name != "Host"}
        url = f"ws://{headers.get('Host', '127.0.0.1')}/api/{path}"
        with (
            socket.create_connection(("127.0.0.1", port)) as call,
            suppress(InvalidStatus),
            connect(url, sock=call, additional_headers=others, subprotocols=["prefect"]),
        ):
            return True
        return False

    for visitor, headers in (OURS | FOREIGN).items():
        reply = api.client.post("/flows/count", content=b"{}", headers=headers)
        assert reply.status_code == (200 if visitor in OURS else 403), visitor
        if visitor != "a broken name":
            for path in ("events/out", "events/in", "logs/out"):
                assert opens(path, headers) == (visitor in OURS), visitor


def test_no_other_port_speaks_http(project):
    own, answers = read_settings(project).services, {}
    pids = {process.pid for process in processes_of(project)}
    for link in psutil.net_connections():
        if link.pid in pids and link.status == "LISTEN":
            url = f"http://127.0.0.1:{link.laddr.port}/sitemap.json"
            with suppress(httpx.TransportError):
                reply = httpx.get(url, headers=FOREIGN["another site"], trust_env=False)
                answers[link.laddr.port] = reply.status_code
    assert answers == {own.ui_port: 403, own.pages_port: 403}
