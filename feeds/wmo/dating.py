"""Finds the month of a report that gives only the day and the time."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Self

from ...domain.errors import InputError
from ...domain.times import DAY, Days
from ..zips import stat_of

# A report further than this from a file's date may as well be of another month.
_NEAR = 3 * DAY
FAR_OFF = "is far from the date of the file"
_WMO_NAME = re.compile(r"_C_[A-Z]{4}_((?:19|20)\d\d)(\d\d)(\d\d)[\d-]{6}")
_ANY_DATE = re.compile(r"(?<!\d)((?:19|20)\d\d)[-_.]?([01]\d)[-_.]?([0-3]\d)")


@dataclass(frozen=True)
class Dating:
    """Dates reports by `month`, or else as being within a few days of the time `near`."""

    month: str | None = None
    near: datetime | None = None

    @classmethod
    def of_file(cls, path: Path, month: str | None, *, dropped: bool = False) -> Self:
        """A WMO file name says when the file was sent. One `dropped` in a folder is news, too."""
        found = _WMO_NAME.search(path.name) or (_ANY_DATE.search(path.name) if dropped else None)
        with suppress(ValueError):
            if found:
                return cls(month, datetime(int(found[1]), int(found[2]), int(found[3]), 12))
        if dropped:
            written = datetime.fromtimestamp(stat_of(path).st_mtime, UTC).replace(tzinfo=None)
            return cls(month, written - _NEAR + timedelta(hours=6))
        return cls(month)

    def time_of(self, day: int, hour: int, minute: int, source: str) -> datetime:
        """Raises ValueError for a time that cannot be, and InputError if the month is not known."""
        if not (1 <= day <= 31 and hour <= 23 and minute <= 59):
            raise ValueError(f"day {day} at {hour:02d}:{minute:02d} is not a time")
        if self.month:
            start = Days.of_month(self.month).start
            try:
                return start.replace(day=day, hour=hour, minute=minute)
            except ValueError:
                raise ValueError(f"{self.month} has no day {day}") from None
        if self.near:
            for date in (self.near + step * DAY for step in range(-3, 4)):
                time = date.replace(hour=hour, minute=minute, second=0, microsecond=0)
                if date.day == day and abs(time - self.near) <= _NEAR:
                    return time
            raise ValueError(f"day {day} {FAR_OFF}")
        raise InputError(
            f"{source}: the reports give only the day, not the month. Pass --month YYYY-MM."
        )
