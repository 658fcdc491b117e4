"""`init`: a new project."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ..domain.errors import InputError
from .console import working
from .flags import AnyVariable, ModelFlags, StationList, TableFlags, checked

if TYPE_CHECKING:
    from ..domain.settings import VariableSettings


def init(
    *,
    folder: Annotated[Path, Argument(metavar="DIR", help="The project's folder.")],
    pairs: Annotated[
        Path | None, Option("--from", metavar="PAIRS", help="An archive to start with.")
    ] = None,
    variable: AnyVariable = None,
    stations: StationList = None,
    model: ModelFlags,
    table: TableFlags,
) -> None:
    """Write a commented project, or add a variable to one.

    With --from it is ready to backfill that archive. With only --stations it uses free feeds.

    \b
    aftercast init iran --stations stations.csv
    aftercast init trial --from pairs.csv --variable wind_speed
    """
    from ..domain.settings import VariableSettings

    if folder.is_file():
        raise InputError(f"{folder} is a file. Name a folder for the project.")
    given = {"methods": model.methods, "leads": model.lead_hours}
    own = checked(VariableSettings, model.training.model_dump() | given)
    where = f"--project {shlex.quote(str(folder))}"
    if pairs is None:
        _from_stations(folder, variable, stations, own, table)
        first = "Review it" if stations else f"List your stations in {folder / 'stations.csv'}"
        print(f"Wrote {folder / 'aftercast.toml'}. {first}, then start the service:")
        print(f"  aftercast serve {where}")
    elif variable is None:
        raise InputError("--from needs to know what the archive holds. Pass --variable.")
    else:
        with working("Reading the archive"):
            stored = _from_archive(folder, pairs, variable, stations, own, table)
        print(f"Wrote {folder / 'aftercast.toml'}, and stored {stored}. Next:")
        print(f"  aftercast backfill {where}")


def _from_stations(
    folder: Path,
    name: str | None,
    stations: Path | None,
    own: "VariableSettings",
    table: TableFlags,
) -> None:
    from ..domain.variables import VARIABLES, as_variable
    from ..feeds.stations import stations_named
    from ..project.create import new_settings, with_free_feeds, write_project

    places = table.station_list(stations) if stations else stations_named([])
    variables = [as_variable(name)] if name else VARIABLES.values()
    chosen = {each: with_free_feeds(own, each, places) if stations else own for each in variables}
    write_project(folder, new_settings(folder, chosen, places), places)


def _from_archive(
    folder: Path,
    pairs: Path,
    name: str,
    stations: Path | None,
    own: "VariableSettings",
    table: TableFlags,
) -> str:
    from ..feeds.archives import checked_archive
    from ..postprocess.arrays import ArchiveArrays
    from ..project.create import fitted_to, new_settings, write_project
    from ..project.ingest import ingest
    from ..project.opening import open_project

    readings, places = table.pairs_in(pairs, name, stations)
    variable = readings.variable
    archive = checked_archive(readings, str(pairs), stations=places, leads=own.leads)
    ArchiveArrays.of(archive, variable, own.training)  # Refuses unfit patterns and groups.
    own, run_hour = fitted_to(own, variable, archive)
    write_project(folder, new_settings(folder, {variable: own}, places, run_hour=run_hour), places)
    with open_project(folder) as project:
        return str(*ingest(project, [readings]))
