"""The settings of `serve`: when it runs, and on which servers."""

from datetime import time
from typing import Annotated, Any

from pydantic import Field, field_validator

from .section import Section

Port = Annotated[int, Field(ge=1, le=65535)]


class Schedule(Section):
    """When `serve` starts its runs. Times are UTC."""

    daily: time = time(21, 0)
    """The time by which the day's run has usually arrived."""
    wait_hours: float = Field(default=3, ge=0, le=20)
    """How long after that a feed waits for a late or partial run."""
    delay_days: int = Field(default=0, ge=0, le=30)
    """How many days the ensemble's feed is behind, as TIGGE is by two."""
    heal_days: int = Field(default=7, ge=0, le=366)
    """How many days back each daily run looks for gaps."""
    monthly_day: int = Field(default=5, ge=1, le=28)
    """The day on which the month before is verified."""
    seasonal_day: int = Field(default=14, ge=1, le=28)
    """The day on which the month's seasonal forecasts are corrected."""

    @field_validator("daily", mode="before")
    @classmethod
    def _is_a_utc_time(cls, given: Any) -> time:
        try:
            parsed = given if isinstance(given, time) else time.fromisoformat(str(given))
        except ValueError:
            parsed = None
        if parsed is None or parsed.utcoffset():
            raise ValueError(f'{given!r} is not a time in UTC. Write it as in "21:00"')
        return parsed.replace(second=0, microsecond=0, tzinfo=None)


class Services(Section):
    """The servers. Each that is not named here is started on this machine."""

    prefect_api: str | None = None
    """An existing Prefect API, such as http://prefect:4200/api."""
    dask_scheduler: str | None = None
    """An existing Dask scheduler, such as tcp://scheduler:8786."""
    workers: int | None = Field(default=None, ge=1, le=1024)
    """Processes in the local Dask cluster. By default one a core, up to four."""
    host: str = "127.0.0.1"
    """Where `serve` offers the Prefect UI and the pages."""
    ui_port: Port = 4200
    pages_port: Port = 4201
    keep_days: int = Field(default=90, ge=1)
    """How long downloads and the local Prefect server's history are kept."""
