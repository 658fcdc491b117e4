"""Figures in one style, and their conversion to pictures for a page.

Only matplotlib's objects are used, never pyplot, because flows draw in threads. Margins are
fixed, because automatic layout would double the time that a report takes.
"""

import base64
import io
import re
import threading
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import cycle
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from .wording import number

INK, MUTED, GREY, RULE = "#1f2933", "#5f6b76", "#7b8794", "#dfe3e8"
# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#000000")
MARKERS = {"o": "●", "s": "■", "^": "▲", "D": "◆", "v": "▼", "P": "✚"}
SEQUENTIAL, DIVERGING = "YlGnBu", "RdBu"
FONT_SIZE = 8.5
NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")

# Text stays text in an SVG, so that the browser shapes every script with its own fonts.
_SAVING: Any = {"svg.fonttype": "none", "svg.hashsalt": "aftercast", "savefig.bbox": None}
_saving_lock = threading.Lock()


@dataclass(frozen=True)
class Style:
    """How one series is drawn. Markers differ too, so a grey print still reads."""

    colour: str
    marker: str = "o"

    @property
    def symbol(self) -> str:
        return MARKERS.get(self.marker, "━")

    @property
    def line(self) -> dict[str, Any]:
        """Options for `Axes.plot`."""
        return {"color": self.colour, "marker": self.marker, "markersize": 4, "linewidth": 1.5}


@dataclass(frozen=True)
class Picture:
    """A drawn figure: its data address, a description for screen readers, its width in pixels."""

    source: str
    description: str
    width: int


def styles(names: Iterable[str], *, reference: str = "raw") -> dict[str, Style]:
    """A style for each name, in order. The reference is always grey."""
    colours, markers = cycle(COLOURS), cycle(MARKERS)
    return {
        name: Style(GREY, "P") if name == reference else Style(next(colours), next(markers))
        for name in names
    }


def panel(
    title: str = "",
    x: str = "",
    y: str = "",
    *,
    size: tuple[float, float] = (3.3, 2.6),
    margins: tuple[float, float, float, float] = (0.58, 0.46, 0.14, 0.3),
) -> Axes:
    """Axes alone in a new figure. Size and margins (left, bottom, right, top) are in inches."""
    (width, height), (left, bottom, right, top) = size, margins
    box = (left / width, bottom / height, 1 - (left + right) / width, 1 - (bottom + top) / height)
    axes = Figure(figsize=size, facecolor="white").add_axes(box, facecolor="white")
    # A given height spares matplotlib from measuring every tick to place the title and labels.
    axes.set_title(title, loc="left", y=1, fontsize=FONT_SIZE + 0.5, weight="bold", color=INK)
    axes.set_xlabel(x, fontsize=FONT_SIZE, color=MUTED)
    axes.set_ylabel(y, fontsize=FONT_SIZE, color=MUTED, va="top")
    axes.xaxis.set_label_coords(0.5, (0.2 - bottom) / (height - bottom - top))
    axes.yaxis.set_label_coords((0.03 - left) / (width - left - right), 0.5)
    axes.spines[:].set_color(RULE)
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=FONT_SIZE, labelcolor=MUTED, length=0)
    axes.set_axisbelow(True)
    axes.grid(axis="y", color=RULE, linewidth=0.6)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    return axes


def picture(drawing: Axes | Figure, description: str) -> Picture:
    """Turns a figure, or the figure of some axes, into a picture for a `FigureGroup`."""
    figure = figure_of(drawing)
    svg = NOT_IN_XML.sub("", _saved(figure, "svg", {"Date": None, "Creator": None}).decode())
    encoded = base64.b64encode(re.sub(r"\s*\n\s*", " ", svg).encode()).decode()
    width = round(figure.get_figwidth() * 100)
    return Picture(f"data:image/svg+xml;base64,{encoded}", description, width)


def png(drawing: Axes | Figure) -> bytes:
    return _saved(figure_of(drawing), "png", {"Software": None})


