"""Two months of a SIMULATED office, with a different fault every few days."""

import json
from collections import Counter
from datetime import date

import pytest

from aftercast.domain.times import DAY, Days
from aftercast.reports.files import write_csv
from aftercast.store.database import Database
from support.office import (
    MEMBERS,
    Office,
    nothing,
    only,
    with_stranger,
    without_hour,
    without_members,
    without_station,
)
from support.operating import Webhook, stored_rows

pytestmark = [pytest.mark.drill, pytest.mark.usefixtures("service")]

FIRST, DAYS = date(2024, 2, 10), 60
CASE = ("station", "init_time", "lead_hours")


def quiet(office, days):
    for _ in range(days):
        office.live()
        office.health()


def send_again(office, kind, days):
    span = Days(office.day - (days - 1) * DAY, office.day)
    table = office.run_of(span) if kind == "forecasts" else office.reports_of(span)
    office.drop(kind, table, f"{office.day}-again")


def two_stations_of_ten(office):
    office.live(only(station=["S00001", "S00002"]))
    office.health("missing-cases")
    send_again(office, "forecasts", 1)


def a_lead_is_missing(office):
    office.live(only(lead_hours=[24]))
    office.health("missing-cases")
    send_again(office, "forecasts", 1)


def half_the_members(office):
    office.live(without_members(*MEMBERS[4:]))
    office.health("few-members")
    send_again(office, "forecasts", 1)


def no_run_comes(office):
    office.live(nothing, status=1)
    office.health("no-ensemble", "no-forecast", "gaps", "run-failed")
    send_again(office, "forecasts", 1)


def nobody_starts_the_run(office):
    office.deliver()
    office.health("no-ensemble", "no-forecast", "gaps")


def a_file_is_refused(office):
    bad = office.drop("observations", office.reports_of().assign(value="n.v.t."), "bad")
    for _ in range(2):
        office.live(status=2)
        office.health("refused-file", "run-failed")
    bad.unlink()


def a_stranger_reports(office):
    office.live(with_stranger, with_stranger)
    assert "X1" in office.health()["notices"][0]


def the_noon_reports_stop(office):
    for problems in ([], ["unverified"], ["unverified"]):
        office.live(reports=without_hour(12))
        office.health(*problems)
    send_again(office, "observations", 3)


def a_station_falls_silent(office):
    for problems in ([], [], ["unverified-stations"]):
        office.live(reports=without_station("S00004"))
        office.health(*problems)
    send_again(office, "observations", 3)


def all_reports_stop(office):
    for problems in ([], ["no-observations"]):
        office.live(reports=nothing)
        office.health(*problems)
    send_again(office, "observations", 2)


def a_member_is_lost(office):
    for problems in ([], [], ["lost-members"]):
        office.live(without_members("mrf"))
        office.health(*problems)
    send_again(office, "forecasts", 3)


def a_member_is_renamed(office):
    office.runs = office.runs.rename(columns={"ysu": "ysu_new"})
    office.live()
    office.follow(office.health("renamed-members"), "rename")
    office.health()


def the_wrong_file_is_imported(office):
    office.live()
    reports = office.reports_of(Days(office.day - 20 * DAY, office.day))
    write_csv(reports.assign(value=reports["value"] * 3.6), wrong := office.folder / "wrong.csv")
    office.command("import", wrong)
    office.follow(office.health("mismatch", "worse-than-raw"), "undo")
    office.health()


def the_store_refuses_forecasts(office):
    store = Database(office.url)
    store.execute(
        "ALTER TABLE forecasts ADD CONSTRAINT broken CHECK (station <> 'S00004') NOT VALID"
    )
    office.live(status=1)
    office.health("gaps", "run-failed")
    store.execute("ALTER TABLE forecasts DROP CONSTRAINT broken")


FAULTS = [
    two_stations_of_ten,
    a_file_is_refused,
    half_the_members,
    the_noon_reports_stop,
    no_run_comes,
    a_stranger_reports,
    a_station_falls_silent,
    the_wrong_file_is_imported,
    a_lead_is_missing,
    a_member_is_lost,
    nobody_starts_the_run,
    all_reports_stop,
    the_store_refuses_forecasts,
    a_member_is_renamed,
]


def opened(aftercast, folder, url, monkeypatch):
    monkeypatch.setenv("AFTERCAST_DATABASE_URL", url)
    office = Office(aftercast, folder, FIRST, history=35, days=DAYS)
    office.url = url
    return office


def test_status_is_right_each_day_and_the_repairs_leave_an_undisturbed_store(
    aftercast, tmp_path, new_database, monkeypatch
):
    office = opened(aftercast, tmp_path / "troubled", new_database(), monkeypatch)
    office.command("backfill")
    with Webhook() as hook:
        monkeypatch.setenv("AFTERCAST_WEBHOOK_URL", hook.url)
        for fault in FAULTS:
            quiet(office, 2)
            fault(office)
        quiet(office, DAYS - 1 - (office.day - FIRST).days)
        monkeypatch.delenv("AFTERCAST_WEBHOOK_URL")
    assert office.day == FIRST + (DAYS - 1) * DAY

    open_alerts = Counter()
    for message in (json.loads(call.body) for call in hook.calls):
        for key in message["keys"]:
            open_alerts[key] += -1 if message["event"] == "resolved" else 1
            assert open_alerts[key] in (0, 1), message
    assert len(open_alerts) >= 10
    assert open_alerts.total() == 0

    as_issued = stored_rows(office.folder)
    office.command("backfill", "--replace")
    made_again = stored_rows(office.folder)

    calm = opened(aftercast, tmp_path / "calm", new_database(), monkeypatch)
    calm.runs = office.runs
    calm.drop("forecasts", calm.run_of(Days(date.min, office.day)), "history")
    calm.drop("observations", calm.reports_of(Days(date.min, office.day)), "history")
    calm.command("backfill")
    undisturbed = stored_rows(calm.folder)
    assert made_again == undisturbed

    # A forecast that differs shows why: in its status, or in the cases that it learnt from.
    labels = ("status", "training_start", "training_end", "training_size")
    wanted = {tuple(map(row.get, CASE)): row for row in undisturbed["forecasts"]}
    assert len(as_issued["forecasts"]) == len(wanted)
    unlabelled = [
        row
        for row in as_issued["forecasts"]
        for calm_row in [wanted[tuple(map(row.get, CASE))]]
        if row != calm_row and all(row[name] == calm_row[name] for name in labels)
    ]
    assert unlabelled == []
