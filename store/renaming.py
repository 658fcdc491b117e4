"""Renames a station or a member in every table that names one, and joins it with its new name.

The tables are found in the catalogue, by a column `station`, `member` or `members text[]`. The
unlogged digests are left to their triggers.
"""

from collections import Counter
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Any

from sqlalchemy import Connection, text

from ..domain.errors import InputError
from .database import lock_until_commit

# The values that feeds gave, of which two names' must agree. All other rows follow from these.
GIVEN = {
    "ensembles": ["members"],
    "observations": ["value"],
    "predictors": ["numbers"],
    "seasonal_cases": ["obs", "raw"],
    "series": ["obs", "model", "temperature"],
}
# Rows that are worked out again, or void, and so give way to any other.
WEAK = {"ensembles": "{0}.derived", "observations": "({0}.derived OR {0}.flag = 'withdrawn')"}
# What makes one result, where that is not a row of the primary key.
RESULT_KEYS = {
    "corrected_series": ["variable", "method", "year"],
    "scores": ["month", "variable"],
    "seasonal_fits": ["variable", "system", "start_year", "start_month", "lead_month", "method"],
}
TOLERANCE = 1e-6
EXAMPLES = 3


class ConflictError(InputError):
    """The two names have different values for one time. The message gives the evidence."""


@dataclass(frozen=True)
class Table:
    name: str
    types: dict[str, str]
    key: list[str]

    @property
    def lists_members(self) -> bool:
        """If so, its arrays of numbers follow its array `members`."""
        return self.types.get("members") == "text[]"


@dataclass
class Moved:
    """Rows by table: those `renamed`, and the results under the new name that were `dropped`."""

    renamed: Counter[str] = field(default_factory=Counter)
    dropped: Counter[str] = field(default_factory=Counter)


def lock_tables(connection: Connection) -> list[Table]:
    """Gives the tables that name stations or members. Nobody else sees them until the commit."""
    sql = """
        SELECT relname,
               json_object_agg(attname, format_type(atttypid, NULL) ORDER BY attnum),
               array_agg(attname::text ORDER BY attnum) FILTER (WHERE attnum = ANY(indkey))
        FROM pg_class JOIN pg_attribute ON attrelid = pg_class.oid
        LEFT JOIN pg_index ON indrelid = pg_class.oid AND indisprimary
        WHERE relnamespace = 'aftercast_data'::regnamespace AND relkind = 'r'
          AND relpersistence = 'p' AND attnum > 0 AND NOT attisdropped
        GROUP BY relname ORDER BY relname
    """
    found = (Table(name, types, key or []) for name, types, key in connection.execute(text(sql)))
    tables = [each for each in found if {"station", "member", "members"} & set(each.types)]
    # The triggers would take it after the tables, for which its other holders may be waiting.
    lock_until_commit(connection, "digests")
    connection.exec_driver_sql(f"LOCK TABLE {', '.join(each.name for each in tables)}")
    return tables


def is_busy(connection: Connection) -> bool:
    """Whether another session holds a named lock, as each flow does while it runs."""
    sql = """
        SELECT EXISTS (
            SELECT FROM pg_locks JOIN pg_database ON pg_database.oid = database
            WHERE locktype = 'advisory' AND granted AND datname = current_database()
              AND pid <> pg_backend_pid()
        )
    """
    return connection.scalar(text(sql))


def stored_members(connection: Connection, tables: list[Table]) -> dict[str, set[str]]:
    """Gives each variable's members, daily and seasonal.

    Those of a predictor, held as `VARIABLE/PREDICTOR`, are left out: only their mean and spread
    are used, which no name changes.
    """
    lists = (
        f"SELECT variable, unnest(members) FROM (SELECT DISTINCT variable, members FROM"
        f" {each.name}) AS lists"
        for each in tables
        if each.lists_members
    )
    members: dict[str, set[str]] = {}
    sql = " UNION ".join(["SELECT variable, member FROM members WHERE variable !~ '/'", *lists])
    for variable, member in connection.execute(text(sql)):
        members.setdefault(variable, set()).add(member)
    return members


def rename_station(connection: Connection, tables: list[Table], old: str, new: str) -> Moved:
    moved, names = Moved(), {"old": old, "new": new}
    for table in tables:
        if "station" in table.types:
            key = RESULT_KEYS.get(table.name) or [each for each in table.key if each != "station"]
            _rename_rows(connection, table, "station", key, names, moved)
    return moved


