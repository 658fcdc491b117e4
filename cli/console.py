"""What a command shows: progress on a terminal, and nothing but its result in a pipe."""

import logging
import os
import re
import sys
from collections.abc import Generator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, TextIO

if TYPE_CHECKING:
    import pandas as pd

SKILL_COLUMNS = {
    "crps": ("CRPS", "{:.4f}"),
    "raw_crps": ("raw CRPS", "{:.4f}"),
    "mae": ("MAE", "{:.3f}"),
    "rmse": ("RMSE", "{:.3f}"),
    "crps_gain": ("CRPS gain", "{:.1f} %"),
    "rmse_gain": ("RMSE gain", "{:.1f} %"),
}
CHANCE_COLUMNS = {
    "chance": ("mean chance", "{:.1%}"),
    "frequency": ("observed", "{:.1%}"),
    "brier": ("Brier", "{:.4f}"),
    "brier_gain": ("Brier gain", "{:.1f} %"),
}
CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f]")


class _Narrator(logging.Handler):
    """A flow's account of its work is the command's output; all else is an aside."""

    def emit(self, record: logging.LogRecord) -> None:
        if hasattr(record, "progress"):
            return
        message = CONTROL_CHARACTERS.sub("?", record.getMessage())
        if record.levelno >= logging.WARNING:
            _say(f"Warning: {message}", sys.stderr)
        else:
            output = record.name.split(".")[1:2] in (["service"], ["flows"], ["tasks"])
            _say(message, sys.stdout if output else sys.stderr)


def _say(message: str, stream: TextIO) -> None:
    """A reader who has gone must not stop a run."""
    try:
        print(message, file=stream, flush=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


_NARRATOR = _Narrator()
# Prefect leaves the root logger alone if it finds a handler with a formatter there.
_SILENCE = logging.NullHandler()
_SILENCE.setFormatter(logging.Formatter())


def show_log() -> None:
    """Shows Aftercast's own messages, and keeps libraries quiet."""
    logging.raiseExceptions = False  # Else Prefect prints each log line that it cannot deliver.
    logging.getLogger().addHandler(_SILENCE)
    logging.getLogger("aftercast").addHandler(_NARRATOR)
    logging.getLogger("aftercast").setLevel(logging.INFO)
    os.environ.setdefault("PREFECT_INTERNAL_LOGGING_LEVEL", "CRITICAL")
    logging.getLogger("distributed").addFilter(lambda _: False)


@contextmanager
def working(activity: str) -> Generator[None]:
    """On a terminal, shows a live bar. Log records that carry `progress` move it."""
    if not (sys.stderr.isatty() and sys.stdout.isatty()):
        yield
        return
    from rich import progress
    from rich.console import Console

    columns = [
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TimeElapsedColumn(),
    ]
    with progress.Progress(
        *columns, console=Console(stderr=True, soft_wrap=True), transient=True
    ) as bar:
        task = bar.add_task(activity, total=None)

        def move(record: logging.LogRecord) -> bool:
            nonlocal task
            if 0 <= (share := getattr(record, "progress", -1)) < 1:
                bar.update(task, description=record.getMessage(), completed=share, total=1)
            elif share == 1:
                bar.remove_task(task)
                task = bar.add_task(activity, total=None)
            return True

        _NARRATOR.addFilter(move)
        try:
            yield
        finally:
            _NARRATOR.removeFilter(move)


def print_table(
    table: "pd.DataFrame", columns: Mapping[str, tuple[str, str]] = SKILL_COLUMNS
) -> None:
    """Aligned text. `columns` gives the heading and format of those that need one."""
    cells = []
    for name, values in table.items():
        heading, pattern = columns.get(str(name), (str(name), "{}"))
        texts = [heading, *values.map(pattern.format).mask(values.isna(), "undefined")]
        align = str.rjust if values.dtype.kind in "iuf" else str.ljust
        width = max(map(len, texts))
        cells.append([align(text, width) for text in texts])
    for row in zip(*cells, strict=True):
        print("  ".join(row).rstrip())
