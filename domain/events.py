"""Threshold events, such as wind of 5 m/s or more."""

import math
from dataclasses import dataclass
from typing import Any, Self

# Differences of totals miss their threshold by rounding alone: 0.3 - 0.2 < 0.1 in floats.
TOLERANCE = 1e-9


@dataclass(frozen=True)
class Event:
    """A value at or above a threshold, or at or below it."""

    threshold: float
    above: bool = True

    @classmethod
    def parse(cls, text: str | float) -> Self:
        """Reads `">=5"`, `"<=3"`, or a bare number, which means at or above."""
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
        """Tests a number or any array. A missing value gives False, so mask those first."""
        if self.above:
            return values >= self.threshold - TOLERANCE
        return values <= self.threshold + TOLERANCE

    def __str__(self) -> str:
        return f"{'>=' if self.above else '<='}{self.threshold:g}"