def rename_member(
    connection: Connection, tables: list[Table], variable: str, old: str, new: str
) -> list[datetime]:
    """Gives the first and last of the runs that had both names, if any did."""
    names = {"variable": variable, "old": old, "new": new}
    by_name = {table.name: table for table in tables}
    runs = _join_daily_members(connection, by_name["ensembles"], names)
    for table in tables:
        if "member" in table.types:
            key = [each for each in table.key if each != "member"]
            _rename_rows(connection, table, "member", key, names, Moved())
        if table.lists_members:
            _rename_in_lists(connection, table, names)
    return runs


def shared_runs(connection: Connection, variable: str, old: str, new: str) -> list[datetime]:
    """Gives the first and last of the runs that both stations have, if they share any."""
    own = "SELECT init_time FROM ensembles WHERE variable = :variable AND station ="
    rows = f"({own} :old INTERSECT {own} :new) AS shared"
    return _span(connection, "init_time", rows, {"variable": variable, "old": old, "new": new})


def reported_span(connection: Connection, variable: str, station: str) -> list[datetime]:
    rows = "observations WHERE variable = :variable AND station = :station"
    return _span(connection, "time", rows, {"variable": variable, "station": station})


def unverify_months(connection: Connection, old: str, new: str) -> list[date]:
    """Makes due again each month that was scored with its forecasts split between two names."""
    months = "SELECT date_trunc('month', init_time)::date FROM forecasts WHERE station ="
    sql = f"""
        DELETE FROM verifications WHERE month IN ({months} :old INTERSECT {months} :new)
        RETURNING month
    """
    return sorted(connection.scalars(text(sql), {"old": old, "new": new}))


def _span(connection: Connection, time: str, rows: str, names: dict[str, Any]) -> list[datetime]:
    sql = f"SELECT min({time})::timestamp, max({time})::timestamp FROM {rows}"
    return [end for end in connection.execute(text(sql), names).one() if end]


def _rename_rows(
    connection: Connection,
    table: Table,
    column: str,
    key: list[str],
    names: dict[str, str],
    moved: Moved,
) -> None:
    """Where both names have a row of one key, that of the old name stays, with gaps filled."""
    own = f"o.{column} = :old" + " AND o.variable = :variable" * ("variable" in names)
    pair = " AND ".join([own, f"n.{column} = :new", *(f"o.{each} = n.{each}" for each in key)])
    if table.name in GIVEN:
        _join_given(connection, table, key, pair, names)
    if table.key or key:
        sql = f"DELETE FROM {table.name} AS n USING {table.name} AS o WHERE {pair}"
        dropped = connection.execute(text(sql), names).rowcount
        moved.dropped[table.name] += dropped * (table.name not in GIVEN)
    sql = f"UPDATE {table.name} AS o SET {column} = :new WHERE {own}"
    moved.renamed[table.name] += connection.execute(text(sql), names).rowcount


def _join_given(
    connection: Connection, table: Table, key: list[str], pair: str, names: dict[str, str]
) -> None:
    weak_old, weak_new = (WEAK.get(table.name, "false").format(side) for side in "on")
    sound = f"{pair} AND NOT {weak_old} AND NOT {weak_new}"
    changes = []
    for column in GIVEN[table.name]:
        is_array = table.types[column].endswith("[]")
        sides = ", ".join(f"{s}.{column}" if is_array else f"ARRAY[{s}.{column}]" for s in "on")
        values = f"unnest({sides}) AS pair (a, b)"
        rows = f"{table.name} AS o, {table.name} AS n, {values} WHERE {sound}"
        _refuse_differences(connection, table, key, rows, names)
        either = f"CASE WHEN {weak_old} THEN {_first('b', 'a')} ELSE {_first('a', 'b')} END"
        changes.append(f"{column} = {'ARRAY' * is_array}(SELECT {either} FROM {values})")
    if "derived" in table.types:
        changes.append("derived = o.derived AND n.derived")
    if "flag" in table.types:  # A withdrawal holds for its value, under either name.
        void = "'withdrawn' IN (o.flag, n.flag) AND o.value = n.value"
        changes.append(
            f"flag = CASE WHEN {void} THEN 'withdrawn' WHEN {weak_old} THEN n.flag ELSE o.flag END"
        )
    sql = f"UPDATE {table.name} AS o SET {', '.join(changes)} FROM {table.name} AS n WHERE {pair}"
    connection.execute(text(sql), names)


