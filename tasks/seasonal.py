"""The steps of a seasonal run: take in the cases, correct a batch of stations, and report."""

import logging
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

import xarray as xr

from ..domain.errors import InputError
from ..domain.settings.correction import SeasonalSettings
from ..domain.variables import Variable
from ..feeds.network.copernicus import fetch_seasonal
from ..feeds.series import ClimateReader, as_hindcasts
from ..postprocess.correction import SeasonalCorrection, correct_hindcasts, tercile_probabilities
from ..postprocess.correction.hindcasts import applied, check_training, known_before
from ..project.correction_batches import StationBatch
from ..project.opening import Project
from ..reports.correction.seasonal import write_seasonal_report
from ..store.corrections.seasonal import issue, load_cases, load_terciles, save_cases
from .publish import announce
from .step import step

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Start:
    """A month's forecasts: the systems that were read, and the stations that have a forecast."""

    month: date
    systems: tuple[str, ...]
    stations: tuple[str, ...] = field(repr=False)


@dataclass(frozen=True)
class SeasonalBatch(StationBatch[SeasonalSettings]):
    start: Start
    replace: bool


@step("fetch {variable.name} of {system}")
def download(
    project: Project, variable: Variable, own: SeasonalSettings, system: str, month: date
) -> list[Path]:
    assert own.download
    return fetch_seasonal(
        own.download, system, variable, project.stations, project.downloads, month
    )


@step("take in seasonal {variable.name}")
def take_in_cases(
    project: Project,
    variable: Variable,
    own: SeasonalSettings,
    downloads: list[Path],
    month: date | None,
) -> Start:
    """Stores the cases with their observations. With no `month`, the latest start is taken."""
    reader = ClimateReader(variable, project.stations, own)
    hindcasts = reader.hindcasts(
        [*(project.folder / name for name in own.files), *downloads],
        observations=[project.folder / name for name in own.observations],
    )
    held = hindcasts["forecast"].notnull().any(["system", "lead_month", "member"])
    starts = held.any("station").to_series()
    latest = max(date(year, number, 1) for year, number in starts.loc[starts].index)
    month = month or latest
    if not starts.get((month.year, month.month)):
        raise InputError(
            f"No {variable.name} forecast starts in {month:%Y-%m}; the latest starts in"
            f" {latest:%Y-%m}. Add its file, or choose another month."
        )
    check_training(_starting(hindcasts, month), hindcasts)
    with project.database.transaction() as connection:
        save_cases(connection, variable, hindcasts)
    stations = held.indexes["station"][held.sel(start_year=month.year, start_month=month.month)]
    return Start(month, tuple(hindcasts.indexes["system"]), tuple(stations))


@step("correct seasonal {batch.name}")
def correct_start(batch: SeasonalBatch) -> int:
    """Gives the number of forecasts issued. Run again, it leaves those that were."""
    own, variable, month = batch.settings, batch.variable, batch.start.month
    with batch.database.transaction() as connection:
        cases = load_cases(connection, variable, batch.start.systems, batch.stations, month.month)
    hindcasts = as_hindcasts(cases)
    training = known_before(hindcasts, month.year)
    corrections = [
        SeasonalCorrection.fit(training, variable.name, method, members=own.members)
        for method in own.methods
    ]
    result = applied(corrections, _starting(hindcasts, month), training)
    terciles = tercile_probabilities(result["corrected"], result["climate"])
    members = {"raw": result["forecast"], "corrected": result["corrected"]}
    forecasts = xr.Dataset({**members, **terciles, "status": result["status"]})
    fits = [each.fits for each in corrections]
    with batch.database.transaction() as connection:
        forecasts = forecasts.rename(correction="method")
        return issue(connection, variable, month, fits, forecasts, replace=batch.replace)


@step("report on seasonal {variable.name}")
def publish_outlook(
    project: Project, variable: Variable, own: SeasonalSettings, start: Start
) -> Path:
    """The terciles as they were issued, above the scores of every stored hindcast."""
    with project.database.transaction() as connection:
        cases = load_cases(connection, variable, start.systems, list(project.stations.index))
        terciles = load_terciles(connection, variable, start.month)
    tested = correct_hindcasts(
        as_hindcasts(cases.loc[cases["obs"].notna()]),
        variable.name,
        own.methods,
        train_share=own.train_share,
        leave_one_out=own.leave_one_out,
        members=own.members,
    )
    page = project.pages / f"seasonal-{variable.name}-{start.month:%Y-%m}.html"
    digest = write_seasonal_report(
        page,
        tested,
        project.stations,
        title=f"{project.settings.name}: outlook from {start.month:%B %Y}",
        group_by=own.group_by,
        terciles=None if terciles.empty else terciles,
        simulated=project.settings.simulated,
    )
    announce(project, f"seasonal {variable.name}", page, digest)
    return page


def _starting(hindcasts: xr.Dataset, month: date) -> xr.Dataset:
    return hindcasts.sel(start_year=[month.year], start_month=[month.month])
