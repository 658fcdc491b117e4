"""Charts and maps with drop-downs, which the browser draws from a table when they are opened.

One of them stands for a picture of every lead, threshold or member, at a fraction of the weight.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.colors import to_hex

from .figures import DIVERGING, SEQUENTIAL, Style, styles
from .maps import CREDIT, MAP_SIZE, NO_COORDINATES, geography, located
from .wording import station_names

DIGITS, SHADES = 4, 33


@dataclass(frozen=True)
class Chart:
    """Lines through the `rows`, in their order. The columns' names are the words shown.

    Attributes:
        x: A column of numbers, or of text, which gives categories in order of appearance.
        y: A column, or several, among which a drop-down picks.
        series: The column that tells the lines apart.
        styles: Each series' style, which also makes the legend.
        panels: A column with one small chart for each of its values.
        choices: Columns that each get a drop-down.
        reference: The height of a level line, or "diagonal".
        limits: Those of y. By default they come from what is shown.
    """

    title: str
    rows: pd.DataFrame
    x: str
    y: str | Sequence[str]
    series: str
    styles: Mapping[str, Style]
    caption: str
    panels: str = ""
    choices: Sequence[str] = ()
    reference: float | Literal["diagonal"] | None = None
    limits: tuple[float, float] | None = None

    @property
    def content(self) -> dict[str, Any]:
        """What charts.js draws from."""
        labels = [self.series, self.panels, *self.choices]
        return {
            **_table(self.rows, [self.x], self.y, labels),
            **{name: getattr(self, name) for name in ("x", "series", "panels", "reference")},
            "choices": list(self.choices),
            "limits": self.limits,
            "styles": _plain_styles(self.styles),
        }


@dataclass(frozen=True)
class MapChart:
    """Maps of the `rows`, which have a column `station`. See `Chart` for `panels` and `choices`.

    Attributes:
        value: A column, or several, among which a drop-down picks. Numbers get one colour scale for
            all panels, and text a colour and a shape for each class.
        stations: The station list.
        centre: The value round which the colours diverge, red below and blue above. It may be given
            by column.
    """

    title: str
    rows: pd.DataFrame
    value: str | Sequence[str]
    stations: pd.DataFrame
    caption: str
    panels: str = ""
    choices: Sequence[str] = ()
    centre: float | Mapping[str, float] | None = None

    @property
    def note(self) -> str:
        return NO_COORDINATES if self._places.empty else f"{self.caption} {CREDIT}"

    @property
    def content(self) -> dict[str, Any] | None:
        """What charts.js draws from; None if no station has coordinates."""
        if (places := self._places).empty:
            return None
        rows = self.rows.loc[self.rows["station"].isin(list(places.index))]
        table = _table(rows, [], self.value, ["station", self.panels, *self.choices])
        points, land, borders = geography(places)
        columns = [table["columns"][name] for name in table["values"]]
        classes = [label for column in columns for label in column.get("labels", ())]
        centre = self.centre
        centres = (
            dict(centre) if isinstance(centre, Mapping) else dict.fromkeys(table["values"], centre)
        )
        return {
            **table,
            "panels": self.panels,
            "choices": list(self.choices),
            "centres": centres,
            "styles": _plain_styles(styles(dict.fromkeys(classes), reference="")),
            "shades": [_shades(name) for name in (SEQUENTIAL, DIVERGING)],
            "map": {"size": MAP_SIZE, "land": land, "borders": borders},
            "places": [points[station] for station in table["columns"]["station"]["labels"]],
            "names": station_names(self.stations, table["columns"]["station"]["labels"]).tolist(),
        }

    @property
    def _places(self) -> pd.DataFrame:
        return located(self.stations, self.rows["station"].unique().tolist())


def _table(
    rows: pd.DataFrame, others: list[str], values: str | Sequence[str], labels: list[str]
) -> dict[str, Any]:
    values = [values] if isinstance(values, str) else list(values)
    columns = {name: _labelled(rows.loc[:, name]) for name in filter(None, labels)}
    for name in (*others, *values):
        column = rows.loc[:, name]
        is_number = pd.api.types.is_numeric_dtype(column)
        columns[name] = _numbers(column) if is_number else _labelled(column)
    return {"length": len(rows), "values": values, "columns": columns}


def _labelled(column: pd.Series) -> dict[str, Any]:
    """Each row's place among the distinct labels, or −1 if it has none."""
    codes, labels = pd.factorize(column)
    return {"labels": [str(label) for label in labels], "codes": codes.tolist()}


def _numbers(column: pd.Series) -> dict[str, Any]:
    """Short as can be, with None for what is undefined."""
    values = column.to_numpy(float, na_value=np.nan)
    distinct, places = np.unique(values, return_inverse=True)
    rounded = [each if each % 1 == 0 else float(f"{each:.{DIGITS}g}") for each in distinct.tolist()]
    short = [None if not np.isfinite(each) else each if each % 1 else int(each) for each in rounded]
    return {"numbers": [short[place] for place in places.tolist()]}


def _plain_styles(given: Mapping[str, Style]) -> list[list[str]]:
    return [[str(name), style.colour, style.marker, style.symbol] for name, style in given.items()]


def _shades(name: str) -> list[str]:
    return [to_hex(colour) for colour in colormaps[name](np.linspace(0, 1, SHADES))]
