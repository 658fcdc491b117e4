"""The monthly verification."""

from pathlib import Path

from prefect import flow
from prefect.runtime import flow_run

from ..domain.times import Days, month_before
from ..tasks.publish import verify
from .outcome import Outcome, run_on, scheduled_time
from .stages import fetch_all


def _days_of(month: str | None) -> Days:
    return Days.of_month(month) if month else month_before(scheduled_time().date())


def _run_name() -> str:
    return f"verify {flow_run.parameters.get('month') or format(_days_of(None).first, '%Y-%m')}"


@flow(flow_run_name=_run_name)
def monthly(project: Path, month: str | None = None) -> Outcome:
    """Takes in late observations, then verifies a month's forecasts as they were issued.

    Args:
        project: The folder that holds aftercast.toml.
        month: As in 2024-03. By default, the month before the one that this run was scheduled in.
    """
    with run_on(project) as (opened, outcome):
        days = _days_of(month)
        fetch_all(opened, "observations", days, outcome)
        outcome.pages.append(verify(opened, days))
    return outcome
