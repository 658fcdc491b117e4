"""`status` judges by the outcome, and the webhook hears of each problem's start and end."""

import json
import signal
import threading
import time
from datetime import timedelta

import pytest

from aftercast.domain.times import DAY, now
from support.office import (
    MEMBERS,
    Office,
    only,
    with_stranger,
    without_hour,
    without_members,
    without_station,
)
from support.operating import Webhook, command, until
from support.projects import edit_settings, query

pytestmark = pytest.mark.usefixtures("service")


@pytest.fixture
def office(aftercast, tmp_path):
    return Office(aftercast, tmp_path / "office")


@pytest.fixture
def events(monkeypatch):
    """Gives, at each call, what the webhook has heard since the last."""
    with Webhook() as hook:
        monkeypatch.setenv("AFTERCAST_WEBHOOK_URL", hook.url)

        def heard():
            messages = [json.loads(call.body) for call in hook.calls]
            hook.calls.clear()
            return [(one["event"], key.split()[0]) for one in messages for key in one["keys"]]

        heard.hook = hook
        yield heard


def statuses(office):
    sql = f"SELECT DISTINCT status FROM forecasts WHERE init_time::date = '{office.day}'"
    return " ".join(query(office.aftercast, office.folder, sql)["status"])


@pytest.mark.drill
def test_two_stations_of_ten_are_a_problem_that_alerts_once_at_each_end(office, events):
    two = only(station=["S00001", "S00002"])
    office.live(two)
    [problem] = office.health("missing-cases")["details"]
    assert problem["stations"] == [f"S{number:05}" for number in range(3, 11)]
    assert "lacks 16 of 20" in problem["text"]
    assert events() == [("unhealthy", "missing-cases")]
    office.live(only(lead_hours=[12]))
    assert "for 24 h at 10 stations" in office.health("missing-cases")["problems"][0]
    assert events() == []
    office.live()
    office.health()
    assert events() == [("resolved", "missing-cases")]


@pytest.mark.drill
def test_half_the_members_are_labelled_until_the_forecast_is_made_again(office, events):
    office.live(without_members(*MEMBERS[4:]))
    assert "members=4/8" in statuses(office)
    office.drop("forecasts", office.run_of(), "late")
    office.run()
    office.follow(office.health("few-members"), "backfill")
    office.health()
    assert events() == [("unhealthy", "few-members"), ("resolved", "few-members")]


@pytest.mark.drill
def test_one_member_may_fail_for_a_day_but_not_for_three_unless_that_is_stated(office):
    office.deliver(without_members("ysu"))
    office.live(without_members("ysu"))
    office.health()
    office.live(without_members("ysu"))
    assert "no ysu" in office.health("lost-members")["problems"][0]
    edit_settings(office.folder, "methods =", "changes = [2024-01-26]\nmethods =")
    office.health()


def test_a_renamed_member_is_named_with_the_command_that_keeps_its_history(office):
    office.live(lambda runs: runs.rename(columns={"ysu": "ysu_new"}))
    [problem] = office.health("renamed-members")["details"]
    assert "`aftercast rename member ysu ysu_new --variable wind_speed`" in problem["remedy"]


@pytest.mark.drill
def test_reports_that_stop_at_one_hour_or_one_station_are_missed(office):
    office.deliver(reports=without_hour(12))
    office.live(reports=without_hour(12))
    assert "report for 12 UTC" in office.health("unverified")["problems"][0]
    for _ in range(3):
        office.deliver(reports=without_station("S00004"))
    office.run()
    assert office.health("unverified-stations")["details"][0]["stations"] == ["S00004"]


def test_a_forecast_with_nothing_to_learn_from_is_not_called_calibrated(office):
    office.path("observations", "history").unlink()
    office.deliver(reports=lambda reports: reports.iloc[:1])
    office.run()
    assert "gave the raw ensemble" in office.health("uncalibrated")["problems"][0]


