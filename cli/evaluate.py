"""`evaluate` and `tune`: replays of an archive, which need no project."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from ..domain.errors import InputError
from ..domain.variables import as_variable
from .console import SKILL_COLUMNS, print_table, working
from .flags import (
    DEFAULT_QUANTILES,
    ModelFlags,
    PairFlags,
    Pairs,
    Predictors,
    Quantiles,
    StationList,
    VariableName,
    check_outputs,
    levels_in,
    listed,
    of_each,
)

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
    output: Annotated[
        Path | None, Option(metavar="CASES.csv", help="Write every case's forecast and scores.")
    ] = None,
    report: Annotated[
        Path | None, Option(metavar="PAGE.html", help="Write the verification report.")
    ] = None,
    model: ModelFlags,
    table: PairFlags,
) -> None:
    """Replay an archive day by day, and print skill against the raw ensemble.

    \b
    aftercast evaluate pairs.csv --variable wind_speed
    aftercast evaluate t2m.csv --variable temperature --exchangeable 'p*' --report t2m.html
    """
    from ..domain.events import Event
    from ..postprocess import calibrate
    from ..postprocess.issued import Issued
    from ..reports.files import write_csv
    from ..verification.cases import case_table, case_values

    levels, quantity = levels_in(quantiles), as_variable(variable)
    check_outputs([output, report], inputs=[pairs, stations, predictors])
    model = model.with_predictors(predictors)
    with working("Replaying the archive"):
        archive, doubted, places, found = _read(pairs, variable, stations, model, table, predictors)
        forecasts = {
            name: calibrate(archive, quantity, name, model.training) for name in model.methods
        }
        events = tuple(map(Event.parse, quantity.events))
        issued = Issued(quantity, archive, forecasts, events, doubted)
        if output:
            values = case_values(issued, ["pit", "model", "mean"], quantiles=levels)
            write_csv(case_table(values), output)
        else:
            values = case_values(issued)
        if report:
            from ..reports.monthly.page import write_report

            write_report(
                report,
                [issued],
                places,
                title=pairs.name,
                group_by=model.training.group_by,
                mismatches={quantity: found},
            )
    print_skill(values, f"{quantity.label} ({quantity.unit})")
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


def print_skill(values: "xr.Dataset", title: str) -> None:
    """Prints the scores of some `case_values`, and the shares of their fallbacks."""
    import pandas as pd

    from ..postprocess.method import CLIMATE
    from ..verification.cases import RAW, common_cases
    from ..verification.scorecard import accuracy_scores, scored

    if (cases := common_cases(values)) is None:
        print(f"{title}: no forecast has an observation, so there is nothing to score.")
    else:
        print(f"{title}. Gains are over raw. MAE and RMSE are of medians, and of raw's mean.")
        print_table(scored(accuracy_scores, cases).filter(["method", "cases", *SKILL_COLUMNS]))
    calibrated = values[["status", "present"]].drop_sel(method=RAW).transpose(..., "method")
    statuses = pd.Series(calibrated["status"].to_numpy()[calibrated["present"].to_numpy()])
    words: Counter[str] = Counter()
    for status, count in statuses.loc[statuses != "ok"].value_counts().items():
        grouped = re.sub(r"(\w+)=\d+/\d+", r"fewer \1", str(status))
        words.update(dict.fromkeys(grouped.split("+"), count))
    if far := words.pop(CLIMATE, 0):
        print(f"Far leads: {100 * far / len(statuses):.1f} % of all forecasts gave way to climate.")
    if words:
        shares = (
            f"{word} {100 * count / len(statuses):.1f} %" for word, count in words.most_common()
        )
        print(f"Fallbacks: {', '.join(shares)}.")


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
