"""Reads an archive of pairs for a replay, just as the service would have taken it in."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from ..domain.density import check_density
from ..domain.errors import InputError
from ..domain.readings import Readings, no_forecasts
from ..domain.settings.reading import ReadOptions
from ..domain.variables import Variable
from .extremes import LONGEST_GAP_HOURS, described
from .files import read_files
from .notes import note
from .totals import with_gauge_days

log = logging.getLogger(__name__)

USUAL_GAUGE_HOUR = 6
# Most ensembles and stations have a value at each multiple of this hour.
MAIN_HOURS = 6


def read_archive(
    path: Path | str,
    variable: Variable | str,
    *,
    stations: pd.DataFrame | None = None,
    leads: Sequence[int] | None = None,
    options: ReadOptions | None = None,
    period_end: int | None = None,
) -> xr.Dataset:
    """Reads a table of past forecasts and their observations as the archive that `calibrate` takes.

    Observations that fail quality control are left out, with a warning.

    Args:
        path: A table with `station`, `init_time`, `lead_hours`, `obs` and a column for each member.
        variable: Its name, such as `temperature`.
        stations: A list from `read_stations`. Its labels become coordinates, for pooling by group.
        leads: The hours ahead to keep; by default all.
        options: What the table leaves unsaid, such as its unit.
        period_end: The hour, in UTC, at which a day of totals or extremes ends, if the table's
            values are of shorter periods or are samples. By default the table's own, or one that
            suits the stations.

    Returns:
        `forecast` by `station`, `init_time`, `lead_hours` and `member`, and `obs` by the first
        three, in the variable's unit, with NaN for what is missing.

    Examples:
        >>> from pathlib import Path
        >>> from aftercast.feeds import read_archive
        >>> _ = Path("pairs.csv").write_text(
        ...     "station,init_time,lead_hours,obs,m1,m2\\n"
        ...     "Rasht,2024-03-01T12:00Z,24,7.5,6.0,6.4\\n"
        ... )
        >>> archive = read_archive("pairs.csv", "temperature")
        >>> dict(archive.sizes)
        {'station': 1, 'init_time': 1, 'lead_hours': 1, 'member': 2}
        >>> archive["obs"].item()
        7.5
    """
    readings = read_files(path, variable, stations=stations, options=options)
    readings = with_forecast_days(readings, leads, period_end=period_end, stations=stations)
    return checked_archive(readings, str(path), stations=stations, leads=leads)[0]


def checked_archive(
    readings: Readings,
    name: str,
    *,
    stations: pd.DataFrame | None,
    leads: Sequence[int] | None,
    predictors: pd.DataFrame | None = None,
) -> tuple[xr.Dataset, pd.DataFrame]:
    """The archive of the reports that pass quality control, and the reports that were doubted."""
    from ..postprocess.archive import to_archive  # Its package brings SciPy and numba.
    from .quality import on_arrival, screened, summary

    readings = on_arrival(with_forecast_days(readings, leads))
    checked_leads(readings, name, leads)
    reports = screened(readings, stations=stations, gauge_hour=gauge_hour_of(readings, leads))
    if words := summary(reports, readings.variable):
        log.warning("%s: %s", name, words)
    warn_of_samples(reports, readings.variable, name)
    readings = replace(readings, observations=reports.loc[reports["flag"] != "future"])
    archive = to_archive(readings, stations=stations, leads=leads, predictors=predictors)
    return archive, reports.loc[~reports["trains"]]


def warn_of_samples(reports: pd.DataFrame, variable: Variable, name: str) -> None:
    days = reports.loc[reports["hours"] == variable.hours]
    if "samples" in days and (sampled := days["samples"].to_numpy() > 0).any():
        which = "every observation is"
        if not sampled.all():
            which = f"the observations are of two kinds. {sampled.sum():,} of {len(days):,} are"
        words = described(days["samples"].to_numpy()[sampled], variable)
        log.warning("%s: %s only %s, and so milder than the true extreme.", name, which, words)


def with_forecast_days(
    readings: Readings,
    leads: Sequence[int] | None,
    *,
    period_end: int | None = None,
    stations: pd.DataFrame | None = None,
) -> Readings:
    """Puts the variable's own periods in place of the forecasts' others, if any can be had."""
    variable, forecasts = readings.variable, readings.forecasts
    if period_end is not None and not variable.hours:
        raise InputError(f"{variable.name} holds for an instant, so leave out --period-end.")
    if set(forecasts.index.unique("hours")) <= {variable.hours}:
        return readings if period_end is None else _ending_at(readings, period_end)
    hour = gauge_hour_of(readings, leads, stations) if period_end is None else period_end
    days = with_gauge_days(Readings(variable, forecasts, packing=readings.packing), hour).forecasts
    own = days.index.get_level_values("hours") == variable.hours
    if not own.any():
        return readings
    what = "totals" if variable.is_total else f"extremes that end at {hour:02} UTC"
    note(f"The forecasts' other periods were made into {variable.hours} h {what}.")
    _warn_of_mixed_runs(forecasts)
    readings = replace(readings, forecasts=days.loc[own])
    return readings if period_end is None else _ending_at(readings, period_end)


def without_coarse_runs(readings: Readings) -> Readings:
    """Leaves out forecasts whose steps lie too far apart ever to make the variable's period."""
    keys, length = readings.forecasts.index, readings.variable.hours
    steps = np.diff(np.unique(keys.unique("lead_hours")))
    has_parts = any(0 < hours <= length for hours in keys.unique("hours"))
    if has_parts or not len(steps) or steps.min() <= LONGEST_GAP_HOURS:
        return readings
    note(f"The forecasts were left out, since their steps are too far apart for {length} h.")
    return replace(readings, forecasts=no_forecasts())