@pytest.mark.drill
def test_a_refused_file_and_its_failed_run_alert_once_and_end_when_mended(office, events):
    bad = office.drop("observations", office.reports_of().assign(value="?!"), "bad")
    events.hook.fail(500, times=2)
    office.live(status=2)
    assert "bad.csv, line 2" in office.health("refused-file", "run-failed")["problems"][0]
    events()  # The webhook took neither, so they come again.
    office.live(status=2)
    assert events() == [("unhealthy", "refused-file"), ("failed", "run-failed")]
    office.live(status=2)
    assert events() == []
    bad.unlink()
    office.health("run-failed")
    office.run()
    office.health()
    assert events() == [("resolved", "refused-file"), ("resolved", "run-failed")]


@pytest.mark.drill
def test_a_run_that_was_killed_is_a_problem_but_one_under_way_is_not(office):
    office.live()
    unfinished = office.path("forecasts", "open")
    with unfinished.open("w"), command("run", office.folder, "--date", office.day) as run:
        run.wait_for(lambda: "still being written" in run.output)
        office.health()
        run.end(signal.SIGKILL)
    assert "was cut short" in office.health("run-failed")["problems"][0]


@pytest.mark.drill
def test_a_strangers_rows_are_skipped_and_read_once_it_is_listed(office):
    said = office.live(with_stranger, with_stranger).err
    assert "skipped 1 of 21 rows, whose stations are not in the station list: 'X1'" in said
    assert "rows of X1 were skipped" in office.health()["notices"][0]
    corrected = office.reports_of().iloc[:1].assign(value=7.0)
    office.drop("observations", corrected, "corrected")
    assert "skipped" not in office.run().err

    with (office.folder / "stations.csv").open("a") as stations:
        stations.write("X1,,,,,,\n")
    office.run()
    assert office.health()["notices"] == []
    sql = f"""
        SELECT station, value FROM observations WHERE time = '{corrected["time"].item()}'
        AND station IN ('X1', '{corrected["station"].item()}') ORDER BY 1
    """
    rows = query(office.aftercast, office.folder, sql)
    # Reading the old file again must not undo the correction.
    assert rows["value"].tolist() == [7, office.reports_of()["value"].iloc[0]]


def test_a_file_that_is_being_written_is_read_whole(office):
    office.day += DAY
    text = office.run_of().to_csv(index=False)
    file = office.path("forecasts").open("w")
    file.write(text[: len(text) // 2])
    file.flush()

    def finish():
        with file:
            time.sleep(4)
            file.write(text[len(text) // 2 :])

    office.drop("observations", office.reports_of())
    writer = threading.Thread(target=finish)
    writer.start()
    office.run()
    writer.join()
    office.health()


def due_office(aftercast, folder, wait):
    """Its latest run fell due at the start of this minute, and is waited for that much longer."""
    start = now()
    day = (start - timedelta(hours=12)).date()
    office = Office(aftercast, folder, day, days=0)
    hours = (start.second + wait) / 3600
    edit_settings(folder, '# daily = "21:00"', f'daily = "{start:%H:%M}"\nwait_hours = {hours}')
    return office


def test_a_run_waits_for_the_members_that_are_still_to_come(aftercast, tmp_path, caplog):
    office = due_office(aftercast, tmp_path / "office", wait=300)
    office.deliver(without_members(*MEMBERS[4:]))

    def finish():
        until(lambda: "of the run of" in caplog.text)
        office.drop("forecasts", office.run_of(), "rest")

    sender = threading.Thread(target=finish)
    sender.start()
    said = office.run().out
    sender.join()
    assert "% of the run of" in said
    assert "members=4" not in statuses(office)


@pytest.mark.drill
def test_at_the_deadline_half_a_run_is_issued_and_labelled(aftercast, tmp_path):
    office = due_office(aftercast, tmp_path / "office", wait=30)
    assert "Waiting for the rest" in office.live(without_members(*MEMBERS[4:])).out
    assert "members=4/8" in statuses(office)
    office.health("few-members")
