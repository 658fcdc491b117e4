"""From a station list to stored forecasts, against loopback stand-ins for the services."""

import json
from datetime import UTC, datetime, timedelta

import pytest

from aftercast.domain.settings.file import read_settings
from support import services
from support.grib import RUN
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
