"""Station maps with coasts and borders, for any part of the world."""

import gzip
import json
from collections.abc import Iterable
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.patches import PathPatch
from matplotlib.path import Path as Outline
from matplotlib.transforms import Bbox, BboxTransform
from numpy.typing import ArrayLike

from ..domain.arrays import Floats
from .figures import FONT_SIZE, INK, MUTED, Picture, add_colour_bar, colour_scale, panel, picture

ATLAS = Path(__file__).parent / "assets" / "countries-50m.json.gz"
CREDIT = "Coasts and borders are from Natural Earth, and imply no position on any boundary."
NO_COORDINATES = "There is no map, because the station list gives no latitudes and longitudes."
SEA, LAND, BORDER = "#e9f0f5", "#fbfaf7", "#9aa5b1"
WIDTH, HEIGHT = 3.2, 2.7
MAP_SIZE = 480, round(480 * HEIGHT / WIDTH)
# Degrees of latitude. A network fills the map, but a few stations are shown in their region.
SMALLEST_VIEW, REGION = 0.1, 4.0
MOST_NAMED = 3
# Beyond these numbers of stations and of coastal points, pixels take less room than shapes.
MOST_AS_SHAPES, MOST_POINTS = 300, 4000


def located(stations: pd.DataFrame, ids: pd.Index | list[str]) -> pd.DataFrame:
    """The rows of those stations whose coordinates are known."""
    return stations.reindex(ids).dropna(subset=["lat", "lon"])


def station_map(
    values: pd.Series,
    stations: pd.DataFrame,
    title: str,
    label: str,
    *,
    scale: ScalarMappable | None = None,
) -> Picture:
    """Colours each station by its value; a cross marks an undefined one.

    `values` is indexed by station, and at least one must be `located`. Maps that share a `scale`
    compare.
    """
    places = located(stations, values.index)
    shown = values.loc[places.index].to_numpy(float)
    lon, lat = _side_by_side(places["lon"].to_numpy(float)), places["lat"].to_numpy(float)
    zoom = 1.55 if len(shown) > MOST_AS_SHAPES else 1
    axes = panel(
        title, size=(zoom * WIDTH + 0.1, zoom * HEIGHT + 0.85), margins=(0.05, 0.55, 0.05, 0.3)
    )
    view = _view(lon, lat)
    _draw_world(axes, view)

    scale = scale or colour_scale(shown)
    known = np.isfinite(shown)
    area = float(np.clip(4000 * zoom**2 / len(shown), 4, 55))
    dots = {"s": area, "zorder": 3, "rasterized": len(shown) > MOST_AS_SHAPES}
    axes.scatter(lon[~known], lat[~known], marker="x", color=MUTED, linewidths=0.5, **dots)
    colours = scale.to_rgba(shown[known])
    axes.scatter(lon[known], lat[known], color=colours, edgecolors=INK, lw=area / 110, **dots)
    if len(places) <= MOST_NAMED:
        for (station, name), x, y in zip(places["name"].items(), lon, lat, strict=True):
            beside = {"xytext": (0, 7), "textcoords": "offset points", "ha": "center"}
            axes.annotate(name or str(station), (x, y), fontsize=FONT_SIZE, color=INK, **beside)
    axes.set(xlim=view.intervalx, ylim=view.intervaly)
    add_colour_bar(axes, scale, label)
    return picture(axes, f"Map of stations. {title}: {label}")


def station_maps(
    values: pd.DataFrame, stations: pd.DataFrame, label: str, *, centre: float | None = None
) -> list[Picture]:
    """A map for each column, under its name, all on one colour scale. See `colour_scale`."""
    scale = colour_scale(values, centre=centre)
    return [
        station_map(column, stations, str(title), label, scale=scale)
        for title, column in values.items()
    ]


def geography(places: pd.DataFrame) -> tuple[dict[str, tuple[float, float]], str, str]:
    """For an SVG of `MAP_SIZE`: each `located` place, and the paths of the land and the borders."""
    lon, lat = _side_by_side(places["lon"].to_numpy(float)), places["lat"].to_numpy(float)
    view, (shores, lines) = _view(lon, lat), _world()
    pixels = BboxTransform(view, Bbox([[0, MAP_SIZE[1]], [MAP_SIZE[0], 0]])).transform

    def path(shapes: Iterable[ArrayLike]) -> str:
        points = (pixels(shape).round(1).tolist() for shape in shapes)
        return "".join("M" + " ".join(f"{x:g},{y:g}" for x, y in each) for each in points)

    land = (Outline(ring).clip_to_bbox(view) for ring in _in_view(shores, view))
    points = pixels(np.column_stack([lon, lat])).round(1).tolist()
    return (
        {station: (x, y) for station, (x, y) in zip(places.index, points, strict=True)},
        path(ring.vertices for ring in land if len(ring)),
        path(_in_view(lines, view)),
    )


