"""Saves simulated NetCDF, and reads a folder as a feed does."""

from datetime import datetime

from aftercast.domain.settings.sources import FolderSource
from aftercast.domain.variables import as_variable
from aftercast.feeds import registry
from aftercast.feeds.feed import Request


def saved(path, data):
    path.parent.mkdir(parents=True, exist_ok=True)
    data.to_netcdf(path)
    return path


def dropped_in(project, variable, stations):
    """The readings of each file in the project's folder `in`."""
    day = datetime(2020, 1, 1)
    request = Request(as_variable(variable), stations, (), (), day, day, day, project, project)
    return [delivery.read() for delivery in registry.deliveries(FolderSource(path="in"), request)]
