"""Seasonal forecasts and reanalyses at stations: rows of monthly cases, and hourly series."""

from collections.abc import Sequence
from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from ...domain.errors import InputError
from ...domain.settings.correction import CASE_KEY
from ...domain.settings.reading import ReadOptions
from ...domain.variables import Variable
from ..merging import Rows, joined
from ..naming import named
from ..tables.series import monthly
from ..totals import hourly_amounts
from .field import Contents, Field, Product
from .geometry import placed
from .opening import model_file
from .reading import fields_in, unplaced
from .sampling import Sampler
from .seasonal import LEAD_NAMES

REANALYSIS_CLASSES = ("ea", "l5")
NOTHING_IN = {
    "seasonal": "{} holds no member's monthly mean of {}. Give the product monthly_mean of the data"
    " set seasonal-monthly-single-levels.",
    "reanalysis": "{0} holds no field {2}. Give a reanalysis of {1}.",
}


def product_of(path: Path) -> Product:
    """Goes by the file's first field."""
    with model_file(path) as content:
        if isinstance(content, Path):
            return _netcdf_product(content)
        from .message import messages

        for message in messages(content):
            if message.has("verifyingMonth"):
                return "seasonal"
            return (
                "reanalysis" if message.get("marsClass", "") in REANALYSIS_CLASSES else "forecast"
            )
    return "forecast"


def monthly_rows(
    paths: Sequence[Path], variable: Variable, stations: pd.DataFrame | None, options: ReadOptions
) -> list[Rows]:
    """For each file, a row for each case and a column for each member."""
    parts = []
    for fields in _sampled(paths, monthly(variable), stations, options, "seasonal"):
        refusal = f"{fields.source}: a member comes twice with different values. Split the file."
        means = _merged([fields], 0.01, refusal).rename_axis(columns="station")
        table = pd.DataFrame(means.stack().unstack("member")).dropna(how="all")
        parts.append(Rows(fields.source, table.index.to_frame(index=False).filter(CASE_KEY), table))
    return parts


def hourly_values(
    paths: Sequence[Path], variable: Variable, stations: pd.DataFrame | None, options: ReadOptions
) -> pd.DataFrame:
    """A row for each time and a column for each station. A total is of the hour that ends then."""
    parts = _sampled(paths, variable, stations, options, "reanalysis")
    refusal = (
        f"{named(paths)}: a time comes twice with different values, as in a forecast or an "
        "ensemble. Give one reanalysis."
    )
    hourly = _merged(parts, 0.05, refusal).rename_axis(columns="station")
    hourly.index = hourly.index.get_level_values("time")
    return hourly_amounts(hourly) if variable.is_total else hourly


def _sampled(
    paths: Sequence[Path],
    variable: Variable,
    stations: pd.DataFrame | None,
    options: ReadOptions,
    product: Product,
) -> list[Rows]:
    """For each file, a row for each field and a column for each station."""
    if stations is None or not placed(stations).any():
        raise unplaced(paths[0])
    sampler, parts = Sampler(stations, options.interpolation), []
    for path in paths:
        with fields_in(path, variable.quantities, Contents(), product=product) as fields:
            rows = [
                (_key(f, product), sampler.values_of(f, variable, options.units)) for f in fields
            ]
        if not rows:
            names = " or ".join(name for q in variable.quantities for name in q.copernicus.split())
            raise InputError(
                NOTHING_IN[product].format(path, variable.name, names or variable.name)
            )
        keys, values = zip(*rows, strict=True)
        table = _possible(pd.DataFrame(np.array(values), columns=stations.index), variable, path)
        parts.append(Rows(str(path), pd.DataFrame(keys), table))
    sampler.warn_of_stations_outside(named(paths))
    return parts


def _key(field: Field, product: Product) -> dict[str, object]:
    start = field.init_time
    if product == "reanalysis":
        return {"time": start}
    valid = start + timedelta(hours=field.lead_hours - field.hours)
    return {
        "system": field.system,
        "start_year": start.year,
        "start_month": start.month,
        "lead_month": 12 * (valid.year - start.year) + valid.month - start.month,
        "member": field.member,
    }


def _possible(values: pd.DataFrame, variable: Variable, source: Path) -> pd.DataFrame:
    """Takes packing noise off the lower limit, and refuses what lies far beyond either."""
    low, high = variable.limits
    beyond = values.to_numpy()[((values < low - 1) | (values > high)).to_numpy()]
    if beyond.size:
        raise InputError(
            f"{source}: {beyond.size:,} values of {variable.name}, such as {beyond[0]:g}, are "
            f"outside the limits of {low:g} to {high:g} {variable.unit}. Check the field's unit."
        )
    if not values.notna().to_numpy().any():
        raise InputError(f"{source} has no value at any station. Check their lat and lon.")
    return values.clip(lower=low)


def _merged(parts: list[Rows], tolerance: float, refusal: str) -> pd.DataFrame:
    """Fields may come twice, as ERA5's preliminary months do, if they agree within the packing."""
    try:
        return joined(parts, list(parts[0].keys), tolerance)
    except InputError:
        raise InputError(refusal) from None


def _netcdf_product(path: Path) -> Product:
    from .netcdf import attribute, opened

    with opened(path) as file:
        names = {name.lower() for name in file.variables}
        kinds = [attribute(field, "GRIB_dataType") for field in file.variables.values()]
        if "fcmean" in kinds or not names.isdisjoint(LEAD_NAMES):
            return "seasonal"
        has_runs = not names.isdisjoint({"time", "step", "forecast_reference_time", "init_time"})
        is_era5 = "expver" in names or ("valid_time" in file.dimensions and not has_runs)
        return "reanalysis" if is_era5 else "forecast"
