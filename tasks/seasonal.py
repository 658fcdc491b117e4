"""The steps of a seasonal run: take in the cases, correct a batch of stations, and report."""

from datetime import date
from pathlib import Path

import xarray as xr

from ..domain.credits import credits_of
from ..domain.settings.correction import SeasonalSettings
from ..domain.variables import Variable
from ..feeds.network.copernicus import fetch_seasonal
from ..feeds.series import ClimateReader, as_hindcasts
from ..postprocess.correction import SeasonalCorrection, correct_hindcasts
from ..postprocess.correction.hindcasts import (
    applied,
    check_training,
    known_before,
    untrained_systems,
)
from ..postprocess.correction.terciles import TERCILES
from ..project.batches import Batch, BatchResult
from ..project.corrections import SeasonalRun, seasonal_run
from ..project.opening import Project
from ..reports.correction.seasonal import write_seasonal_report
from ..store.corrections.seasonal import issue, load_cases, load_terciles, save_cases
from ..store.former_names import former_names
from ..verification.mismatch import Origin, hindcast_mismatches
from .step import announce_page, step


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
) -> tuple[SeasonalRun, list[str]]:
    """Stores the cases with their observations. With no `month`, the latest start is taken.

    A system with no hindcasts of its own is left out of the run, and a sentence says so.
    """
    with project.database.transaction() as connection:
        former = former_names(connection, variable.name)
    reader = ClimateReader(variable, project.stations, own, former)
    hindcasts = reader.hindcasts(
        [*(project.folder / name for name in own.files), *downloads],
        observations=[project.folder / name for name in own.observations],
    )
    run = seasonal_run(hindcasts, variable, month)
    check_training(run.within(hindcasts), hindcasts)
    untrained = untrained_systems(run.within(hindcasts), hindcasts)
    run = seasonal_run(hindcasts.drop_sel(system=list(untrained)), variable, run.month)
    with project.database.transaction() as connection:
        save_cases(connection, variable, hindcasts)
    return run, list(untrained.values())


@step("correct seasonal {batch.name}")
def correct_run(
    batch: Batch, own: SeasonalSettings, run: SeasonalRun, replace: bool
) -> BatchResult:
    """Issues the run's corrected forecasts. Those issued already stay, unless `replace` is set."""
    database, variable, month = batch.project.database, batch.variable, run.month
    with database.transaction() as connection:
        cases = load_cases(connection, variable, run.systems, batch.stations, month.month)
    hindcasts = as_hindcasts(cases)
    training = known_before(hindcasts, month.year)
    corrections = [
        SeasonalCorrection.fit(training, variable.name, method, members=own.member_fits)
        for method in own.methods
    ]
    result = applied(corrections, run.within(hindcasts), training)
    terciles = {name: result[name].broadcast_like(result["status"]) for name in TERCILES}
    members = {"raw": result["forecast"], "corrected": result["corrected"]}
    forecasts = xr.Dataset({**members, **terciles, "status": result["status"]})
    fits = [each.fits for each in corrections]
    with database.transaction() as connection:
        forecasts = forecasts.rename(correction="method")
        return BatchResult(issue(connection, variable, month, fits, forecasts, replace=replace))


@step("report on seasonal {variable.name}")
def publish_outlook(
    project: Project, variable: Variable, own: SeasonalSettings, run: SeasonalRun
) -> Path:
    """Writes the terciles as they were issued, above the scores of every stored hindcast."""
    with project.database.transaction() as connection:
        cases = load_cases(connection, variable, run.systems, list(project.stations.index))
        terciles = load_terciles(connection, variable, run.month)
    past = as_hindcasts(cases.loc[cases["obs"].notna()])
    tested = correct_hindcasts(
        past,
        variable.name,
        own.methods,
        train_share=own.train_share,
        leave_one_out=own.leave_one_out,
        members=own.member_fits,
    )
    page = project.pages / f"seasonal-{variable.name}-{run.month:%Y-%m}.html"
    summary = write_seasonal_report(
        page,
        tested,
        project.stations,
        title=f"{project.settings.name}: outlook from {run.month:%B %Y}",
        group_by=own.group_by,
        terciles=None if terciles.empty else terciles,
        mismatches=hindcast_mismatches(variable, past, Origin(one_table=False)),
        simulated=project.settings.simulated,
        credits=credits_of("c3s") if own.download else (),
    )
    announce_page(project, f"seasonal {variable.name}", page, summary)
    return page
