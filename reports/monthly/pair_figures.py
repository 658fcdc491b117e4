"""Figures of the scenarios at a pair of margins: scatter, ranks and copula."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from ...domain.arrays import Floats
from ..figures import (
    COLOURS,
    FONT_SIZE,
    GREY,
    INK,
    MUTED,
    RULE,
    SEQUENTIAL,
    Picture,
    panel,
    picture,
)

KINDS = {"raw": "Raw ensemble", "independent": "Independent margins", "ecc": "ECC"}
KIND_COLOURS = {"raw": GREY, "independent": COLOURS[3], "ecc": COLOURS[0]}
GRID = np.linspace(0, 1, 13)


def scatter(run: xr.DataArray, obs: Floats, kind: str, labels: tuple[str, str]) -> Picture:
    axes = panel(KINDS[kind], *labels, size=(3.3, 3.2))
    axes.grid(False)
    x, y = run.sel(kind=kind).to_numpy()
    colour = KIND_COLOURS[kind]
    axes.plot(x, y, "o", color=colour, markersize=4, alpha=0.8)
    axes.plot(*obs, "*", color=INK, markersize=10)
    for margin, values in enumerate((x, y)):
        every = np.append(run.isel(margin=margin).to_numpy(), obs[margin])
        edges = np.histogram_bin_edges(every[~np.isnan(every)], 3 + round(len(values) ** 0.5))
        counts, _ = np.histogram(values, edges)
        span = edges[-1] - edges[0]
        (axes.set_ylim if margin else axes.set_xlim)(edges[0] - 0.05 * span, edges[-1] + 0.3 * span)
        # The histograms hang from the top and right edges, in the room that the limits leave.
        axes.stairs(
            1 - 0.17 * counts / max(counts.max(), 1),
            edges,
            baseline=1,
            orientation="horizontal" if margin else "vertical",
            transform=axes.get_yaxis_transform() if margin else axes.get_xaxis_transform(),
            fill=True,
            color=colour,
            alpha=0.4,
        )
    return picture(axes, f"Scatter of scenarios: {KINDS[kind]}")


def latin_square(values: Floats, kind: str, labels: tuple[str, str]) -> Picture:
    values = values[:, ~np.isnan(values).any(axis=0)]
    x, y = np.lexsort((np.random.default_rng(0).random(values.shape), values)).argsort() + 1
    size = max(len(x), 1)
    axes = panel(KINDS[kind], f"Rank, {labels[0]}", f"Rank, {labels[1]}", size=(3.3, 3.3))
    axes.grid(False)
    axes.set_facecolor("#f5f7f9")
    axes.plot(x, y, "s", color=KIND_COLOURS[kind], markersize=max(175 / size, 2), markeredgewidth=0)
    ticks = np.arange(1, size + 1, -(-size // 8))
    axes.set(xlim=(0.5, size + 0.5), ylim=(0.5, size + 0.5), xticks=ticks, yticks=ticks)
    return picture(axes, f"Latin square of ranks: {KINDS[kind]}")


def copulas(pair: xr.DataArray, labels: tuple[str, str]) -> list[Picture]:
    joined, apart = (_copula(pair.sel(kind=kind).to_numpy()) for kind in ("ecc", "independent"))
    flat = panel("Contours", *labels, size=(3.3, 3.3))
    flat.grid(False)
    levels = (0.05, 0.2, 0.4, 0.6, 0.8)
    flat.contour(GRID, GRID, apart, levels, colors=MUTED, linewidths=0.8, linestyles=":")
    lines = flat.contour(GRID, GRID, joined, levels, colors=KIND_COLOURS["ecc"], linewidths=1.3)
    flat.clabel(lines, fontsize=FONT_SIZE - 1)

    figure = Figure(figsize=(3.6, 3.3))
    figure.text(0.12, 0.93, "Surface, ECC", fontsize=FONT_SIZE + 0.5, weight="bold", color=INK)
    solid = figure.add_subplot(
        position=(0.08, 0.1, 0.86, 0.86), projection="3d", elev=24, azim=-125
    )
    solid.plot_surface(*np.meshgrid(GRID, GRID), joined, cmap=SEQUENTIAL, edgecolor=RULE, lw=0.2)
    solid.set(xticks=(0, 0.5, 1), yticks=(0, 0.5, 1), zticks=(0, 0.5, 1))
    solid.tick_params(labelsize=FONT_SIZE - 1, labelcolor=MUTED, pad=-2)
    solid.set_xlabel(labels[0], fontsize=FONT_SIZE - 1, color=MUTED, labelpad=-4)
    solid.set_ylabel(labels[1], fontsize=FONT_SIZE - 1, color=MUTED, labelpad=-4)
    return [picture(flat, "Contours of the copula"), picture(figure, "Surface of the copula")]


def _copula(values: Floats) -> Floats:
    """C(u, v) at the grid's points, from (run, margin, member).

    Tied members share their ranks evenly. Ranking them in turn would make dry days look dependent.
    """
    values = np.where(np.isnan(values).any(axis=1, keepdims=True), np.nan, values)

    def below(margin: int) -> Floats:
        members = pd.DataFrame(values[:, margin])
        first, last = (
            members.rank(axis=1, method=end).to_numpy()[..., None] for end in ("min", "max")
        )
        levels = GRID * members.count(axis=1).to_numpy()[:, None, None]
        return np.nan_to_num(((levels - first + 1) / (last - first + 1)).clip(0, 1)).reshape(
            -1, len(GRID)
        )

    return below(1).T @ below(0) / max(np.count_nonzero(~np.isnan(values[:, 0])), 1)
