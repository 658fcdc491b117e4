"""What `status` must not call a problem, each beside the like fault that it must."""

import json
import os
from contextlib import suppress
from datetime import timedelta
from pathlib import Path

import pandas as pd
import pytest

from aftercast.domain.errors import InputError
from aftercast.domain.problems import Problem
from aftercast.domain.times import DAY, Days
from aftercast.project.alerts import tell_of_changes
from aftercast.project.failures import failed_runs, recorded_run
from aftercast.project.state import editing_record
from support.office import Office
from support.operating import Webhook

pytestmark = pytest.mark.usefixtures("database_url")

NOBODY = 65534


@pytest.fixture
def office(aftercast, tmp_path):
    return Office(aftercast, tmp_path / "office")


def problems(office, runs, reports):
    """Those of the imported data, for which no forecast has been issued."""
    for kind, table in (("forecasts", runs), ("observations", reports)):
        office.command("import", office.drop(kind, table))
    said = office.command("status", "--json", "--date", office.day, status=1)
    details = json.loads(said.out)["details"]
    return {one["code"]: one["stations"] for one in details if one["code"] != "no-forecast"}


def history(office):
    days = Days(office.day - 13 * DAY, office.day)
    return office.run_of(days), office.reports_of(days)


@pytest.mark.parametrize(("lag", "codes"), [(1, []), (2, ["missing-cases"])])
def test_a_run_that_starts_after_the_run_hour_is_due_a_day_later(office, lag, codes):
    runs, reports = history(office)
    evening = runs.assign(init_time=runs["init_time"] + timedelta(hours=6))
    evening = evening[evening["init_time"].dt.date <= office.day - lag * DAY]
    assert list(problems(office, pd.concat([runs, evening]), reports)) == codes


def test_one_report_at_an_hour_does_not_make_that_hour_due(office):
    runs, reports = history(office)
    once = reports["time"].dt.date == office.day - 8 * DAY
    by_day = reports["time"].dt.hour == 12
    at_first = reports["time"].dt.date < office.day - 3 * DAY
    kept = {"S00001": by_day | once, "S00002": once, "S00003": by_day | at_first}
    for station, rows in kept.items():
        reports = reports[(reports["station"] != station) | rows[reports.index]]
    assert problems(office, runs, reports) == {"unverified-stations": ["S00002", "S00003"]}


def test_a_flow_that_the_project_does_not_have_leaves_no_failure(office):
    for flow in ("seasonal", "reanalysis", "monthly"):
        with suppress(InputError), recorded_run(office.folder, flow, flow):
            raise InputError("There is nothing to do.")
    assert [one.subject for one in failed_runs(office.folder)] == ["monthly"]


def test_a_killed_run_shows_to_an_account_that_may_only_read(office, monkeypatch):
    with recorded_run(office.folder, "daily", "one"):
        pass
    with editing_record(office.folder, "runs") as runs:
        runs["daily"]["running"] = "two"
    monkeypatch.chdir(office.folder)
    for path in Path().rglob("*.lock"):
        path.chmod(0o444)
    own = os.geteuid()
    os.seteuid(own or NOBODY)  # Root may write anywhere.
    try:
        [problem] = failed_runs(Path())
    finally:
        os.seteuid(own)
    assert problem.text == "The run two was cut short."


def test_a_silent_station_is_not_resolved_by_the_whole_feed_stopping(office, monkeypatch):
    station, feed = "unverified-stations", "no-observations"
    with Webhook() as hook:
        monkeypatch.setenv("AFTERCAST_WEBHOOK_URL", hook.url)
        for codes in ([station], [feed], [station], []):
            found = [Problem(code, "Text.", "Remedy.", "wind_speed") for code in codes]
            tell_of_changes(office.folder, "office", "unhealthy", found)
    messages = [json.loads(call.body) for call in hook.calls]
    assert [(one["event"], one["keys"][0].split()[0]) for one in messages] == [
        ("unhealthy", station),
        ("unhealthy", feed),
        ("resolved", feed),
        ("resolved", station),
    ]
