"""Renames against a real store. All data are simulated, and batches run without Prefect."""

import os
from datetime import date

import pandas as pd
import pytest

import support.office
from aftercast.domain.settings import VariableSettings
from aftercast.domain.times import DAY, Days
from aftercast.domain.variables import PRECIPITATION, TEMPERATURE, WIND_SPEED
from aftercast.feeds.simulation import simulate, simulated_stations
from aftercast.project import edits
from aftercast.project.batches import Batch
from aftercast.project.calibration import issue_forecasts
from aftercast.project.create import new_settings, write_project
from aftercast.project.deliveries import take_in
from aftercast.project.opening import open_project
from aftercast.store.database import Database
from aftercast.tasks.seasonal import take_in_cases
from support.climate import hindcast_table, hindcasts_of
from support.corrections import SYNOP
from support.grib import message, stations_at, written
from support.projects import edit_settings, saved
from support.releases import RELEASES

PAST, SINCE = Days(date(2024, 1, 1), date(2024, 1, 16)), Days(date(2024, 1, 17), date(2024, 1, 19))
NEXT = Days(SINCE.last + DAY, SINCE.last + DAY)
STATIONS = simulated_stations(3)
OLD, NEW = STATIONS.index[1], "Rasht"
WEATHER = simulate(WIND_SPEED, STATIONS, Days(PAST.first, NEXT.last), leads=[24], members=4)
MEMBERS = ["c", "p1", "p2", "p3"]


class Office:
    """A project with a database of its own."""

    def __init__(self, aftercast, folder, url, monkeypatch, variable, stations, own):
        self.aftercast, self.folder, self.url, self.monkeypatch = (
            aftercast,
            folder,
            url,
            monkeypatch,
        )
        self.variable, self.list = variable, folder / "stations.csv"
        settings = {variable: VariableSettings(methods=("emos",), window=10, **own)}
        write_project(folder, new_settings(folder, settings, stations), stations)

    def open(self):
        self.monkeypatch.setenv("AFTERCAST_DATABASE_URL", self.url)
        return open_project(self.folder)

    def command(self, *words, status=0):
        self.monkeypatch.setenv("AFTERCAST_DATABASE_URL", self.url)
        return self.aftercast(*words, "--project", self.folder, status=status)

    def drop(self, kind, text):
        count = len(list(self.folder.glob("inbox/*/*/*")))
        path = self.folder / "inbox" / self.variable.name / kind / f"{count}.txt"
        path.write_text(text)
        os.utime(path, (count, count))
        return path

    def fetch(self):
        with self.open() as project:
            own = project.settings.of(self.variable)
            for source in (*own.forecasts, *own.observations):
                assert take_in(project, self.variable, source, PAST)[1] == {}

    def live(self, days, **names):
        """Takes in those days' files, with some names replaced, and issues their forecasts."""
        runs = WEATHER.forecasts.set_axis(MEMBERS, axis=1).rename(columns=names).reset_index()
        for kind, table, time in (
            ("forecasts", runs, "init_time"),
            ("observations", WEATHER.observations, "time"),
        ):
            rows = table[table[time].between(days.start, days.end)].replace({"station": names})
            self.drop(kind, rows.drop(columns="hours").to_csv(index=False))
        self.fetch()
        with self.open() as project:
            ids = list(project.stations.index)
            issue_forecasts(Batch(project, self.variable, ids, days), borrowing=True)

    def rows(self, view, where="true", *, without="issued_at"):
        sql = f"SELECT to_jsonb(t) - '{without}' FROM aftercast.{view} t WHERE {where} ORDER BY 1"
        return [row for (row,) in Database(self.url).rows(sql)]

    def inputs(self):
        return [self.rows(view) for view in ("ensembles", "observations", "stations")]

    def everything(self):
        files = [path.read_bytes() for path in sorted(self.folder.glob("*.*")) if path.is_file()]
        return [*self.inputs(), self.rows("forecasts", without=""), files]

    def read_all_again(self):
        Database(self.url).execute("DELETE FROM deliveries")
        self.fetch()


@pytest.fixture
def office(aftercast, new_database, monkeypatch, tmp_path_factory):
    def create(stations=STATIONS, variable=WIND_SPEED, **own):
        folder = tmp_path_factory.mktemp("office")
        url = new_database(prepared=True)
        return Office(aftercast, folder, url, monkeypatch, variable, stations, own)

    return create


