"""`evaluate` and `tune`: replays of an archive, which need no project."""

from collections.abc import Sequence
from datetime import date, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Option

from ..domain.errors import InputError
from ..domain.events import Event
from ..domain.variables import Variable, as_variable
from .console import print_table, working
from .flags import (
    DEFAULT_QUANTILES,
    FirstDay,
    LastDay,
    ModelFlags,
    PairFlags,
    Pairs,
    Predictors,
    Quantiles,
    ReportingStep,
    StationList,
    VariableName,
    check_outputs,
    levels_in,
    listed,
    of_each,
)
from .pair import ScenarioFlags
from .skill import print_chances, print_skill

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from ..verification.mismatch import Mismatch


def evaluate(
    *,
    pairs: Pairs,
    variable: VariableName,
    stations: StationList = None,
    predictors: Predictors = None,
    quantiles: Quantiles = DEFAULT_QUANTILES,
    reporting_step: ReportingStep = None,
    output: Annotated[
        Path | None, Option(metavar="CASES.csv", help="Write every case's forecast and scores.")
    ] = None,
    report: Annotated[
        Path | None, Option(metavar="PAGE.html", help="Write the verification report.")
    ] = None,
    first_day: FirstDay = None,
    last_day: LastDay = None,
    thresholds: Annotated[
        str | None, Option(metavar="LIST", help="Events to score, as in 1,20 or '<=0,30'.")
    ] = None,
    title: Annotated[str | None, Option(metavar="TEXT", help="The report's title.")] = None,
    scenarios: ScenarioFlags,
    model: ModelFlags,
    table: PairFlags,
) -> None:
    """Replay an archive day by day, and print skill against the raw ensemble.

    With --from and --to, only those runs are scored and written. Earlier ones still train.

    \b
    aftercast evaluate pairs.csv --variable wind_speed
    aftercast evaluate t2m.csv --variable temperature --exchangeable 'p*' --report t2m.html
    """
    from ..domain.rounding import rounding_of
    from ..domain.times import check_order
    from ..postprocess import calibrate
    from ..postprocess.issued import Issued
    from ..reports.files import write_csv
    from ..verification.cases import case_table, case_values
    from ..verification.reporting_step import by_station, step_advice

    levels, quantity = levels_in(quantiles), as_variable(variable)
    rounding = rounding_of(quantity, reporting_step, model.training.calm)
    check_outputs([output, report], inputs=[pairs, stations, predictors])
    check_order(first_day, last_day)
    if title is not None and not report:
        raise InputError("--title is that of the report. Add --report PAGE.html, or leave it out.")
    pair = scenarios.chosen(report, "--report")
    events, model = _events(thresholds, quantity), model.with_predictors(predictors)
    with working("Replaying the archive"):
        archive, doubted, places, found = _read(pairs, variable, stations, model, table, predictors)
        wanted = _runs_within(archive, first_day, last_day, pairs)
        if pair:  # A slip in a name should not wait for the fits.
            pair.candidates(archive, places)
        forecasts = {
            name: calibrate(archive, quantity, name, model.training, wanted=wanted)
            for name in model.methods
        }
        if wanted is not None:
            archive = archive.sel(init_time=wanted)
            forecasts = {name: each.sel(init_time=wanted) for name, each in forecasts.items()}
            runs, leads = archive.indexes["init_time"], archive.indexes["lead_hours"]
            end = max(runs) + timedelta(hours=int(max(leads)))
            doubted = doubted.loc[doubted["time"].between(min(runs), end)]
        issued = Issued(quantity, archive, forecasts, events, doubted, rounding)
        chances: list[Literal["probability"]] = ["probability"] if thresholds else []
        if pair:  # Nor should any file be written first.
            pair.check([issued], places)
        if output:
            values = case_values(issued, ["pit", "model", "mean", *chances], quantiles=levels)
            write_csv(case_table(values), output)
        else:
            values = case_values(issued, chances)
        if report:
            from ..reports.monthly.page import write_report

            write_report(
                report,
                [issued],
                places,
                title=title or pairs.name,
                group_by=model.training.group_by,
                mismatches={quantity: found},
                pair=pair,
            )
    print_skill(values, f"{quantity.label} ({quantity.unit})")
    if thresholds:
        print_chances(values)
    advice = step_advice(by_station(archive["obs"]), quantity, rounding, "pass --reporting-step {}")
    if advice and (rounding.step or reporting_step is None):
        print(advice)
    for path in filter(None, [output, report]):
        print(f"Wrote {path}")


