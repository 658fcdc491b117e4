"""Renames a station or a member in a project's store and files, all or nothing.

The files are written just before the store commits. If a kill comes between the two, the project is
as if its owner had edited them by hand, and the same command finishes the work.
"""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from datetime import date, datetime, timedelta
from pathlib import Path

from sqlalchemy import Connection

from ..domain.errors import InputError, ServiceError, choice_from
from ..domain.readings import Readings
from ..domain.settings.file import SETTINGS_FILE
from ..domain.settings.project import LONGEST_LEAD
from ..domain.times import Days
from ..domain.variables import Variable, as_variable
from ..feeds.lengths import MAX_NAME
from ..feeds.tables.members import matches
from ..feeds.tables.spelling import as_ids, folded
from ..reports.wording import counted, listed
from ..store import renaming
from ..store.database import lock_until_commit
from ..store.ensembles import load_ensembles
from ..store.former_names import STATIONS, former_names, save_rename
from ..store.imports import forget_imports, last_import
from ..store.renaming import ConflictError
from .edits import Keys, settings_with, station_list_with, undone_on_failure
from .ingest import take
from .opening import Project
from .patterns import mended_patterns
from .screening import screen_again

STATIONS_AT_ONCE = 200
COUNTED = {
    "ensembles": "ensemble forecast",
    "observations": "observation",
    "forecasts": "issued forecast",
}


@dataclass
class Renamed:
    """What a rename did. `months` must be verified again."""

    notes: list[str] = field(default_factory=list)
    months: list[date] = field(default_factory=list)


def rename_station(project: Project, old: str, new: str) -> Renamed:
    _check_names(old, new)
    stations, path = project.stations, project.folder / project.settings.stations
    _check_spelling(new, set(stations.index) - {old})
    files, done = {}, Renamed()
    if old in stations.index and new in stations.index:
        row = stations.loc[old].dropna()
        described = ", ".join(f"{name} {value}" for name, value in row.items() if value != "")
        done.notes.append(
            f"{path.name} had both, and keeps the row of {new}."
            + f" That of {old} had {described}." * bool(described)
        )
    if old in stations.index:
        files[path] = station_list_with(path, stations, old, new)
        stations = stations.drop(index=[old] * (new in stations.index)).rename(index={old: new})

    def in_changes(keys: Keys, value: str) -> str:
        return new if keys[-2:] == ("changes", "stations") and value == old else value

    settings = project.folder / SETTINGS_FILE
    files[settings] = settings_with(settings, in_changes)
    with undone_on_failure() as write, project.database.transaction() as connection:
        lock_until_commit(connection, "ingesting")
        if renaming.is_busy(connection):
            raise ServiceError(
                f"A run is under way, and would go on using the name {old}, so nothing was renamed."
                " Run this again when it has ended, or cancel it in the UI."
            )
        moved = _move_station(connection, replace(project, stations=stations), old, new, done)
        if not any(moved.renamed.values()):
            if former_names(connection, STATIONS).get(old) == new:
                return Renamed([f"{old} had been renamed to {new} already."])
            raise InputError(
                f"There is no station {old!r}, in {path.name} or in the store. Give its id."
            )
        _remember(connection, STATIONS, old, new, done)
        done.notes += _edited(files)
        write(files)
    return done


def rename_member(project: Project, old: str, new: str, variable: Variable | None) -> Renamed:
    """Renames it for one variable, or for each that has it."""
    _check_names(old, new)
    done, patterns = Renamed(), {}
    with undone_on_failure() as write, project.database.transaction() as connection:
        lock_until_commit(connection, "ingesting")
        tables = renaming.lock_tables(connection)
        stored = renaming.stored_members(connection, tables)
        asked = {variable.name: stored.get(variable.name, set())} if variable else stored
        if not (having := sorted(name for name, members in asked.items() if old in members)):
            if any(former_names(connection, name).get(old) == new for name in asked):
                return Renamed([f"{old} had been renamed to {new} already."])
            known = sorted(set().union(*asked.values()))
            remedy = choice_from(known, old) if known else "Import some forecasts first."
            raise InputError(
                f"{variable.name if variable else 'The store'} has no member {old!r}. {remedy}"
            )
        for name in having:
            _check_spelling(new, stored[name] - {old})
            try:
                runs = renaming.rename_member(connection, tables, name, old, new)
            except ConflictError as error:
                raise InputError(f"{error}\n{_remedy('member', old, new)}") from None
            label = as_variable(name).label
            joined = ", and joined the two histories" * (new in stored[name])
            done.notes.append(f"{label}: renamed the member {old} to {new}{joined}.")
            _remember(connection, name, old, new, done)
            if own := project.settings.variables.get(name):
                ids = list(project.stations.index)
                for first in range(0, len(ids), STATIONS_AT_ONCE):
                    some = ids[first : first + STATIONS_AT_ONCE]
                    _derive_again(connection, project, as_variable(name), some, runs)
                members, former = stored[name] - {old} | {new}, former_names(connection, name)
                patterns[name], told = mended_patterns(own.exchangeable, members, former, old)
                done.notes += [f"{label}: {words}" for words in told]
            done.notes += [f"{label}: {words}" for words in _left_out(project, name, old, new)]

        def in_exchangeable(keys: Keys, value: str) -> str | None:
            own = patterns.get(keys[1], {}) if keys[::2] == ("variables", "exchangeable") else {}
            return own.get(value, value)

        path = project.folder / SETTINGS_FILE
        files = {path: settings_with(path, in_exchangeable)}
        done.notes += _edited(files)
        write(files)
    return done


