"""Finds the stations that are near enough to have had the same weather."""

import numpy as np
import pandas as pd

from ..grids.geometry import on_sphere, placed, places_of

MOST_NEIGHBOURS = 5
FURTHEST_KM, EARTH_KM = 150, 6371


def neighbours_of(stations: pd.DataFrame | None) -> dict[str, list[str]]:
    """The nearest others of each station that has coordinates."""
    if stations is None or placed(stations).sum() < 2:
        return {}
    from scipy.spatial import KDTree

    known = stations.loc[placed(stations)].sort_index()
    points, ids = on_sphere(*places_of(known)), [*known.index, None]
    _, nearest = KDTree(points).query(
        points, MOST_NEIGHBOURS + 1, distance_upper_bound=FURTHEST_KM / EARTH_KM
    )
    return {
        own: [ids[place] for place in row if ids[place] not in (own, None)]
        for own, row in zip(known.index, np.asarray(nearest), strict=True)
    }
