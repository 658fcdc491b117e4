"""What `import` says that it replaced, and `undo`. All data are made up or simulated."""

import os
import re
import shlex
from datetime import date, datetime, timedelta
from pathlib import Path

import pytest

from aftercast.domain import times
from aftercast.domain.times import Days
from aftercast.domain.variables import WIND_SPEED
from aftercast.project.batches import Batch
from aftercast.project.calibration import issue_forecasts
from aftercast.project.opening import open_project
from support.corrections import WITHDRAWALS
from support.projects import edit_settings, query, read_cases, saved, simulated_pairs

pytestmark = pytest.mark.usefixtures("database_url")

HEADER = "station,init_time,lead_hours,obs,m1,m2\n"
GOOD = HEADER + "A,2024-01-01T12:00Z,24,3,2.5,3.5\nB,2024-01-01T12:00Z,24,4,4.5,5\n"
WRONG = (
    "station,init_time,lead_hours,obs,m1,m2,m3\n"
    "A,2024-01-01T12:00Z,24,3,2.5,9.5,1\nB,2024-01-01T12:00Z,24,6,4,5,\nB,2024-01-02T12:00Z,24,1,2,3,4\n"
)
WIND = ["--variable", "wind_speed"]


@pytest.fixture
def load(aftercast, tmp_path, monkeypatch):
    """Makes the current folder a project of all variables, and gives a way to import a text."""
    monkeypatch.chdir(tmp_path)
    aftercast("init", ".")
    Path("stations.csv").write_text("station,lat,lon\nA,35,51\nB,35.2,51\n40754,30,57\n")

    def load(text, *options, name="data.csv"):
        Path(name).write_text(text)
        return aftercast("import", name, *options)

    return load


def contents(folder="."):
    """Every public view but for what the clock sets, and the members that forecasts count."""
    views = "SELECT viewname FROM pg_views WHERE schemaname = 'aftercast'"
    clock = "{{issued_at,run_age_hours,forecast_age_hours,observation_age_hours}}"
    row = f"SELECT to_jsonb(t) - '{clock}'::text[] FROM aftercast.{{}} AS t ORDER BY 1"
    with open_project(Path(folder)) as project:
        rows = project.database.rows
        members = rows("SELECT variable, member FROM members ORDER BY 1, 2")
        return {view: rows(row.format(view)) for (view,) in rows(views)} | {"members": members}


def follow(aftercast, said):
    """Runs each command that a message offers on a line of its own."""
    lines = re.findall(r"^  aftercast (.*)", said, re.MULTILINE)
    return [aftercast(*shlex.split(line)) for line in lines]


def test_an_import_counts_what_it_replaces_and_a_dry_run_says_the_same(aftercast, load):
    load(GOOD, *WIND)
    before = contents()
    dry = load(WRONG, *WIND, "--dry-run", name="wrong.csv")
    assert contents() == before
    real = load(WRONG, *WIND, name="wrong.csv")
    assert real.out.splitlines() == [
        "Wind speed: stored 3 ensemble forecasts and 2 observations.",
        "  Members' values: 4 new, 2 the same, 2 replaced. The largest change is 3.5 to 9.5 m/s,"
        " at A, run 2024-01-01 12:00 UTC, 24 h, member m2.",
        "  Observations: 1 new, 1 the same, 1 replaced. The largest change is 4 to 6 m/s,"
        " at B, 2024-01-02 12:00 UTC.",
        "To take this import back, within 90 days: aftercast undo --project .",
    ]
    assert dry.out.replace("would store", "stored").splitlines()[:3] == real.out.splitlines()[:3]
    assert dry.err == real.err
    said = aftercast("undo", "--project", ".").out
    assert re.match(r"Took back the import of \S*wrong.csv, made at \d{4}-.* UTC", said)
    assert "1 member (m3)" in said
    assert contents() == before


def test_a_dry_run_warns_of_a_mismatch_with_what_is_stored(load):
    pairs = simulated_pairs("temperature", stations=1, leads=[24]).assign(station="A")
    load(pairs.drop(columns=["obs", "zone"]).to_csv(index=False), "--variable", "temperature")
    reports = pairs[["station"]].assign(time=pairs["valid_time"], value=1.8 * pairs["obs"] + 32)
    text = reports.loc[reports["value"] < 60].to_csv(index=False)
    dry = load(text, "--variable", "temperature", "--dry-run")
    assert "Then import the data again" in dry.err
    assert dry.err == load(text, "--variable", "temperature").err


