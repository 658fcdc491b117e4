"""Pairs forecasts with the observations that verify them."""

import re
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from ..domain.density import check_density
from ..domain.readings import Readings
from ..domain.times import TIME_TYPE
from ..domain.variables import Variable

CASE = ("station", "init_time", "lead_hours")
POSITION = ("lat", "lon", "elevation")
# Readers refuse far smaller arrays. This guards against what a store has gathered bit by bit.
MOST_SCATTERED_VALUES = 100_000_000
MATCH_MINUTES = 30


def to_archive(
    readings: Readings,
    *,
    stations: pd.DataFrame | None = None,
    leads: Sequence[int] | None = None,
    match_minutes: int = MATCH_MINUTES,
    predictors: pd.DataFrame | None = None,
) -> xr.Dataset:
    """Pairs each forecast with the observation that verifies it, as `calibrate` needs them.

    A case is verified by the latest report at its valid time or up to `match_minutes` before it.
    A later report is never taken: a run that starts at that time could not have known it.
    Only values over the variable's own period are used, so different periods never meet.

    Args:
        readings: One variable's forecasts and observations, as the feeds give them.
        stations: A table indexed by station. Its text columns become coordinates, for pooling by
            group. Its `lat`, `lon` and `elevation` become `position(station, coordinate)`.
        leads: The leads to keep, in hours. By default, all.
        match_minutes: How long before the valid time a report may have been made.
        predictors: Other model fields, indexed by `station`, `init_time` and `lead_hours`, with a
            column for each. They become `predictors(station, init_time, lead_hours, predictor)`.

    Returns:
        A Dataset with `forecast(station, init_time, lead_hours, member)` and `obs(station,
        init_time, lead_hours)`, in the variable's unit. NaN is missing. If quality control doubted
        any report, `trains` is False at its cases; `obs` has it only if it was cleared later.
        For an extreme, `samples` counts those that a report rests on, and is 0 for a true one.

    Examples:
        The report at 23:50 verifies the forecast for midnight; that at 00:05 does not:

        >>> import pandas as pd
        >>> from aftercast.domain.readings import Readings
        >>> from aftercast.domain.variables import VARIABLES
        >>> from aftercast.postprocess import to_archive
        >>> key = {"station": "A", "init_time": pd.Timestamp("2024-01-01"), "lead_hours": 24}
        >>> forecasts = pd.DataFrame([{**key, "hours": 0, "m1": 4.0, "m2": 6.0}])
        >>> times = pd.to_datetime(["2024-01-01 23:50", "2024-01-02 00:05"])
        >>> reports = pd.DataFrame({"station": "A", "time": times, "hours": 0, "value": [5.5, 9.0]})
        >>> forecasts = forecasts.set_index([*key, "hours"])
        >>> case = to_archive(Readings(VARIABLES["wind_speed"], forecasts, reports)).squeeze()
        >>> case["forecast"].values.tolist(), case["obs"].item()
        ([4.0, 6.0], 5.5)
    """
    hours = readings.variable.hours
    keys = readings.forecasts.index.to_frame(index=False)
    values = readings.forecasts[in_natural_order(readings.forecasts.columns)]
    kept = (keys["hours"] == hours).to_numpy() & values.notna().to_numpy().any(axis=1)
    if leads is not None:
        kept &= keys["lead_hours"].isin(leads).to_numpy()
    places, axes = zip(*(pd.factorize(keys[name][kept], sort=True) for name in CASE), strict=True)
    check_scatter(readings.variable, int(kept.sum()), [*map(len, axes)], values.shape[1])
    forecast = np.full([*map(len, axes), values.shape[1]], np.nan)
    forecast[places] = values.to_numpy(float)[kept]
    archive = xr.Dataset(
        {"forecast": ((*CASE, "member"), forecast)},
        coords={
            "station": np.asarray(axes[0], object),
            "init_time": np.asarray(axes[1], TIME_TYPE),
            "lead_hours": np.asarray(axes[2], np.int64),
            "member": np.asarray(values.columns, object),
        },
    )
    archive = archive.assign(
        verifying(archive, readings.variable, readings.observations, match_minutes)
    )
    if predictors is not None and len(predictors.columns):
        archive["predictors"] = predictors_at(archive, predictors)
    if stations is None:
        return archive
    position = stations.select_dtypes("number").reindex(index=axes[0], columns=list(POSITION))
    archive["position"] = ("station", "coordinate"), position.to_numpy(float)
    labels = stations.select_dtypes(exclude="number").reindex(axes[0], fill_value="")
    free = [name for name in labels.columns if name not in archive.variables]
    return archive.assign_coords(
        {name: ("station", labels[name].to_numpy(object)) for name in free}
    )


