"""Long drills, with every server the project's own. `make drills` runs them."""

import signal
from contextlib import contextmanager

import psutil
import pytest

from aftercast.domain.settings.file import read_settings
from aftercast.project.opening import open_project
from support.operating import (
    Api,
    Webhook,
    command,
    filled,
    held_writes,
    kill_all,
    processes_of,
    server_of,
    serving,
    small_disk,
    small_project,
    stored_rows,
    undisturbed_rows,
    until,
)

pytestmark = pytest.mark.drill


@pytest.fixture
def project(tmp_path):
    return small_project(tmp_path / "project")


def assert_recovers(project):
    with command("backfill", project) as backfill:
        assert backfill.end() == 0, backfill.output
    assert processes_of(project) == []
    assert stored_rows(project) == undisturbed_rows()


def assert_fails_plainly(run, words):
    assert run.end() == 1, run.output
    before, _, error = run.output.partition("Error: ")
    assert words in error, run.output
    assert "Traceback" not in error
    assert_quiet(before)


def assert_quiet(output):
    lines = output.strip().splitlines()
    assert all(line.startswith(("Wind speed: took", "Issued")) for line in lines), output


@contextmanager
def writing(project):
    """A backfill that has got as far as writing, and a way to list its writers."""
    with (
        open_project(project) as opened,
        command("backfill", project) as backfill,
        held_writes(opened.database.url) as writers,
    ):
        backfill.wait_for(writers)
        yield backfill, writers


@pytest.mark.parametrize("victims", ["its process group", "all, as in a power cut"])
def test_a_backfill_may_be_killed_at_any_moment_of_its_first_start(project, victims):
    def kill(backfill):
        others = [] if victims == "its process group" else processes_of(project)
        backfill.end(signal.SIGKILL)
        kill_all(others)

    state = project / ".aftercast"
    for moment in ("database/new-*/base", "database/data/postmaster.pid", "prefect/prefect.db-wal"):
        with command("backfill", project) as backfill:
            backfill.wait_for(lambda: any(state.glob(moment)))  # noqa: B023
            kill(backfill)
        until(lambda: not processes_of(project))
    with writing(project) as (backfill, _):
        kill(backfill)
    assert_recovers(project)


def test_ctrl_c_and_sigterm_are_quiet_and_leave_nothing(project):
    state = project / ".aftercast"
    moments = [("backfill", "database/new-*/base"), ("serve", "prefect/prefect.db-wal")]
    for name, moment in moments:
        with command(name, project) as run:
            run.wait_for(lambda: any(state.glob(moment)))  # noqa: B023
            assert run.end(signal.SIGINT) == (0 if name == "serve" else 130)
            assert run.output.strip() in ("", "Stopped.")
        until(lambda: not processes_of(project))
    with writing(project) as (backfill, _):
        assert backfill.end(signal.SIGTERM) == 130
        assert_quiet(backfill.output)
    assert_recovers(project)


def test_a_batch_that_kills_every_worker_fails_the_run(project):
    with writing(project) as (backfill, writers):

        def kill_writers():
            kill_all(writers(queued=True))
            return backfill.poll() is not None

        until(kill_writers)
        assert_fails_plainly(backfill, "ended every worker that took it")
    assert_recovers(project)


@pytest.mark.parametrize(("part", "words"), [("prefect", "Prefect server"), ("dask", "Dask")])
def test_a_server_that_is_lost_for_good_in_mid_run_is_named(project, part, words):
    with (
        open_project(project) as opened,
        command("backfill", project) as backfill,
    ):
        with held_writes(opened.database.url) as writers:
            backfill.wait_for(writers)
            server = server_of(project, part)
            kill_all([server.parent(), server])
        assert_fails_plainly(backfill, words)
    assert_recovers(project)


def test_each_part_of_serve_comes_back_and_so_does_its_keeper(project):
    api = Api(read_settings(project).services.ui_port)
    with serving(project) as serve:
        for victim in (psutil.Process.parent, lambda server: server):
            for part in ("database", "prefect", "dask", "runner"):
                told = serve.output.count(f"The {part} part was started again")
                victim(server_of(project, part)).kill()
                until(lambda: serve.output.count(f"The {part} part was started again") > told)  # noqa: B023
            until(api.is_up)
        assert api.outcome(api.start("backfill")) == "Completed"
        assert serve.end(signal.SIGTERM) == 0
        assert "Traceback" not in serve.output
    assert processes_of(project) == []
    assert stored_rows(project) == undisturbed_rows()


def test_serve_killed_with_a_run_pending_starts_the_next_and_says_so(project):
    api = Api(read_settings(project).services.ui_port)
    with serving(project):
        pending = api.start("backfill")
        until(lambda: api.state(pending) != "Scheduled")
        assert api.state(pending) == "Pending"
        kill_all(processes_of(project))

    with Webhook() as hook, serving(project, {"AFTERCAST_WEBHOOK_URL": hook.url}) as serve:
        assert api.state(pending) == "Crashed"
        assert "cut short" in hook.messages["failed"]["text"]
        with open_project(project) as opened, held_writes(opened.database.url) as writers:
            doomed = api.start("backfill")
            until(writers)
            for child in server_of(project, "runner").children():
                if "spawn_main" in " ".join(child.cmdline()):
                    child.kill()
            assert api.outcome(doomed) == "Crashed"
            until(lambda: "crashed" in hook.messages["failed"]["text"])
        assert api.outcome(api.start("backfill")) == "Completed"
        serve.end(signal.SIGKILL)
    until(lambda: not processes_of(project))
    assert stored_rows(project) == undisturbed_rows()


def test_a_disk_that_is_full_at_the_first_start_or_in_mid_run_is_named(tmp_path):
    with small_disk(tmp_path / "disk") as disk:
        project = small_project(disk / "project")
        with filled(disk), command("backfill", project) as backfill:
            assert_fails_plainly(backfill, "disk")
        with open_project(project) as opened, command("backfill", project) as backfill:
            hold = held_writes(opened.database.url)
            backfill.wait_for(hold.__enter__())
            with filled(disk):
                hold.__exit__(None, None, None)
                assert_fails_plainly(backfill, "disk")
        assert_recovers(project)
