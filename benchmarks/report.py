"""What the report, the bulletin and the station pages cost, on a simulated month."""

from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from aftercast.domain.events import Event
from aftercast.domain.times import Days
from aftercast.domain.variables import VARIABLES, WIND_SPEED, Variable
from aftercast.feeds.simulation import simulate, simulated_stations
from aftercast.postprocess import calibrate, to_archive
from aftercast.postprocess.issued import Issued
from aftercast.reports.bulletin.bulletin import Bulletin
from aftercast.reports.bulletin.edition import Edition
from aftercast.reports.bulletin.latest_run import LatestRun
from aftercast.reports.bulletin.page import write_bulletin
from aftercast.reports.language import Language
from aftercast.reports.monthly.page import write_report
from aftercast.reports.station.page import write_station_pages

from .ratio import Ratio, cpu_seconds

FEW, MANY = 31, 969
LAST_DAY = date(2023, 3, 31)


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
    ] + [_station_pages()]


def _costs(count: int, path: Path) -> dict[str, tuple[float, float]]:
    """CPU seconds and megabytes of each page."""
    stations = simulated_stations(count)
    readings = simulate(WIND_SPEED.name, stations, Days(date(2023, 1, 25), LAST_DAY))
    archive = to_archive(readings, stations=stations)
    march = archive["init_time"] >= np.datetime64("2023-03-01")
    emos = calibrate(archive, WIND_SPEED.name, "emos", wanted=march).sel(init_time=march)
    events = tuple(map(Event.parse, WIND_SPEED.events))
    issued = [Issued(WIND_SPEED, archive.sel(init_time=march), {"emos": emos}, events)]
    reports = {WIND_SPEED: readings.observations}
    pages = {
        "Report": lambda: write_report(path, issued, stations, title="Simulated"),
        "Bulletin": lambda: write_bulletin(
            _bulletin(issued, stations, reports), _edition(path.parent), LAST_DAY, latest=False
        ).replace(path),
    }
    # The small pages are written twice, so that imports and the atlas are not counted.
    repeats = 2 if count == FEW else 1
    return {
        page: (cpu_seconds(write, repeats=repeats), path.stat().st_size / 1e6)
        for page, write in pages.items()
    }


def _station_pages() -> Ratio:
    """Three variables and 20 leads, in one language. Ten stations' forecasts are repeated."""
    few, sources = simulated_stations(10), []
    for name in ("temperature", "wind_speed", "precipitation_6h"):
        readings = simulate(name, few, Days(date(2023, 1, 25), LAST_DAY), leads=range(6, 121, 6))
        archive = to_archive(readings, stations=few)
        march = archive["init_time"] >= np.datetime64("2023-03-01")
        emos = calibrate(archive, name, "emos", wanted=march)
        month = [each.sel(init_time=march) for each in (archive, emos)]
        sources.append((VARIABLES[name], month, readings.observations.set_index("station")))

    def seconds(count: int) -> float:
        stations, issued, reports = simulated_stations(count), [], {}
        copied = few.index[np.arange(count) % len(few)]
        for variable, month, observed in sources:
            archive, emos = (
                each.sel(station=copied).assign_coords(station=stations.index) for each in month
            )
            events = tuple(map(Event.parse, variable.events))
            issued.append(Issued(variable, archive, {"emos": emos}, events))
            recent = observed.loc[observed["time"] >= "2023-03-26"]
            reports[variable] = pd.DataFrame({"station": stations.index}, copied).join(recent)
        with TemporaryDirectory() as folder:
            edition = _edition(Path(folder))
            return cpu_seconds(
                lambda: write_station_pages(_bulletin(issued, stations, reports), edition)
            )

    seconds(10)
    hundred, thousand = seconds(100), seconds(1000)
    return Ratio(
        "Station pages: CPU time of 1,000 stations over 100",
        thousand / hundred,
        f"{thousand:.1f} s against {hundred:.1f} s",
        at_most=10,
    )


def _bulletin(
    issued: list[Issued], stations: pd.DataFrame, reports: dict[Variable, pd.DataFrame]
) -> Bulletin:
    runs = [run for each in issued if (run := LatestRun.of(each))]
    return Bulletin(runs, {run.variable: run.variable.hazards for run in runs}, stations, reports)


def _edition(folder: Path) -> Edition:
    english = Language.of("en")
    return Edition(folder, english, [english], "Simulated")
