"""Fetches C3S seasonal forecasts and ERA5 from the Climate Data Store, for the stations' area."""

from collections.abc import Iterator
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import pandas as pd

from ...domain.errors import InputError
from ...domain.settings.correction import C3sSource, Era5Source
from ...domain.settings.sources import DataStore
from ...domain.variables import Variable
from ..grids.frames import frames
from .datastore import area_around, retrieved
from .runs import published

SEASONAL, REANALYSIS = "seasonal-monthly-single-levels", "reanalysis-era5-single-levels"
ERA5_DELAY = timedelta(days=7)


def fetch_seasonal(
    source: C3sSource,
    system: str,
    variable: Variable,
    stations: pd.DataFrame,
    cache: Path,
    start: date,
) -> list[Path]:
    """The hindcasts that start in the same calendar month, and then the forecast of `start`."""
    centre, number = system.split("-")
    hindcasts = range(source.years[0], source.years[1] + 1)

    def fetch(years: range) -> Path:
        order = {
            "originating_centre": centre,
            "system": number,
            "product_type": ["monthly_mean"],
            "year": [str(year) for year in years],
            "month": [f"{start:%m}"],
            "leadtime_month": [str(lead + 1) for lead in source.leads],
        }
        least = len(years) * len(source.leads)
        return _fetch(source, SEASONAL, order, variable, stations, cache, least)

    new = [] if start.year in hindcasts else [range(start.year, start.year + 1)]
    return [fetch(years) for years in (hindcasts, *new)]


def fetch_era5(
    source: Era5Source, variable: Variable, stations: pd.DataFrame, cache: Path, today: date
) -> Iterator[Path]:
    """A file for each year, which is within the store's limit, up to the last whole month."""
    end = (today - ERA5_DELAY).replace(day=1)
    for year in range(source.years[0], source.years[1] + 1):
        if months := [month for month in range(1, 13) if date(year, month, 1) < end]:
            order = {
                "product_type": ["reanalysis"],
                "year": [str(year)],
                "month": [f"{month:02}" for month in months],
                "day": [f"{day:02}" for day in range(1, 32)],
                "time": [f"{hour:02}:00" for hour in range(24)],
                "download_format": "unarchived",
            }
            yield _fetch(source, REANALYSIS, order, variable, stations, cache, 1)


def _fetch(
    source: DataStore,
    dataset: str,
    order: dict[str, Any],
    variable: Variable,
    stations: pd.DataFrame,
    cache: Path,
    least_fields: int,
) -> Path:
    if stations.loc[:, "lat"].isna().all():
        raise InputError(f"{dataset} needs the stations' places. Add lat and lon to their list.")
    common = {
        "variable": [each.services["cds"] for each in published(variable, "cds")],
        "area": area_around(stations),
        "data_format": "grib",
    }
    with retrieved(source, dataset, order | common, cache) as path, path.open("rb") as stream:
        if sum(1 for _ in frames(stream)) < least_fields:
            raise ValueError("some fields are not in it")
    return path
