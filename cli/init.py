"""`init`: a new project."""

import shlex
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..domain.errors import InputError
from .console import working
from .flags import AnyVariable, ModelFlags, PairFlags, StationList, checked


def init(
    *,
    folder: Annotated[Path, Argument(metavar="DIR", help="The project's folder.")],
    pairs: Annotated[
        Path | None, Option("--from", metavar="PAIRS", help="An archive to start with.")
    ] = None,
    variable: AnyVariable = None,
    stations: StationList = None,
    model: ModelFlags,
    table: PairFlags,
) -> None:
    """Write a commented project, or add a variable to one.

    With --from it is ready to backfill that archive. With only --stations it uses free feeds.

    \b
    aftercast init iran --stations stations.csv
    aftercast init trial --from pairs.csv --variable wind_speed
    """
    from ..domain.settings import VariableSettings
    from ..project.create import create_from_archive, create_from_stations

    if folder.is_file():
        raise InputError(f"{folder} is a file. Name a folder for the project.")
    given = {"methods": model.methods, "leads": model.lead_hours}
    own = checked(VariableSettings, model.training.model_dump() | given)
    where = f"--project {shlex.quote(str(folder))}"
    if pairs is None:
        create_from_stations(folder, own, variable, stations and table.station_list(stations))
        first = "Review it" if stations else f"List your stations in {folder / 'stations.csv'}"
        print(f"Wrote {folder / 'aftercast.toml'}. {first}, then start the service:")
        print(f"  aftercast serve {where}")
    elif variable is None:
        raise InputError("--from needs to know what the archive holds. Pass --variable.")
    else:
        from ..feeds.archives import with_forecast_days, with_observed_days
        from ..feeds.notes import taking_notes
        from .summary import origin_of, review_readings

        with working("Reading the archive"):
            with taking_notes() as notes:
                readings, places = table.pairs_in(pairs, variable, stations)
                days = with_observed_days(with_forecast_days(readings, own.leads), own.leads)
            review_readings(days, notes, origin_of([pairs]))
            stored = create_from_archive(folder, own, readings, places, source=str(pairs))
        print(f"Wrote {folder / 'aftercast.toml'}, and stored {stored}. Next:")
        print(f"  aftercast backfill {where}")
