"""`init` and `import`: what is refused, and what follows from what is stored."""

import shutil

import pytest

from support.projects import edit_settings, query, saved, simulated_pairs
from support.shared import shared_file

pytestmark = pytest.mark.usefixtures("database_url")

HEADER = "station,init_time,lead_hours,obs,m1,m2\n"
ROW = "A,2024-01-01T12:00:00Z,24,3,2.5,3.5\n"


def written(path, text):
    path.write_text(text, "utf-8")
    return path


@pytest.fixture
def project(aftercast, tmp_path):
    """All three variables, at stations A and B, on folder feeds."""
    aftercast("init", tmp_path / "project")
    written(tmp_path / "project" / "stations.csv", "station,zone\nA,cold\nB,hot\n")
    return tmp_path / "project"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("station,lead_hours,obs,m1\nA,24,3,2\n", ["init_time"]),
        (HEADER + ROW + ROW.replace("A", "Z"), ["line 3", "Z"]),
        (HEADER + ROW + "B,2024-01-01T12:00:00Z,24,234,2,3\n", ["line 3", "234", "75"]),
        (HEADER + ROW + ROW.replace("2.5", "9"), ["line 3", "2"]),
    ],
    ids=["missing column", "unknown station", "impossible value", "conflicting duplicates"],
)
def test_a_refused_import_says_why_and_stores_nothing(aftercast, project, tmp_path, text, words):
    good = written(tmp_path / "a-good.csv", HEADER + ROW.replace("01T", "09T"))
    bad = written(tmp_path / "bad.csv", text)
    refusal = aftercast(
        "import", good, bad, "--project", project, "--variable", "wind_speed", status=2
    )
    assert all(word in refusal.err for word in ["bad.csv", *words]), refusal.err
    counts = "SELECT (SELECT count(*) FROM ensembles) + (SELECT count(*) FROM observations) AS n"
    assert query(aftercast, project, counts)["n"][0] == 0


def test_one_variable_that_is_refused_keeps_the_others_out_too(aftercast, project, tmp_path):
    text = "station,time,wind_speed,temperature\nA,2024-01-01T12:00Z,3,285.2\n"
    refusal = aftercast(
        "import", written(tmp_path / "obs.csv", text), "--project", project, status=2
    )
    assert "--units K" in refusal.err
    assert query(aftercast, project, "SELECT * FROM observations").empty


def test_a_table_that_does_not_name_its_variable_needs_the_flag(aftercast, project, tmp_path):
    pairs = written(tmp_path / "pairs.csv", HEADER + ROW)
    assert "--variable" in aftercast("import", pairs, "--project", project, status=2).err
    arguments = ["import", pairs, "--project", project, "--variable", "wind_speed"]
    assert "stored 1 ensemble forecast and 1 observation." in aftercast(*arguments).out
    assert "stored nothing new." in aftercast(*arguments).out


def test_a_gauge_day_is_made_from_files_that_come_apart_and_follows_a_correction(
    aftercast, project, tmp_path
):
    def load(text):
        table = written(tmp_path / "rain.csv", text)
        aftercast("import", table, "--project", project, "--variable", "precipitation")

    def totals(view):
        return list(
            query(aftercast, project, f"SELECT value FROM {view} WHERE hours = 24")["value"]
        )

    report = "station,time,hours,value\nA,2024-01-{}:00Z,12,{}\n"
    step = "station,init_time,lead_hours,hours,m1\nA,2024-01-01T12:00Z,{0},{0},{1}\n"
    load(report.format("03T06", 2.0))
    load(step.format(42, 12.5))
    assert totals("observations") == totals("ensembles") == []
    load(report.format("02T18", 1.5))
    load(step.format(18, 4.0))
    assert (totals("observations"), totals("ensembles")) == ([3.5], [8.5])
    load(report.format("02T18", 0.5))
    load(step.format(18, 5.0))
    assert (totals("observations"), totals("ensembles")) == ([2.5], [7.5])


def test_a_spike_is_flagged_and_kept_whichever_file_comes_first(aftercast, project, tmp_path):
    rows = [f"A,2024-01-01T{hour:02}:00Z,{10 + hour % 3}\n" for hour in range(12)]
    rows[10] = "A,2024-01-01T10:00Z,45\n"
    for part in (rows[10:], rows[:10]):
        table = written(tmp_path / "obs.csv", "station,time,temperature\n" + "".join(part))
        aftercast("import", table, "--project", project)
    flagged = query(
        aftercast, project, "SELECT value, flag FROM observations WHERE flag IS NOT NULL"
    )
    assert flagged.to_dict("records") == [{"value": 45, "flag": "spike"}]


