"""Bulletins of made-up runs whose chances are known beforehand. The data are SIMULATED."""

from datetime import datetime, timedelta

import numpy as np
import xarray as xr

from aftercast.domain.events import Event
from aftercast.domain.variables import VARIABLES
from aftercast.postprocess import raw_ensemble
from aftercast.postprocess.issued import Issued
from aftercast.reports.bulletin.bulletin import Bulletin
from aftercast.reports.bulletin.edition import Edition
from aftercast.reports.bulletin.latest_run import LatestRun
from aftercast.reports.bulletin.page import write_bulletin
from aftercast.reports.language import Language
from support.pages import STATIONS

RUN = datetime(2024, 3, 19, 12)
MEMBERS = 100


def with_chances(variable, *runs, usual, extreme, stations=STATIONS):
    """Daily runs up to `RUN`, each a table of per cents by station and daily lead.

    So many of a hundred members have the `extreme` value, and the others the `usual`. The
    forecast is that ensemble itself. NaN is a missing forecast.
    """
    chances = np.array(runs, float).swapaxes(0, 1)[..., None]
    values = np.where(np.arange(MEMBERS) < chances, extreme, usual) + 0 * chances
    coordinates = {
        "station": stations.index.to_numpy(object)[: len(chances)],
        "init_time": [RUN - timedelta(days=back) for back in reversed(range(len(runs)))],
        "lead_hours": 24 * np.arange(1, chances.shape[2] + 1),
        "member": [f"m{number}" for number in range(MEMBERS)],
    }
    forecast = xr.DataArray(values, coordinates)
    archive = xr.Dataset({"forecast": forecast, "obs": np.nan * forecast.sum("member")})
    calibrated = raw_ensemble(archive, variable)
    calibrated["status"] = (
        calibrated["status"].where(calibrated["family"] == "", "ok").astype(object)
    )
    events = tuple(map(Event.parse, VARIABLES[variable].events))
    return Issued(VARIABLES[variable], archive, {"emos": calibrated}, events)


def bulletin_of(*issued, stations=STATIONS, hazards=None, **more):
    hazards = hazards or {each.variable: each.variable.hazards for each in issued}
    return Bulletin(list(filter(None, map(LatestRun.of, issued))), hazards, stations, **more)


def written(folder, bulletin):
    """The English bulletin's HTML."""
    english = Language.of("en")
    edition = Edition(folder, english, [english], "Test")
    return write_bulletin(bulletin, edition, RUN.date(), latest=False).read_text("utf-8")