def _move_station(
    connection: Connection, project: Project, old: str, new: str, done: Renamed
) -> renaming.Moved:
    tables, variables = renaming.lock_tables(connection), project.settings.daily_variables
    runs = {each: renaming.shared_runs(connection, each.name, old, new) for each in variables}
    done.months = renaming.unverify_months(connection, old, new)
    try:
        moved = renaming.rename_station(connection, tables, old, new)
    except ConflictError as error:
        raise InputError(f"{error}\n{_remedy('station', old, new)}") from None
    for variable in variables:
        _derive_again(connection, project, variable, [new], runs[variable])
        # Each name's reports were judged without the other's past, forecasts and decisions.
        if span := renaming.reported_span(connection, variable.name, new):
            screen_again(connection, project, Readings(variable), [new], (span[0], span[1]))
    counts = (counted(moved.renamed[table], noun) for table, noun in COUNTED.items())
    done.notes.insert(0, f"Renamed the station {old} to {new}, with {listed([*counts])}.")
    if twice := moved.dropped["forecasts"] + moved.dropped["seasonal_forecasts"]:
        done.notes.append(
            f"{twice:,} of its forecasts had been issued under both names. Those of {old} stay."
        )
    return moved


def _derive_again(
    connection: Connection,
    project: Project,
    variable: Variable,
    stations: list[str],
    runs: list[datetime],
) -> None:
    """Renews the gauge days and verdicts that follow from runs which were under both names."""
    if runs:
        days = Days(runs[0].date(), runs[1].date())
        given = load_ensembles(connection, variable, stations, days, as_given=True)
        take(connection, project, Readings(variable, given), quietly=True)
        period = runs[0] - timedelta(hours=1), runs[1] + timedelta(hours=LONGEST_LEAD)
        screen_again(connection, project, Readings(variable), stations, period)


def _remember(connection: Connection, variable: str, old: str, new: str, done: Renamed) -> None:
    if (other := former_names(connection, variable).get(new, old)) != old:
        done.notes.append(
            f"{new} was once the name of {other}. Take the files of that time out of the inbox, or"
            f" they will count as of today's {new} if they are read again."
        )
    save_rename(connection, variable, old, new)
    if last_import(connection):
        forget_imports(connection)
        done.notes.append("Earlier imports can no longer be undone.")


def _left_out(project: Project, variable: str, old: str, new: str) -> list[str]:
    """Tells of each setting `members` that takes the old name, and would pass over the new."""
    settings = project.settings
    daily = settings.variables[variable].forecasts if variable in settings.variables else ()
    lists = (
        getattr(each, "member_patterns", ()) for each in (*daily, settings.seasonal.get(variable))
    )
    return [
        f"members = {list(patterns)} in {SETTINGS_FILE} leaves {new} out of files. Add it there."
        for patterns in lists
        if any(matches(old, each) for each in patterns)
        and not any(matches(new, each) for each in patterns)
    ]


def _edited(files: dict[Path, bytes]) -> list[str]:
    return [f"Edited {path.name}." for path, data in files.items() if data != path.read_bytes()]


def _remedy(kind: str, old: str, new: str) -> str:
    both = ", with both in the station list" * (kind == "station")
    return (
        f"If they are two {kind}s, keep both names. If they are one, import the right values under"
        f" both {old} and {new}{both}, and run this again."
    )


def _check_names(old: str, new: str) -> None:
    if old == new:
        raise InputError(f"The old and the new name are both {old!r}. Give OLD, and then NEW.")
    for name in (old, new):
        if not name.strip() or len(name) > MAX_NAME or not name.replace("\u200c", "").isprintable():
            raise InputError(f"{name[:40]!r} cannot be a name. Give plain text, as in the files.")
    if (read := as_ids([new])[0]) != new:
        raise InputError(f"A file's {new!r} is read as {read!r}. Give that as the new name.")


def _check_spelling(new: str, others: Collection[str]) -> None:
    """A slip would leave the history apart from the data that come under the true name."""

    def bare(name: str) -> str:
        return folded(name).casefold().lstrip("0")

    if new not in others and (alike := [each for each in others if bare(each) == bare(new)]):
        raise InputError(
            f"There is {alike[0]!r}, which is nearly {new!r}. Give that, or another name."
        )