def _ending_at(readings: Readings, hour: int) -> Readings:
    keys, length = readings.forecasts.index.to_frame(index=False), readings.variable.hours
    ends = (keys["init_time"].dt.hour + keys["lead_hours"]).to_numpy()
    kept = (ends - hour) % length == 0
    if len(keys) and not kept.any():
        raise InputError(
            f"The forecasts are of {length} h that end at {ends[0] % 24:02} UTC, so none can be had"
            f" that end at {hour:02}. Leave out --period-end, or give shorter periods."
        )
    return replace(readings, forecasts=readings.forecasts.loc[kept]) if len(keys) else readings


def _warn_of_mixed_runs(forecasts: pd.DataFrame) -> None:
    keys = forecasts.index.to_frame(index=False)
    sampled = np.asarray(keys.groupby("init_time")["hours"].max()) == 0
    if sampled.any() and not sampled.all():
        log.warning(
            "%d of %d runs have only samples, and the others true extremes. Their errors differ, so"
            " give the two kinds apart, or the day on which one follows the other in --changes.",
            *(sampled.sum(), len(sampled)),
        )


def with_observed_days(readings: Readings, leads: Sequence[int] | None) -> Readings:
    """Adds the observed gauge days that can be had, before any report is checked."""
    if readings.forecasts.empty or set(readings.observations["hours"].unique()) <= {
        readings.variable.hours
    }:
        return readings
    reports = Readings(readings.variable, observations=readings.observations)
    days = with_gauge_days(reports, gauge_hour_of(readings, leads))
    return replace(readings, observations=days.observations)


