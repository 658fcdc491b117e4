"""`init`: a new project."""

import re
import shlex
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option, prompt

from ..domain.errors import InputError
from ..domain.variables import USUAL_VARIABLES, Variable, as_variable
from .console import print_table, working
from .flags import (
    AnyVariable,
    ModelFlags,
    PairFlags,
    Predictors,
    ReportingStep,
    StationList,
    checked,
    listed,
)

if TYPE_CHECKING:
    import pandas as pd

    from ..domain.settings import VariableSettings

# Scripts get what they always have. A person is offered the quickest way to a history.
UNASKED_SOURCE, SUGGESTED_SOURCE = "gefs", "dynamical-gefs"


def init(
    *,
    folder: Annotated[Path, Argument(metavar="DIR", help="The project's folder.")],
    pairs: Annotated[
        Path | None, Option("--from", metavar="PAIRS", help="An archive to start with.")
    ] = None,
    predictors: Predictors = None,
    variable: AnyVariable = None,
    stations: StationList = None,
    source: Annotated[
        str | None, Option(metavar="NAME", help="The free ensemble to start on; see below.")
    ] = None,
    reporting_step: ReportingStep = None,
    model: ModelFlags,
    table: PairFlags,
) -> None:
    """Write a commented project, or add a variable to one.

    With --from it is ready to backfill that archive. With only --stations it uses free feeds, and
    lists the sources. Without --source it asks for one on a terminal, and else takes gefs.

    \b
    aftercast init iran --stations stations.csv --source dynamical-gefs
    aftercast init iran --stations stations.csv --variable temperature_min,temperature_max
    aftercast init trial --from pairs.csv --variable wind_speed
    """
    from ..domain.rounding import rounding_of
    from ..domain.settings import VariableSettings
    from ..project.create import NEW_PROJECT_METHODS, create_from_archive

    if folder.is_file():
        raise InputError(f"{folder} is a file. Name a folder for the project.")
    if source and (pairs or not stations):
        raise InputError("--source fetches for a station list. Pass --stations, and not --from.")
    if predictors and not pairs:
        raise InputError(
            "--predictors goes with an archive. Pass --from too, or give them to `import` later."
        )
    methods = NEW_PROJECT_METHODS if model.method is None else model.methods
    given = {"methods": methods, "leads": model.lead_hours, "period_end": model.period_end}
    given["reporting_step"] = _as_setting(reporting_step)
    own = checked(VariableSettings, model.training.model_dump() | given)
    where = f"--project {shlex.quote(str(folder))}"
    if pairs is None:
        variables = list(USUAL_VARIABLES)
        if variable is not None:
            variables = list(listed(variable, as_variable, "--variable", "temperature,dew_point"))
        if reporting_step and len(variables) > 1:
            raise InputError("--reporting-step is that of one variable. Name it with --variable.")
        places = stations and table.station_list(stations)
        _from_stations(folder, own, variables, places, source, where)
    elif variable is None:
        raise InputError("--from needs to know what the archive holds. Pass --variable.")
    else:
        from ..feeds.archives import with_forecast_days, with_observed_days
        from ..feeds.notes import taking_notes
        from ..feeds.predictor_file import PredictorFile, cases_of
        from ..verification.reporting_step import step_advice
        from .summary import origin_of, review_readings

        with working("Reading the archive"):
            with taking_notes() as notes:
                readings, places = table.pairs_in(pairs, variable, stations)
                days = with_forecast_days(
                    readings, own.leads, period_end=own.period_end, stations=places
                )
                days = with_observed_days(days, own.leads)
            review_readings(days, notes, origin_of([pairs]))
            if file := predictors and PredictorFile.read(predictors, table.options, places):
                file.check(cases_of(days, own.leads))  # Before the project is written.
            stored = create_from_archive(
                folder, own, readings, places, source=str(pairs), predictors=file
            )
        reports = days.observations.set_index("station").loc[:, "value"]
        rounding = rounding_of(readings.variable, own.reporting_step, own.calm)
        remedy = "set reporting_step = {} in aftercast.toml before the backfill"
        advice = step_advice(reports, readings.variable, rounding, remedy)
        if advice and own.reporting_step != 0:
            print(advice)
        print(f"Wrote {folder / 'aftercast.toml'}, and stored {stored}. Next:")
        print(f"  aftercast backfill {where}")


def _as_setting(step: str | None) -> str | float | None:
    """A bare number is written without quotes."""
    return float(step) if step and re.fullmatch(r"\d*\.?\d+", step) else step


def _from_stations(
    folder: Path,
    own: "VariableSettings",
    variables: list[Variable],
    stations: "pd.DataFrame | None",
    name: str | None,
    where: str,
) -> None:
    from ..project.choices import chosen, last_year
    from ..project.create import create_from_stations

    is_placed = stations is not None and not stations.dropna(subset=["lat", "lon"]).empty
    if name and not is_placed:
        raise InputError("--source needs the stations' places. Add lat and lon to their list.")
    if stations is not None and is_placed and not name:
        name = _offer_sources(own, variables, stations)
    source = chosen(name) if name else None
    create_from_stations(folder, own, variables, stations, source)
    path = folder / "aftercast.toml"
    if source is None:
        first = (
            "Review it"
            if stations is not None
            else f"List your stations in {folder / 'stations.csv'}"
        )
        print(f"Wrote {path}. {first}, then start the service:")
    else:
        print(f"Wrote {path}, with history and daily runs from {name}.")
        print("Review it. Then try the feeds, fetch a history, and start the service:")
        print(f"  aftercast check {where}")
        print(f"  aftercast backfill {where} --from {last_year(source).first}")
    print(f"  aftercast serve {where}")


def _offer_sources(
    own: "VariableSettings", variables: list[Variable], stations: "pd.DataFrame"
) -> str | None:
    from ..project.choices import comparison

    if (offers := comparison(own, variables, stations)).empty:
        return None
    print("The free ensembles, with an estimate for these stations and variables:\n")
    print_table(offers, {"requests a year": ("requests a year", "{:,}")})
    print("\ndynamical.org gives each station's nearest cell. The others are global GRIB files.")
    names, asks = list(offers["source"]), _is_a_terminal()
    usual = SUGGESTED_SOURCE if asks else UNASKED_SOURCE
    default = usual if usual in names else names[0]
    if not asks:
        print(f"Taking {default}. For another, pass --source with a new folder.\n")
        return default
    while (name := prompt("Source", default=default).strip()) not in names:
        print(f"Choose from {', '.join(names)}.")
    return name


def _is_a_terminal() -> bool:
    return sys.stdin.isatty() and sys.stdout.isatty()