def test_each_undo_takes_back_one_import_until_none_is_left(aftercast, load):
    both = "station,time,wind_speed,temperature\nA,2024-01-02T12:00Z,7,1\n"
    states = []
    for text, options in ((GOOD, WIND), (both, []), (both, [])):
        states.append(contents())
        load(text, *options)
    for words in ("it had stored nothing new", "Temperature: it had stored 1", "2 members"):
        assert words in aftercast("undo").out
        assert contents() == states.pop()
    assert "nothing to undo" in aftercast("undo", status=2).err


def test_undo_restores_a_neighbours_verdict_and_a_withdrawn_report(aftercast, load):
    rows = [f"{id},2024-01-{day:02}T12:00Z,{10 + day % 3}\n" for id in "AB" for day in range(1, 21)]
    header = "station,time,temperature\n"
    load(header + "".join(rows) + "A,2024-01-21T12:00Z,-15\n")
    original, correction = WITHDRAWALS["synop nil"]
    load(original, "--month", "2023-01", "--variable", "temperature", name="synop.txt")
    flagged = "SELECT station FROM observations WHERE flag IS NOT NULL ORDER BY 1"
    before = contents()
    load(header + "B,2024-01-21T12:00Z,-15\n")
    load(correction, "--month", "2023-01", "--variable", "temperature", name="synop.txt")
    assert list(query(aftercast, ".", flagged)["station"]) == ["40754"]
    aftercast("undo")
    aftercast("undo")
    assert list(query(aftercast, ".", flagged)["station"]) == ["A"]
    assert contents() == before


def test_an_import_can_be_undone_in_a_backup_but_not_after_keep_days(
    aftercast, load, new_database, monkeypatch
):
    load(GOOD, *WIND)
    before = contents()
    load(WRONG, *WIND)
    aftercast("backup", "backup.zip")
    monkeypatch.setenv("AFTERCAST_DATABASE_URL", new_database())
    aftercast("restore", "backup.zip", "--project", "copy")
    now = times.now()
    monkeypatch.setattr(times, "now", lambda: now + timedelta(days=89))
    aftercast("undo", "--project", "copy")
    assert contents("copy") == before
    monkeypatch.setattr(times, "now", lambda: now + timedelta(days=91))
    assert "90 days" in aftercast("undo", "--project", "copy", status=2).err
    assert contents("copy") == before


@pytest.mark.usefixtures("service")
@pytest.mark.drill
def test_after_a_daily_run_on_wrong_data_the_remedies_give_an_undisturbed_store(
    aftercast, tmp_path, monkeypatch, new_database
):
    pairs = simulated_pairs(stations=2, days=Days(date(2024, 1, 15), date(2024, 2, 2)), leads=[24])
    pairs = pairs.drop(columns="zone").fillna({"obs": 3.0})
    january, first = (pairs.loc[pairs["init_time"] < day] for day in ("2024-01-31", "2024-02-01"))
    # It has one station's run of a day on which the other's is true, and all of the last day's.
    true = first.drop(january.index).iloc[:1]
    wrong = pairs.loc[pairs["init_time"] > "2024-01-29"].assign(obs=9.0, extra=5.0)

    def start(name):
        monkeypatch.chdir(tmp_path)
        monkeypatch.setenv("AFTERCAST_DATABASE_URL", new_database())
        archive = saved(january, tmp_path / "january.csv")
        aftercast("init", name, "--from", archive, *WIND, "--method", "emos", "--window", 10)
        monkeypatch.chdir(name)
        edit_settings(Path(), "# heal_days = 7", "heal_days = 4")

    start("undisturbed")
    aftercast("import", saved(true, Path("true.csv")))
    with open_project(Path()) as project:
        days = Days(date(2024, 1, 29), date(2024, 1, 31))
        issue_forecasts(Batch(project, WIND_SPEED, ["S00001", "S00002"], days), borrowing=True)
    undisturbed = contents()

    start("disturbed")
    os.utime(saved(true, Path("inbox/wind_speed/forecasts/true.csv")), (0, 0))
    aftercast("import", saved(wrong, Path("wrong.csv")), "--members", "*")
    assert "a feed replaced stored observations" in aftercast("run", "--date", "2024-02-02").err
    issued = contents()["forecasts"]
    said = aftercast("undo").out
    assert "Kept 9 values" in said
    assert "10 forecasts issued since" in said
    assert contents()["forecasts"] == issued
    aftercast("export", "--output", "cases.csv")
    aftercast("export", "--output", "scenarios.csv", "--scenarios", "ecc")
    aftercast("status", status=1)
    aftercast("report", "--month", "2024-01")
    assert "Dropped 5 forecasts" in follow(aftercast, said)[0].err
    repaired = contents()
    assert {row["month"] for (row,) in repaired.pop("scores")} == {"2024-01-01"}
    assert {row["time"][:10] for (row,) in repaired.pop("monthly_skill")} == {"2024-01-01"}
    assert repaired == {view: undisturbed[view] for view in repaired}

    said = aftercast("undo").out
    assert "january.csv" in said
    assert len(query(aftercast, ".", "SELECT DISTINCT station, init_time FROM ensembles")) == 1


