"""Several runs a day and many leads, from `init` to `status`, without the flows."""

import json
from datetime import date, datetime

import pytest

from aftercast.domain.settings.file import read_settings
from aftercast.domain.times import Days
from aftercast.project.arrival import share_arrived
from aftercast.project.batches import Batch
from aftercast.project.calibration import issue_forecasts
from aftercast.project.health import expected_run, health_of
from aftercast.project.months import months_due
from aftercast.project.opening import open_project
from support.projects import edit_settings, saved, simulated_pairs, with_run_hours

pytestmark = pytest.mark.usefixtures("database_url")

DAYS = Days(date(2024, 1, 1), date(2024, 1, 20))
MIDNIGHT, NOON = datetime(2024, 1, 20), datetime(2024, 1, 20, 12)
TWICE = {0: [12, 24], 12: [12, 24]}


def archive(leads_by_hour, variable="wind_speed"):
    leads = {lead + (hour - 12) % 24 for hour, own in leads_by_hour.items() for lead in own}
    pairs = simulated_pairs(variable, stations=2, days=DAYS, leads=sorted(leads))
    pairs = with_run_hours(pairs, leads_by_hour)
    return pairs[pairs["init_time"] <= DAYS.end]


@pytest.fixture
def served(aftercast, tmp_path):
    """Makes a project of an archive, and issues the forecasts of its last days."""

    def served(pairs, variable="wind_speed"):
        folder, path = tmp_path / "p", saved(pairs, tmp_path / "pairs.csv")
        aftercast("init", folder, "--from", path, "--variable", variable, "--method", "emos")
        with open_project(folder) as project:
            days = Days(date(2024, 1, 17), DAYS.last)
            batch = Batch(project, project.settings.daily_variables[-1], ["S00001", "S00002"], days)
            issue_forecasts(batch, borrowing=True)
        return folder

    return served


def problems(folder, run):
    with open_project(folder) as project:
        return {one.code: one.text for one in health_of(project, run).details}


def test_a_missing_run_is_named_with_its_hour_though_a_later_one_is_in(served, aftercast):
    pairs = archive(TWICE)
    folder = served(pairs[~pairs["init_time"].isin([MIDNIGHT, datetime(2024, 1, 18, 12)])])
    assert problems(folder, NOON) == {
        "no-ensemble": "there is no ensemble run for 2024-01-20 00 UTC.",
        "no-forecast": "there is no calibrated forecast for 2024-01-20 00 UTC.",
        "gaps": "forecasts are missing for 2024-01-18 12 UTC, 2024-01-20 00 UTC.",
    }
    said = aftercast("status", "--json", "--date", DAYS.last, "--project", folder, status=1)
    health = json.loads(said.out)["variables"]["wind_speed"]
    assert health["gaps"] == ["2024-01-18", "2024-01-20"]
    assert health["missing_runs"] == ["2024-01-18T12:00:00Z", "2024-01-20T00:00:00Z"]


def test_half_a_run_is_awaited_and_missed_only_once_it_is_due(served):
    pairs = archive(TWICE)
    folder = served(pairs[(pairs["init_time"] != NOON) | (pairs["station"] == "S00001")])
    assert problems(folder, MIDNIGHT) == {}
    [(code, text)] = problems(folder, NOON).items()
    assert code == "missing-cases" and "run of 2024-01-20 12 UTC lacks 2 of 4" in text
    # It stays a problem until the next run of its hour.
    assert problems(folder, datetime(2024, 1, 21))["missing-cases"] == text
    with open_project(folder) as project:
        [wind] = project.settings.daily_variables
        assert [share_arrived(project, wind, run) for run in (MIDNIGHT, NOON)] == [1, 0.5]
        assert expected_run(project, datetime(2024, 1, 21, 0, 59)) == MIDNIGHT
        assert expected_run(project, datetime(2024, 1, 21, 1)) == NOON
        assert months_due(project, datetime(2024, 2, 5)) == []
        assert months_due(project, datetime(2024, 2, 5, 12)) == [Days.of_month("2024-01")]


def test_an_hour_that_is_new_has_no_gaps_before_its_first_run(served):
    pairs = archive(TWICE)
    folder = served(pairs[(pairs["init_time"].dt.hour == 12) | (pairs["init_time"] == MIDNIGHT)])
    assert read_settings(folder).run_hours is None
    edit_settings(folder, "# run_hours = [12]", "run_hours = [0, 12]")
    assert "gaps" not in problems(folder, NOON)


@pytest.mark.parametrize(
    ("variable", "leads"),
    [
        ("wind_speed", {0: [1, 144, 150], 6: [1, 144], 12: [1, 144, 150], 18: [1, 144]}),
        ("precipitation", {0: [30, 54], 12: [42, 66]}),
    ],
)
def test_runs_with_leads_of_their_own_raise_no_alarm(served, variable, leads):
    folder = served(archive(leads, variable), variable)
    settings = read_settings(folder)
    assert (settings.run_hours, settings.run_hour) == (tuple(leads), 12)
    assert settings.variables[variable].gauge_hour == 6
    if not settings.variables[variable].leads:
        edit_settings(folder, "methods =", f"leads = {leads[0]}\nmethods =")
    for run in settings.runs_of(Days(DAYS.last, DAYS.last)):
        assert problems(folder, run) == {}


def test_the_pages_say_which_runs_they_show(served, monkeypatch):
    from aftercast.tasks import publish

    folder = served(archive({0: [30, 54], 12: [42, 66]}, "precipitation"), "precipitation")
    pairs = archive(TWICE)
    served(pairs[pairs["init_time"] < NOON])
    monkeypatch.setattr(publish, "announce_page", lambda *_: None)
    with open_project(folder) as project:
        bulletin = publish.publish_bulletin.fn(project, DAYS.last).read_text("utf-8")
        report = publish.verify.fn(project, DAYS).read_text("utf-8")
    assert "Run of 20 January 2024, 12:00. Times are UTC." in bulletin
    assert "Wind speed is from the earlier run of Sat 20 Jan, 00:00." in bulletin
    assert "those of 00 and 12 UTC together" in report
