"""Finds the grid points around each station, and their bilinear weights."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ...domain.arrays import Booleans, Floats, Integers
from ..former_names import ids_of

# Coordinates are stored rounded, so a station on the edge may seem this many cells outside.
SLACK = 1e-3
NEWTON_STEPS = 6
POINT_LIMIT = 100_000_000
# A lone point serves the stations within this distance: half the diagonal of a cell of 0.25°.
REACH_KM = 20
EARTH_RADIUS_KM = 6371


@dataclass(frozen=True)
class Stencil:
    """For each station, four places in a flat field and their weights, which are NaN outside."""

    points: Integers
    weights: Floats
    nearest: Integers


@dataclass(frozen=True)
class Grid:
    """Where a field's values lie. Grids with equal keys are equal, so `locate` runs once.

    The grid of a file that is already at stations has their ids in `sites`. Such a grid, and one of
    lone points, is `scattered`: it is not meant to cover every station.
    """

    key: Hashable
    locate: Callable[[pd.DataFrame], Stencil] = field(compare=False)
    sites: tuple[str, ...] = field(default=(), compare=False)
    scattered: bool = field(default=False, compare=False)


def places_of(stations: pd.DataFrame) -> tuple[Floats, Floats]:
    return stations["lat"].to_numpy(float), stations["lon"].to_numpy(float)


def placed(stations: pd.DataFrame) -> Booleans:
    return np.isfinite(np.add(*places_of(stations)))


def along(axis: Floats, positions: Floats) -> Floats:
    """The fractional index of each position on a rising or falling axis; NaN beyond its ends."""
    if len(axis) == 1:
        return np.where(np.abs(positions - axis[0]) < SLACK, 0.0, np.nan)
    sign = np.sign(axis[-1] - axis[0])
    ends = axis[[0, -1]] + SLACK * (axis[[0, -1]] - axis[[1, -2]])
    padded = np.concatenate([ends[:1], axis, ends[1:]])
    index = np.clip(np.arange(-1, len(axis) + 1), 0, len(axis) - 1)
    return np.interp(sign * positions, sign * padded, index, left=np.nan, right=np.nan)


def around(longitudes: Floats, lon: Floats) -> Floats:
    """`along` for longitudes in any convention. A closed circle has a cell after its last point."""
    axis = np.unwrap(longitudes, period=360)
    sign = -1 if axis[-1] < axis[0] else 1
    axis, lon = sign * (axis - axis[0]), sign * (lon - axis[0])
    step = axis[-1] / (len(axis) - 1) if len(axis) > 1 else 1.0
    if len(axis) > 1 and 0.5 * step < 360 - axis[-1] < 1.5 * step:
        axis = np.append(axis, 360)
    return along(axis, (lon + SLACK * step) % 360 - SLACK * step)


def in_cells(row: Floats, column: Floats, shape: tuple[int, int]) -> Stencil:
    """The stencil at fractional indices of a field stored row by row."""
    rows, up = _neighbours(row, shape[0])
    columns, across = _neighbours(column, shape[1])
    points = (rows[:, :, None] * shape[1] + columns[:, None, :]).reshape(-1, 4)
    weights = (up[:, :, None] * across[:, None, :]).reshape(-1, 4)
    return Stencil(points, weights, points[np.arange(len(points)), weights.argmax(axis=1)])


def on_axes(latitudes: Floats, longitudes: Floats, lat: Floats, lon: Floats) -> Stencil:
    """For a grid with a row for each latitude and a column for each longitude."""
    shape = len(latitudes), len(longitudes)
    return in_cells(along(latitudes, lat), around(longitudes, lon), shape)


def on_rows(latitudes: Floats, longitudes: Floats, lat: Floats, lon: Floats) -> Stencil:
    """For a reduced grid, whose rows differ in length: along two rows, then between them."""
    starts = np.flatnonzero(np.diff(latitudes, prepend=np.inf))
    ends = np.append(starts[1:], len(latitudes))
    rows, up = _neighbours(along(latitudes[starts], lat), len(starts))
    points, across = np.zeros((len(lat), 2, 2), np.int64), np.zeros((len(lat), 2, 2))
    for row in np.unique(rows):
        station, side = np.nonzero(rows == row)
        circle = longitudes[starts[row] : ends[row]]
        columns, across[station, side] = _neighbours(around(circle, lon[station]), len(circle))
        points[station, side] = starts[row] + columns
    across[up == 0] = 0
    points, weights = points.reshape(-1, 4), (up[:, :, None] * across).reshape(-1, 4)
    corners = on_sphere(latitudes[points], longitudes[points])
    closest = np.einsum("spk,sk->sp", corners, on_sphere(lat, lon)).argmax(axis=1)
    return Stencil(points, weights, points[np.arange(len(points)), closest])


def on_mesh(latitudes: Floats, longitudes: Floats, lat: Floats, lon: Floats) -> Stencil:
    """For any smooth grid, given each point's place, so that no projection need be trusted.

    Newton's method walks from the nearest point to the indices at which the interpolated place
    lies on the line from the Earth's centre to the station.
    """
    from scipy.spatial import KDTree

    height, width = latitudes.shape
    mesh = on_sphere(latitudes, longitudes)
    known = np.isfinite(lat + lon)
    target = on_sphere(np.where(known, lat, 0), np.where(known, lon, 0))
    gap, start = KDTree(mesh.reshape(-1, 3), balanced_tree=False).query(target)
    index = np.stack(np.divmod(start, width), axis=1).astype(float)
    for _ in range(NEWTON_STEPS):
        index = np.clip(index + _newton_step(mesh, index, target), -1, (height, width))
    settled = (np.abs(_newton_step(mesh, index, target)) < SLACK).all(axis=1)
    # A station on the far side of the Earth, or one that no step brings closer, settles too.
    cell_size = np.linalg.norm(mesh[1:, 1:] - mesh[:-1, :-1], axis=-1).max()
    found = known & settled & (gap < cell_size)
    row, column = np.where(found, index.T, np.nan)
    rows, columns = np.arange(height, dtype=float), np.arange(width, dtype=float)
    return in_cells(along(rows, row), along(columns, column), (height, width))


def mesh_grid(latitudes: Floats, longitudes: Floats) -> Grid:
    """The grid of a file that gives the place of every point."""
    if min(latitudes.shape) < 2 or not np.isfinite(latitudes + longitudes).all():
        raise ValueError(
            "its grid has points without a place, or is less than 2 by 2. Give an area with a "
            "place for every point"
        )
    key = latitudes.shape, hash(latitudes.tobytes()), hash(longitudes.tobytes())
    return Grid(key, lambda stations: on_mesh(latitudes, longitudes, *places_of(stations)))


def site_grid(sites: tuple[str, ...]) -> Grid:
    """The grid of a file that holds one value for each of some stations. An id may be empty."""
    columns = {site: column for column, site in enumerate(sites) if site}
    if twice := [site for column, site in enumerate(sites) if columns.get(site, column) != column]:
        raise ValueError(f"it names station {twice[0]} twice. Keep one of them")

    def locate(stations: pd.DataFrame) -> Stencil:
        known = {
            one: columns[site]
            for name, one in ids_of(stations).items()
            for site in (name.lstrip("0"), name)  # A file that holds numbers has 1001 for 01001.
            if site in columns
        }
        found = [known.get(one, np.nan) for one in stations.index]
        return _at_points(np.array(found, float), len(sites))

    return Grid(sites, locate, tuple(columns), scattered=True)


def point_grid(latitudes: Floats, longitudes: Floats) -> Grid:
    """The grid of points without ids or order. A station takes the nearest within `REACH_KM`."""
    if not np.isfinite(latitudes + longitudes).all():
        raise ValueError("it has points without a place. Leave them out")

    def locate(stations: pd.DataFrame) -> Stencil:
        from scipy.spatial import KDTree

        targets = np.nan_to_num(on_sphere(*places_of(stations)))
        gap, nearest = KDTree(on_sphere(latitudes, longitudes)).query(targets)
        is_near = gap * EARTH_RADIUS_KM <= REACH_KM
        return _at_points(np.where(is_near, nearest, np.nan), len(latitudes))

    return Grid(("points", latitudes.tobytes(), longitudes.tobytes()), locate, scattered=True)


def _at_points(index: Floats, size: int) -> Stencil:
    return in_cells(0 * index, index, (1, size))


def to_rotated(lat: Floats, lon: Floats, south_pole: tuple[float, float]) -> tuple[Floats, Floats]:
    """Latitudes and longitudes on a sphere whose south pole has been moved."""
    x, y, z = on_sphere(lat, lon - south_pole[1]).T
    tilt = np.radians(90 + south_pole[0])
    x, z = x * np.cos(tilt) + z * np.sin(tilt), z * np.cos(tilt) - x * np.sin(tilt)
    return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))


def _newton_step(mesh: Floats, index: Floats, target: Floats) -> Floats:
    cell = np.clip(np.floor(index), 0, np.subtract(mesh.shape[:2], 2)).astype(int)
    (j, i), (v, u) = cell.T, (index - cell).T[:, :, None]
    a, b, c, d = mesh[j, i], mesh[j, i + 1], mesh[j + 1, i], mesh[j + 1, i + 1]
    twist = a - b - c + d
    place = a + u * (b - a) + v * (c - a) + u * v * twist
    slopes = np.stack([c - a + u * twist, b - a + v * twist, target], axis=2)
    return (np.linalg.pinv(slopes) @ (target - place)[:, :, None])[:, :2, 0]


def _neighbours(index: Floats, size: int) -> tuple[Integers, Floats]:
    """The two whole indices about each fractional one, and their weights."""
    below = np.floor(np.nan_to_num(index)).astype(np.int64)
    share = index - below
    return np.stack([below, below + 1], axis=1) % size, np.stack([1 - share, share], axis=1)


def on_sphere(lat: Floats, lon: Floats) -> Floats:
    lat, lon = np.radians(lat), np.radians(lon)
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)
