"""From a station list to stored forecasts, against loopback stand-ins for the services."""

import json
from datetime import UTC, datetime, timedelta

import pytest

from aftercast.domain.settings.file import read_settings
from support import services
from support.dynamical import Dynamical
from support.grib import RUN, stations_at
from support.projects import edit_settings, query, saved

pytestmark = pytest.mark.usefixtures("service")

DAY = f"{RUN:%F}"
GEFS_MEMBERS = {"ctrl_kwbc", "p01_kwbc", "p02_kwbc"}
VARIABLES = ["precipitation", "temperature", "wind_speed"]


def point_at(project, **servers):
    """Sends every feed of a kind to a loopback server, and checks that none is left out."""
    path = project / "aftercast.toml"
    text = path.read_text("utf-8")
    for kind, server in servers.items():
        lines = (f"{key} = {json.dumps(value)}" for key, value in server.settings.items())
        text = text.replace(f'feed = "{kind}"', "\n".join(lines))
    path.write_text(text, "utf-8")
    for own in read_settings(project).variables.values():
        assert all("//127.0.0.1:" in source.url for source in (*own.forecasts, *own.observations))


@pytest.fixture
def new_project(aftercast, tmp_path):
    def make(*options, heal_days=0):
        stations = saved(services.STATIONS.reset_index(), tmp_path / "stations.csv")
        aftercast("init", tmp_path / "p", "--stations", stations, "--method", "emos", *options)
        edit_settings(tmp_path / "p", "# heal_days = 7", f"heal_days = {heal_days}")
        return tmp_path / "p"

    return make


def members_stored(aftercast, project):
    return set(query(aftercast, project, "SELECT DISTINCT member FROM ensembles")["member"])


def test_a_station_list_is_enough_for_all_three_variables(aftercast, new_project):
    project = new_project()
    with services.Gefs() as gefs, services.Ogimet() as ogimet:
        point_at(project, gefs=gefs, ogimet=ogimet)
        for fault in ("throttle", "cut", "empty"):
            gefs.fail(fault, times=1)
        ogimet.fail("cut", times=1)
        aftercast("run", "--project", project, "--date", DAY)
        calls = len(gefs.calls)
        aftercast("run", "--project", project, "--date", DAY)
        assert len(gefs.calls) == calls

    issued = query(aftercast, project, "SELECT * FROM forecasts WHERE station = '40754'")
    assert issued.groupby("variable")["lead_hours"].agg(sorted).to_dict() == {
        "precipitation": [42, 66, 90],
        "temperature": [24, 48, 72],
        "wind_speed": [24, 48, 72],
    }
    lat, lon = services.STATIONS.loc["40754", ["lat", "lon"]]
    for row in issued.itertuples():
        members = [
            services.forecast(row.variable, RUN, row.lead_hours, n, lat, lon) for n in range(3)
        ]
        assert row.median == pytest.approx(sorted(members)[1], abs=0.02)
    observed = query(aftercast, project, "SELECT DISTINCT variable FROM observations ORDER BY 1")
    assert list(observed["variable"]) == VARIABLES


def test_a_run_without_its_control_says_so(aftercast, new_project):
    project = new_project("--variable", "temperature", "--leads", "24")
    start = f"{RUN - timedelta(days=8):%F}"
    with services.Ecmwf() as ecmwf, services.Iem() as iem:
        point_at(project, gefs=ecmwf, ogimet=iem)
        aftercast(
            "backfill",
            "--project",
            project,
            "--from",
            start,
            "--to",
            f"{RUN - timedelta(days=1):%F}",
        )
        ecmwf.dropped = {0}
        assert "ctrl" in aftercast("run", "--project", project, "--date", DAY).err
    statuses = query(aftercast, project, f"SELECT status FROM forecasts WHERE init_time > '{DAY}'")
    assert len(statuses) == 3
    assert statuses["status"].str.contains("members=2/3").all()


