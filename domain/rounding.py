"""How a station rounds its reports, and so which true values each report stands for."""

import math
import re
from dataclasses import dataclass
from typing import Any

from .errors import InputError
from .events import TOLERANCE, Event, as_event
from .units import convert, units_of
from .variables import Variable

LARGEST_STEP = 5.0
# A step this near to a whole unit, as 0.514 is to a knot, is meant to be that unit.
SAME_STEP = 0.002


@dataclass(frozen=True)
class Rounding:
    """Reports are the nearest multiple of a step. A half goes up.

    Attributes:
        step: In the variable's unit; 0 if reports are exact.
        calm: A speed below this is reported as 0; 0 if there are no calms.

    Examples:
        In whole m/s, a wind is reported as 5 or more from 4.5 upwards:

        >>> from aftercast.domain import Rounding
        >>> str(Rounding(1).event(">=5")), Rounding(1).reported(4.5)
        ('>=4.5', 5.0)
    """

    step: float = 0.0
    calm: float = 0.0

    def __post_init__(self) -> None:
        if not (0 <= self.step < math.inf and 0 <= self.calm < math.inf):
            raise InputError(f"{self} cannot be. Give numbers of 0 or more.")

    def event(self, event: Event | str | float) -> Event:
        """Moves an event's threshold to the true value at which the report starts to meet it.

        Args:
            event: An event of the reports. Its threshold need not be a multiple of the step.

        Returns:
            The event of the true value, to give to `probability` or `outcome`.
        """
        event = as_event(event)
        if not self.step:
            return event
        if event.above:
            return Event(self._lowest(math.ceil((event.threshold - TOLERANCE) / self.step)))
        beyond = self._lowest(math.floor((event.threshold + TOLERANCE) / self.step) + 1)
        return Event(beyond - 2 * TOLERANCE, above=False)

    def reported(self, values: Any) -> Any:
        """Rounds true values as a station would.

        Args:
            values: A number or any array, in the variable's unit.

        Returns:
            The reports, in the same shape.
        """
        return self._steps(values) * self.step if self.step else values

    def interval(self, reports: Any) -> tuple[Any, Any]:
        """The true values that each report stands for.

        Args:
            reports: A number or any array. One that is no multiple of the step is rounded first.

        Returns:
            The lower ends, which belong to the intervals, and the upper ends, which do not.
        """
        if not self.step:
            return reports, reports
        steps = self._steps(reports)
        return self._lowest(steps), self._lowest(steps + 1)

    def _steps(self, values: Any) -> Any:
        steps = ((values + TOLERANCE) / self.step + 0.5) // 1
        return steps * (values + TOLERANCE >= self._calm_limit) if self.calm else steps

    def _lowest(self, steps: Any) -> Any:
        """The least true value whose report has at least that many steps."""
        edge = (steps - 0.5) * self.step
        return edge + (edge > 0) * (edge < self._calm_limit) * (self._calm_limit - edge)

    @property
    def _calm_limit(self) -> float:
        """A value that would be rounded to less than `calm` is a calm too."""
        return max(self.calm, (math.ceil((self.calm - TOLERANCE) / self.step) - 0.5) * self.step)


EXACT = Rounding()


def rounding_of(variable: Variable, step: str | float | None, calm: float) -> Rounding:
    """The rounding that the settings `reporting_step` and `calm` describe."""
    if not (size := step_size(step or 0, variable)):
        return EXACT
    return Rounding(size, calm if variable.support == "non_negative" else 0.0)


def whole_units(variable: Variable) -> dict[str, float]:
    """The size of one of each of the variable's units, in its own, which comes first."""
    return {unit: _size(unit, variable) for unit in units_of(variable)}


def step_size(step: str | float, variable: Variable) -> float:
    """Reads a step such as `1`, `"0.5"` or `"1 knot"`, and gives it in the variable's unit."""
    parts = re.fullmatch(r"\s*(\d*\.?\d+)?\s*([^\d\s.,+-].*)?", str(step))
    if not parts or not any(parts.groups()):
        raise InputError(
            f"{step!r} is not a reporting step. Write a number of {variable.unit} such as 1 or 0.5,"
            " or a number and a unit."
        )
    size = float(parts[1] or 1) * (_size(parts[2], variable) if parts[2] else 1)
    if size > LARGEST_STEP:
        raise InputError(
            f"A reporting step of {size:g} {variable.unit} is above the limit of {LARGEST_STEP:g}."
            " Give the difference between two neighbouring reports."
        )
    wholes = whole_units(variable).values()
    return next((each for each in wholes if abs(size / each - 1) < SAME_STEP), size)


def _size(unit: str, variable: Variable) -> float:
    return round(convert(1.0, unit, variable) - convert(0.0, unit, variable), 13)
