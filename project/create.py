"""Writes a new project, or adds variables to one."""

import json
import logging
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd
from jinja2 import Environment, StrictUndefined, Template
from pydantic import ValidationError

from ..domain.errors import InputError
from ..domain.readings import Readings
from ..domain.settings import Settings, VariableSettings
from ..domain.settings.file import SETTINGS_FILE, STATE, read_settings
from ..domain.settings.section import complaint
from ..domain.settings.sources import FolderSource, IemSource, OgimetSource
from ..domain.settings.training import DEFAULT_METHODS
from ..domain.text import read_text
from ..domain.variables import VARIABLES, Variable
from ..feeds.archives import (
    check_spread,
    checked_leads,
    gauge_hour_of,
    usual_run_hour,
    with_forecast_days,
)
from ..feeds.network.products import EnsembleSource, product_of
from ..feeds.predictor_file import PredictorFile
from ..feeds.predictors import suggested
from ..feeds.stations import read_stations, stations_named
from ..postprocess.archive import to_archive
from ..postprocess.arrays import ArchiveArrays
from ..postprocess.method import TRAINED, check_methods
from ..reports.files import replacing, write_csv
from .choices import on_source, timing_of, with_period_end
from .coverage import USUAL_DAYS
from .imports import import_readings
from .ingest import RowCounts
from .opening import open_project

logger = logging.getLogger(__name__)

TEMPLATE = Path(__file__).parent / "templates" / "aftercast.toml.j2"
NEW_PROJECT_METHODS = (*DEFAULT_METHODS, TRAINED)
"""These are written out, so that a project which lists no methods keeps those that it had."""


def create_from_stations(
    folder: Path,
    own: VariableSettings,
    variables: Sequence[Variable],
    stations: pd.DataFrame | None,
    source: EnsembleSource | None,
) -> None:
    """Writes a project, on free feeds if there are stations. `source` gives its ensembles."""
    chosen = {each: with_period_end(own, each, stations) for each in variables}
    if stations is None:
        stations = stations_named([])
    else:
        chosen = {each: _with_free_feeds(chosen[each], each, stations, source) for each in chosen}
    timing = timing_of(source) if source else {}
    if (folder / SETTINGS_FILE).exists():
        timing = read_settings(folder).model_dump(include={"run_hour", "run_hours"})
    settings = new_settings(folder, chosen, stations, **timing)
    if source:
        for each in variables:
            product_of(source).check(each, settings.start_hours, settings.leads_to_fetch(each))
    write_project(folder, settings, stations)


def create_from_archive(
    folder: Path,
    own: VariableSettings,
    readings: Readings,
    stations: pd.DataFrame,
    *,
    source: str,
    predictors: PredictorFile | None = None,
) -> RowCounts:
    """Writes a project with the archive's own run hour and gauge day, and stores the archive."""
    variable = readings.variable
    check_spread(readings, source)  # All leads are stored.
    days = with_forecast_days(readings, own.leads, period_end=own.period_end, stations=stations)
    checked_leads(days, source, own.leads)
    # The reports wait for the import, which checks them.
    archive = to_archive(Readings(variable, days.forecasts), stations=stations, leads=own.leads)
    ArchiveArrays.of(archive, variable, own.training)  # Refuses unfit patterns and groups.
    run_hour = usual_run_hour(readings)
    if variable.hours:
        leads, starts = archive["lead_hours"].to_numpy(), archive["init_time"].dt.hour.to_series()
        ends = (run_hour + leads) % 24
        end = gauge_hour_of(Readings(variable, days.forecasts), own.leads)
        own = own.model_copy(update={"gauge_hour": end})
        if len(set(ends)) > 1 or starts.nunique() > 1 or leads.min() < 24:
            own = own.model_copy(update={"leads": tuple(leads.tolist())})
    hours = _daily_hours(readings)
    timing = {"run_hours": hours} if len(hours) > 1 else {"run_hour": run_hour}
    settings = new_settings(folder, {variable: own}, stations, **timing)
    write_project(folder, settings, stations)
    with open_project(folder) as project:
        return import_readings(project, [readings], [Path(source)], predictors)[0].rows


def _daily_hours(readings: Readings) -> list[int]:
    """The hours that have a run on more than half of the archive's last days."""
    starts = pd.Series(readings.forecasts.index.unique("init_time")).dt
    share = (pd.crosstab(starts.floor("D"), starts.hour) > 0).tail(USUAL_DAYS).mean()
    return share.loc[share > 0.5].index.tolist()


