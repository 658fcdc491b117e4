"""Small projects with data, and sessions and poolers on the tests' own database servers."""

import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import psycopg2
import pytest
from sqlalchemy import make_url

from .operating import free_port, until

URL = "AFTERCAST_DATABASE_URL"
REPORTS = 3
COUNT = "SELECT count(*) AS n FROM observations"


def empty_project(folder):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "stations.csv").write_text("station,lat,lon\nA,35,51\n")
    (folder / "aftercast.toml").write_text("[variables.wind_speed]\n")
    rows = (f"A,2024-01-0{day}T12:00Z,{day + 0.1}\n" for day in range(1, REPORTS + 1))
    (folder / "reports.csv").write_text("station,time,wind_speed\n" + "".join(rows))
    return folder


def filled_project(aftercast, folder):
    aftercast("import", empty_project(folder) / "reports.csv", "--project", folder)
    return folder


def reports_in(aftercast, project):
    return int(aftercast("sql", COUNT, "--project", project).out.split()[1])


def changed(url, **parts):
    return make_url(url).set(**parts).render_as_string(hide_password=False)


@contextmanager
def session(url):
    """A cursor as any other client has it."""
    with closing(psycopg2.connect(url)) as connection:
        connection.autocommit = True
        yield connection.cursor()


def run_sql(url, sql):
    with session(url) as cursor:
        cursor.execute(sql)
        return None if cursor.description is None else cursor.fetchall()


def owned_by_new_user(url, attributes=""):
    """Hands the database to an ordinary user, and gives that user's address of it."""
    name = make_url(url).database
    run_sql(url, f"CREATE ROLE {name} LOGIN PASSWORD 'hunter2' {attributes}")
    run_sql(url, f"ALTER DATABASE {name} OWNER TO {name}")
    return changed(url, username=name, password="hunter2")


@contextmanager
def pgbouncer(url, mode, *, target="", settings="", also=()):
    """A real PgBouncer before the database. Gives the address through it.

    It admits the login of `url`, and those of the addresses in `also`.
    """
    program = shutil.which("pgbouncer", path=f"{os.environ['PATH']}:/usr/sbin")
    if not program:
        pytest.skip("needs PgBouncer")
    server, port = make_url(url), free_port()

    def listens():
        with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
            return True

    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        folder.chmod(0o755)  # It will not run as root.
        logins = (f'"{each.username}" "{each.password}"\n' for each in map(make_url, [url, *also]))
        (folder / "users").write_text("".join(logins))
        (folder / "ini").write_text(
            f"[databases]\n{server.database} = host=127.0.0.1 port={server.port} {target}\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n"
            f"auth_type = scram-sha-256\nauth_file = {folder / 'users'}\npool_mode = {mode}\n"
            f"{settings}\n"
        )
        words = [program, *(["-u", "nobody"] if os.geteuid() == 0 else []), folder / "ini"]
        with subprocess.Popen(words) as process:
            try:
                until(lambda: listens() or process.poll() is not None)
                yield changed(url, port=port)
            finally:
                process.kill()
