"""What every reader of model output gives: one quantity on one grid at one time."""

import logging
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal

from ...domain.arrays import Floats
from ...domain.errors import InputError
from ...domain.variables import Variable
from ..naming import some
from .geometry import Grid

log = logging.getLogger(__name__)

Quantity = Literal["u", "v", "wind_speed", "precipitation", "temperature", "orography"]
QUANTITIES: dict[str, tuple[Quantity, ...]] = {
    "wind_speed": ("u", "v", "wind_speed"),
    "precipitation": ("precipitation",),
    "temperature": ("temperature",),
}
DESCRIPTIONS = {
    "wind_speed": "10 m wind",
    "precipitation": "total precipitation",
    "temperature": "2 m temperature",
}
GRAVITY = 9.80665
SEASONAL = "seasonal monthly means, which `aftercast seasonal` reads"
OFF_THE_HOUR = "steps that are not a whole number of hours after the start"


@dataclass(frozen=True)
class Field:
    """`values` is flat, with NaN in gaps. A total covers the `hours` that end at the lead.

    Orography is in metres. Where grids overlap, the field of the higher `nest` counts.
    """

    quantity: Quantity
    member: str
    init_time: datetime
    lead_hours: int
    hours: int
    unit: str
    grid: Grid
    values: Floats
    nest: int = 0


@dataclass
class Contents:
    """What a file held besides its usable fields, so that a refusal can give the true reason."""

    others: dict[str, None] = field(default_factory=dict)
    unusable: Counter[str] = field(default_factory=Counter)

    def note(self, names: Iterable[str]) -> None:
        self.others.update(dict.fromkeys(names))

    def refusal(self, source: str, variable: Variable) -> InputError:
        wanted = DESCRIPTIONS[variable.name]
        if self.unusable:
            return InputError(
                f"{source} holds {wanted} only as {'; '.join(self.unusable)}. "
                "Give each member's forecast, step by step."
            )
        return InputError(
            f"{source} holds no {wanted}, but {some(list(self.others), 20) or 'no field at all'}. "
            f"Give a file with {variable.name}, or choose another variable."
        )

    def warn(self, source: str) -> None:
        for reason, count in self.unusable.items():
            log.warning("%s: left out %d fields, which are %s.", source, count, reason)
