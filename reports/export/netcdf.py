"""Writes fields by the CF conventions, a portion at a time.

Variables share the dimensions `method`, `station`, `init_time` and `lead_hours`, and are missing
where they have no forecast.
"""

import re
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from ...domain.credits import Credit
from ...domain.errors import ServiceError
from ...postprocess.archive import CASE
from ...postprocess.portions import DIVIDED, portion_shape, portions, within
from ..files import replacing
from .fields import Fields

if TYPE_CHECKING:
    import netCDF4

HOUR = np.timedelta64(1, "h")
TIME_ENCODING = {"units": "seconds since 1970-01-01", "calendar": "standard", "dtype": "float64"}
COORDINATES = {
    "station": {"standard_name": "platform_id"},
    "station_name": {"standard_name": "platform_name"},
    "lat": {"standard_name": "latitude", "units": "degrees_north"},
    "lon": {"standard_name": "longitude", "units": "degrees_east"},
    "elevation": {"standard_name": "surface_altitude", "units": "m"},
    "init_time": {"standard_name": "forecast_reference_time"},
    "lead_hours": {"standard_name": "forecast_period", "units": "hours"},
    "method": {"long_name": "calibration method"},
    "member": {"long_name": "scenario"},
    "quantile": {"long_name": "cumulative probability", "units": "1"},
    "template_time": {"long_name": "start of the past days that give a scenario its ranks"},
}


def write_netcdf(
    path: Path,
    variables: Sequence[Fields],
    stations: pd.DataFrame,
    attributes: Mapping[str, object],
    *,
    simulated: bool,
    credits: Sequence[Credit] = (),
) -> None:
    """Writes compressed NetCDF-4, with the stations, the valid times and the provenance."""
    import netCDF4

    layout = xr.merge([each.layout for each in variables], join="outer", compat="no_conflicts")
    layout = layout.assign_coords(_station_coordinates(stations, layout.indexes["station"]))
    times = _times(layout, {each.variable.hours for each in variables})
    header = layout.reset_coords().transpose(..., *CASE).assign(times)
    header.attrs = {**attributes, **_provenance(simulated, credits)}
    for name, field in header.variables.items():
        field.attrs = field.attrs | COORDINATES.get(str(name), {})
        field.encoding = {} if field.isnull().any() else {"_FillValue": None}
        if field.dtype.kind == "M":
            field.encoding = field.encoding | TIME_ENCODING
    with replacing(path) as scratch:
        try:
            header.to_netcdf(scratch, engine="netcdf4")
            with netCDF4.Dataset(scratch, "a") as file:
                if all(each.variable.hours for each in variables):
                    file.setncattr("coordinates", "valid_time")  # No field names it.
                for each in variables:
                    _write_fields(file, each, layout)
        except RuntimeError as error:  # How the C library reports a full disk.
            raise OSError(error) from None


def _write_fields(file: "netCDF4.Dataset", fields: Fields, layout: xr.Dataset) -> None:
    """Writes a variable into the `layout` of the whole file, which may have more of anything."""
    pairs = [(block, within(fields.layout, block)) for block in portions(layout)]
    pairs = [pair for pair in pairs if all(pair[1].sizes[name] for name in DIVIDED)]
    for (block, _), made in zip(pairs, fields.make(part for _, part in pairs), strict=True):
        where = {
            name: layout.indexes[name].get_indexer(block.indexes[name][[0, -1]]) for name in DIVIDED
        }
        for name, values in made.reset_coords(drop=True).items():
            # CF recommends that other dimensions come before those of time and place.
            field = values.transpose("method", ..., *CASE, missing_dims="ignore")
            is_text = field.dtype == object
            axes = {str(dim): block.indexes[dim] for dim in field.dims}
            blank: Any = "" if is_text else np.nan
            cells = field.reindex(axes, fill_value=blank).to_numpy()
            if name not in file.variables:
                _create(file, field, fields, layout)
            at = [slice(where[d][0], where[d][1] + 1) if d in where else slice(None) for d in axes]
            cells = _characters(cells, fields.text_bytes[str(name)]) if is_text else cells
            file[str(name)][tuple(at)] = cells


