"""Finds forecasts and observations that cannot belong together, and names the likely cure."""

from dataclasses import replace

import xarray as xr

from ...domain.variables import Variable
from .sides import Mismatch, Origin, Sides
from .timing import shifted, unrelated
from .totals import running_counter, running_members
from .units import other_unit
from .unpaired import other_periods, unpaired

__all__ = [
    "Mismatch",
    "Origin",
    "Sides",
    "hindcast_mismatches",
    "mismatches",
    "other_periods",
    "unpaired",
]


def mismatches(sides: Sides, origin: Origin) -> list[Mismatch]:
    """What is plainly wrong. A fault that would also trip a later check is named alone."""
    found = [unpaired(sides, origin)]
    if running := running_members(sides, origin) or running_counter(sides, origin):
        found.append(running)
    else:
        found += [other_unit(sides, origin), shifted(sides, origin)]
    return list(filter(None, found if any(found) else [unrelated(sides, origin)]))


def hindcast_mismatches(
    variable: Variable, hindcasts: xr.Dataset, origin: Origin
) -> list[Mismatch]:
    """Each system is judged alone, since each may have come in a unit of its own."""
    return [
        replace(each, evidence=f"System {system}: {each.evidence}") if system else each
        for system in hindcasts.indexes["system"]
        for each in mismatches(Sides.of_hindcasts(variable, hindcasts.sel(system=system)), origin)
    ]
