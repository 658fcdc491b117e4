"""Extracting 400 stations from simulated global 0.25° GRIB, beside the bare decode."""

import tracemalloc
from pathlib import Path
from tempfile import TemporaryDirectory

import eccodes
import numpy as np
import pandas as pd

from aftercast.feeds.grids import read_grids

from .ratio import Ratio, cpu_seconds

MEMBERS = 51
# The grid and packing of ECMWF's open data.
OPEN_DATA = {
    "productDefinitionTemplateNumber": 1,
    "Ni": 1440,
    "Nj": 721,
    "latitudeOfFirstGridPointInDegrees": 90.0,
    "latitudeOfLastGridPointInDegrees": -90.0,
    "longitudeOfFirstGridPointInDegrees": 180.0,
    "longitudeOfLastGridPointInDegrees": 179.75,
    "iDirectionIncrementInDegrees": 0.25,
    "jDirectionIncrementInDegrees": 0.25,
    "paramId": 167,
    "packingType": "grid_ccsds",
    "bitsPerValue": 12,
}


def measure() -> list[Ratio]:
    random = np.random.default_rng(0)
    places = random.uniform((-60, -180, 0), (75, 180, 2000), (400, 3))
    ids = pd.Index([f"{number:05d}" for number in range(400)], name="station")
    stations = pd.DataFrame(places, ids, ["lat", "lon", "elevation"])
    with TemporaryDirectory() as folder:
        few, all_members = Path(folder, "few"), Path(folder, "all")
        messages = _simulated_members(random)
        few.write_bytes(b"".join(messages[:5]))
        all_members.write_bytes(b"".join(messages))
        bare = cpu_seconds(lambda: _decode(all_members), repeats=3)
        whole = cpu_seconds(lambda: read_grids([all_members], "temperature", stations), repeats=3)
        small, large = (_peak_megabytes(path, stations) for path in (few, all_members))
    return [
        Ratio(
            "GRIB to 400 stations, over the bare decode",
            whole / bare,
            f"{whole:.2f} s against {bare:.2f} s for {MEMBERS} fields",
            at_most=1.5,
        ),
        Ratio(
            f"Peak memory for {MEMBERS} members, over that for 5",
            large / small,
            f"{large:.1f} MB against {small:.1f} MB of Python and NumPy memory",
            at_most=1.1,
        ),
    ]


def _simulated_members(random: np.random.Generator) -> list[bytes]:
    handle = eccodes.codes_grib_new_from_samples("regular_ll_sfc_grib2")
    for key, value in OPEN_DATA.items():
        eccodes.codes_set(handle, key, value)
    warmth = 45 * np.cos(np.radians(np.linspace(90, -90, 721)))[:, None]
    eccodes.codes_set_values(handle, (255 + warmth + random.normal(0, 0.2, (721, 1440))).ravel())
    messages = []
    for number in range(MEMBERS):
        eccodes.codes_set(handle, "perturbationNumber", number)
        messages.append(eccodes.codes_get_message(handle))
    eccodes.codes_release(handle)
    return messages


def _decode(path: Path) -> None:
    with path.open("rb") as file:
        while handle := eccodes.codes_grib_new_from_file(file):
            eccodes.codes_get_values(handle)
            eccodes.codes_release(handle)


def _peak_megabytes(path: Path, stations: pd.DataFrame) -> float:
    tracemalloc.start()
    try:
        read_grids([path], "temperature", stations)
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()
