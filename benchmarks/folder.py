"""A folder feed of 10,000 files beside one of 1,000: listing and reading, without the store."""

import io
import os
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import eccodes
import numpy as np

from aftercast.domain.settings.sources import FolderSource
from aftercast.domain.variables import TEMPERATURE
from aftercast.feeds import registry
from aftercast.feeds.feed import Request
from aftercast.feeds.stations import stations_named

from .ratio import Ratio, cpu_seconds

FEW, MANY = 1000, 10_000
# Only so many files in a row are read, and their time is scaled to all of them.
READ = 240
START = datetime(2020, 1, 1)


def measure() -> list[Ratio]:
    ratios = []
    for kind, content in {"tables": _table, "reports": _report, "grids": _grid}.items():
        _passes(content, READ + 1)  # The first reading imports libraries.
        passes = zip(_passes(content, FEW), _passes(content, MANY), strict=True)
        for name, (few, many) in zip(("first pass", "nothing new"), passes, strict=True):
            detail = f"{many:.1f} s for {MANY:,} files, {few:.2f} s for {FEW:,}"
            work = f"Ten times the {kind} in a folder, {name}"
            ratios.append(Ratio(work, many / few, detail, at_most=12))
    return ratios


def _passes(content: Callable[[datetime], bytes], count: int) -> tuple[float, float]:
    stations = stations_named(["40754"]).assign(lat=35.7, lon=51.3, elevation=1000.0)
    with TemporaryDirectory() as name:
        folder = Path(name)
        for number in range(count):
            time = START + timedelta(hours=number)
            (path := folder / f"in/{time:%Y%m%d%H}/latest").parent.mkdir(parents=True)
            path.write_bytes(content(time))
            os.utime(path, (stamp := time.replace(tzinfo=UTC).timestamp(), stamp))
        request = Request(TEMPERATURE, stations, (), (), START, START, START, folder, folder)
        offered = []

        def offer() -> None:
            offered[:] = registry.deliveries(FolderSource(path="in"), request)

        def read() -> None:
            for delivery in offered[1 : 1 + READ]:
                readings = delivery.read()
                assert len(readings.forecasts) + len(readings.observations) == 1

        listing = cpu_seconds(offer, repeats=3)
        indexing = cpu_seconds(offered[0].read)  # The first file pays for what the others share.
        return listing + indexing + cpu_seconds(read) * count / READ, listing


def _table(time: datetime) -> bytes:
    return f"station,time,value\n40754,{time:%Y-%m-%dT%H:%MZ},12.5\n".encode()


def _report(time: datetime) -> bytes:
    heading = f"SMIR01 OIII {time:%d%H}00{' CCA' * (time.hour == 6)}"
    return f"{heading}\nAAXX {time:%d%H}1\n40754 42565 52705 10125=\n".encode()


def _grid(time: datetime) -> bytes:
    handle, message = eccodes.codes_grib_new_from_samples("regular_ll_sfc_grib2"), io.BytesIO()
    keys = {
        "paramId": 167,
        "dataDate": int(f"{time:%Y%m%d}"),
        "dataTime": 100 * time.hour,
        "step": 24,
        "longitudeOfFirstGridPointInDegrees": 30,
        "longitudeOfLastGridPointInDegrees": 60,
    }
    for key, value in keys.items():
        eccodes.codes_set(handle, key, value)
    eccodes.codes_set_values(handle, np.full(eccodes.codes_get_size(handle, "values"), 285.0))
    eccodes.codes_write(handle, message)
    eccodes.codes_release(handle)
    return message.getvalue()
