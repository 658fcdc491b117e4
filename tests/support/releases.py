"""Projects as released versions stored them. All their data are SIMULATED.

At each release, run this from `tests` and commit the folder that it writes:

    python -m support.releases
"""

import gzip
import subprocess
import sys
import tarfile
import tempfile
from datetime import date
from importlib.metadata import version
from pathlib import Path

from aftercast.domain.times import Days
from aftercast.embedded import postgres

from .climate import hindcast_table, hindcasts_of, series_table, wet_model
from .projects import edit_settings, saved, simulated_pairs

FOLDER = Path(__file__).resolve().parents[1] / "releases"
RELEASES = sorted(path.parent for path in FOLDER.glob("*/project.zip"))
CORRECTIONS = """
[seasonal.precipitation]
methods = ["linear-scaling", "gamma-mapping"]
files = "hindcasts.csv"

[reanalysis.precipitation]
methods = ["quant"]
files = "series.csv"
window_days = 0
train_until = 2000-12-31
"""
VIEWS = "SELECT table_name FROM information_schema.views WHERE table_schema = 'aftercast'"


def _aftercast(*arguments):
    command = [sys.executable, "-P", "-m", "aftercast.cli", *map(str, arguments)]
    return subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout


def _fill(project):
    days, names = Days(date(2024, 1, 1), date(2024, 1, 20)), {"S00001": "a", "S00002": "b"}
    for variable, lead in {"wind_speed": 24, "precipitation": 42, "temperature": 48}.items():
        table = simulated_pairs(variable, stations=2, days=days, leads=[lead], members=3)
        pairs = saved(table.replace({"station": names}), project / "pairs.csv")
        _aftercast("init", project, "--from", pairs, "--variable", variable, "--window", 12)
    edit_settings(project, "stations = ", "simulated = true\nstations = ")
    with (project / "aftercast.toml").open("a") as settings:
        settings.write(CORRECTIONS)
    saved(hindcast_table(hindcasts_of()), project / "hindcasts.csv")
    saved(series_table(wet_model(years=2)), project / "series.csv")
    for command in (
        "backfill",
        "report --month 2024-01",
        "run-seasonal --month 2012-11",
        "run-reanalysis",
    ):
        _aftercast(*command.split(), "--project", project)


def pack_folder(project, path):
    """Saves a stopped project with its embedded database, in well under a megabyte."""
    data = project / ".aftercast" / "database" / "data"
    # After a clean stop the write-ahead log is not needed, and it would double the size.
    reset = [*postgres._unprivileged(data), postgres._program("pg_resetwal"), data]
    subprocess.run(reset, stdout=subprocess.DEVNULL, check=True)

    def without_traces(member):
        """Leaves out the files that name this machine's folders, and the accounts' names."""
        member.uid, member.gid, member.uname, member.gname = 0, 0, "", ""
        return None if member.name.endswith(("server.log", "postmaster.opts")) else member

    with tarfile.open(path, "w:xz", preset=9) as archive:
        for name in ("aftercast.toml", "stations.csv", ".aftercast/database"):
            archive.add(project / name, name, filter=without_traces)


def _store_release():
    release = FOLDER / version("aftercast")
    (release / "views").mkdir(parents=True)
    with tempfile.TemporaryDirectory() as scratch:
        project = Path(scratch) / "simulated"
        _fill(project)
        _aftercast("backup", release / "project.zip", "--project", project)
        _aftercast("export", "--output", release / "export.csv.gz", "--project", project)
        for view in _aftercast("sql", VIEWS, "--project", project).decode().split()[1:]:
            rows = _aftercast("sql", f"SELECT * FROM {view}", "--project", project)
            (release / "views" / f"{view}.csv.gz").write_bytes(gzip.compress(rows))
        pack_folder(project, release / "folder.tar.xz")


if __name__ == "__main__":
    _store_release()