def assert_same_next_day(renamed, always, **names):
    for each in (renamed, always):
        each.live(NEXT, **names)
    issued = renamed.rows("forecasts", f"init_time >= '{NEXT.first}'")
    assert len(issued) == 3
    assert issued == always.rows("forecasts", f"init_time >= '{NEXT.first}'")
    assert renamed.inputs() == always.inputs()
    renamed.read_all_again()
    assert renamed.inputs() == always.inputs()


@pytest.mark.parametrize(
    "listed", ["new", *(pytest.param(each, marks=pytest.mark.drill) for each in ("old", "both"))]
)
def test_a_renamed_station_is_as_if_it_always_had_its_new_id(office, listed):
    always = office(STATIONS.rename({OLD: NEW}))
    renamed = office()
    for each, id in ((always, NEW), (renamed, OLD)):
        each.live(PAST, **{OLD: id})
        # The decision also covers a report that will come under the new id.
        each.command("flag", id, "--from", PAST.last, "--to", SINCE.first, "--reason", "Mast down")
        change = f'changes = [{{date = 2024-01-05, stations = ["{id}"]}}]'
        if each is always or listed != "new":  # Settings that name an unlisted station stop a run.
            edit_settings(each.folder, "window = 10", f"window = 10\n{change}")
    text = renamed.list.read_text()
    [row] = [line for line in text.splitlines(True) if line.startswith(OLD)]
    rows = {"old": row, "new": row.replace(OLD, NEW, 1), "both": row + row.replace(OLD, NEW, 1)}
    renamed.list.write_text(text.replace(row, rows[listed]))
    for each in (always, renamed):
        each.live(SINCE, **{OLD: NEW})
    if listed == "new":
        edit_settings(renamed.folder, "window = 10", f"window = 10\n{change}")
        assert "aftercast rename station" in renamed.command("status", status=2).err
    issued = renamed.rows("forecasts", without="station")

    renamed.command("rename", "station", OLD, NEW)
    assert renamed.rows("forecasts", without="station") == issued
    assert renamed.list.read_text() == always.list.read_text()
    assert "already" in renamed.command("rename", "station", OLD, NEW).out
    assert_same_next_day(renamed, always, **{OLD: NEW})


def test_renamed_members_are_as_if_they_always_had_their_new_names(office):
    names = {"p1": "ens3", "p2": "ens1", "p3": "ens2"}
    always, renamed = office(exchangeable=("ens*",)), office(exchangeable=("p*",))
    always.live(PAST, **names)
    renamed.live(PAST)
    for each in (always, renamed):
        each.live(Days(PAST.last, SINCE.last), **names)  # One day comes under both names.
    issued = renamed.rows("forecasts", without="")
    said = [renamed.command("rename", "member", *pair).out for pair in names.items()]
    assert "Rename the rest" in said[0]
    assert "exchangeable now has 'ens*' in place of 'p*'" in said[2]
    assert renamed.rows("forecasts", without="") == issued
    assert_same_next_day(renamed, always, **names)
    renamed.command("import", min(renamed.folder.glob("inbox/*/forecasts/*")))
    assert renamed.inputs() == always.inputs()


@pytest.mark.drill
def test_of_a_forecast_issued_under_both_ids_the_old_ones_stays(office):
    own = office(pd.concat([STATIONS, STATIONS.loc[[OLD]].rename({OLD: NEW})]))
    own.live(PAST)
    issued = own.rows("forecasts", without="station")
    own.live(Days(PAST.last, PAST.last), **{OLD: NEW})
    Database(own.url).execute("INSERT INTO verifications VALUES ('2024-01-01', 0)")
    said = own.command("rename", "station", OLD, NEW).out
    assert "1 of its forecasts had been issued under both" in said
    assert "--month 2024-01" in said
    assert own.rows("forecasts", without="station") == issued


