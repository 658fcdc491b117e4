"""`init` offers the free ensembles. Nothing here makes a request."""

import sys
from datetime import time

import pytest

from aftercast.domain.settings.file import read_settings
from aftercast.project.choices import CHOICES
from support.projects import saved
from support.services import STATIONS


@pytest.fixture
def init(aftercast, tmp_path):
    listed = saved(STATIONS.reset_index(), tmp_path / "stations.csv")
    return lambda *flags, **more: aftercast(
        "init", tmp_path / "p", "--stations", listed, *flags, **more
    )


def test_a_script_is_shown_every_source_and_gets_gefs(init, tmp_path):
    lines = init("--variable", "temperature").out.splitlines()
    rows = {line.split()[0]: line.split()[1:] for line in lines if line}
    # A year of three leads of 31 members, each a field of 0.75 MB with an index of its own.
    assert rows["gefs"] == ["31", "00", "06", "12", "18", "2020-09-23", "68,000", "25", "GB"]
    assert rows["dynamical-ifs"][:3] == ["51", "00", "2024-04-01"]
    assert CHOICES.keys() <= rows.keys()
    settings = read_settings(tmp_path / "p")
    assert (settings.run_hour, settings.variables["temperature"].forecasts[0].feed) == (12, "gefs")


@pytest.mark.parametrize(
    ("name", "run_hour", "daily"),
    [
        ("dynamical-ifs", 0, 9),
        ("dynamical-aifs", 12, 21),
        ("ecmwf-0p1", 12, 23),
        ("ecmwf-aifs", 12, 21),
    ],
)
def test_every_variable_and_the_schedule_follow_the_source(init, tmp_path, name, run_hour, daily):
    assert "aftercast check" in init("--source", name).out
    settings = read_settings(tmp_path / "p")
    assert {own.forecasts for own in settings.variables.values()} == {(CHOICES[name],)}
    assert (settings.run_hour, settings.schedule.daily) == (run_hour, time(daily))


@pytest.mark.parametrize(("lead", "feed"), [("300", "dynamical"), ("25", "folder")])
def test_leads_that_gefs_lacks_still_give_a_script_its_project(init, tmp_path, lead, feed):
    init("--variable", "temperature", "--leads", lead)
    assert read_settings(tmp_path / "p").variables["temperature"].forecasts[0].feed == feed


def test_a_person_is_asked_until_the_answer_is_a_source(init, tmp_path, monkeypatch):
    answers = iter(["icon", "ecmwf"])
    monkeypatch.setattr(sys.modules["aftercast.cli.init"], "prompt", lambda *_, **__: next(answers))
    monkeypatch.setattr(sys.modules["aftercast.cli.init"], "_is_a_terminal", lambda: True)
    assert "Choose from dynamical-gefs" in init().out
    assert read_settings(tmp_path / "p").variables["temperature"].forecasts == (CHOICES["ecmwf"],)


def test_a_source_that_cannot_serve_is_refused_before_anything_is_written(init, tmp_path):
    assert "Choose from" in init("--source", "icon", status=2).err
    assert (
        "lead of 27 h"
        in init(
            "--source", "ecmwf-aifs", "--variable", "temperature", "--leads", "27", status=2
        ).err
    )
    assert not (tmp_path / "p").exists()
    init("--variable", "temperature")
    assert (
        "no run at 12 UTC"
        in init("--variable", "wind_speed", "--source", "dynamical-gefs", status=2).err
    )


def test_a_feed_at_points_gets_the_predictors_that_it_has(init, tmp_path):
    init("--source", "dynamical-ifs")
    variables = read_settings(tmp_path / "p").variables
    assert variables["temperature"].predictors == ("cloud_cover", "wind_u", "wind_v")
    assert variables["precipitation"].predictors == ("wind_u", "wind_v", "sea_level_pressure")


def test_global_fields_are_only_suggested_as_predictors(init, tmp_path):
    init("--source", "gefs", "--variable", "temperature")
    assert read_settings(tmp_path / "p").variables["temperature"].predictors == ()
    assert 'as in ["wind_u", "wind_v"]' in (tmp_path / "p" / "aftercast.toml").read_text()
