"""What is written in small portions from the store is what is written from memory at once."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from aftercast.domain.settings import VariableSettings
from aftercast.domain.times import Days
from aftercast.domain.variables import VARIABLES
from aftercast.feeds.simulation import simulate
from aftercast.postprocess import calibrate, portions
from aftercast.postprocess.issued import Issued
from aftercast.project.create import new_settings, write_project
from aftercast.project.ingest import ingest
from aftercast.project.issued import find_issued
from aftercast.project.loading import load_archive
from aftercast.project.opening import open_project
from aftercast.reports.bulletin.latest_run import LatestRun
from aftercast.reports.export.writing import export_forecasts, export_scenarios
from aftercast.store.forecasts import Configuration, save_forecasts
from aftercast.store.observations import load_observations
from aftercast.verification.cases import main_values
from aftercast.verification.compared import Compared
from support.margins import STATIONS, scenarios_of

DAYS = Days(date(2023, 2, 1), date(2023, 3, 10))
LEADS = {"wind_speed": (24, 48), "precipitation": (42,)}


@pytest.fixture(scope="module")
def stored(tmp_path_factory, new_database):
    """Rain lacks a station and the first run, and only one station has `bma`."""
    folder, places = tmp_path_factory.mktemp("portions"), STATIONS.iloc[:2]
    own = {VARIABLES[name]: VariableSettings(leads=leads) for name, leads in LEADS.items()}
    write_project(folder, new_settings(folder, own, places), places)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("AFTERCAST_DATABASE_URL", new_database())
        with open_project(folder) as project:
            issued = [_issue(project, each) for each in project.settings.daily_variables]
            with project.database.transaction() as connection:
                asked = list(places.index), DAYS.start, DAYS.end
                reports = {each.name: load_observations(connection, each, *asked) for each in own}
            yield project, issued, reports


def _issue(project, variable):
    runs, skipped = (2, 1) if variable.is_total else (3, 0)
    places, events = project.stations.iloc[skipped:], project.settings.events(variable)
    ingest(project, [simulate(variable, places, DAYS, leads=LEADS[variable.name])])
    archive = load_archive(project, variable, places, DAYS)
    late, last = archive["init_time"] >= archive["init_time"][-runs], slice(-runs, None)
    wanted = {"emos": late, "bma": late & (archive["station"] == places.index[-1])}
    forecasts = {}
    for method in sorted(wanted, key=project.settings.of(variable).methods.index):
        made = calibrate(archive, variable, method, wanted=wanted[method])
        forecasts[method] = made.isel(init_time=last)
        with project.database.transaction() as connection:
            save_forecasts(connection, made, Configuration({}, events))
    return Issued(variable, archive.isel(init_time=last), forecasts, events)


@pytest.mark.parametrize("suffix", [".csv.gz", ".nc"])
@pytest.mark.parametrize("kind", [None, "ecc", "schaake"])
def test_an_export_in_portions_is_the_whole(stored, aftercast, tmp_path, monkeypatch, kind, suffix):
    project, issued, reports = stored
    whole, parts = tmp_path / f"whole{suffix}", tmp_path / f"parts{suffix}"
    if kind:
        export_scenarios(whole, scenarios_of(kind, issued, reports), project.stations)
    else:
        export_forecasts(whole, issued, project.stations, quantiles=[0.1, 0.9])
    monkeypatch.setattr(portions, "CASES_AT_ONCE", 4 if suffix == ".csv.gz" else 6)
    flags = ["--scenarios", kind] if kind else []
    aftercast("export", "--project", project.folder, "--output", parts, *flags)
    if suffix == ".nc":
        xr.testing.assert_allclose(xr.load_dataset(parts), xr.load_dataset(whole), atol=1e-9)
    else:
        pd.testing.assert_frame_equal(pd.read_csv(parts), pd.read_csv(whole))


def test_an_export_that_fails_half_way_leaves_the_old_file(stored, tmp_path, monkeypatch):
    project, issued, _ = stored
    select = Issued.select

    def failing(self, portion, **options):
        if self is issued[-1] and portion.sizes["init_time"] > 1:
            raise KeyboardInterrupt
        return select(self, portion, **options)

    monkeypatch.setattr(Issued, "select", failing)
    for path in (tmp_path / "old.csv", tmp_path / "old.nc"):
        path.write_text("old")
        with pytest.raises(KeyboardInterrupt):
            export_forecasts(path, issued, project.stations, quantiles=[])
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old", "old"]


def test_the_pages_and_recent_gains_get_from_the_store_what_is_in_memory(stored, monkeypatch):
    project, [issued, _], _ = stored

    def shown(source):
        latest = LatestRun.of(source)
        arrays = latest.fan, latest.members, latest.recent, *latest.chances.values()
        return Compared.of(source).cases, main_values(source), arrays

    *whole, charts = shown(issued)
    monkeypatch.setattr(portions, "CASES_AT_ONCE", 1)
    *parts, same_charts = shown(find_issued(project, DAYS)[0])
    for one, other in zip(same_charts, charts, strict=True):
        np.testing.assert_allclose(one, other, atol=1e-5)
    for one, other in zip(parts, whole, strict=True):
        xr.testing.assert_allclose(one, other)
