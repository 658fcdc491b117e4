"""The tercile probabilities of a new seasonal forecast, as maps and a table."""

import pandas as pd

from ...verification.correction.seasonal import month_start, valid_month
from ..figures import colour_scale
from ..maps import CREDIT, located, station_map
from ..page import Block, Columns, FigureGroup, Section, Table
from ..wording import station_names

MOST_MAPS = 18
CHANCES = {"below": "Below normal", "normal": "Near normal", "above": "Above normal"}
COLUMNS = Columns(
    CHANCES | {"name": "Station", "lower": "Normal from", "upper": "Normal to"},
    dict.fromkeys(CHANCES, ".0%") | {"lower": ".1f", "upper": ".1f"},
)


def outlook(terciles: pd.DataFrame, stations: pd.DataFrame, method: str, unit: str) -> Section:
    """The latest start among the `tercile_rows`, by `method` if that corrected it."""
    method = method if method in set(terciles["method"]) else terciles["method"].iloc[0]
    rows = terciles.loc[terciles["method"] == method]
    starts = month_start(rows)
    rows = rows.loc[starts == starts.max()]
    names = station_names(stations, rows["station"].unique())
    rows = rows.assign(
        name=rows["station"].map(names), month=valid_month(rows).dt.strftime("%B %Y")
    )
    shown = rows.filter(["system", "name", "month", *CHANCES, "lower", "upper", "status"])
    note = (
        f"The chances of a month below, between and above the terciles of the observed years"
        f" ({unit}). They are calibrated on the hindcasts: with no skill each is near a third, or"
        " near the climate's own share where many months are dry. Below normal is 0% only where no"
        " lower value can occur. The scores below say how far to trust them."
    )
    if "calibrated" in rows and not rows["calibrated"].all():
        shown["chances"] = rows["calibrated"].map({True: "calibrated", False: "counts"})
        note += (
            " Rows marked as counts are not calibrated, and are too sure: an earlier version issued"
            " them. Run run-seasonal for this month with --replace to calibrate them."
        )
    blocks: list[Block] = [Table.of("Tercile probabilities", shown, COLUMNS, note)]
    if not located(stations, names.index).empty:
        blocks.insert(0, _maps(rows, stations))
    return Section(f"Outlook from {starts.max():%B %Y}", blocks)


def _maps(table: pd.DataFrame, stations: pd.DataFrame) -> FigureGroup:
    scale, label = colour_scale([-100, 100], centre=0), "Above normal minus below normal (%)"
    titles = table["system"] + ": " + table["month"] if "system" in table else table["month"]
    lean = 100 * (table["above"] - table["below"])
    by_map = lean.set_axis(table["station"]).groupby(titles.to_numpy(), sort=False)
    maps = [
        station_map(pd.Series(values), stations, str(title), label, scale=scale)
        for title, values in list(by_map)[:MOST_MAPS]
        if not located(stations, values.index).empty
    ]
    return FigureGroup(
        "Which way each month leans", maps, f"Blue leans above normal, red below. {CREDIT}"
    )