@pytest.mark.parametrize(
    ("kind", "names", "rows"),
    [
        ("station", ["A", "B"], "station,time,value\nA,{0},{1}\nB,{0},{2}\n"),
        (
            "station",
            ["A", "B"],
            "station,init_time,lead_hours,m1,m2\nA,{0},24,{1},1\nB,{0},24,{2},\n",
        ),
        ("member", ["m1", "m2"], "station,init_time,lead_hours,m1,m2\nA,{0},24,{1},{2}\n"),
    ],
)
def test_a_conflict_is_shown_and_changes_nothing_until_it_is_mended(
    office, tmp_path, kind, names, rows
):
    own, path = (
        office(STATIONS.iloc[:2].set_axis(pd.Index(["A", "B"], name="station"))),
        tmp_path / "a.csv",
    )
    path.write_text(rows.format("2024-01-01T12:00Z", 3.5, 4.5))
    own.command("import", path)
    before = own.everything()
    error = own.command("rename", kind, *names, status=2).err
    assert f"{names[0]} has 3.5, {names[1]} has 4.5" in error
    assert "2024-01-01 12:00" in error
    assert own.everything() == before
    path.write_text(rows.format("2024-01-01T12:00Z", 4.5, 4.5))
    own.command("import", path)
    assert "can no longer be undone" in own.command("rename", kind, *names).out
    assert "nothing to undo" in own.command("undo", status=2).err
    assert [row["value"] for row in own.rows("observations") + own.rows("ensembles")].count(
        4.5
    ) == 1


def test_a_gauge_day_is_made_of_parts_that_came_under_two_names(office):
    own = office(
        STATIONS.iloc[:2].set_axis(pd.Index(["A", "B"], name="station")),
        PRECIPITATION,
        gauge_hour=12,
    )
    own.drop(
        "observations",
        "station,time,hours,value\nA,2024-01-02T00:00Z,12,1\nB,2024-01-02T12:00Z,12,2\n",
    )
    head, run = "station,init_time,lead_hours,hours,m1,m7,m2\n", "2024-01-01T12:00Z"
    own.drop("forecasts", f"{head}A,{run},12,12,4,,16\nB,{run},24,12,,8,32\n")
    own.fetch()
    own.command("rename", "station", "A", "B")
    own.command("rename", "member", "m1", "m7", "--variable", "precipitation")
    assert [row["value"] for row in own.rows("observations", "hours = 24")] == [3]
    days = {row["member"]: row["value"] for row in own.rows("ensembles", "hours = 24")}
    assert days == {"m7": 12, "m2": 48}


def test_reports_under_a_former_id_go_to_the_present_one_until_it_is_listed_again(office):
    own = office(STATIONS.iloc[:1].set_axis(pd.Index(["40754"], name="station")), TEMPERATURE)
    own.command("rename", "station", "40754", "Mehrabad")
    own.command("rename", "station", "Mehrabad", "Tehran")
    path = own.folder / "synop.txt"
    path.write_text(SYNOP)
    own.command("import", path, "--month", "2023-01")
    assert {row["station"] for row in own.rows("observations")} == {"Tehran"}
    own.list.write_text("station\nTehran\n40754\n")
    own.command("import", path, "--month", "2023-01")
    assert {row["station"] for row in own.rows("observations")} == {"Tehran", "40754"}


@pytest.mark.drill
def test_grids_that_are_read_again_keep_the_new_names(office):
    own = office(stations_at(A=(35, 51)), TEMPERATURE)
    fields = (message("2t", lambda lat, _: 250 + lat, number=number) for number in (1, 2))
    grid = written(own.folder / "inbox/temperature/forecasts/run.grib", *fields)
    os.utime(grid, (0, 0))
    own.fetch()
    member, other = sorted(row["member"] for row in own.rows("ensembles"))
    own.command("rename", "member", member, "first")
    own.list.write_text("station,lat,lon\nB,36,51\n")  # It has moved too.
    own.fetch()
    assert "differ in 2 of the values" in own.command("rename", "station", "A", "B", status=2).err
    own.list.write_text("station,lat,lon\nA,36,51\nB,36,51\n")
    own.fetch()
    own.command("rename", "station", "A", "B")
    own.fetch()
    stored = {(row["station"], row["member"]): row["value"] for row in own.rows("ensembles")}
    assert stored == pytest.approx({("B", "first"): 12.85, ("B", other): 12.85}, abs=0.01)


@pytest.mark.drill
@pytest.mark.usefixtures("service")
def test_status_is_well_again_once_its_remedy_is_followed(aftercast, tmp_path):
    def renamed(table):
        return table.rename(columns={"ysu": "wrf_ysu"}).replace({"station": {OLD: NEW}})

    daily = support.office.Office(aftercast, tmp_path / "office")
    daily.live()
    daily.live(lambda table: table.rename(columns={"ysu": "wrf_ysu"}))
    daily.follow(daily.health("renamed-members"), "rename")
    daily.health()
    daily.live(renamed, renamed)
    daily.command("rename", "station", OLD, NEW)
    daily.live(renamed, renamed)
    daily.health()