def test_a_late_run_is_awaited_until_its_deadline(aftercast, new_project):
    project = new_project("--variable", "wind_speed", "--leads", "24")
    slot = datetime.now(UTC).replace(tzinfo=None) - timedelta(minutes=2)
    edit_settings(project, '# daily = "21:00"', f'daily = "{slot:%H:%M}"')
    day = read_settings(project).day_at(slot)
    with services.Gefs() as gefs, services.Ogimet() as ogimet:
        point_at(project, gefs=gefs, ogimet=ogimet)
        gefs.fail("late", times=20)
        aftercast("run", "--project", project, "--date", day)
    assert members_stored(aftercast, project) == GEFS_MEMBERS


def test_a_reply_that_stays_short_is_never_stored_as_a_whole_run(aftercast, new_project):
    project = new_project("--variable", "wind_speed", "--leads", "24")
    with services.Gefs() as gefs, services.Ogimet() as ogimet:
        point_at(project, gefs=gefs, ogimet=ogimet)
        gefs.fail("short", matching=r"f024$")
        assert (
            "no wind_speed ensemble"
            in aftercast("run", "--project", project, "--date", DAY, status=1).err
        )
        assert members_stored(aftercast, project) == set()
        gefs.recover()
        aftercast("run", "--project", project, "--date", DAY)
    assert members_stored(aftercast, project) == GEFS_MEMBERS


@pytest.mark.parametrize(
    ("stations", "days"), [(3, 25), pytest.param(31, 365, marks=pytest.mark.drill)]
)
def test_a_station_list_becomes_a_calibrated_history(aftercast, tmp_path, stations, days):
    """The server enforces dynamical.org's limits, and the feed keeps its own pace."""
    places = {f"{40700 + n}": (27 + n / 3, 46 + n / 2, 1000) for n in range(stations)}
    places, project = stations_at(**places), tmp_path / "p"
    listed = saved(places.reset_index(), tmp_path / "stations.csv")
    aftercast("init", project, "--stations", listed, "--source", "dynamical-gefs")
    last = datetime(2025, 12, 31)
    period = ["--from", f"{last - timedelta(days - 1):%F}", "--to", f"{last:%F}"]
    with Dynamical(rate=180) as dynamical, services.Ogimet(places) as ogimet:
        dynamical.missing = {last - timedelta(12)}
        point_at(project, dynamical=dynamical, ogimet=ogimet)
        for _ in VARIABLES:
            edit_settings(project, "pause_seconds = 0\npoll", "poll")
        said = aftercast("backfill", "--project", project, *period).err
    assert len(dynamical.calls) + len(ogimet.calls) < 500 and not dynamical.refusals
    assert said.index("To fetch from dynamical") < said.index("nothing is published for 2025-12-19")
    sql = f"""
        SELECT variable, station, lead_hours, median, status FROM forecasts
        WHERE init_time = '{last}' AND method = 'emos'
    """
    issued = query(aftercast, project, sql)
    assert len(issued) == 3 * stations * 3 and not issued["status"].str.contains("raw").any()
    for row in issued.loc[issued["variable"] == "temperature"].itertuples():
        lat, lon = places.loc[str(row.station), ["lat", "lon"]]
        truth = services.weather(row.variable, last + timedelta(hours=row.lead_hours), lat, lon)
        raw = services.forecast(row.variable, last, row.lead_hours, 0, lat, lon)
        assert abs(row.median - truth) < abs(raw - truth)


def test_a_run_fetches_predictors_and_ends_well_without_one(aftercast, new_project):
    project = new_project("--variable", "temperature", "--leads", "24")
    edit_settings(project, "# predictors = []", 'predictors = ["wind_u", "sea_level_pressure"]')
    with services.Gefs() as gefs, services.Ogimet() as ogimet:
        point_at(project, gefs=gefs, ogimet=ogimet)
        said = aftercast("run", "--project", project, "--date", DAY).err
    assert said.count("Predictor sea_level_pressure") == 1 and "lacks" not in said
    held = query(aftercast, project, "SELECT DISTINCT predictor FROM predictors ORDER BY 1")
    assert list(held["predictor"]) == ["wind_u_mean", "wind_u_sd"]
    assert len(query(aftercast, project, "SELECT * FROM forecasts")) == 3
    aftercast("rename", "station", "40754", "tehran", "--project", project)
    for view in ("ensembles", "predictors"):
        assert "40754" not in set(query(aftercast, project, f"TABLE {view}")["station"])
