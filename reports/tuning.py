"""The plot of a window sweep."""

from pathlib import Path

import pandas as pd

from ..domain.errors import InputError
from ..domain.variables import Variable, as_variable
from ..verification.tuning import best_window
from .files import replacing
from .wording import counted, method_name

SUFFIXES = (".png", ".svg", ".pdf")


def check_plot_path(path: Path) -> None:
    """Refuses a suffix that names no format, before any work is done."""
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"{path}: the suffix names no picture. End it in .png, .svg or .pdf.")


def write_sweep_plot(path: Path, table: pd.DataFrame, variable: str | Variable) -> None:
    """Draws the table of `sweep`: mean CRPS against window, with the best length marked."""
    from .figures import FONT_SIZE, MUTED, figure_of, panel, styles

    check_plot_path(path)
    variable, best = as_variable(variable), best_window(table)
    cases, raw = table["cases"].iloc[0], table["raw_crps"].iloc[0]
    axes = panel(
        f"{variable.label}: the best window is {best} runs",
        f"Window (runs). All on the same {counted(cases, 'case')}; "
        f"the raw ensemble scores {raw:.3f} {variable.unit}.",
        f"Mean CRPS ({variable.unit})",
        size=(6.4, 3.6),
        margins=(0.75, 0.5, 0.2, 0.4),
    )
    axes.axvline(best, color=MUTED, linewidth=0.8, linestyle="--")
    for method, style in styles(table["method"].unique()).items():
        rows = table[table["method"] == method]
        axes.plot(rows["window"], rows["crps"], label=method_name(method), **style.line)
    axes.locator_params(axis="x", nbins=14, integer=True)
    axes.ticklabel_format(useOffset=False)
    axes.legend(frameon=False, fontsize=FONT_SIZE)
    with replacing(path) as scratch:
        figure_of(axes).savefig(scratch, dpi=160)