def test_real_reports_go_to_each_variable_that_they_hold(aftercast, project):
    reports = shared_file("data/raw/synop_romania_20230117_12.txt")
    written(project / "stations.csv", "station\n15015\n15020\n")
    aftercast("import", reports, "--project", project, "--month", "2023-01")
    stored = query(aftercast, project, "SELECT DISTINCT variable FROM observations")
    assert set(stored["variable"]) == {"wind_speed", "precipitation", "temperature"}


def test_a_station_name_stays_text_in_sql_and_spreadsheets(aftercast, tmp_path):
    ids = {"S00001": "x'); DROP TABLE stations;--", "S00002": "=1+1", "S00003": "تهران"}
    pairs = saved(simulated_pairs(stations=3).replace({"station": ids}), tmp_path / "pairs.csv")
    aftercast("init", tmp_path / "p", "--from", pairs, "--variable", "wind_speed")
    stored = query(aftercast, tmp_path / "p", "SELECT DISTINCT station FROM ensembles")
    assert set(stored["station"]) == {"x'); DROP TABLE stations;--", "'=1+1", "تهران"}


def test_sql_can_only_read(aftercast, project):
    for statement in ("DELETE FROM stations", "SELECT * FROM nowhere"):
        assert "refused" in aftercast("sql", statement, "--project", project, status=2).err
    assert len(query(aftercast, project, "SELECT * FROM stations WHERE station LIKE '%'")) == 2


def test_a_refused_init_leaves_no_folder(aftercast, tmp_path):
    pairs = written(tmp_path / "pairs.csv", HEADER + ROW)
    arguments = ["init", tmp_path / "new", "--from", pairs, "--variable", "wind_speed"]
    assert "matches no member" in aftercast(*arguments, "--exchangeable", "p*", status=2).err
    assert "emos" in aftercast(*arguments, "--method", "emso", status=2).err
    assert "zone" in aftercast(*arguments, "--pooling", "group", status=2).err
    assert not (tmp_path / "new").exists()


def test_init_adds_a_variable_but_never_overwrites_one(aftercast, tmp_path):
    pairs, project = written(tmp_path / "pairs.csv", HEADER + ROW), tmp_path / "project"
    other = written(tmp_path / "other.csv", HEADER + ROW.replace("A", "B"))
    aftercast("init", project, "--from", pairs, "--variable", "wind_speed", "--window", 12)
    aftercast("init", project, "--from", other, "--variable", "temperature")
    before = (project / "aftercast.toml").read_text("utf-8")
    refusal = aftercast("init", project, "--from", pairs, "--variable", "wind_speed", status=2)
    assert "already" in refusal.err
    assert (project / "aftercast.toml").read_text("utf-8") == before
    assert "window = 12" in before
    stored = query(
        aftercast, project, "SELECT DISTINCT station, variable FROM ensembles ORDER BY 1"
    )
    assert stored.to_numpy().tolist() == [["A", "wind_speed"], ["B", "temperature"]]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("# window = 30", "windw = 30", ["windw", "Did you mean window?"]),
        ("# window = 30", "window = 0", ["window cannot be 0", "greater than"]),
        ("# window = 30", "window = thirty", ["quotes"]),
        ('# pooling = "local"', 'pooling = "regonal"', ["Did you mean regional?"]),
        (
            '# pooling = "local"',
            'pooling = "group"\ngroup_by = "basin"',
            ["'basin'", "stations.csv"],
        ),
        ('["emos",', '["emso",', ["emso", "Did you mean emos?"]),
        ("[variables.wind_speed]", "[variables.windspeed]", ["Did you mean wind_speed?"]),
        ('feed = "folder"', 'feed = "gfs"', ["Did you mean gefs?"]),
        ('# daily = "21:00"', 'daily = "9 pm"', ["schedule.daily", "21:00"]),
        ("# thresholds = [", 'thresholds = ["high", ', ["'high' is not a threshold"]),
    ],
)
def test_a_bad_setting_is_refused_with_its_line(aftercast, project, old, new, words):
    before = (project / "aftercast.toml").read_text("utf-8")
    line = before[: before.index(old)].count("\n") + 1
    edit_settings(project, old, new)
    refusal = aftercast("backfill", "--project", project, status=2).err
    assert all(word in refusal for word in ["aftercast.toml", f"line {line}", *words]), refusal


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1256"])
def test_settings_may_be_saved_as_windows_saves_them(aftercast, project, tmp_path, encoding):
    shutil.move(project / "stations.csv", project / "شهرها.csv")
    edit_settings(project, "stations.csv", "شهرها.csv")
    text = (project / "aftercast.toml").read_text("utf-8")
    (project / "aftercast.toml").write_text(text, encoding, newline="\r\n")
    assert list(query(aftercast, project, "SELECT station FROM stations")["station"]) == ["A", "B"]