def _side_by_side(lon: Floats) -> Floats:
    """Cuts the globe in the widest gap between stations, so the date line splits no network."""
    ordered = np.sort(lon % 360)
    west = ordered[(np.argmax(np.diff(ordered, append=ordered[0] + 360)) + 1) % len(ordered)]
    return (lon % 360 - west) % 360 + (west + 180) % 360 - 180


def _view(lon: Floats, lat: Floats) -> Bbox:
    """A box round the stations, in which shapes are true at the middle latitude."""
    x, y = (lon.min() + lon.max()) / 2, (lat.min() + lat.max()) / 2
    stretch = WIDTH / HEIGHT / max(np.cos(np.radians(y)), 0.2)
    least = SMALLEST_VIEW if len(set(zip(lon, lat, strict=True))) > MOST_NAMED else REGION
    height = max(1.25 * np.ptp(lat), 1.25 * np.ptp(lon) / stretch, least)
    return Bbox.from_bounds(x - height * stretch / 2, y - height / 2, height * stretch, height)


def _draw_world(axes: Axes, view: Bbox) -> None:
    axes.set_facecolor(SEA)
    axes.spines[:].set_visible(False)
    axes.xaxis.set_visible(False)
    axes.yaxis.set_visible(False)
    shores, lines = _world()
    land = [Outline(ring).clip_to_bbox(view) for ring in _in_view(shores, view)]
    ground = Outline.make_compound_path(*land)
    borders = Outline.make_compound_path(*map(Outline, _in_view(lines, view)))
    for patch in (
        PathPatch(ground, facecolor=LAND, linewidth=0),
        PathPatch(borders, fill=False, edgecolor=BORDER, linewidth=0.5),
    ):
        patch.set_rasterized(len(borders) > MOST_POINTS)
        axes.add_artist(patch)


def _in_view(shapes: list[tuple[Floats, Floats]], view: Bbox) -> list[Floats]:
    """The shapes that reach into the view, on any turn of the globe, thinned to what shows."""
    west, south, east, north = np.array([box for _, box in shapes]).T
    grain = view.height / 400
    found = []
    for turn in (-360, 0, 360, 720):
        across = (east + turn > view.x0) & (west + turn < view.x1)
        large = np.maximum(east - west, north - south) > 2 * grain
        for number in np.flatnonzero(across & large & (north > view.y0) & (south < view.y1)):
            points = shapes[number][0] + (turn, 0)
            moved = np.diff(points[:-1] // grain, axis=0).any(axis=1)
            found.append(points[np.r_[True, moved, True]])
    return found


@cache
def _world() -> tuple[list[tuple[Floats, Floats]], list[tuple[Floats, Floats]]]:
    """The rings of the land, and all coasts and borders, each with its bounds."""
    topology = json.loads(gzip.decompress(ATLAS.read_bytes()))
    scale, shift = topology["transform"]["scale"], topology["transform"]["translate"]
    arcs = [np.cumsum(steps, axis=0) * scale + shift for steps in topology["arcs"]]
    rings = [
        np.concatenate([arcs[number] if number >= 0 else arcs[~number][::-1] for number in ring])
        for polygon in topology["objects"]["land"]["geometries"][0]["arcs"]
        for ring in polygon
    ]
    return [_flat(ring, closed=True) for ring in rings], [_flat(arc, closed=False) for arc in arcs]


def _flat(points: Floats, *, closed: bool) -> tuple[Floats, Floats]:
    """Takes out the jumps at the date line, and closes Antarctica through the pole."""
    if np.ptp(points[:, 0]) > 180:
        points = np.column_stack([np.unwrap(points[:, 0], period=360), points[:, 1]])
        if closed and abs(points[-1, 0] - points[0, 0]) > 180:
            points = np.vstack([points, (points[-1, 0], -90), (points[0, 0], -90), points[0]])
    return points, np.concatenate([points.min(axis=0), points.max(axis=0)])
