"""Tells seasonal forecasts and reanalyses from the daily runs that other readers take."""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal

from ..content import Kind, files_among, kind_of

Climate = Literal["seasonal", "reanalysis"]
LEAD_NAMES = ("forecastmonth", "leadtime_month")
REANALYSIS_CLASSES = ("ea", "l5")


def climate_kind(paths: Sequence[Path]) -> Climate | None:
    """Goes by the first field of the first file."""
    path = files_among(paths)[0]
    if kind_of(path) is not Kind.GRID:
        return None
    from ..grids.opening import model_file

    with model_file(path) as content:
        if isinstance(content, Path):
            return _netcdf_kind(content)
        from ..grids.message import messages

        for message in messages(content):
            if message.has("verifyingMonth"):
                return "seasonal"
            return "reanalysis" if message.get("marsClass", "") in REANALYSIS_CLASSES else None
    return None


def _netcdf_kind(path: Path) -> Climate | None:
    from ..grids.netcdf import attribute, opened

    with opened(path) as file:
        names = {name.lower() for name in file.variables}
        kinds = [attribute(field, "GRIB_dataType") for field in file.variables.values()]
        if "fcmean" in kinds or not names.isdisjoint(LEAD_NAMES):
            return "seasonal"
        has_runs = not names.isdisjoint({"time", "step", "forecast_reference_time", "init_time"})
        is_era5 = "expver" in names or ("valid_time" in file.dimensions and not has_runs)
        return "reanalysis" if is_era5 else None