def test_nothing_changes_if_a_file_cannot_be_written_or_a_run_is_under_way(office, monkeypatch):
    own = office()
    own.live(Days(PAST.first, PAST.first))
    edit_settings(own.folder, "window = 10", f'changes = {{date = 2024-01-05, stations = "{OLD}"}}')
    before, write = own.everything(), edits._write
    with Database(own.url).exclusively("a backfill"):
        assert "A run is under way" in own.command("rename", "station", OLD, NEW, status=1).err

    def full(path, content):
        if path.suffix == ".toml":
            raise OSError(28, "No space left on device")
        write(path, content)

    monkeypatch.setattr(edits, "_write", full)
    own.command("rename", "station", OLD, NEW, status=1)
    for words, said in {
        ("stations", OLD, NEW): "Did you mean station?",
        ("station", "X", NEW): "There is no station 'X'",
        ("station", OLD, OLD): "both",
        ("station", OLD, " "): "cannot be a name",
        ("station", OLD, "۴۰"): "is read as '40'",
        ("station", OLD, NEW, "--variable", "wind_speed"): "Leave out --variable",
        ("member", "p11", "x"): "Did you mean p1?",
        ("member", "p1", "P2"): "There is 'p2'",
        ("member", "p1", "x", "--variable", "temperature"): "temperature has no member",
    }.items():
        assert said in own.command("rename", *words, status=2).err
    assert own.everything() == before


def test_every_table_of_a_release_and_any_later_one_takes_the_new_names(
    aftercast, database_url, tmp_path
):
    aftercast("restore", RELEASES[0] / "project.zip", "--project", tmp_path)
    database = Database(database_url)
    database.execute(
        "CREATE TABLE later AS SELECT 'a' AS station, 'precipitation' AS variable, 'm1' AS member"
    )
    database.execute("UPDATE later SET member = (SELECT members[1] FROM seasonal_cases LIMIT 1)")
    [(member,)] = database.rows("SELECT member FROM later")
    views = [f"aftercast.{path.name.partition('.')[0]}" for path in RELEASES[0].glob("views/*")]

    def contents():
        sql = "SELECT to_jsonb(t) FROM {} t"
        tables = {
            view: pd.DataFrame(row for (row,) in database.rows(sql.format(view)))
            for view in [*views, "later"]
        }
        return {
            view: table.drop(columns=["flag", "reason"], errors="ignore")
            for view, table in tables.items()
        }

    before = contents()
    aftercast("rename", "station", "a", "z", "--project", tmp_path)
    aftercast("rename", "member", member, "first", "--project", tmp_path)
    for view, table in contents().items():
        wanted = before[view].replace({"station": {"a": "z"}, "member": {member: "first"}})
        assert sorted(table.to_csv(index=False).split("\n")) == sorted(
            wanted.to_csv(index=False).split("\n")
        ), view


def test_seasonal_files_with_both_names_give_one_station_and_one_member(office):
    table = hindcast_table(hindcasts_of())
    own = office(pd.DataFrame(index=pd.Index([*table["station"].unique(), "z"], name="station")))
    member, late = table.columns[-1], table["start_year"] > table["start_year"].median()
    saved(table[~late], own.folder / "early.csv")
    saved(
        table[late].rename(columns={member: "m99"}).replace({"station": {"a": "z"}}),
        own.folder / "late.csv",
    )
    with (own.folder / "aftercast.toml").open("a") as settings:
        settings.write(
            '[seasonal.precipitation]\nmethods = "linear-scaling"\n'
            'files = ["early.csv", "late.csv"]\n'
        )

    def cases(*, read):
        with own.open() as project:
            if read:
                take_in_cases.fn(
                    project, PRECIPITATION, project.settings.seasonal["precipitation"], [], None
                )
            sql = """SELECT station, start_year, start_month, lead_month, member, value
                     FROM seasonal_cases, unnest(members, raw) AS one (member, value)"""
            return sorted(map(tuple, project.database.rows(sql)), key=str)

    cases(read=True)
    own.command("rename", "station", "a", "z")
    own.command("rename", "member", member, "m99")
    joined = cases(read=False)
    assert {row[0] for row in joined} == set(table["station"]) - {"a"} | {"z"}
    assert sorted(row[-1] for row in joined if row[-2] == "m99") == pytest.approx(
        sorted(table[member]), abs=1e-6
    )
    assert cases(read=True) == joined