def _create(
    file: "netCDF4.Dataset", field: xr.DataArray, fields: Fields, layout: xr.Dataset
) -> None:
    dims, is_text = [str(dim) for dim in field.dims], field.dtype == object
    # A portion fills whole chunks, so none is read again and none need be cached.
    sizes: dict[str, int] = dict(
        zip(CASE, (*portion_shape(layout), layout.sizes["lead_hours"]), strict=True)
    )
    if is_text:  # Text compresses only when it is stored as characters.
        width = fields.text_bytes[str(field.name)]
        dims.append(f"string{width}")
        sizes[dims[-1]] = width
        if dims[-1] not in file.dimensions:
            file.createDimension(dims[-1], width)
    made = file.createVariable(
        str(field.name),
        "S1" if is_text else "f8",
        dims,
        compression="zlib",
        complevel=1,
        chunksizes=[sizes.get(dim, 1) for dim in dims],
        fill_value=None if is_text else np.nan,
    )
    made.set_var_chunk_cache(size=1)
    made.set_auto_chartostring(False)
    beside = [
        str(name)
        for name, each in layout.coords.items()
        if name not in dims and set(each.dims) <= set(dims)
    ]
    coordinates = " ".join([*beside, _time_name(fields.variable.hours)])
    made.setncatts(field.attrs | {"coordinates": coordinates})
    if is_text:
        made.setncattr("_Encoding", "utf-8")


def _characters(texts: np.ndarray, width: int) -> np.ndarray:
    codes, distinct = pd.factorize(texts.ravel())
    encoded = [text.encode() for text in distinct]
    if max(map(len, encoded)) > width:
        raise ServiceError("Forecasts were issued again during the export. Run it once more.")
    return np.array(encoded, f"S{width}")[codes].view("S1").reshape(*texts.shape, width)


def _time_name(hours: int) -> str:
    return {0: "valid_time", 24: "period_end"}.get(hours, f"period_end_{hours}h")


def _times(layout: xr.Dataset, periods: set[int]) -> dict[str, xr.Variable]:
    """Bounds belong to a time coordinate, so each length of period has a coordinate of its own."""
    valid = (layout["init_time"] + layout["lead_hours"] * HOUR).variable
    times = {}
    for hours in sorted({0, *periods}):
        name = _time_name(hours)
        times[name] = xr.Variable(valid.dims, valid.data, {"standard_name": "time"})
        if hours:
            bounds = times[name].attrs["bounds"] = name.replace("end", "bounds")
            times[bounds] = valid + xr.Variable("bound", [-hours, 0]) * HOUR
            times[bounds].attrs = {}
    return times


def _provenance(simulated: bool, credits: Sequence[Credit]) -> dict[str, str]:
    attrs = {"Conventions": "CF-1.10", "source": f"Aftercast {version('aftercast')}"}
    if simulated:
        attrs["comment"] = "Made from simulated data: these are not real forecasts."
    if credits:
        attrs["acknowledgement"] = "\n".join(credit.notice for credit in credits)
        attrs["license"] = "\n".join(
            f"{credit.name}: {name}, {address}"
            for credit in credits
            for name, address in credit.terms
        )
    return attrs


def _station_coordinates(stations: pd.DataFrame, ids: pd.Index) -> dict[str, xr.Variable]:
    coordinates = {}
    for label, column in stations.reindex(ids).items():
        if label in ("lat", "lon", "elevation"):
            coordinates[label] = xr.Variable("station", column.to_numpy(float))
        else:
            text = column.fillna("").astype(str).to_numpy(object)
            name = "station_" + re.sub(r"\W", "_", str(label))
            coordinates[name] = xr.Variable("station", text, {"long_name": str(label)})
    return coordinates
