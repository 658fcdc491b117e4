"""The Taylor diagram and the quantile-quantile plot."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patches import Circle, Wedge
from matplotlib.ticker import MaxNLocator

from ..figures import FONT_SIZE, INK, MUTED, RULE, Style, panel
from ..wording import number

CORRELATIONS = (0, 0.2, 0.4, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99)
WIDEST = 3.0
LABEL: dict[str, Any] = {"ha": "center", "va": "center", "color": MUTED}


def taylor(scores: xr.Dataset, styles: Mapping[str, Style], title: str, *, inches: float) -> Axes:
    """Each method's `correlation` as an angle and its `sd_ratio` as a radius. Taylor (2001).

    A negative correlation opens the left half; a ratio above 3 is drawn hollow, on the rim.
    """
    rows = scores[["correlation", "sd_ratio"]].to_dataframe().reindex(list(styles)).dropna()
    rim = float(
        np.clip(np.ceil(4.4 * np.max(rows["sd_ratio"].to_numpy(), initial=0)) / 4, 1.5, WIDEST)
    )
    half = bool((rows["correlation"] < 0).any())
    size = (inches * (1.6 if half else 1), inches)
    axes = panel(title, "Standard deviation / observed", size=size, margins=(0.3, 0.46, 0.3, 0.3))
    axes.grid(False)
    axes.spines[:].set_visible(False)
    axes.yaxis.set_visible(False)
    face = axes.add_patch(
        Wedge((0, 0), rim, 0, 180 if half else 90, fill=False, color=MUTED, lw=0.6)
    )
    radii = [r for r in MaxNLocator(4, steps=[1, 2.5, 5]).tick_values(0, rim) if 0 < r <= rim]
    for radius in radii:
        around_obs = Circle((1, 0), radius, fill=False, color=MUTED, lw=0.5, linestyle=":")
        axes.add_patch(around_obs).set_clip_path(face)
    axes.add_patch(Circle((0, 0), 1, fill=False, color=INK, lw=0.7, linestyle="--")).set_clip_path(
        face
    )
    for r in (*CORRELATIONS, *([-0.4, -0.7, -0.9] if half else [])):
        x, y = rim * r, rim * np.sqrt(1 - r * r)
        axes.plot([0, x], [0, y], color=RULE, linewidth=0.6, zorder=0)
        axes.text(1.08 * x, 1.05 * y, number(r, "g"), fontsize=FONT_SIZE - 1, **LABEL)
    axes.text(0.86 * rim, 0.86 * rim, "Correlation", rotation=-45, fontsize=FONT_SIZE, **LABEL)
    axes.plot(1, 0, marker="*", markersize=10, color=INK, clip_on=False)
    for order, (method, r, ratio) in enumerate(rows[["correlation", "sd_ratio"]].itertuples()):
        look = styles[method].line | {"markersize": 6, "linestyle": "", "clip_on": False}
        look |= {"fillstyle": "full" if ratio <= rim else "none", "zorder": 3 - order / 100}
        angle, radius = np.arccos(np.clip(r, -1, 1)), min(ratio, rim)
        axes.plot(radius * np.cos(angle), radius * np.sin(angle), label=method, **look)
    axes.set_xticks([0, *radii], [number(radius, "g") for radius in [0, *radii]])
    axes.set(xlim=(-rim * 1.1 if half else 0, rim * 1.1), ylim=(0, rim * 1.12), aspect="equal")
    return axes


def quantile_plot(
    quantiles: xr.Dataset, styles: Mapping[str, Style], title: str, unit: str
) -> Axes:
    """One station's percentiles of each method against the observed ones."""
    axes = panel(title, f"Observed ({unit})", f"Model ({unit})", size=(2.4, 2.4))
    obs = quantiles["obs"].to_numpy()
    axes.plot(obs[[0, -1]], obs[[0, -1]], color=INK, linewidth=0.7, linestyle="--")
    for method, style in styles.items():
        look = style.line | {"linewidth": 1, "markevery": [0, 49, 89, 94, 97, 98, 99]}
        axes.plot(obs, quantiles["model"].sel(correction=method), **look)
    return axes
