"""Refuses cases that would leave their array nearly empty, since its cost follows its size."""

import math
from collections.abc import Mapping

from .errors import InputError

MOST_PLACES_A_CASE = 30
# An array of no more values than this is cheap, however empty.
ALWAYS_VALUES = 3_500_000
# What a place costs besides its members, in values: its observation, forecasts and scores.
VALUES_FOR_A_PLACE = 16


def check_density(
    source: str,
    cases: int,
    axes: Mapping[str, int],
    members: int,
    remedy: str,
    *,
    always: int = ALWAYS_VALUES,
) -> None:
    """`axes` has the length of each axis under a plural noun, such as `stations`."""
    places = math.prod(axes.values())
    if places > MOST_PLACES_A_CASE * cases and places * (members + VALUES_FOR_A_PLACE) > always:
        spread = " by ".join(f"{size:,} {name}" for name, size in axes.items() if size > 1)
        raise InputError(
            f"{source}: {cases:,} cases are scattered over {spread}, and fill only 1 in "
            f"{places // cases:,} of those places. The limit is 1 in {MOST_PLACES_A_CASE}. {remedy}"
        )
