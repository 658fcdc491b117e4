"""Predictors come from a variable's forecast feeds, and can never fail its run."""

import logging
import os
import statistics
from contextlib import ExitStack
from datetime import date, datetime
from itertools import count

import netCDF4
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from aftercast.domain.readings import FORECAST_KEY
from aftercast.domain.settings import Settings
from aftercast.domain.times import Days
from aftercast.domain.variables import PREDICTORS, VARIABLES
from aftercast.feeds.predictors import mean_and_sd
from aftercast.project import predictor_feeds
from aftercast.project.deliveries import take_in
from aftercast.project.downloads import download
from aftercast.project.opening import Project
from aftercast.project.predictor_feeds import take_in_predictors, tell_of_predictor_downloads
from aftercast.store.database import Database
from aftercast.store.predictors import load_predictors
from aftercast.store.schema import prepare
from support.dynamical import Dynamical
from support.grib import message, write_wrf, written
from support.services import STATIONS, Ecmwf, Gefs, Tigge, forecast

RUN = datetime(2025, 3, 1)
DAYS = Days(date(2025, 3, 1), date(2025, 3, 2))
TEHRAN = "40754"
FOLDER = {"feed": "folder", "path": "inbox/forecasts"}


@pytest.fixture
def office(tmp_path, database_url, monkeypatch, caplog):
    monkeypatch.setenv("CDSAPI_KEY", Tigge.KEY)
    database, clock = Database(database_url), count(1_700_000_000)
    prepare(database)
    (tmp_path / FOLDER["path"]).mkdir(parents=True)

    class Office:
        def serve(self, kind):
            return stack.enter_context(kind())

        def set(self, feed, stations=STATIONS, **variables):
            tables = {name: {"forecasts": feed, **own} for name, own in variables.items()}
            chosen = Settings.model_validate({"variables": tables, "run_hour": 0})
            self.project = Project(tmp_path, chosen, stations, database)

        def drop(self, name, *messages):
            return self.aged(written(tmp_path / "inbox" / name, *messages))

        def aged(self, path):
            os.utime(path, (moment := next(clock), moment))
            return path

        def fetch(self):
            for variable in self.project.settings.daily_variables:
                [source] = self.project.settings.of(variable).forecasts
                take = take_in if source.feed == "folder" else download
                assert not take(self.project, variable, source, DAYS)[1]

        def take(self):
            """Gives the warnings."""
            caplog.clear()
            take_in_predictors(self.project, DAYS, services=True, hurried=True)
            return [one.getMessage() for one in caplog.records if one.levelno >= logging.WARNING]

        def held(self, name="temperature"):
            with database.transaction() as connection:
                return load_predictors(connection, VARIABLES[name], list(STATIONS.index), DAYS)

    with ExitStack() as stack:
        yield Office()


def grib(name, value, number=0, step=24, **keys):
    return message(name, value, run=RUN, step=step, number=number, **keys)


@pytest.mark.parametrize(("kind", "members"), [(Ecmwf, 3), (Gefs, 3), (Tigge, 3), (Dynamical, 31)])
def test_each_service_gives_the_members_mean_and_spread_once(office, kind, members, caplog):
    service = office.serve(kind)
    service.offered = {"msl"}
    own = {"leads": [24], "predictors": ["wind_v", "sea_level_pressure"]}
    office.set(service.settings, temperature=own)
    with caplog.at_level(logging.INFO, "aftercast"):
        tell_of_predictor_downloads(office.project, DAYS)
    assert "2 runs of the predictor wind_v" in caplog.text
    office.fetch()
    assert office.take() == []
    held = office.held()
    assert held.shape == (6, 4) and held.notna().all(axis=None)
    of = lambda name: [forecast(name, RUN, 24, n, 35.68, 51.32) for n in range(members)]  # noqa: E731
    wind, pressure = (
        [-0.8 * v for v in of("wind_speed")],
        [1e5 + 100 * t for t in of("temperature")],
    )
    expected = [
        f(values) for values in (pressure, wind) for f in (statistics.mean, statistics.stdev)
    ]
    assert list(held.loc[TEHRAN, RUN, 24]) == pytest.approx(expected, abs=0.02)
    service.calls = []
    assert office.take() == [] and service.calls == []


def test_variables_share_one_download_and_each_keeps_its_own_leads(office):
    service = office.serve(Dynamical)
    own = {"predictors": ["wind_u"]}
    office.set(
        service.settings, temperature=own | {"leads": [24]}, precipitation=own | {"leads": [30]}
    )
    office.fetch()
    service.calls = []
    assert office.take() == [] and len(service.calls) == 1
    leads = [list(office.held(name).index.unique(2)) for name in ("temperature", "precipitation")]
    assert leads == [[24], [30]]


