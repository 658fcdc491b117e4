"""`seasonal` and `run-seasonal`: bias correction of monthly ensemble forecasts."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ..domain.errors import InputError
from .console import SKILL_COLUMNS, print_table, working
from .correcting import ClimateFlags, Methods, Output, Page, methods_in, warn_of_fallbacks
from .flags import HERE, ProjectFolder, StationList, VariableName, check_outputs, checked
from .runs import running

if TYPE_CHECKING:
    import xarray as xr

COLUMNS = {
    **{name: (name, "{}") for name in ("system", "method", "cases")},
    "crps": ("CRPS", "{:.3f}"),
    "crps_gain": SKILL_COLUMNS["crps_gain"],
    "crps_skill": ("CRPS skill", "{:.2f}"),
    "brier_skill": ("Brier skill", "{:.2f}"),
    "bias": ("bias", "{:.2f}"),
    "rmse": ("RMSE", "{:.2f}"),
    "correlation": ("r", "{:.2f}"),
}


def seasonal(
    *,
    hindcasts: Annotated[
        list[Path], Argument(metavar="HINDCASTS...", help="Tables, or C3S GRIB or NetCDF files.")
    ],
    variable: VariableName,
    method: Methods,
    train_share: Annotated[
        float | None, Option(metavar="SHARE", help="The first years, which train. [0.7]")
    ] = None,
    leave_one_out: Annotated[
        bool, Option("--leave-one-out", help="Test each year by fits to all the others.")
    ] = False,
    members: Annotated[
        list[str] | None,
        Option(
            metavar="pooled|apart|GLOB",
            help="One fit, or one a member; or the members to read. Repeat for more. [pooled]",
        ),
    ] = None,
    forecast: Annotated[
        list[Path] | None,
        Option(metavar="FILE", help="A new forecast, to write in place of the test years."),
    ] = None,
    stations: StationList = None,
    group_by: Annotated[
        str | None, Option(metavar="COLUMN", help="The label that makes groups. [zone]")
    ] = None,
    output: Output = None,
    terciles: Annotated[
        Path | None, Option(metavar="FILE.csv", help="Write the tercile probabilities.")
    ] = None,
    report: Page = None,
    climate: ClimateFlags,
) -> None:
    """Bias-correct and score seasonal hindcasts, and correct a new forecast with them.

    \b
    aftercast seasonal hindcasts.csv --variable precipitation --method linear-scaling,rquant
    aftercast seasonal hindcasts.grib --observations daily.csv --stations stations.csv \\
        --variable temperature --method variance-scaling --forecast new.grib --terciles new.csv
    """
    from ..domain.settings.correction import SeasonalSettings
    from ..feeds.notes import taking_notes
    from ..postprocess.correction import correct_forecast, correct_hindcasts
    from ..reports.correction.rows import corrected_cases, tercile_rows
    from ..reports.files import write_csv
    from .summary import origin_of, review_hindcasts

    if leave_one_out and train_share is not None:
        raise InputError("--train-share and --leave-one-out are two kinds of split. Give one.")
    given = {"train_share": train_share, "members": members, "group_by": group_by}
    chosen = {"methods": methods_in(method, variable), "files": str(hindcasts[0])}
    own = checked(SeasonalSettings, given | chosen)
    observations, forecast = climate.observations or [], forecast or []
    check_outputs(
        [output, terciles, report], inputs=[*hindcasts, *observations, *forecast, stations]
    )
    with working("Correcting"):
        reader = climate.reader(variable, stations, own.members)
        with taking_notes() as notes:
            past = reader.hindcasts(hindcasts, observations=observations)
        origin = origin_of([*hindcasts, *observations])
        found = review_hindcasts(reader.variable, past, notes, origin)
        written = tested = correct_hindcasts(
            past,
            variable,
            own.methods,
            train_share=own.train_share,
            leave_one_out=leave_one_out,
            members=own.member_fits,
        )
        if forecast:
            new = reader.forecast(forecast)
            written = correct_forecast(new, past, variable, own.methods, members=own.member_fits)
        if report:
            from ..reports.correction.seasonal import write_seasonal_report

            places = reader.stations_of(hindcasts)
            if group_by and group_by not in places:
                raise InputError(f"The stations have no label {group_by!r}. Add it to their list.")
            write_seasonal_report(
                report,
                tested,
                places,
                title=hindcasts[0].name,
                group_by=own.group_by,
                terciles=tercile_rows(written) if forecast else None,
                mismatches=found,
            )
        if output:
            write_csv(corrected_cases(written), output)
        if terciles:
            write_csv(tercile_rows(written), terciles)
    warn_of_fallbacks(written["status"])
    _print_scores(tested, f"Monthly {reader.variable.label.lower()} ({reader.variable.unit})")
    for path in filter(None, [output, terciles, report]):
        print(f"Wrote {path}")


def run_seasonal(
    project: ProjectFolder = HERE,
    month: Annotated[
        str | None, Option(metavar="YYYY-MM", help="The month of the start. [the latest]")
    ] = None,
    replace: Annotated[
        bool, Option("--replace", help="Make again the forecasts that were issued already.")
    ] = False,
) -> None:
    """Correct a month's seasonal forecasts in a project, store them, and write the outlook.

    \b
    aftercast run-seasonal --project seasonal --month 2024-11
    """
    from ..domain.times import Days

    start = None if month is None else f"{Days.of_month(month).first:%Y-%m}"
    with running(project, "Correcting the seasonal forecasts") as opened:
        from ..flows.seasonal import seasonal

        seasonal(opened.folder, start, replace)


def _print_scores(result: "xr.Dataset", title: str) -> None:
    from ..reports.correction.skill import Skill, of_terciles, tercile_skill
    from ..verification.correction.seasonal import hindcast_cases, hindcast_table, judged_method
    from ..verification.correction.terciles import tercile_cases

    cases = hindcast_cases(result)
    if not cases.sizes["case"]:
        print(f"{title}: no test year has an observation, so there is nothing to score.")
        return
    years = " to ".join(dict.fromkeys(str(end(cases["start_year"].data)) for end in (min, max)))
    print(f"{title}, starts of {years}. Gains are over the raw ensemble, skill over climatology.")
    by = ["system"] if any(result.indexes["system"]) else []
    print_table(hindcast_table(cases, *by).filter(COLUMNS), COLUMNS)
    method, terciles = judged_method(cases), tercile_cases(result)
    for system, own in cases.groupby("system"):
        skill, where = Skill.of(own, method, "crps"), f" from {system}" if system else ""
        print(f"With {method} the forecast{where} is {skill.verdict} ({skill.figures}).")
        print(of_terciles(tercile_skill(terciles, str(system))))
