"""A server runs for as long as it has a user. A small web server stands in for the real ones."""

import shutil
import signal
import sys
from contextlib import suppress

import httpx
import psutil
import pytest

from aftercast.domain import ServiceError
from aftercast.embedded import keeper
from aftercast.embedded.lease import Launch, Lease
from support.operating import Process, processes_of, server_of, until

USER = """
import signal, sys
from pathlib import Path
from aftercast.embedded.lease import Launch, Lease
with Lease(Path(sys.argv[1]), lambda address: Launch(["sleep", "600"], address)):
    signal.pause()
"""


def web_server(project):
    def launch(address):
        words = [sys.executable, "-m", "http.server", "--bind", address.host, str(address.port)]
        return Launch(words, address)

    return Lease(project / ".aftercast" / "web", launch)


def answers(lease):
    with suppress(httpx.HTTPError):
        return httpx.get(f"http://{lease.address}", verify=False, trust_env=False).is_success


def test_users_share_one_server_which_ends_with_the_last(tmp_path):
    first = web_server(tmp_path).__enter__()
    until(lambda: answers(first))
    server = server_of(tmp_path, "web")
    with web_server(tmp_path) as second:
        first.__exit__()
        assert answers(second)
        assert server_of(tmp_path, "web") == server
    assert not server.is_running()
    assert processes_of(tmp_path) == []


def test_a_server_ends_when_its_last_user_is_killed(tmp_path):
    folder = tmp_path / ".aftercast" / "web"
    with Process([sys.executable, "-c", USER, folder], tmp_path) as user:
        user.wait_for(lambda: len(processes_of(tmp_path)) == 3)
        user.end(signal.SIGKILL)
    until(lambda: not processes_of(tmp_path))


@pytest.mark.parametrize("victim", ["server", "keeper"])
def test_a_server_comes_back_where_its_users_know_it(tmp_path, victim):
    with web_server(tmp_path) as lease:
        until(lambda: answers(lease))
        address, server = lease.address, server_of(tmp_path, "web")
        (server if victim == "server" else server.parent()).kill()
        until(lambda: lease.revive() or (not server.is_running() and answers(lease)))
        assert lease.address == address
    assert processes_of(tmp_path) == []


def test_a_server_that_outlives_its_keeper_is_ended_by_its_last_user(tmp_path, monkeypatch):
    monkeypatch.setattr(keeper, "GRACE_SECONDS", 0.1)
    deaf = Launch(["sh", "-c", "trap '' TERM; touch deaf; sleep 600"])
    with Lease(tmp_path / ".aftercast" / "deaf", lambda _: deaf) as lease:
        until(lambda: lease.started and (lease.folder / "deaf").exists())
        server_of(tmp_path, "deaf").parent().kill()
        until(lambda: not lease.running)
        assert len(processes_of(tmp_path)) == 2
    until(lambda: not processes_of(tmp_path))


def test_a_copy_of_a_running_project_leaves_the_original_alone(tmp_path):
    with web_server(tmp_path / "original") as original:
        until(lambda: answers(original))
        server = server_of(tmp_path / "original", "web")
        shutil.copytree(tmp_path / "original", tmp_path / "copy")
        with web_server(tmp_path / "copy") as copy:
            until(lambda: answers(copy))
            assert copy.address != original.address
        assert server.status() != psutil.STATUS_ZOMBIE


def test_a_server_that_cannot_start_is_explained_by_its_log(tmp_path):
    failing = Launch([sys.executable, "-c", "raise SystemExit('out of widgets')"])
    with Lease(tmp_path, lambda _: failing) as lease, pytest.raises(ServiceError, match="widgets"):
        lease.wait_until(lambda: False)


def test_a_log_is_cut_back(tmp_path):
    chatter = (
        "import signal; print(('x' * 99_999 + '\\n') * 220); open('done', 'w'); signal.pause()"
    )
    with Lease(tmp_path, lambda _: Launch([sys.executable, "-u", "-c", chatter])):
        until((tmp_path / "done").exists)
    assert (
        10_000_000 < sum(log.stat().st_size for log in tmp_path.glob("server.log*")) <= 15_000_000
    )
