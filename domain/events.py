"""Threshold events, such as wind of 5 m/s or more."""

import math
from dataclasses import dataclass
from typing import Any, Self

from .errors import InputError

# Differences of totals miss their threshold by rounding alone: 0.3 - 0.2 < 0.1 in floats.
TOLERANCE = 1e-9


@dataclass(frozen=True)
class Event:
    """A value at or above a threshold, or at or below it.

    Attributes:
        threshold: In the variable's unit.
        above: True for at or above it, False for at or below it.

    Examples:
        >>> from aftercast.domain import Event
        >>> frost = Event.parse("<=0")
        >>> frost, frost.occurs(-1.5), frost.occurs(0.1)
        (Event(threshold=0.0, above=False), True, False)
    """

    threshold: float
    above: bool = True

    @classmethod
    def parse(cls, text: str | float) -> Self:
        """Reads an event as the settings write it.

        Args:
            text: Such as `">=5"` or `"<=3"`, or a bare number, which means at or above.

        Returns:
            The event. Other text raises a `ValueError`.
        """
        compact = str(text).replace(" ", "").replace("≥", ">=").replace("≤", "<=")
        above = not compact.startswith("<=")
        try:
            threshold = float(compact.removeprefix(">=" if above else "<="))
        except ValueError:
            threshold = math.nan
        if not math.isfinite(threshold):
            raise ValueError(f'{text!r} is not a threshold. Write a number, ">=5" or "<=3"')
        return cls(threshold, above)

    def occurs(self, values: Any) -> Any:
        """Tests whether the event occurs.

        Args:
            values: A number or any array, in the threshold's unit.

        Returns:
            Booleans of the same shape. A missing value gives False, so mask those first.
        """
        if self.above:
            return values >= self.threshold - TOLERANCE
        return values <= self.threshold + TOLERANCE

    def __str__(self) -> str:
        return f"{'>=' if self.above else '<='}{self.threshold:g}"


def as_event(event: Event | str | float) -> Event:
    """Reads an event as `Event.parse` does, and raises InputError if it is not one."""
    try:
        return event if isinstance(event, Event) else Event.parse(event)
    except ValueError as error:
        raise InputError(f"{error}.") from None
