"""The tercile probabilities of a new seasonal forecast, as maps and a table."""

import calendar

import pandas as pd

from ..figures import colour_scale
from ..maps import CREDIT, located, station_map
from ..page import Block, FigureGroup, Section, Table
from ..wording import station_names
from .rows import valid_month

MOST_MAPS = 18
CHANCES = {"below": "Below normal", "normal": "Near normal", "above": "Above normal"}


def outlook(terciles: pd.DataFrame, stations: pd.DataFrame, method: str, unit: str) -> Section:
    """The latest start among the `tercile_rows`, by `method` if that corrected it."""
    method = method if method in set(terciles["method"]) else terciles["method"].iloc[0]
    rows = terciles.loc[terciles["method"] == method]
    year, month = max(zip(rows["start_year"], rows["start_month"], strict=True))
    rows = rows.loc[(rows["start_year"] == year) & (rows["start_month"] == month)]
    valid_years = year + (month + rows["lead_month"] - 1) // 12
    months = [
        f"{calendar.month_name[m]} {y}" for m, y in zip(valid_month(rows), valid_years, strict=True)
    ]
    table = rows.rename(
        columns=CHANCES
        | {"system": "System", "lower": "Normal from", "upper": "Normal to", "status": "Status"}
    )
    names = station_names(stations, rows["station"].unique())
    table = table.assign(Station=rows["station"].map(names), Month=months)
    columns = [
        "System",
        "Station",
        "Month",
        *CHANCES.values(),
        "Normal from",
        "Normal to",
        "Status",
    ]
    note = (
        f"The shares of the members, corrected by {method}, below, between and above the terciles"
        f" of the observed years ({unit}). With no signal each is a third. The scores below say"
        " how far to trust them."
    )
    formats = dict.fromkeys(CHANCES.values(), ".0%") | {"Normal from": ".1f", "Normal to": ".1f"}
    blocks: list[Block] = [Table("Tercile probabilities", table.filter(columns), note, formats)]
    if not located(stations, names.index).empty:
        blocks.insert(0, _maps(table, stations))
    return Section(f"Outlook from {calendar.month_name[month]} {year}", blocks)


def _maps(table: pd.DataFrame, stations: pd.DataFrame) -> FigureGroup:
    scale, label = colour_scale([-100, 100], centre=0), "Above normal minus below normal (%)"
    titles = table["System"] + ": " + table["Month"] if "System" in table else table["Month"]
    lean = 100 * (table[CHANCES["above"]] - table[CHANCES["below"]])
    by_map = lean.set_axis(table["station"]).groupby(titles.to_numpy(), sort=False)
    maps = [
        station_map(pd.Series(values), stations, str(title), label, scale=scale)
        for title, values in list(by_map)[:MOST_MAPS]
        if not located(stations, values.index).empty
    ]
    return FigureGroup(
        "Which way each month leans", maps, f"Blue leans above normal, red below. {CREDIT}"
    )
