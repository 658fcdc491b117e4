"""`correct` and `run-reanalysis`: bias correction of a daily model series."""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from .console import print_table, working
from .correcting import ClimateFlags, Methods, Output, Page, methods_in, warn_of_fallbacks
from .flags import HERE, ProjectFolder, StationList, VariableName, check_outputs, checked, day_flag
from .runs import running

if TYPE_CHECKING:
    import xarray as xr

COLUMNS = {
    "correction": ("method", "{}"),
    "cases": ("days", "{:.0f}"),
    "mean": ("mean", "{:.2f}"),
    "observed_mean": ("observed", "{:.2f}"),
    "absolute_bias": ("|bias|", "{:.2f}"),
    "quantile_error": ("quantile error", "{:.2f}"),
    "rmse": ("RMSE", "{:.2f}"),
    "correlation": ("r", "{:.2f}"),
    "sd_ratio": ("SD ratio", "{:.2f}"),
    "wet_day_distance": ("wet-day distance", "{:.3f}"),
    "rank": ("mean rank", "{:.1f}"),
}


def correct(
    *,
    series: Annotated[
        list[Path], Argument(metavar="SERIES...", help="Tables of days, or hourly ERA5 files.")
    ],
    variable: VariableName,
    method: Methods,
    train_until: Annotated[date, day_flag("--train-until", "The last day that the fits see.")],
    window_days: Annotated[
        int | None, Option(metavar="N", help="The moving window; 0 is the whole year. [31]")
    ] = None,
    wet_day: Annotated[
        float | None, Option(metavar="MM", help="The least rain scored as a wet day. [0.1]")
    ] = None,
    temperatures: Annotated[
        list[Path] | None, Option(metavar="FILE", help="Observed, for De Martonne classes.")
    ] = None,
    stations: StationList = None,
    output: Output = None,
    report: Page = None,
    climate: ClimateFlags,
) -> None:
    """Bias-correct a daily model series, and score it on the days after training.

    \b
    aftercast correct series.csv --variable precipitation --method quant,rquant \\
        --train-until 2009-12-31 --output corrected.csv --report corrected.html
    """
    from ..domain.settings.correction import ReanalysisSettings
    from ..feeds.notes import taking_notes
    from ..postprocess.correction import correct_series
    from ..reports.correction.rows import corrected_days
    from ..reports.files import write_csv
    from .summary import review_series

    given = {"train_until": train_until, "window_days": window_days, "wet_day": wet_day}
    chosen = {"methods": methods_in(method, variable), "files": str(series[0])}
    own = checked(ReanalysisSettings, given | chosen)
    observations, temperatures = climate.observations or [], temperatures or []
    check_outputs([output, report], inputs=[*series, *observations, *temperatures, stations])
    with working("Correcting"):
        reader = climate.reader(variable, stations)
        with taking_notes() as notes:
            days = reader.series(series, observations=observations, temperatures=temperatures)
        found = review_series(reader.variable, days, notes, reader.origin(series, observations))
        result = correct_series(
            days, variable, own.methods, train_until=train_until, window_days=own.window_days
        )
        if output:
            write_csv(corrected_days(result), output)
        if report:
            from ..reports.correction.daily import write_series_report

            places = reader.stations_of(series)
            write_series_report(
                report, result, places, title=series[0].name, wet_day=own.wet_day, mismatches=found
            )
    warn_of_fallbacks(result["status"])
    _print_scores(result, f"{reader.variable.label} ({reader.variable.unit})", own.wet_day)
    for path in filter(None, [output, report]):
        print(f"Wrote {path}")


def run_reanalysis(project: ProjectFolder = HERE) -> None:
    """Correct a project's reanalysis, store it, and write its report.

    \b
    aftercast run-reanalysis --project era5
    """
    with running(project, "Correcting the reanalysis") as opened:
        from ..flows.reanalysis import reanalysis

        reanalysis(opened.folder)


def _print_scores(result: "xr.Dataset", title: str, wet_day: float) -> None:
    from ..verification.correction.daily import DailyScores, mean_rank

    until = result.attrs["train_until"]
    if (scores := DailyScores.of(result, wet_day=wet_day)) is None:
        print(f"{title}: no day after {until} has an observation, so there is nothing to score.")
        return
    overall = scores.overall()
    table = overall.to_dataframe().assign(rank=mean_rank(overall)).reset_index()
    print(f"{title} on the days after {until}, best first, as ranked afterwards on those days.")
    print_table(table.sort_values("rank", kind="stable").filter(COLUMNS), COLUMNS)