def write_project(folder: Path, settings: Settings, stations: pd.DataFrame) -> None:
    """Writes the files. An existing project keeps its own, and gains variables and stations."""
    path, text = folder / SETTINGS_FILE, ""
    if path.exists():
        own = read_settings(folder)
        if shared := [name for name in settings.variables if name in own.variables]:
            raise InputError(
                f"{path} has {shared[0]} already. Edit it, load more data with `aftercast import`,"
                " or choose another folder."
            )
        text, station_list = read_text(path), folder / own.stations
    else:
        station_list = folder / settings.stations
    _write_stations(station_list, stations)
    for variable in settings.variables.values():
        for source in (*variable.forecasts, *variable.observations):
            if source.feed == "folder":
                (folder / source.path).mkdir(parents=True, exist_ok=True)
    if not (folder / ".gitignore").exists():
        (folder / ".gitignore").write_text(f"{STATE}/\n")
    with replacing(path) as scratch:
        scratch.write_text(text + _rendered(settings, extending=bool(text)), "utf-8")


def new_settings(
    folder: Path,
    variables: Mapping[Variable, VariableSettings],
    stations: pd.DataFrame,
    **timing: Any,
) -> Settings:
    """Makes checked settings, in which each feed that is not set is a folder."""
    for variable, own in variables.items():
        check_methods(variable, own.methods)
        if len(stations) and own.pooling == "group" and own.group_by not in stations:
            raise InputError(
                f"Group pooling needs a column {own.group_by!r} in the station list. Add it, or"
                " name another with --group-by."
            )
    tables = {each.name: _with_inbox(own, each) for each, own in variables.items()}
    try:
        return Settings(name=folder.resolve().name or "Aftercast", variables=tables, **timing)
    except ValidationError as error:
        raise InputError(complaint(error.errors()[0], "")) from None


def _with_inbox(own: VariableSettings, variable: Variable) -> VariableSettings:
    """Gives each feed that is not set a folder of its own."""
    inboxes = {
        kind: (FolderSource(path=f"inbox/{variable.name}/{kind}"),)
        for kind in ("forecasts", "observations")
        if not getattr(own, kind)
    }
    return own.model_copy(update=inboxes)


def _with_free_feeds(
    own: VariableSettings, variable: Variable, stations: pd.DataFrame, source: EnsembleSource | None
) -> VariableSettings:
    """Adds the ensemble's feed, and reports by their WMO number or ICAO code."""
    feeds: dict[str, object] = {}
    if source:
        own = on_source(own, variable, source)
        feeds = {"exchangeable": own.exchangeable or ("p*",)}
    else:
        is_placed = not stations.dropna(subset=["lat", "lon"]).empty
        why = "No free ensemble has those leads" if is_placed else "No station has lat and lon"
        logger.warning("%s, so %s runs must be dropped in.", why, variable.name)
    names = variable.names, (variable.finer or variable).names
    numbered = stations.index.str.fullmatch(r"\d{5}").sum() * any(each.synop for each in names)
    airports = sum(map(bool, stations["icao"])) * any(each.metar for each in names)
    if numbered or airports:
        feeds["observations"] = (OgimetSource() if numbered >= airports else IemSource(),)
    else:
        logger.warning(
            "No free feed reports %s at these stations, so its observations must be dropped in."
            " Ogimet needs WMO numbers as ids; IEM needs an icao column, and has no rain.",
            variable.name,
        )
    return own.model_copy(update=feeds)


def _write_stations(path: Path, stations: pd.DataFrame) -> None:
    if path.exists():
        listed = read_stations(path)
        if stations.index.isin(listed.index).all():
            return
        stations = pd.concat([listed, stations.loc[~stations.index.isin(listed.index)]])
    write_csv(stations.reset_index(), path)


@cache
def _template() -> Template:
    environment = Environment(undefined=StrictUndefined, keep_trailing_newline=True)
    # For text, numbers and lists of them, JSON is also TOML.
    environment.filters["toml"] = lambda value: json.dumps(value, ensure_ascii=False)
    return environment.from_string(TEMPLATE.read_text("utf-8"))


def _rendered(settings: Settings, *, extending: bool) -> str:
    return _template().render(
        settings=settings, variables=VARIABLES, suggested=suggested, extending=extending
    )
