"""The demo's project: the wind study's shape, on simulated data."""

from datetime import date
from pathlib import Path

from ..domain.errors import InputError
from ..domain.settings import VariableSettings
from ..domain.settings.file import SETTINGS_FILE, STATE, read_settings
from ..domain.settings.pages import Pages
from ..domain.times import Days
from ..domain.variables import USUAL_VARIABLES, VARIABLES
from ..feeds.simulation import demo_stations, simulate, simulate_predictors
from ..reports.files import write_csv
from ..store.inventory import span
from ..store.schema import prepare
from .choices import with_period_end
from .create import new_settings, write_project
from .opening import database_of

DEMO_DAYS = Days(date(2024, 2, 1), date(2024, 3, 31))


def write_demo(folder: Path) -> None:
    """Writes the project and drops its files in, unless they are there from an earlier demo."""
    if (folder / SETTINGS_FILE).exists() and read_settings(folder).simulated:
        return
    _check_unused(folder)
    stations = demo_stations()
    # One variable compares methods. More of them would only add to the time of the first compile.
    compared, *others = USUAL_VARIABLES
    brief = VariableSettings(methods=("adaptive",))
    variables = {
        compared: VariableSettings(methods=("emos", "adaptive", "learned"), reporting_step=1),
        **dict.fromkeys(others, brief),
    }
    for variable in (each for each in VARIABLES.values() if each.is_extreme):
        variables[variable] = with_period_end(brief, variable, stations)
    settings = new_settings(folder, variables, stations)
    for variable in variables:
        readings = simulate(variable, stations, DEMO_DAYS, leads=settings.leads_to_fetch(variable))
        tables = {
            "forecasts": readings.forecasts.reset_index(),
            "observations": readings.observations,
        }
        for kind, table in tables.items():
            columns = table if variable.hours else table.drop(columns="hours")
            write_csv(columns, folder / "inbox" / variable.name / kind / "simulated.csv")
    leads = settings.leads_to_fetch(compared)
    predictors = simulate_predictors(compared, stations, DEMO_DAYS, leads=leads).reset_index()
    write_csv(predictors, folder / "inbox" / compared.name / "predictors" / "simulated.csv")
    pages = Pages(time_zone="Asia/Tehran", languages=("en", "fa"))
    demo = settings.model_copy(update={"name": "Aftercast demo", "simulated": True, "pages": pages})
    write_project(folder, demo, stations)


def _check_unused(folder: Path) -> None:
    """Simulated values must never mix with real ones."""
    own = {STATE, "inbox"}  # What a demo that was cut short may have left.
    if folder.is_file() or {path.name for path in folder.glob("*")} - own:
        raise InputError(f"{folder} is in use. Name a new or empty folder for the demo.")
    with database_of(folder.resolve()) as database:
        prepare(database)
        tables = ("ensembles", "observations")
        if any(span(database, kind, each) for kind in tables for each in VARIABLES.values()):
            raise InputError(
                f"The database at {database} holds data, which the demo's must not join."
                " Unset AFTERCAST_DATABASE_URL, or name another folder."
            )
