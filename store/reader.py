"""The login that can read the public views and nothing else, for `sql` and for dashboards.

Roles belong to the whole server, so each store names its own. Its password is kept in the store,
where only the owner can read it.
"""

import logging
from contextlib import suppress

from psycopg2 import errors, extensions
from sqlalchemy import Connection, exc, text

from ..domain.errors import InputError, ServiceError
from .database import Database, lock_until_commit

logger = logging.getLogger(__name__)

READ_SECONDS = 5 * 60
SETTING_UP = "setting up the reader"
# Shows no password, on the screen or in the server's log.
CREATE_READER = (
    "DO $$ BEGIN EXECUTE (SELECT format('CREATE ROLE %I LOGIN PASSWORD %L', reader, password)"
    " FROM aftercast_data.store); END $$;"
)
GRANTS = """
    GRANT USAGE ON SCHEMA aftercast TO {reader};
    GRANT SELECT ON ALL TABLES IN SCHEMA aftercast TO {reader};
    ALTER DEFAULT PRIVILEGES IN SCHEMA aftercast GRANT SELECT ON TABLES TO {reader}
"""
# Each needs a right that the store's owner may lack. Any role can change its own defaults.
DEFAULTS = [
    "GRANT CONNECT ON DATABASE {database} TO {reader}",
    "ALTER ROLE {reader} CONNECTION LIMIT 30",
    "ALTER ROLE {reader} IN DATABASE {database} RESET ALL",
    """
    ALTER ROLE {reader} RESET ALL;
    ALTER ROLE {reader} SET search_path = aftercast;
    ALTER ROLE {reader} SET default_transaction_read_only = on;
    ALTER ROLE {reader} SET statement_timeout = '{seconds}s';
    ALTER ROLE {reader} SET idle_in_transaction_session_timeout = '{seconds}s'
    """,
    "ALTER ROLE {reader} SET temp_file_limit = '10GB'",
]
# What PostgreSQL lets every role do, and that writes or gets in the service's way. It cannot be
# denied to one role. So it goes from all to the store's owner, unless others keep tables here.
PUBLIC_RIGHTS = """
    WITH store AS (SELECT nspowner AS owner FROM pg_namespace WHERE nspname = 'aftercast_data'),
    rights (name) AS (
        SELECT format('TEMPORARY ON DATABASE %I', current_database())
        WHERE has_database_privilege('public', current_database(), 'TEMPORARY')
        UNION ALL
        SELECT 'CREATE ON SCHEMA public' FROM pg_namespace
        WHERE nspname = 'public' AND has_schema_privilege('public', oid, 'CREATE')
        UNION ALL
        SELECT 'CONNECT ON DATABASE template1' FROM pg_database  -- On a server made for Aftercast.
        WHERE datname = 'template1' AND pg_get_userbyid(datdba) = 'aftercast'
          AND has_database_privilege('public', oid, 'CONNECT')
        UNION ALL
        SELECT 'EXECUTE ON FUNCTION ' || CAST(oid AS regprocedure) FROM pg_proc
        WHERE pronamespace = CAST('pg_catalog' AS regnamespace) AND pg_has_role(proowner, 'USAGE')
          AND proname ~ :functions AND has_function_privilege('public', oid, 'EXECUTE')
    )
    SELECT format(
        'GRANT %1$s TO %2$s, CURRENT_USER; REVOKE %1$s FROM PUBLIC', name, CAST(owner AS regrole)
    )
    FROM rights, store
    WHERE NOT EXISTS (
        SELECT FROM pg_tables WHERE tableowner <> pg_get_userbyid(owner)
        AND schemaname !~ '^(pg_|information_schema$)'
    )
"""
FUNCTIONS = (
    "^(lo_|lowrite$|pg_(try_)?advisory_|pg_(cancel|terminate)_backend$|pg_notify$"
    "|pg_logical_emit_message$)"
)
# A pooler may log everyone in as one user, and an administrator may have given the role more.
IS_ONLY_READER = """
    SELECT rolname = :reader
        AND NOT (rolsuper OR rolcreaterole OR rolcreatedb OR rolreplication)
        AND NOT EXISTS (SELECT FROM pg_auth_members WHERE member = pg_roles.oid)
    FROM pg_roles WHERE rolname = session_user
"""
# The server's files and programs are open only to a superuser and to the predefined roles.
IS_ORDINARY = """
    SELECT NOT EXISTS (
        SELECT FROM pg_roles WHERE pg_has_role(session_user, oid, 'MEMBER')
        AND (rolsuper OR rolreplication OR rolname ~ '^pg_' AND rolname <> 'pg_database_owner')
    )
"""