def test_a_component_that_came_for_the_wind_speed_is_not_downloaded_again(office):
    service = office.serve(Ecmwf)
    office.set(service.settings, wind_speed={"leads": [24], "predictors": ["wind_u"]})
    office.fetch()
    service.calls = []
    assert office.take() == [] and service.calls == []
    assert len(office.held("wind_speed")) == 6


def test_a_late_member_is_not_waited_for_and_joins_later(office):
    service = office.serve(Gefs)
    office.set(service.settings, temperature={"leads": [24], "predictors": ["wind_u"]})
    office.fetch()
    service.dropped = {2}
    assert len(office.take()) == 1
    winds = [0.6 * forecast("wind_speed", RUN, 24, n, 35.68, 51.32) for n in range(3)]
    assert office.held()["wind_u_mean"][TEHRAN, RUN, 24] == pytest.approx(np.mean(winds[:2]), 1e-5)
    service.dropped, service.calls = set(), []
    assert office.take() == [] and all("gep02" in call.path for call in service.calls)
    assert office.held()["wind_u_mean"][TEHRAN, RUN, 24] == pytest.approx(np.mean(winds), 1e-5)


def test_a_field_that_is_not_listed_or_never_given_is_one_warning_each(office):
    service = office.serve(Gefs)
    own = {"leads": [24], "predictors": ["sea_level_pressure", "cloud_cover", "wind_u"]}
    office.set(service.settings, temperature=own)
    office.fetch()
    failed, lacking = office.take()
    assert "sea_level_pressure" in failed and "gave no cloud_cover for" in lacking
    assert list(office.held()) == ["wind_u_mean", "wind_u_sd"]


def test_a_service_whose_failures_hold_up_the_day_is_left(office, monkeypatch):
    service = office.serve(Ecmwf)
    office.set(service.settings, temperature={"leads": [24], "predictors": ["wind_u", "wind_v"]})
    office.fetch()
    monkeypatch.setattr(predictor_feeds, "MOST_SECONDS_LOST", 0)
    service.fail(500)
    service.calls = []
    assert len(office.take()) == 2 and len(service.calls) == 2


def test_runs_that_the_variable_lacks_are_not_asked_for(office):
    service = office.serve(Ecmwf)
    office.set(service.settings, temperature={"leads": [24], "predictors": ["wind_u"]})
    assert office.take() == [] and service.calls == []


def test_members_in_files_that_come_apart_give_what_they_give_together(office):
    office.set(FOLDER, temperature={"predictors": ["cloud_cover"]})
    office.drop("forecasts/b.grib", grib("tcc", 0.75, 2), grib("2t", 280, 2))
    assert office.take() == [] and office.held().loc[TEHRAN].to_dict("list") == {
        "cloud_cover_mean": [pytest.approx(75)]
    }
    office.drop("predictors/a.grib", grib("tcc_percent", 25, 0), grib("tcc", 0.5, 1))
    assert office.take() == []
    assert list(office.held().loc[TEHRAN, RUN, 24]) == pytest.approx([50, 25])


def test_files_are_read_again_for_a_new_name_and_for_new_leads(office):
    fields = [grib(n, v, step=step) for n, v in [("2t", 280), ("tcwv", 12)] for step in (24, 48)]
    office.drop("forecasts/run.grib", *fields)
    office.set(FOLDER, temperature={})
    office.fetch()
    for leads in ([24], [24, 48]):
        office.set(FOLDER, temperature={"leads": leads, "predictors": ["column_water"]})
        assert office.take() == []
        assert office.held().loc[TEHRAN, RUN]["column_water_mean"].to_dict() == dict.fromkeys(
            leads, 12
        )


def test_cloud_of_one_layer_is_not_the_total(office):
    office.set(FOLDER, temperature={"predictors": ["cloud_cover"]})
    layer = {"typeOfLevel": "isobaricInhPa", "level": 500, "typeOfSecondFixedSurface": 255}
    office.drop("forecasts/a.grib", grib("tcc_percent", 40), grib("tcc_percent", 90, **layer))
    assert office.take() == [] and set(office.held()["cloud_cover_mean"].round()) == {40}


