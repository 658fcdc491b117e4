"""How a run ends: it does all that it can, and then fails if any part did."""

import logging
from collections.abc import Generator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from textwrap import indent

from prefect.artifacts import create_markdown_artifact
from prefect.runtime import flow_run

from ..domain.errors import AftercastError, InputError, ServiceError
from ..project.alerts import tell_of_changes
from ..project.failures import failed_runs, recorded_run
from ..project.opening import Project, open_project
from ..project.site import refresh_front_pages

MOST_PROBLEMS_SHOWN = 10


@dataclass
class Outcome:
    """How many forecasts a run issued, which pages it wrote, and what went wrong."""

    forecasts: int = 0
    pages: list[Path] = field(default_factory=list)
    problems: list[AftercastError] = field(default_factory=list)

    @contextmanager
    def surviving(self) -> Generator[None]:
        """Notes a failure of the block, and lets the run go on."""
        try:
            yield
        except AftercastError as error:
            self.problems.append(error)

    def summary(self) -> str:
        """Gives the counts as Markdown. Problems quote users' files, so they are set as code."""
        counts = [self.forecasts, len(self.pages), len(self.problems)]
        row = " | ".join(f"{count:,}" for count in counts)
        table = f"| Forecasts issued | Pages written | Problems |\n|---|---|---|\n| {row} |"
        return f"{table}\n\n{indent(str(self.failure()), '    ')}" if self.problems else table

    def failure(self) -> AftercastError:
        lines = list(dict.fromkeys(map(str, self.problems)))
        if (more := len(lines) - MOST_PROBLEMS_SHOWN) > 0:
            lines[MOST_PROBLEMS_SHOWN:] = [f"And {more} more."]
        if self.forecasts:
            lines.append(f"The other {self.forecasts:,} forecasts were issued and are kept.")
        # Later problems may only follow from the first, as an empty store from a full disk.
        bad_input = isinstance(self.problems[0], InputError)
        return (InputError if bad_input else ServiceError)("\n".join(lines))


@contextmanager
def run_on(folder: Path) -> Generator[tuple[Project, Outcome]]:
    """Opens the project for a flow, and records how it ends, for `status`, the site and alerts."""
    name, outcome, project = folder.name, Outcome(), None
    failed = True
    try:
        with recorded_run(folder, str(flow_run.flow_name), str(flow_run.name)):
            with open_project(folder) as project:
                name = project.settings.name
                yield project, outcome
            summary = outcome.summary()
            create_markdown_artifact(summary, key="summary", description="What the run did")
            if outcome.problems:
                raise outcome.failure()
        failed = False
    finally:
        tell_of_changes(folder, name, "failed", failed_runs(folder))
        # A full disk, say, is told once: by the run's own error.
        refresh_front_pages(project or folder, quietly=failed)


def _without_traceback(record: logging.LogRecord) -> bool:
    """Drops the traceback from the UI's log where the error's message explains it."""
    if record.exc_info and isinstance(error := record.exc_info[1], AftercastError):
        record.msg, record.args, record.exc_info = "%s", (error,), None
    return True


for _name in ("prefect.flow_runs", "prefect.task_runs"):
    logging.getLogger(_name).addFilter(_without_traceback)


def scheduled_time() -> datetime:
    """Gives the time, in UTC, for which this run was scheduled, however late it started."""
    scheduled: datetime = flow_run.scheduled_start_time
    return datetime(*scheduled.utctimetuple()[:6])