def predictors_at(cases: xr.Dataset, predictors: pd.DataFrame) -> xr.DataArray:
    """Lays a table that is indexed by station, run and lead out on the axes of `cases`."""
    keys, names = predictors.index.to_frame(index=False), sorted(predictors.columns)
    places = np.array([cases.indexes[name].get_indexer(pd.Index(keys[name])) for name in CASE])
    held = (places >= 0).all(axis=0)
    values = np.full([*(cases.sizes[name] for name in CASE), len(names)], np.nan)
    values[*places[:, held]] = predictors[names].to_numpy(float)[held]
    axes = {name: cases[name].data for name in CASE} | {"predictor": np.asarray(names, object)}
    return xr.DataArray(values, axes, tuple(axes))


def verifying(
    cases: xr.Dataset, variable: Variable, reports: pd.DataFrame, match_minutes: int
) -> dict[str, xr.DataArray]:
    """An archive's `obs`, and its `trains` and `samples` where it has them."""
    reports = reports.loc[reports["hours"] == variable.hours]
    found = _verifying(cases, reports, match_minutes)
    if variable.is_extreme and "samples" in reports:
        counts = reports.assign(value=reports["samples"])
        samples = observed_at(cases, counts, match_minutes).where(found["obs"].notnull())
        found["samples"] = samples.fillna(0).astype(np.int64)
    return found


def check_scatter(variable: Variable, cases: int, shape: Sequence[int], members: int) -> None:
    """Refuses an archive of that shape, by station, run and lead, if it would be nearly empty."""
    check_density(
        f"The forecasts of {variable.name}",
        cases,
        dict(zip(("stations", "runs", "leads"), shape, strict=True)),
        members,
        "Take fewer days or leads at once.",
        always=MOST_SCATTERED_VALUES,
    )


def _verifying(
    archive: xr.Dataset, reports: pd.DataFrame, match_minutes: int
) -> dict[str, xr.DataArray]:
    """A doubted report gives way to any other that was made in time, as it did when it came."""
    if "trains" not in reports or reports["trains"].to_numpy().all():
        return {"obs": observed_at(archive, reports, match_minutes)}
    trusted, cleared, any_report = (
        observed_at(archive, reports.loc[rows], match_minutes)
        for rows in (reports["trains"], reports["flag"] == "", slice(None))
    )
    return {"obs": trusted.fillna(cleared), "trains": trusted.notnull() | any_report.isnull()}


def observed_at(cases: xr.Dataset, reports: pd.DataFrame, match_minutes: int) -> xr.DataArray:
    """The report that verifies each station, run and lead of `cases`, or NaN."""
    valid = cases["init_time"] + cases["lead_hours"] * np.timedelta64(1, "h")
    stations = cases.indexes["station"]
    wanted = timeline(np.arange(len(stations))[:, None, None], valid.to_numpy())
    numbers = stations.get_indexer(pd.Index(reports["station"]))
    reported = timeline(numbers, reports["time"].to_numpy())
    known = pd.Series(reports["value"].to_numpy(float), reported).loc[numbers >= 0].sort_index()
    rows = verifying_rows(known.index.to_numpy(), wanted.ravel(), match_minutes)
    found = np.append(known.to_numpy(), np.nan)[rows]
    return xr.DataArray(
        found.reshape(wanted.shape), {name: cases[name].data for name in CASE}, CASE
    )


def verifying_rows(reported: np.ndarray, wanted: np.ndarray, match_minutes: int) -> np.ndarray:
    """The place of the latest report at or shortly before each wanted key, or -1.

    Both hold keys of a `timeline`, and `reported` is sorted.
    """
    rows = np.searchsorted(reported, wanted, side="right") - 1
    return np.where(wanted - np.append(reported, 0)[rows] <= 60 * match_minutes, rows, -1)


def in_natural_order(members: Iterable[str]) -> list[str]:
    """Sorts `m2` before `m10`. A fixed order keeps results free of the order of columns."""

    def key(name: str) -> tuple[str, str]:
        return re.sub(r"\d+", lambda number: number[0].zfill(12), name), name

    return sorted(members, key=key)


def timeline(numbers: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Keys that sort by a station's or pool's number, then by time, so one search serves all."""
    return numbers.astype(np.int64) * 2**40 + times.astype(TIME_TYPE).astype(np.int64)