def tune(
    *,
    pairs: Pairs,
    variable: VariableName,
    stations: StationList = None,
    windows: Annotated[
        str | None,
        Option(metavar="FROM:TO:STEP", help=f"Or a list. [{of_each('{0.name} {0.windows}')}]"),
    ] = None,
    output: Annotated[Path | None, Option(metavar="FILE.csv", help="Write the table.")] = None,
    plot: Annotated[Path, Option(metavar="FILE.png", help="Or .svg or .pdf.")] = Path(
        "windows.png"
    ),
    model: ModelFlags,
    table: PairFlags,
) -> None:
    """Find the best length of training window, on the same cases for every length.

    \b
    aftercast tune pairs.csv --variable wind_speed --windows 15:80:5
    """
    from ..reports.files import write_csv
    from ..reports.tuning import check_plot_path, write_sweep_plot
    from ..verification.tuning import best_window, sweep

    if model.window is not None:
        raise InputError("tune tries many windows. Give them with --windows, as in 15:80:5.")
    lengths = _lengths(windows or as_variable(variable).windows)
    methods = [method for method in model.methods if method not in ("adaptive", "learned")]
    if not methods:
        raise InputError(
            f"The method {model.methods[0]} has no window to tune. Choose emos or bma."
        )
    check_plot_path(plot)
    check_outputs([output, plot], inputs=[pairs, stations])
    with working("Trying each window"):
        archive, *_ = _read(pairs, variable, stations, model, table)
        scores = sweep(archive, variable, methods, model.training, lengths)
        write_sweep_plot(plot, scores, variable)
        if output:
            write_csv(scores, output)
    print_table(scores)
    print(f"\nWrote {plot}\nPaste this under [variables.{variable}] in aftercast.toml:\n")
    print(f"window = {best_window(scores)}")


def _events(thresholds: str | None, variable: Variable) -> tuple[Event, ...]:
    if thresholds is None:
        return tuple(map(Event.parse, variable.events))
    events, (low, high) = (
        listed(thresholds, Event.parse, "--thresholds", "1,20 or '<=0,30'"),
        variable.limits,
    )
    if odd := [event for event in events if not low <= event.threshold <= high]:
        raise InputError(
            f"--thresholds has {odd[0].threshold:g}, but {variable.name} lies from {low:g} to"
            f" {high:g}. Give thresholds in {variable.unit}, whatever the table's unit."
        )
    return events


def _runs_within(
    archive: "xr.Dataset", first: date | None, last: date | None, pairs: Path
) -> "xr.DataArray | None":
    """Which runs start on those days; None if that is left open at both ends."""
    if not (first or last):
        return None
    days = [run.date() for run in archive.indexes["init_time"]]
    within = [(first or day) <= day <= (last or day) for day in days]
    if not any(within):
        raise InputError(
            f"{pairs} has no run in that range. Choose days within {min(days)} to {max(days)}."
        )
    return archive["init_time"].copy(data=within).drop_attrs()


def _read(
    pairs: Path,
    variable: str,
    stations: Path | None,
    model: ModelFlags,
    table: PairFlags,
    predictors: Path | None = None,
) -> "tuple[xr.Dataset, pd.DataFrame, pd.DataFrame, list[Mismatch]]":
    """The archive, the reports that were doubted, the stations, and any mismatch."""
    from ..feeds.archives import (
        checked_archive,
        checked_leads,
        with_forecast_days,
        with_observed_days,
    )
    from ..feeds.notes import taking_notes
    from ..feeds.predictor_file import PredictorFile, cases_of
    from ..postprocess.method import check_methods
    from .summary import origin_of, review_readings

    check_methods(variable, model.methods)
    with taking_notes() as notes:
        readings, places = table.pairs_in(pairs, variable, stations)
        leads = model.lead_hours
        readings = with_forecast_days(readings, leads, period_end=model.period_end, stations=places)
    checked_leads(readings, str(pairs), leads)
    days = with_observed_days(readings, leads)
    found = review_readings(days, notes, origin_of([pairs]), needs_pairs=True)
    fields = None
    if predictors:
        file = PredictorFile.read(predictors, table.options, places)
        file.review(cases_of(days, leads), model.methods, "Add it to --method.")
        fields = file.table
    archive = checked_archive(readings, str(pairs), stations=places, leads=leads, predictors=fields)
    return *archive, places, found


def _lengths(text: str) -> Sequence[int]:
    if ":" not in text:
        return listed(text, int, "--windows", "15:80:5 or 20,30,40")
    try:
        first, last, *step = map(int, text.split(":"))
        if 0 < len(lengths := range(first, last + 1, *step)) <= 1000:
            return lengths
    except (ValueError, TypeError):
        pass
    raise InputError(f"--windows cannot be {text!r}. Write first:last:step, as in 15:80:5.")
