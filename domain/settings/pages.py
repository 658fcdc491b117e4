"""The settings of the bulletin and the site."""

from difflib import get_close_matches
from typing import Annotated
from zoneinfo import ZoneInfo, available_timezones

from pydantic import Field, field_validator

from ..events import Event
from ..hazards import Hazard, Severity
from .section import OneOrMore, Section


class WarningSettings(Section):
    """A threshold with a name and a severity."""

    threshold: str | float
    name: str = Field(min_length=1, max_length=80)
    severity: Severity = "moderate"
    days: int = Field(default=0, ge=0, le=15)
    """For precipitation: the threshold is of the total over this many days."""

    @field_validator("threshold")
    @classmethod
    def _is_an_event(cls, given: str | float) -> str:
        return str(Event.parse(given))

    @property
    def hazard(self) -> Hazard:
        return Hazard(self.name, Event.parse(self.threshold), self.severity, self.days)


class Pages(Section):
    """How the bulletin, the station pages and the front page are written."""

    time_zone: str = "UTC"
    """A name from the tz database, such as Asia/Tehran."""
    languages: Annotated[tuple[str, ...], OneOrMore, Field(min_length=1)] = ("en",)
    """The first is the site's own, and each other has a folder in it."""

    @field_validator("time_zone")
    @classmethod
    def _is_a_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            zones = {
                zone.rpartition("/")[2].lower(): zone for zone in sorted(available_timezones())
            }
            near = get_close_matches(name.rpartition("/")[2].lower(), zones, n=1, cutoff=0.8)
            remedy = f"Did you mean {zones[near[0]]}?" if near else "Write it as in Asia/Tehran"
            raise ValueError(f"{name!r} is not a time zone. {remedy}") from None
        return name

    @field_validator("languages")
    @classmethod
    def _are_codes(cls, codes: tuple[str, ...]) -> tuple[str, ...]:
        for code in codes:
            language, *variants = code.replace("-", "_").split("_")
            plain = code.isascii() and language.islower() and all(map(str.isalnum, variants))
            if not (plain and language.isalpha() and len(language) in (2, 3)):
                raise ValueError(f'{code!r} is not the code of a language, such as "en" or "fa"')
        return tuple(dict.fromkeys(codes))