def test_wrf_gives_winds_and_pressure_whatever_unit_the_feed_sets(office, tmp_path):
    names = ["wind_u", "surface_pressure", "temperature"]
    office.set(FOLDER | {"units": "knots"}, STATIONS[:1], wind_speed={"predictors": names})
    for member, u in [("mem1", -3), ("mem2", -5)]:
        fields = {"U10": u, "V10": 1, "T2": 283.15, "PSFC": 88000}
        office.aged(write_wrf(tmp_path / FOLDER["path"] / member / "wrfout_d01", fields, run=RUN))
    assert office.take() == []
    expected = [88000, 0, 10, 0, -4, 2**0.5]
    assert list(office.held("wind_speed").iloc[0]) == pytest.approx(expected, abs=1e-3)


def test_netcdf_of_mean_sea_level_pressure_is_no_ensemble_mean(office, tmp_path):
    office.set(FOLDER, temperature={"predictors": ["sea_level_pressure"]})
    with netCDF4.Dataset(path := tmp_path / FOLDER["path"] / "fcst.nc", "w") as file:
        axes = {"time": [24], "lat": [20, 45], "lon": [40, 65]}
        units = ["hours since 2025-03-01", "degrees_north", "degrees_east"]
        for (name, values), unit in zip(axes.items(), units, strict=True):
            file.createDimension(name, len(values))
            file.createVariable(name, "f8", name)[:] = values
            file[name].units = unit
        file.createVariable("forecast_reference_time", "f8")[...] = 0
        file["forecast_reference_time"].units = units[0]
        field = file.createVariable(name := "air_pressure_at_mean_sea_level", "f8", tuple(axes))
        field.setncatts({"units": "hPa", "standard_name": name})
        field[:] = 1010
    office.aged(path)
    assert office.take() == []
    assert list(office.held().loc[TEHRAN, RUN, 24]) == pytest.approx([101000])


def test_the_variable_s_own_tables_are_not_taken_for_a_predictor(office):
    office.set(FOLDER, temperature={"predictors": ["wind_u"]})
    table = f"station,init_time,lead_hours,m1,m2\n{TEHRAN},2025-03-01T00:00Z,24,5,6\n"
    office.drop("forecasts/run.csv", table.encode())
    office.fetch()
    [warning] = office.take()
    assert "gave no wind_u for the run of 2025-03-01" in warning and office.held().empty


def test_tables_beside_the_forecasts_give_every_column_despite_a_damaged_file(office):
    head, run = "station,init_time,lead_hours", "2025-03-01T00:00Z"
    office.drop(
        "predictors/a.csv", f"{head},soil\n{TEHRAN},{run},24,1\n40706,{run},24,2\n".encode()
    )
    office.drop("predictors/b.csv", b"no,such\ncolumns,here\n")
    office.drop("predictors/c.csv", f"{head},snow\n{TEHRAN},{run},24,3\n".encode())
    office.set(FOLDER, STATIONS[:1], temperature={})
    unlisted, damaged = office.take()
    assert "40706" in unlisted and "b.csv" in damaged
    assert office.held().to_dict("list") == {"snow": [3], "soil": [1]}
    office.set(FOLDER, temperature={})
    office.take()
    assert list(office.held()["soil"]) == [2, 1]


def test_a_cut_model_file_is_one_warning_and_stops_no_other(office):
    office.set(FOLDER, temperature={"predictors": ["cloud_cover"]})
    office.drop("predictors/a.grib", grib("tcc", 0.5, 1)[:-30])
    office.drop("predictors/b.grib", grib("tcc", 0.25))
    [warning] = office.take()
    assert "a.grib" in warning and len(office.held()) == 3


def test_a_name_that_no_feed_could_give_is_refused_with_the_nearest():
    own = {"predictors": ["cloudcover"], "forecasts": [{"feed": "ecmwf"}]}
    with pytest.raises(ValidationError, match="Did you mean cloud_cover"):
        Settings.model_validate({"variables": {"temperature": own}})
    Settings.model_validate({"variables": {"temperature": own | {"forecasts": FOLDER}}})
    with pytest.raises(ValidationError):
        Settings.model_validate({"variables": {"cloud_cover": {}}})


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.lists(st.floats(-50, 50), min_size=2, max_size=40), st.integers(0, 20), st.randoms())
def test_neither_order_nor_absent_members_change_a_bit(values, absent, random):
    def summary(row):
        index = pd.MultiIndex.from_tuples([("A", RUN, 24, 0)], names=FORECAST_KEY)
        return list(mean_and_sd(pd.DataFrame([row], index), PREDICTORS["wind_u"]).iloc[0])

    mixed = random.sample(values + [np.nan] * absent, len(values) + absent)
    assert summary(mixed) == summary(values)
    assert summary(values) == pytest.approx(
        [statistics.mean(values), statistics.stdev(values)], abs=1e-9
    )
