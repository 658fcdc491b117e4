"""What the report and the bulletin cost, on a simulated month of wind."""

from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from aftercast.domain.events import Event
from aftercast.domain.times import Days
from aftercast.domain.variables import WIND_SPEED
from aftercast.feeds.simulation import simulate, simulated_stations
from aftercast.postprocess import calibrate, to_archive
from aftercast.postprocess.issued import Issued
from aftercast.reports.bulletin.page import write_bulletin
from aftercast.reports.monthly.page import write_report

from .ratio import Ratio, cpu_seconds

FEW, MANY = 31, 969


def measure() -> list[Ratio]:
    with TemporaryDirectory() as folder:
        few, many = (_costs(count, Path(folder) / "page.html") for count in (FEW, MANY))
    return [
        Ratio(
            f"{page}: CPU time of {MANY} stations over {FEW}",
            many[page][0] / few[page][0],
            " against ".join(
                f"{seconds:.1f} s, {size:.1f} MB" for seconds, size in (many[page], few[page])
            ),
            at_most=10,
        )
        for page in few
    ]


def _costs(count: int, path: Path) -> dict[str, tuple[float, float]]:
    """CPU seconds and megabytes of each page."""
    stations = simulated_stations(count)
    readings = simulate(WIND_SPEED.name, stations, Days(date(2023, 1, 25), date(2023, 3, 31)))
    archive = to_archive(readings, stations=stations)
    march = archive["init_time"] >= np.datetime64("2023-03-01")
    emos = calibrate(archive, WIND_SPEED.name, "emos", wanted=march).sel(init_time=march)
    events = tuple(map(Event.parse, WIND_SPEED.events))
    issued = [Issued(WIND_SPEED, archive.sel(init_time=march), {"emos": emos}, events)]
    observations = {str(WIND_SPEED.name): readings.observations}
    pages = {
        "Report": lambda: write_report(path, issued, stations, title="Simulated"),
        "Bulletin": lambda: write_bulletin(path, issued, stations, observations, title="Simulated"),
    }
    # The small pages are written twice, so that imports and the atlas are not counted.
    repeats = 2 if count == FEW else 1
    return {
        page: (cpu_seconds(write, repeats=repeats), path.stat().st_size / 1e6)
        for page, write in pages.items()
    }
