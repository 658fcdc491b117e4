"""The part of the reanalysis report that goes by De Martonne's climate classes."""

import pandas as pd
import xarray as xr

from ...verification.correction.aridity import CLASSES, de_martonne
from ...verification.correction.daily import mean_rank
from ..charts import MapChart
from ..figures import heat_map, picture
from ..page import FigureGroup, Section, Table
from .diagrams import taylor
from .ranking import COLUMNS, SCORES, WET_DAY_SCORES, Ranking, changes_table, rows_of


def by_class(ranking: Ranking, result: xr.Dataset) -> Section:
    title = "De Martonne classes"
    climate = de_martonne(result["obs"], result.get("temperature", result["obs"].where(False)))
    classed = climate.loc[climate["class"] != ""]
    if classed.empty:
        return Section(title, ["There are no classes, because no station has temperatures."])
    classes = climate.loc[:, "class"].replace("", "Unknown")
    order = [name for name in [*CLASSES, "Unknown"] if name in set(classes)]
    scores = ranking.scores.by_group(classes).sel(group=order, correction=list(ranking.ranks))
    ranks = pd.DataFrame({name: mean_rank(scores.sel(group=name, drop=True)) for name in order})
    shaded = heat_map(ranks.rename_axis(index="Method"), "Mean rank", spec=".1f")
    note = (
        "The index is P / (T + 10), with the yearly rain P in mm and the mean temperature T in °C."
    )
    if (classed["months"] < 12).any():
        note += " Where months are missing it describes the other months, and not the year."
    places = classed.rename(index=ranking.names.to_dict()).reset_index(names="station")
    diagrams = [
        picture(
            taylor(scores.sel(group=name), ranking.styles, name, inches=2.4),
            f"Taylor diagram of the class {name}",
        )
        for name in order
    ]
    tables = [
        FigureGroup(
            "Taylor diagrams by class", diagrams, "The star is the observations.", ranking.styles
        ),
        Table.of("Scores by class", rows_of(scores, SCORES, "class"), COLUMNS),
        Table.of(
            "Wet-day scores by class", rows_of(scores, ["cases", *WET_DAY_SCORES], "class"), COLUMNS
        ),
        changes_table(
            "Changes by class", ranking.scores.changes(classes).sel(group=order), "class"
        ),
    ]
    blocks = [
        FigureGroup("Mean rank by class", [shaded], "The lighter, the better."),
        Table.of("Each station's class", places, COLUMNS, note),
        Section("Map of the classes", [_map(ranking, classes, ranks)], folded=True),
        Section("All scores by class", tables, folded=True),
    ]
    return Section(title, blocks)


def _map(ranking: Ranking, classes: pd.Series, ranks: pd.DataFrame) -> MapChart:
    """`ranks` has a row for each method and a column for each class, the driest first."""
    classes = classes.sort_values(key=lambda names: names.map(ranks.columns.get_loc))
    best = {name: ", ".join(own.index[own == own.min()]) for name, own in ranks.items()}
    values = {"Class": classes, "Best method of the class": [best[name] for name in classes]}
    rows = pd.DataFrame(values).reset_index(names="station")
    caption = "The best method has the lowest mean rank in the class, and is picked afterwards."
    return MapChart("Stations by climate class", rows, list(values), ranking.stations, caption)
