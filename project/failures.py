"""Remembers the runs that failed and the files that were refused, until they are made good."""

import fcntl
import shlex
from collections.abc import Generator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from ..domain.errors import AftercastError
from ..domain.problems import Problem
from ..domain.settings import Settings
from ..domain.settings.file import read_settings
from ..feeds.naming import some
from ..feeds.zips import stat_of
from .opening import shared_project
from .state import editing_record, locked, read_record

COMMANDS = {"daily": "run", "backfill": "backfill", "monthly": "report"}
# A flow that ends well also makes good the failure of one whose work it repeats.
MAKES_GOOD = {"daily": ["backfill", "monthly"], "backfill": ["daily"]}
MOST_LETTERS = 600


@contextmanager
def recorded_run(folder: Path, flow: str, name: str) -> Generator[None]:
    """Records how the block ends. A process that is killed leaves its start, and no lock."""
    failure = None
    with editing_record(folder, "runs") as runs:
        runs[flow] = {"failure": _failure(folder, flow, runs.get(flow, {})), "running": name}
        lock = locked(folder, f"running-{flow}", fcntl.LOCK_SH)
        lock.__enter__()
    try:
        yield
    except Exception as error:
        cause = " ".join(str(error).split()) or type(error).__name__
        failure = f"The run {name} failed: {cause[:MOST_LETTERS]}"
        raise
    except BaseException:
        failure = _cut_short(name)
        raise
    finally:
        with editing_record(folder, "runs") as runs:
            runs[flow] = {"failure": failure}
            for other in () if failure else MAKES_GOOD.get(flow, ()):
                if other in runs and _failure(folder, other, runs[other]):
                    del runs[other]
            lock.__exit__(None, None, None)


def failed_runs(folder: Path) -> list[Problem]:
    with editing_record(folder, "runs") as runs:
        failures = {flow: _failure(folder, flow, run) for flow, run in sorted(runs.items())}
    return [
        Problem(
            "run-failed",
            failure,
            f"Mend any cause, and repeat it with `aftercast {COMMANDS.get(flow, f'run-{flow}')}`.",
            subject=flow,
        )
        for flow, failure in failures.items()
        if failure and _has_work(folder, flow)
    ]


def record_refusals(
    folder: Path, variable: str, feed: str, refused: Mapping[Path, AftercastError]
) -> None:
    """Replaces what is known of one folder feed's refused files."""
    files = {str(path): [_version(path), str(error)] for path, error in refused.items()}
    with editing_record(folder, "refusals") as feeds:
        feeds.pop(f"{variable} {feed}", None)
        feeds |= {f"{variable} {feed}": files} if files else {}


def refused_files(folder: Path, settings: Settings) -> list[Problem]:
    """One problem for each folder feed that still holds a file as it was refused."""
    feeds, problems = read_record(folder, "refusals"), []
    for name, own in settings.variables.items():
        sources = (*own.forecasts, *own.observations)
        for feed in dict.fromkeys(one.path for one in sources if one.feed == "folder"):
            refused = {
                Path(path): message
                for path, (version, message) in feeds.get(f"{name} {feed}", {}).items()
                if version and version == _version(Path(path))
            }
            if refused:
                text = f"refused in {shlex.quote(feed)}: {some([path.name for path in refused])}."
                remedy = "Mend each file, or move it out of the folder. The next run reads it."
                first = next(iter(refused.values()))[:MOST_LETTERS]
                problems.append(Problem("refused-file", f"{text} {first}", remedy, name, feed))
    return problems


def _failure(folder: Path, flow: str, run: Mapping[str, str | None]) -> str | None:
    if name := run.get("running"):
        with locked(folder, f"running-{flow}", fcntl.LOCK_EX | fcntl.LOCK_NB) as is_free:
            if is_free:
                return _cut_short(name)
    return run.get("failure")


def _has_work(folder: Path, flow: str) -> bool:
    """A flow that the settings give nothing to do could never make its failure good."""
    try:
        opened = shared_project(folder)
        settings = opened.settings if opened else read_settings(folder)
    except AftercastError:
        return True
    own = {"seasonal": settings.seasonal, "reanalysis": settings.reanalysis}
    return bool(own.get(flow, settings.variables))


def _cut_short(name: str) -> str:
    return f"The run {name} was cut short."


def _version(path: Path) -> list[int] | None:
    with suppress(OSError, AftercastError, KeyError):
        stat = stat_of(path)
        return [stat.st_size, stat.st_mtime_ns]
    return None
