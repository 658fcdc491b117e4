"""The answers, as /api/openapi.json describes them."""

from datetime import datetime
from typing import Annotated, Any

from pydantic import BaseModel, Field


def _about(description: str) -> Any:
    return Field(description=description)


Id = Annotated[str, _about("The station's id.")]
Samples = Annotated[
    int | None, _about("For an extreme, how many samples the report rests on; 0 or null if true.")
]


class Forecast(BaseModel):
    """A row of `aftercast export`. Values are in the variable's unit: m/s, mm or °C."""

    station: Id
    variable: str
    init_time: Annotated[datetime, _about("The run's start, in UTC.")]
    lead_hours: Annotated[int, _about("Hours from then to the valid time, where a period ends.")]
    method: str
    obs: Annotated[float | None, _about("The report that verifies it, once there is one.")]
    median: float | None
    crps: Annotated[float | None, _about("The continuous ranked probability score.")]
    pit: Annotated[float | None, _about("The probability integral transform of `obs`.")]
    status: Annotated[str, _about("`ok`, or the fallbacks that were taken.")]
    model: Annotated[str | None, _about("The name of the trained model, if any.")]
    quantiles: Annotated[dict[str, float | None], _about('Values by level, such as "0.9".')]
    probabilities: Annotated[dict[str, float], _about('From 0 to 1, by event, such as ">=5".')]
    credit: Annotated[str | None, _about("The sources to name, if any is due credit.")] = None
    samples: Samples = None
    mean: Annotated[float | None, _about("The distribution's mean. Add these, and not medians.")]


class Station(BaseModel):
    station: Id
    name: str | None
    lat: Annotated[float | None, _about("Degrees north.")]
    lon: Annotated[float | None, _about("Degrees east.")]
    elevation: Annotated[float | None, _about("Metres.")]
    labels: Annotated[dict[str, Any], _about("The list's other columns, such as `zone`.")]


class Observation(BaseModel):
    station: Id
    variable: str
    time: Annotated[datetime, _about("In UTC. A period ends at this time.")]
    hours: Annotated[int, _about("The period of a total or an extreme, or 0.")]
    value: float | None
    flag: Annotated[str | None, _about("Null unless quality control set the value aside.")]
    reason: Annotated[str | None, _about("Why it was doubted.")]
    samples: Samples


class Score(BaseModel):
    """`station`, `zone`, `lead_hours` and `event` are null where it is not split by them."""

    month: Annotated[str, _about("The month in which the runs started, such as 2024-03.")]
    variable: str
    method: str
    station: str | None
    zone: str | None
    lead_hours: int | None
    event: str | None
    score: Annotated[str, _about("Its name, such as `crps`.")]
    value: Annotated[float | None, _about("Null where the score is undefined.")]
    cases: int


class Page(BaseModel):
    simulated: Annotated[bool, _about("True if the project's data are simulated.")]
    next: Annotated[str | None, _about("The path of the next page, or null on the last.")]


class Forecasts(Page):
    forecasts: list[Forecast]
    notes: Annotated[list[str], _about("What is missing from the answer, or older than usual.")]


class Stations(Page):
    stations: list[Station]


class Observations(Page):
    observations: list[Observation]


class Scores(Page):
    scores: list[Score]


class Refusal(BaseModel):
    detail: Annotated[str, _about("What is wrong, and what to do.")]


class NoHealth(Refusal):
    healthy: bool
    problems: list[str]
