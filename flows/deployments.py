"""Registers a project's deployments and starts their runs: `python -m` this, with the folder."""

import asyncio
import re
import sys
from pathlib import Path
from typing import Any
from uuid import UUID

from prefect import Flow, get_client
from prefect.client.schemas import filters
from prefect.client.schemas.objects import StateType
from prefect.runner import Runner
from prefect.schedules import Cron
from prefect.states import Crashed
from prefect.types.entrypoint import EntrypointType

from ..domain.settings import Settings
from ..domain.settings_file import read_settings
from .backfill import backfill
from .daily import daily
from .monthly import monthly
from .reanalysis import reanalysis
from .seasonal import seasonal

READY = "ready"
MOST_RUNS_AT_ONCE = 3
POLL_SECONDS = 5


def crons(settings: Settings) -> dict[Flow[..., Any], str | None]:
    """Each flow that the project deploys, with its schedule in UTC if it has one."""
    slot, flows = settings.schedule.daily, {}
    if settings.variables:
        flows[daily] = f"{slot.minute} {slot.hour} * * *"
        flows[monthly] = f"0 6 {settings.schedule.monthly_day} * *"
        flows[backfill] = None
    if settings.seasonal:
        flows[seasonal] = f"0 18 {settings.schedule.seasonal_day} * *"
    if settings.reanalysis:
        flows[reanalysis] = None
    return flows


async def run_deployments(folder: Path) -> None:
    settings = read_settings(folder)
    # Schedules stay on while `serve` is down, so that no one has to remember to resume them.
    runner = Runner(limit=MOST_RUNS_AT_ONCE, query_seconds=POLL_SECONDS, pause_on_shutdown=False)
    deployments = [
        await runner.aadd_flow(
            flow,
            name=re.sub(r"[/%&<>]", "-", settings.name),
            schedule=Cron(cron, timezone="UTC") if cron else None,
            parameters={"project": str(folder)},
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
        for flow, cron in crons(settings).items()
    ]
    await _bury_runs(deployments)
    Path(READY).touch()
    await runner.start()


async def _bury_runs(deployments: list[UUID]) -> None:
    """Runs that an earlier runner left would show as under way for ever."""
    under_way = [StateType.PENDING, StateType.RUNNING, StateType.CANCELLING]
    wanted = filters.FlowRunFilter(
        deployment_id=filters.FlowRunFilterDeploymentId(any_=deployments),
        state=filters.FlowRunFilterState(type=filters.FlowRunFilterStateType(any_=under_way)),
    )
    async with get_client() as client:
        for run in await client.read_flow_runs(flow_run_filter=wanted):
            state = Crashed(message="The service stopped. The next daily run fills any gap.")
            await client.set_flow_run_state(run.id, state, force=True)


if __name__ == "__main__":
    asyncio.run(run_deployments(Path(sys.argv[1])))
