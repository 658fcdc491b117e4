"""What a file may leave unsaid. Each option is a flag, and a key of a folder source."""

import codecs
import re
from datetime import timedelta, timezone, tzinfo
from typing import Annotated, Literal
from zoneinfo import ZoneInfo

from pydantic import Field, field_validator

from ..errors import InputError
from ..times import Days
from .section import OneOrMore, Section


class ReadOptions(Section):
    """Settles what cannot be told from a file. What a file does say always wins.

    Examples:
        >>> from pathlib import Path
        >>> from aftercast.feeds import ReadOptions, read_files
        >>> _ = Path("obs.csv").write_text("station,time,value\\nRasht,2024-03-01T12:00Z,50\\n")
        >>> readings = read_files("obs.csv", "temperature", options=ReadOptions(units="F"))
        >>> readings.observations["value"].item()
        10.0
    """

    units: str | None = None
    """The unit of values that state none, such as knots, km/h, K, F or inches."""
    month: str | None = None
    """The month, as YYYY-MM, of SYNOP and METAR reports that give only the day."""
    encoding: str | None = None
    """The encoding of text that is not Unicode, such as windows-1256."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """The order of day, month and year in dates such as 03/04/2020."""
    decimal: Literal["point", "comma"] | None = None
    """The decimal mark in numbers such as 1,234."""
    time_zone: str | None = None
    """The zone of times in tables that give none, such as Asia/Tehran or +03:30; by default UTC."""
    sheet: str | None = None
    """The sheet to read, in a workbook that has several."""
    impossible: Literal["refuse", "flag"] = "refuse"
    """Whether a table of observations with an impossible value is refused, or that is flagged."""
    interpolation: Literal["bilinear", "nearest"] = "bilinear"
    """How a grid is brought to the stations."""
    lapse_rate: float | None = Field(default=None, ge=0, le=12)
    """Cooling with height, in K/km, that moves a grid's temperature to the station's elevation."""
    members: Annotated[tuple[str, ...], OneOrMore] = ()
    """Patterns, such as `m*`, for the members to read. By default their names tell."""
    column: Annotated[tuple[str, ...], OneOrMore] = ()
    """New titles for columns, each as `THEIRS=OURS`. With nothing after `=`, one is left out."""

    @property
    def member_patterns(self) -> tuple[str, ...]:
        return self.members

    @property
    def new_titles(self) -> dict[str, str]:
        pairs = (renaming.rpartition("=") for renaming in self.column)
        return {theirs.strip(): ours.strip() for theirs, _, ours in pairs}

    @field_validator("column", mode="before")
    @classmethod
    def _may_be_a_table(cls, given: object) -> object:
        if isinstance(given, dict):
            return [f"{theirs}={ours}" for theirs, ours in given.items()]
        return given

    @field_validator("column")
    @classmethod
    def _have_two_titles(cls, renamings: tuple[str, ...]) -> tuple[str, ...]:
        for renaming in renamings:
            if not renaming.rpartition("=")[0].strip():
                raise ValueError(f"{renaming!r} renames nothing. Write it as in measured=obs")
        return renamings

    @field_validator("month")
    @classmethod
    def _is_a_month(cls, month: str | None) -> str | None:
        try:
            return month and f"{Days.of_month(month).first:%Y-%m}"
        except InputError as error:
            raise ValueError(str(error)) from None

    @field_validator("encoding")
    @classmethod
    def _is_an_encoding(cls, encoding: str | None) -> str | None:
        try:
            "a".encode(encoding or "utf-8")
        except (LookupError, ValueError):
            raise ValueError(f"{encoding!r} is not an encoding. Write as in windows-1256") from None
        return encoding and codecs.lookup(encoding).name

    @field_validator("time_zone")
    @classmethod
    def _is_a_zone(cls, name: str | None) -> str | None:
        if name is not None:
            zone_named(name)
        return name


def zone_named(name: str) -> tzinfo:
    """A zone such as `Asia/Tehran`, or a fixed offset such as `+03:30`."""
    try:
        if offset := re.fullmatch(r"(?:UTC|GMT)?([+-])(\d\d?)(?::?([0-5]\d))?", name):
            size = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
            return timezone(-size if offset[1] == "-" else size)
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(
            f"{name!r} is not a time zone. Write as in Asia/Tehran or +03:30"
        ) from None
