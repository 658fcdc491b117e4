"""Thresholds that carry a name and a severity, of which the bulletin warns."""

from dataclasses import dataclass
from typing import Literal

from .events import Event

# The four levels of the Common Alerting Protocol.
Severity = Literal["minor", "moderate", "severe", "extreme"]

# The more a miss would cost, the smaller the chance, in per cent, that is worth a warning.
LEAST_CHANCE: dict[Severity, int] = {"minor": 50, "moderate": 30, "severe": 20, "extreme": 10}


@dataclass(frozen=True)
class Hazard:
    """An event that is worth a warning. With `days`, it is of the total over that many days."""

    name: str
    event: Event
    severity: Severity
    days: int = 0

    @property
    def level(self) -> int:
        """From 1, for minor, to 4."""
        return list(LEAST_CHANCE).index(self.severity) + 1

    @property
    def least_chance(self) -> int:
        return LEAST_CHANCE[self.severity]
