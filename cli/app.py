"""The table of commands, and how every one of them ends."""

import signal
import sys
from collections.abc import Callable, Sequence
from functools import cache
from typing import Annotated

import typer

from ..domain.errors import AftercastError
from .backup import adopt, backup, restore
from .check import check
from .console import show_log
from .correct import correct, run_reanalysis
from .demo import demo
from .evaluate import evaluate, tune
from .export import export, sql, sql_address
from .flag import flag
from .flags import expanded
from .importing import import_
from .init import init
from .read import read
from .rename import rename
from .report import report
from .runs import backfill, run
from .seasonal import run_seasonal, seasonal
from .serve import serve
from .startup import hide_unused_libraries, limit_exit, reduce_overhead
from .status import status
from .undo import undo

COMMANDS: list[Callable[..., None]] = [
    demo,
    evaluate,
    tune,
    read,
    correct,
    seasonal,
    init,
    check,
    import_,
    undo,
    flag,
    rename,
    run,
    backfill,
    report,
    run_seasonal,
    run_reanalysis,
    export,
    sql,
    sql_address,
    serve,
    status,
    backup,
    restore,
    adopt,
]

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["--help", "-h"], "max_content_width": 100},
)
for command in COMMANDS:
    app.command(command.__name__.rstrip("_").replace("_", "-"))(expanded(command))


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"aftercast {version('aftercast')}")
        raise typer.Exit


@app.callback(epilog="Exit status: 0 done, 1 failed or partly failed, 2 bad usage or input.")
def _about(
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True),
    ] = False,
) -> None:
    """Turns raw weather ensembles into calibrated forecasts at stations.

    \b
    See it work:        aftercast demo
    Try your archive:   aftercast evaluate pairs.csv --variable wind_speed
    Start a service:    aftercast init iran --stations stations.csv
    """
    show_log()


@cache
def _parser() -> Callable[..., object]:
    """Built once, for a program that runs many commands."""
    return typer.main.get_command(app)


def main(arguments: Sequence[str] | None = None) -> None:
    """Runs a command. A fault that the user can mend gives a message, and no traceback."""
    reduce_overhead()
    if arguments is None:
        hide_unused_libraries(sys.argv[1:])
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        _parser()(arguments, prog_name="aftercast")
    except AftercastError as error:
        print(f"Error: {error}", file=sys.stderr)
        if arguments is None and "prefect" in sys.modules:  # The process is ours to end.
            limit_exit(error.exit_status)
        sys.exit(error.exit_status)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        remedy = "Check the path, its permissions and the room on the disk."
        print(f"Error: {place}{error.strerror or error}. {remedy}", file=sys.stderr)
        sys.exit(1)
