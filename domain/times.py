"""Times are UTC, held without a zone, to the second."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from typing import Self

from .errors import InputError

TIME_TYPE = "datetime64[s]"
TIME_FORMAT = "%Y-%m-%dT%H:%M:%SZ"
DAY = timedelta(days=1)


def now() -> datetime:
    return datetime.now(UTC).replace(tzinfo=None)


def check_order(first: date | None, last: date | None) -> None:
    if first and last and first > last:
        raise InputError(f"The range starts on {first}, after its end on {last}. Swap the two.")


@dataclass(frozen=True)
class Days:
    """A range of whole days, both ends included."""

    first: date
    last: date

    @classmethod
    def of_month(cls, month: str) -> Self:
        try:
            first = datetime.strptime(month, "%Y-%m").date()
            return cls(first, (first + 31 * DAY).replace(day=1) - DAY)
        except (ValueError, OverflowError):
            raise InputError(f"{month!r} is not a month. Write it as in 2024-03.") from None

    @property
    def start(self) -> datetime:
        return datetime.combine(self.first, time.min)

    @property
    def end(self) -> datetime:
        """The last second of the last day."""
        return datetime.combine(self.last, time(23, 59, 59))

    def each(self) -> list[date]:
        return [self.first + step * DAY for step in range((self.last - self.first).days + 1)]

    def __str__(self) -> str:
        return f"{self.first}" if self.first == self.last else f"{self.first} to {self.last}"


def month_before(day: date) -> Days:
    last = day.replace(day=1) - DAY
    return Days(last.replace(day=1), last)
