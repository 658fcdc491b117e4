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
from ...domain.variables.entry import Quantity
from ..naming import some
from .geometry import Grid

log = logging.getLogger(__name__)

Product = Literal["forecast", "seasonal", "reanalysis"]
OROGRAPHY = Quantity(
    "orography",
    grib="orog z@surface gh@surface",
    netcdf="orog hsurf surface_geopotential",
    standard="surface_altitude surface_geopotential",
    wrf=("HGT", "m"),
    services={"ecmwf": "z", "gefs": "HGT:surface", "tigge": "orography"},
)
GRAVITY = 9.80665
SEASONAL = "seasonal monthly means, which `aftercast seasonal` reads"
OFF_THE_HOUR = "steps that are not a whole number of hours after the start"


@dataclass(frozen=True)
class Field:
    """`values` is flat, with NaN in gaps. A total covers the `hours` that end at the lead.

    Orography is in metres. Where grids overlap, the field of the higher `nest` counts.
    A reanalysis has its valid time as `init_time`. A seasonal mean covers a month, and names its
    `system`.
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
    system: str = ""


@dataclass
class Contents:
    """What a file held besides its usable fields, so that a refusal can give the true reason."""

    others: dict[str, None] = field(default_factory=dict)
    unusable: Counter[str] = field(default_factory=Counter)

    def note(self, names: Iterable[str]) -> None:
        self.others.update(dict.fromkeys(names))

    def refusal(self, source: str, variable: Variable) -> InputError:
        wanted = variable.names.model.name if variable.names.model else variable.name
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
