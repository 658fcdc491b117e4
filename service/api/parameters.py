"""What a request may ask, and the reason that it is given if it cannot."""

import base64
import json
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from datetime import UTC, date, datetime
from typing import Annotated, Any, Self, TypeVar

from fastapi import HTTPException
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    TypeAdapter,
    model_validator,
)

from ...domain.errors import choice_from
from ...domain.events import Event
from ...domain.times import Days
from ...domain.variables import Variable
from ...project.opening import Project

Key = TypeVar("Key")

ALL_TIME = Days(date(1800, 1, 1), date(2200, 12, 31))
PAGE, LONGEST_PAGE, LONGEST_LIST, MOST_STATIONS = 2_000, 10_000, 100, 1_000


def _items(given: Sequence[object]) -> list[str]:
    """A list may be repeated or have commas. Blank items are none."""
    return [item.strip() for text in given for item in str(text).split(",") if item.strip()]


def _level(level: float) -> float:
    if not 0 < level < 1:
        raise ValueError(f"{level} is not a level. Give one between 0 and 1, such as 0.9")
    return level


def _in_range(parse: Callable[[str], date], example: str) -> BeforeValidator:
    """Pydantic by itself would take a bare number for seconds since 1970."""

    def parsed(text: str) -> date:
        with suppress(ValueError, OverflowError):
            if ALL_TIME.first.year <= (found := parse(text)).year <= ALL_TIME.last.year:
                return found
        raise ValueError(f"{text!r} cannot be read. Write it as in {example}, from 1800 to 2200")

    return BeforeValidator(parsed)


def _moment(text: str) -> datetime:
    if "T" not in text:
        raise ValueError(text)  # A day is not its midnight's run.
    found = datetime.fromisoformat(text)
    return found.astimezone(UTC).replace(tzinfo=None) if found.tzinfo else found


def _list(about: str) -> Any:
    return Field([], max_length=LONGEST_LIST, description=f"{about} Repeat it, or use commas.")


Names = Annotated[list[str], BeforeValidator(_items)]
Levels = Annotated[list[Annotated[float, AfterValidator(_level)]], BeforeValidator(_items)]
Thresholds = Annotated[
    list[Annotated[str, AfterValidator(lambda text: str(Event.parse(text)))]],
    BeforeValidator(_items),
]
Day = Annotated[date, _in_range(date.fromisoformat, "2024-03-31")]
Moment = Annotated[datetime, _in_range(_moment, "2024-03-31T12:00:00Z")]
# The parts of a cursor, within what PostgreSQL takes.
Text = Annotated[str, Field(pattern=r"^[^\x00]*$")]
Hours = Annotated[int, Field(ge=-1, le=10**6)]
Time = Annotated[
    datetime,
    AfterValidator(lambda time: time.replace(tzinfo=None)),
]


class Query(BaseModel):
    """Takes no parameter that it does not know. A blank one has its default."""

    model_config = ConfigDict(extra="forbid")

    @model_validator(mode="before")
    @classmethod
    def _without_blanks(cls, given: dict[str, Any]) -> dict[str, Any]:
        known = {field.alias or name for name, field in cls.model_fields.items()}
        if unknown := sorted(given.keys() - known):
            remedy = choice_from(sorted(known), unknown[0]) if known else "This route takes none."
            raise ValueError(f"There is no parameter {unknown[0]!r}. {remedy}")
        return {name: value for name, value in given.items() if value not in ("", [""], [], None)}


class PageQuery(Query):
    station: list[str] = Field(
        [], max_length=MOST_STATIONS, description="A station's id. Repeat it, or use commas."
    )
    limit: int = Field(PAGE, ge=1, le=LONGEST_PAGE, description="The most rows in a page.")
    cursor: str | None = Field(None, description="Where a page starts. Take it from `next`.")

    def stations(self, project: Project) -> list[str]:
        """The ids that were asked for, if any. One that has a comma in it is not divided."""
        listed = project.stations.index
        ids = [id for text in self.station for id in ([text] if text in listed else _items([text]))]
        if unknown := [id for id in ids if id not in listed]:
            reason = f"There is no station {unknown[0]!r}. Give an id from /api/v1/stations."
            raise HTTPException(400, f"station: {reason}")
        return sorted(set(ids))

    def after(self, key: TypeAdapter[Key]) -> Key | None:
        """The key of the last page's last row."""
        try:
            return key.validate_json(base64.urlsafe_b64decode(self.cursor)) if self.cursor else None
        except ValueError:
            raise HTTPException(400, "cursor: It cannot be read. Follow `next` as it is.") from None


class VariableQuery(PageQuery):
    variable: Names = _list("A variable, such as `wind_speed`. By default, all of the project's.")
    first: Day | None = Field(None, alias="from", description="The first day, in UTC.")
    last: Day | None = Field(None, alias="to", description="The last day, in UTC.")

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.first and self.last and self.first > self.last:
            raise ValueError(f"from is {self.first}, which is after to. Swap the two")
        return self

    @property
    def days(self) -> Days | None:
        if not (self.first or self.last):
            return None
        return Days(self.first or ALL_TIME.first, self.last or ALL_TIME.last)

    def variables(self, project: Project, first: str = "") -> list[Variable]:
        """In the order of their names, from the `first` on."""
        own = {variable.name: variable for variable in project.settings.daily_variables}
        check_known("variable", self.variable, own)
        return [own[name] for name in sorted(set(self.variable or own)) if name >= first]


class ForecastQuery(VariableQuery):
    quantiles: Levels = Field(
        [0.1, 0.9], max_length=LONGEST_LIST, description="Levels between 0 and 1, with commas."
    )
    thresholds: Thresholds = _list(
        "An event in the variable's unit, such as `>=5` or `<=0`; a bare number means at or above."
        " By default, those of the settings."
    )
    method: Names = _list("A method, or `all`. By default, the leading one.")
    run: Moment | None = Field(
        None, description="A run's start. Without it, `from` or `to`, each variable's latest."
    )

    @model_validator(mode="after")
    def _one_choice_of_runs(self) -> Self:
        if self.run and self.days:
            raise ValueError("run cannot go with from or to. Give one or the other")
        return self


class ScoreQuery(VariableQuery):
    method: Names = _list("A method, or `raw`. By default, all.")


def check_known(parameter: str, given: Sequence[str], known: Collection[str]) -> None:
    if unknown := [name for name in given if name not in known]:
        reason = f"There is no {parameter} {unknown[0]!r} here. {choice_from(known, unknown[0])}"
        raise HTTPException(400, f"{parameter}: {reason}")


def cursor_of(key: Sequence[object]) -> str:
    return base64.urlsafe_b64encode(json.dumps(key).encode()).decode()
