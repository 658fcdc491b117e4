import pytest

from aftercast.domain.settings import Settings
from aftercast.feeds.simulation import simulated_stations
from aftercast.project.opening import Project
from aftercast.store.database import Database
from aftercast.store.schema import prepare


@pytest.fixture
def new_project(database_url, tmp_path):
    def create(variable="wind_speed", *, stations=1, **own):
        settings = Settings.model_validate({"variables": {variable: {"methods": "emos", **own}}})
        project = Project(tmp_path, settings, simulated_stations(stations), Database(database_url))
        prepare(project.database)
        return project

    return create