def _join_daily_members(
    connection: Connection, ensembles: Table, names: dict[str, str]
) -> list[datetime]:
    """The two take the earlier position, so that only rows since the later came are rewritten."""
    sql = "SELECT member, position FROM members WHERE variable = :variable"
    places = dict(connection.execute(text(sql), names).all())
    old, new = places.get(names["old"]), places.get(names["new"])
    if not (old and new):
        return []
    given = names | {"first": min(old, new), "last": max(old, new)}
    own = "variable = :variable AND cardinality(members) >= :last"
    values = f"LATERAL (SELECT members[{old}], members[{new}]) AS pair (a, b)"
    rows = f"ensembles AS o, {values} WHERE {own} AND NOT derived"
    _refuse_differences(connection, ensembles, ensembles.key, rows, given)
    having = "SELECT init_time FROM ensembles WHERE variable = :variable AND members[{}] <> 'NaN'"
    both = f"({having.format(old)} INTERSECT {having.format(new)}) AS shared"
    runs = _span(connection, "init_time", both, names)
    # The positions move in two steps, since a key is checked row by row.
    sql = f"""
        UPDATE ensembles SET members = {_joined("members", ":first", ":last")} WHERE {own};
        DELETE FROM members WHERE variable = :variable AND position = :last;
        UPDATE members SET position = -position WHERE variable = :variable AND position > :last;
        UPDATE members SET position = -position - 1 WHERE variable = :variable AND position < 0
    """
    connection.execute(text(sql), given)
    return runs


def _rename_in_lists(connection: Connection, table: Table, names: dict[str, str]) -> None:
    own = "variable = :variable AND :old = ANY(members)"
    both = f"{own} AND :new = ANY(members)"
    old, new = "array_position(members, :old)", "array_position(members, :new)"
    arrays = [name for name, kind in table.types.items() if kind == "double precision[]"]
    for column in arrays if table.name in GIVEN else ():
        values = f"LATERAL (SELECT {column}[{old}], {column}[{new}]) AS pair (a, b)"
        rows = f"{table.name} AS o, {values} WHERE {both}"
        _refuse_differences(connection, table, table.key, rows, names)
    changes = "".join(f"{column} = {_joined(column, old, new)}, " for column in arrays)
    sql = f"""
        UPDATE {table.name} SET {changes} members = array_remove(members, :new) WHERE {both};
        UPDATE {table.name} SET members = array_replace(members, :old, :new) WHERE {own}
    """
    connection.execute(text(sql), names)


def _first(one: str, other: str) -> str:
    """The first of two values that is not missing."""
    return f"coalesce(nullif({one}, 'NaN'), {other}, 'NaN')"


def _joined(array: str, kept: str, gone: str) -> str:
    """The array without the place `gone`, whose value fills any gap at the place `kept`."""
    return f"""ARRAY(
        SELECT CASE WHEN place = {kept} THEN {_first("one", f"{array}[{gone}]")} ELSE one END
        FROM unnest({array}) WITH ORDINALITY AS places (one, place)
        WHERE place <> {gone} ORDER BY place
    )"""


def _refuse_differences(
    connection: Connection, table: Table, key: list[str], rows: str, names: dict[str, Any]
) -> None:
    """`rows` gives the table as `o`, with the old name's value as `a` and the new one's as `b`."""
    place = ", ".join(f"'{each} ' || o.{each}" for each in key if each != "hours")
    sql = f"""
        SELECT concat_ws(', ', {place}), a, b, count(*) OVER () FROM {rows}
        AND a <> 'NaN' AND b <> 'NaN' AND abs(a - b) > {TOLERANCE}
        ORDER BY abs(a - b) DESC, 1 LIMIT {EXAMPLES}
    """
    if found := connection.execute(text(sql), names).all():
        old, new, count = names["old"], names["new"], found[0][3]
        lines = "".join(f"\n  {at}: {old} has {a:.9g}, {new} has {b:.9g}" for at, a, b, _ in found)
        raise ConflictError(
            f"{old} and {new} differ in {count:,} of the values in {table.name} that both have,"
            f" so nothing was renamed. The most:{lines}"
        )
