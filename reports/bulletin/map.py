"""The map of warnings, as shapes for a page to draw."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..maps import MAP_SIZE, geography, located
from .bulletin import Bulletin

MOST_NAMED, LETTER, LINE = 12, 7.5, 15


@dataclass(frozen=True)
class WarningMap:
    """SVG paths, and each station's place, the gravest last so that it lies on top.

    `named` are the gravest stations whose names fit above their marks.
    """

    land: str
    borders: str
    places: dict[str, tuple[float, float]]
    named: list[str]
    scale: float
    width: int = MAP_SIZE[0]
    height: int = MAP_SIZE[1]

    @classmethod
    def of(cls, bulletin: Bulletin) -> Self | None:
        """None if no station has coordinates."""
        warned = bulletin.gravest_stations
        quiet = [station for station in bulletin.names if station not in bulletin.warnings_at]
        stations = located(bulletin.stations, [*quiet, *reversed(warned)])
        if stations.empty:
            return None
        places, land, borders = geography(stations)
        labels = {each: bulletin.names[each] for each in warned[:MOST_NAMED] if each in places}
        scale = round(float(np.clip(7 / np.sqrt(len(places)), 0.35, 1)), 2)
        return cls(land, borders, places, _fitting(labels, places), scale)


def _fitting(labels: dict[str, str], places: dict[str, tuple[float, float]]) -> list[str]:
    """Takes each label in turn unless it would leave the map or cover an earlier one."""
    taken: dict[str, tuple[float, float, float]] = {}
    for station, label in labels.items():
        (x, y), half = places[station], LETTER * len(label) / 2
        covers = any(abs(x - a) < half + r and abs(y - b) < 2 * LINE for a, b, r in taken.values())
        if half <= x <= MAP_SIZE[0] - half and not covers:
            taken[station] = x, y, half
    return list(taken)