def test_a_report_dated_in_the_future_is_unused_until_the_true_one_comes(
    aftercast, load, monkeypatch
):
    def at(day, hour, minute=0):
        monkeypatch.setattr(times, "now", lambda: datetime(2024, 1, day, hour, minute))

    def stored():
        sql = "SELECT hours, value, coalesce(flag, 'good') FROM observations WHERE station = 'A'"
        return query(aftercast, ".", f"{sql} ORDER BY time, hours").to_numpy().tolist()

    header, rain = "station,time,hours,value\n", ["--variable", "precipitation"]
    halves = "A,2024-01-01T18:00Z,12,1\n", "A,2024-01-02T06:00Z,12,2\n"
    at(1, 17, 30)
    assert "was dated in the future" in load(header + "".join(halves), *rain).err
    assert stored() == [[12, 1, "good"], [12, 2, "future"]]
    at(3, 0)
    load(header + "B,2024-01-02T06:00Z,12,2\n", *rain)
    aftercast("flag", "A", "--from", "2024-01-02", "--restore", "--reason", "True", *rain)
    assert stored() == [[12, 1, "good"], [12, 2, "future"]]
    load(header + halves[1], *rain)
    assert stored() == [[12, 1, "good"], [12, 2, "good"], [24, 3, "good"]]
    aftercast("undo")
    load(header + "A,2024-01-03T06:00Z,24,4\nA,2024-01-04T06:00Z,24,5\n", *rain)
    assert stored() == [[12, 1, "good"], [12, 2, "future"], [24, 4, "good"], [24, 5, "future"]]


def test_a_report_dated_in_the_future_clears_no_suspect(aftercast, load, monkeypatch):
    rows = [f"{id},2024-01-{day:02}T12:00Z,{10 + day % 3}\n" for id in "AB" for day in range(1, 20)]
    header = "station,time,temperature\n"
    monkeypatch.setattr(times, "now", lambda: datetime(2024, 1, 20))
    load(header + "".join(rows) + "B,2024-01-21T12:00Z,-15\n")
    monkeypatch.setattr(times, "now", lambda: datetime(2024, 1, 22))
    load(header + "A,2024-01-21T12:00Z,-15\n")
    flagged = "SELECT flag FROM observations WHERE flag IS NOT NULL ORDER BY station"
    assert query(aftercast, ".", flagged)["flag"].tolist() == ["sign", "future"]


def test_evaluate_and_init_set_aside_the_same_future_reports(aftercast, tmp_path, monkeypatch):
    pairs = simulated_pairs(stations=1, leads=[24]).fillna({"obs": 3.0})
    path, cases = saved(pairs, tmp_path / "pairs.csv"), tmp_path / "cases.csv"
    monkeypatch.setattr(times, "now", lambda: datetime(2024, 2, 8))
    replay = aftercast("evaluate", path, *WIND, "--method", "emos", "--output", cases)
    assert "(3 future)" in replay.err
    assert "(3 future)" in aftercast("init", tmp_path / "p", "--from", path, *WIND).err
    verified = read_cases(cases).dropna(subset="obs")
    assert verified["init_time"].max() == "2024-02-06T12:00:00Z"