def colour_scale(values: ArrayLike, *, centre: float | None = None) -> ScalarMappable:
    """Colours for these values: sequential, or red below and blue above a `centre`.

    Among many values the outer 2 % share the end colours, so one outlier cannot wash out the rest.
    """
    known = np.asarray(values, float).ravel()
    known = known[np.isfinite(known)]
    low, high = np.quantile(known, [0.02, 0.98], method="nearest") if known.size else (0, 1)
    if centre is None:
        return ScalarMappable(Normalize(low, high if high > low else low + 1), SEQUENTIAL)
    reach = max(abs(low - centre), abs(high - centre)) or 1
    return ScalarMappable(Normalize(centre - reach, centre + reach), DIVERGING)


def add_colour_bar(axes: Axes, scale: ScalarMappable, label: str) -> None:
    """Draws the scale along the foot of a panel, which needs a bottom margin of 0.55 inches."""
    figure = figure_of(axes)
    height = figure.get_figheight()
    place = figure.add_axes((0.15, 0.38 / height, 0.7, 0.08 / height))
    low, high = scale.get_clim()
    place.imshow(
        np.linspace(low, high, 64)[None],
        cmap=scale.cmap,
        extent=(low, high, 0, 1),
        aspect="auto",
        interpolation="none",
    )
    place.spines[:].set_visible(False)
    place.yaxis.set_visible(False)
    place.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    place.tick_params(labelsize=FONT_SIZE, labelcolor=MUTED, length=0)
    figure.text(0.5, 0.05 / height, label, ha="center", fontsize=FONT_SIZE, color=MUTED)


def heat_map(
    values: pd.DataFrame, title: str, *, scale: ScalarMappable | None = None, spec: str = ".2f"
) -> Picture:
    """A frame as coloured cells with their values; a dash marks an undefined one.

    The names of the index and the columns label the axes. Maps that share a `scale` compare.
    """
    scale = scale or colour_scale(values)
    rows, columns = ([str(label) for label in labels] for labels in values.axes)
    left = 0.35 + 0.075 * max(map(len, rows), default=0)
    cell = max(0.48, 0.075 * max(map(len, columns), default=0) + 0.1)
    axes = panel(
        title,
        str(values.columns.name or ""),
        str(values.index.name or ""),
        size=(max(3.3, left + cell * len(columns) + 0.1), 0.76 + 0.26 * max(len(rows), 1)),
        margins=(left, 0.46, 0.1, 0.3),
    )
    cells, (low, high) = values.to_numpy(float), scale.get_clim()
    axes.grid(False)
    axes.spines[:].set_visible(False)
    axes.pcolormesh(cells, cmap=scale.cmap, vmin=low, vmax=high, edgecolors="white", linewidth=1)
    axes.set_xticks(np.arange(len(columns)) + 0.5, columns)
    axes.set_yticks(np.arange(len(rows)) + 0.5, rows)
    axes.invert_yaxis()
    dark = scale.to_rgba(cells)[..., :3] @ (0.3, 0.59, 0.11) < 0.5
    for (row, column), value in np.ndenumerate(cells):
        known = np.isfinite(value)
        axes.text(
            column + 0.5,
            row + 0.5,
            number(float(value), spec) if known else "–",
            color="white" if known and dark[row, column] else INK,
            fontsize=FONT_SIZE - 0.5,
            ha="center",
            va="center",
        )
    return picture(axes, title)


def figure_of(drawing: Axes | Figure) -> Figure:
    figure = drawing.get_figure(root=True)
    assert figure is not None
    return figure


def _saved(figure: Figure, kind: str, metadata: dict[str, None]) -> bytes:
    for text in figure.findobj(Text):
        text.set_parse_math(False)  # A `$` in a name is a dollar sign.
    saved = io.BytesIO()
    # Both contexts change global state, so threads take turns.
    with _saving_lock, matplotlib.rc_context(_SAVING), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(saved, format=kind, dpi=160, metadata=metadata)
    return saved.getvalue()