class NoReaderError(InputError):
    """The role cannot be made, or cannot log in, without the server's administrator."""


def login_for_queries(database: Database) -> Database:
    """The reader; or, where there can be none, an owner that has no right beyond its own data."""
    try:
        return reader_of(database)
    except NoReaderError as error:
        if not database.rows(IS_ORDINARY)[0][0]:
            raise
        logger.warning("The query runs as the store's owner, read-only. %s", error)
        return database


def reader_of(database: Database) -> Database:
    """Gives the database as its reader logs in to it, after making or mending that role."""
    [(name, password)] = database.rows("SELECT reader, password FROM store")
    reader = database.with_login(name, password)
    _set_up(database, name, password)
    with suppress(ServiceError):
        return _checked(reader, name)
    with database.transaction() as connection:  # Any role can change its own password.
        lock_until_commit(connection, SETTING_UP)
        _attempt(connection, f"ALTER ROLE {name} {_login(connection, name, password)}")
    try:
        return _checked(reader, name)
    except ServiceError as error:
        raise NoReaderError(
            f"{error}\nIt did not let in {name}, the role that only reads. Have its administrator"
            " admit that role by password, in pg_hba.conf and in any PgBouncer's auth_file or"
            " auth_query. See docs/sql.md."
        ) from None


def _set_up(database: Database, name: str, password: str) -> None:
    with database.transaction() as connection:
        lock_until_commit(connection, SETTING_UP)
        known = connection.scalar(text("SELECT 1 FROM pg_roles WHERE rolname = :n"), {"n": name})
        if not known and not _attempt(
            connection, f"CREATE ROLE {name} {_login(connection, name, password)}"
        ):
            raise NoReaderError(
                f"Queries need a role that only reads, and the user of the database at {database}"
                " may not create roles. Have its administrator run this once, in that database:\n"
                f"  {CREATE_READER}"
            )
        own = connection.scalar(text("SELECT quote_ident(current_database())"))
        _run(connection, GRANTS.format(reader=name))
        for sql in DEFAULTS:
            _attempt(connection, sql.format(reader=name, database=own, seconds=READ_SECONDS))
        for sql in connection.scalars(text(PUBLIC_RIGHTS), {"functions": FUNCTIONS}).all():
            _attempt(connection, sql)


def _login(connection: Connection, name: str, password: str) -> str:
    """Holds only a hash of the password, since the server may log the statement."""
    link = connection.connection.dbapi_connection
    assert isinstance(link, extensions.connection)
    return f"LOGIN PASSWORD '{extensions.encrypt_password(password, name, link, 'scram-sha-256')}'"


def _checked(reader: Database, name: str) -> Database:
    with reader.reading(READ_SECONDS) as connection:
        if not connection.scalar(text(IS_ONLY_READER), {"reader": name}):
            raise InputError(
                f"Logging in to the database at {reader} as {name} gives more than the right to"
                " read. Have its administrator take the role's attributes and memberships away,"
                " and any `user=` out of PgBouncer's line for this database."
            )
    return reader


def _attempt(connection: Connection, sql: str) -> bool:
    """Runs the statements if we have the right to, and says whether we had."""
    try:
        with connection.begin_nested():
            _run(connection, sql)
    except exc.ProgrammingError as error:
        if not isinstance(error.orig, errors.InsufficientPrivilege):
            raise
        return False
    return True


def _run(connection: Connection, sql: str) -> None:
    connection.exec_driver_sql(sql, execution_options={"no_parameters": True})