def gauge_hour_of(
    readings: Readings, leads: Sequence[int] | None, stations: pd.DataFrame | None = None
) -> int:
    """When an archive's gauge day ends: with the usual run's first day, as in a project of it.

    If days have yet to be derived, the observed ones tell, and else the usual hour is preferred.
    """
    keys, reports, variable = readings.forecasts.index, readings.observations, readings.variable
    # Of runs at several hours, only some may have days at those leads.
    asked = keys.isin(list(leads or ()), "lead_hours") & keys.isin([variable.hours], "hours")
    keys = keys[asked] if asked.any() else keys
    start = _usual_hour(keys)
    keys = keys[keys.get_level_values("init_time").to_series().dt.hour.to_numpy() == start]
    periods = keys.droplevel(["station", "init_time"]).unique()
    days = [lead for lead, own in periods if own == variable.hours]
    observed = reports.loc[reports["hours"] == variable.hours, "time"]
    if not leads and len(days) < len(periods) and len(observed):
        return int(observed.dt.ceil("h").dt.hour.mode().iloc[0])
    if not (leads or days) and variable.is_extreme:
        return suited_period_end(variable, stations)
    leads = [lead for lead in leads or () if lead in days] or leads
    ends = [(start + lead) % 24 for lead in sorted(leads or days or keys.unique("lead_hours"))]
    return USUAL_GAUGE_HOUR if USUAL_GAUGE_HOUR in ends and not (leads or days) else int(ends[0])


def suited_period_end(variable: Variable, stations: pd.DataFrame | None) -> int:
    """The main hour, in UTC, that is nearest to the variable's `solar_end` at the stations."""
    known = np.array([]) if stations is None else stations["lon"].dropna().to_numpy(float)
    if variable.solar_end is None or not len(known):
        return USUAL_GAUGE_HOUR
    longitude = np.angle(np.exp(1j * np.radians(known)).mean(), deg=True)
    return round((variable.solar_end - float(longitude) / 15) / MAIN_HOURS) * MAIN_HOURS % 24


def usual_run_hour(readings: Readings) -> int:
    """The hour at which most of the runs start."""
    return _usual_hour(readings.forecasts.index)


def _usual_hour(keys: pd.Index) -> int:
    return int(keys.unique("init_time").to_series().dt.hour.mode().iloc[0])


def checked_leads(readings: Readings, name: str, leads: Sequence[int] | None) -> Sequence[int]:
    """The leads that are asked for, or else all, once the forecasts are known to hold them."""
    variable, keys = readings.variable, readings.forecasts.index
    periods = keys.droplevel(["station", "init_time"]).unique()
    held = sorted(lead for lead, hours in periods if hours == variable.hours)
    if not held:
        if len(keys) and variable.is_extreme:
            raise InputError(
                f"{name} has too few values for any {variable.hours} h {variable.statistic}: that"
                " takes one at least every 6 h. If its values are the days' own extremes, add a"
                f" column hours that says {variable.hours}."
            )
        what = f"{variable.hours} h totals" if len(keys) else "forecasts"
        raise InputError(
            f"{name} holds no {what}. Give a table with station, init_time, lead_hours and obs,"
            " then a column for each member."
        )
    if absent := [lead for lead in leads or () if lead not in held]:
        choices = ",".join(map(str, held))
        raise InputError(f"{name} has no lead of {absent[0]} h. Choose --leads from {choices}.")
    check_spread(readings, name, leads or held)
    return leads or held


def check_spread(readings: Readings, name: str, leads: Sequence[int] | None = None) -> None:
    """Refuses forecasts that share too few runs and leads: those at `leads`, or else all."""
    keys = readings.forecasts.index.to_frame(index=False)
    if leads:
        keys = keys.loc[keys["lead_hours"].isin(leads) & (keys["hours"] == readings.variable.hours)]
    axes = {
        "stations": len(keys["station"].unique()),
        "runs": len(keys["init_time"].unique()),
        "leads": keys.groupby(["lead_hours", "hours"]).ngroups,
    }
    remedy = (
        "Check that init_time is the start of the run, not the valid time. If it is, split the "
        "rows into files whose stations share their runs and leads, and give one at a time."
    )
    check_density(name, len(keys), axes, readings.forecasts.shape[1], remedy)
