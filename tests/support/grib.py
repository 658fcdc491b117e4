"""Builds simulated GRIB messages and WRF files, with values that are functions of place."""

from datetime import datetime, timedelta

import eccodes
import netCDF4
import numpy as np
import pandas as pd
import pyproj

RUN = datetime(2025, 3, 1, 12)
PARAMETERS = {"10u": 165, "10v": 166, "2t": 167, "tp": 228, "tp_mm": 228228, "msl": 151}
PARAMETERS |= {"z": 129, "orog": 228002, "2d": 168, "tcc": 164, "tcc_percent": 228164, "tcwv": 137}
# The GRIB 2 category, number and height of each extreme's field, and its statistic.
EXTREMES = {"mx2t": (0, 0, 2, "max"), "mn2t": (0, 0, 2, "min"), "10fg": (2, 22, 10, "max")}
EXTREMES |= {"tmax": (0, 4, 2, "max"), "tmin": (0, 5, 2, "min")}
EXTREMES |= {"gust": (2, 22, None, "instant"), "i10fg": (2, 22, 10, "instant")}
WRF_PROJECTIONS = {
    1: "+proj=lcc +lat_1=30 +lat_2=40 +lon_0=45 +R=6370000",
    2: "+proj=stere +lat_0=90 +lat_ts=60 +lon_0=10 +R=6370000",
    3: "+proj=merc +lat_ts=30 +lon_0=50 +R=6370000",
    6: "+proj=ob_tran +o_proj=eqc +o_lat_p=50 +lon_0=40 +R=6370000",
}


def stations_at(**places):
    """A station list from `id=(lat, lon)` or `id=(lat, lon, elevation)`."""
    rows = [(*place, np.nan)[:3] for place in places.values()]
    index = pd.Index(list(places), dtype="str", name="station")
    table = pd.DataFrame(rows, index, ["lat", "lon", "elevation"], dtype=float)
    return table.assign(name="", icao="")


def regular(north=45, south=20, west=40, east=65, step=2.5):
    """The keys of a latitude-longitude grid; by default one that covers Iran."""
    return {
        "gridType": "regular_ll",
        "Ni": round((east - west) / step) + 1,
        "Nj": round((north - south) / step) + 1,
        "latitudeOfFirstGridPointInDegrees": float(north),
        "latitudeOfLastGridPointInDegrees": float(south),
        "longitudeOfFirstGridPointInDegrees": float(west % 360),
        "longitudeOfLastGridPointInDegrees": float(east % 360),
        "iDirectionIncrementInDegrees": float(step),
        "jDirectionIncrementInDegrees": float(step),
    }


def message(name, values, *, run=RUN, step=24, since=None, number=None, grid=None, **keys):
    """One field. `values` is a number, an array as stored, or a function of lat and lon.

    `number` 0 is the control, and None a deterministic run. A total or an extreme runs from the
    step `since`. In edition 1 an extreme's `name` is ECMWF's number for it.
    Other `keys` are set last, but `edition` and `centre` first.
    """
    edition, is_total = keys.pop("edition", 2), str(name).startswith("tp")
    *codes, statistic = EXTREMES.get(name, ["accum" if is_total else "instant"])
    handle = eccodes.codes_grib_new_from_samples(f"regular_ll_sfc_grib{edition}")
    settings = {"centre": keys.pop("centre", "ecmf"), **(grid or regular())}
    if edition == 2:
        settings["productDefinitionTemplateNumber"] = [[0, 8], [1, 11]][number is not None][
            statistic != "instant"
        ]
        settings["typeOfProcessedData"] = {None: 1, 0: 3}.get(number, 4)
        if number is not None:
            settings["typeOfEnsembleForecast"] = 3 if number else 1
    else:
        settings["marsType"] = {None: "fc", 0: "cf"}.get(number, "pf")
    if number is not None:
        settings["perturbationNumber"] = number
    settings |= {"dataDate": int(f"{run:%Y%m%d}"), "dataTime": run.hour * 100}
    if codes:
        settings |= {"parameterCategory": codes[0], "parameterNumber": codes[1]}
        if codes[2]:
            settings |= {"typeOfLevel": "heightAboveGround", "level": codes[2]}
    else:
        settings["paramId"] = PARAMETERS.get(name, name)
    if statistic != "instant" and edition == 2:
        settings |= {"stepType": statistic, "stepRange": f"{since or 0}-{step}"}
    else:
        settings["step"] = step
    try:
        for key, value in (settings | {"bitsPerValue": 24} | keys).items():
            eccodes.codes_set(handle, key, value)
        _fill(handle, values)
        return eccodes.codes_get_message(handle)
    finally:
        eccodes.codes_release(handle)


def _fill(handle, values):
    size = eccodes.codes_get(handle, "Ni") * eccodes.codes_get(handle, "Nj")
    if callable(values):
        bits = eccodes.codes_get(handle, "bitsPerValue")
        eccodes.codes_set_values(handle, np.arange(size, dtype=float))
        values = values(*(eccodes.codes_get_array(handle, k) for k in ("latitudes", "longitudes")))
        eccodes.codes_set(handle, "bitsPerValue", bits)
    values = np.broadcast_to(np.ravel(values), size).astype(float)
    if np.isnan(values).any():
        eccodes.codes_set(handle, "missingValue", 1e20)
        eccodes.codes_set(handle, "bitmapPresent", 1)
    eccodes.codes_set_values(handle, np.nan_to_num(values, nan=1e20))


def written(path, *messages):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(b"".join(messages))
    return path


def write_wrf(path, fields, *, run=RUN, leads=(24,), projection=1, centre=(35, 51), **attributes):
    """A 21 by 17 grid at 30 km. Each field is a number, or a function of lat, lon and lead.

    `centre` may be a function of the lead, for a moving nest.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    project = pyproj.Proj(WRF_PROJECTIONS[projection])
    with netCDF4.Dataset(path, "w", format=attributes.pop("format", "NETCDF3_64BIT")) as file:
        start = f"{run:%Y-%m-%d_%H:%M:%S}"
        file.setncatts({"SIMULATION_START_DATE": start, "MAP_PROJ": projection, **attributes})
        for name, size in {"Time": None, "Text": 19, "south_north": 17, "west_east": 21}.items():
            file.createDimension(name, size)
        file.createVariable("Times", "S1", ("Time", "Text"))
        for name in ("XLAT", "XLONG", *fields):
            file.createVariable(name, "f4", ("Time", "south_north", "west_east"))
        for step, lead in enumerate(leads):
            x, y = project(*(centre(lead) if callable(centre) else centre)[::-1])
            axes = x + 30e3 * np.arange(-10, 11), y + 30e3 * np.arange(-8, 9)
            lon, lat = project(*np.meshgrid(*axes), inverse=True)
            file["Times"][step] = list(f"{run + timedelta(hours=lead):%Y-%m-%d_%H:%M:%S}")
            file["XLAT"][step], file["XLONG"][step] = lat, lon
            for name, field in fields.items():
                file[name][step] = field(lat, lon, lead) if callable(field) else field
    return path
