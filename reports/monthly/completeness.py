"""The report's part on completeness: the numbers of cases, and the fallbacks among them."""

import numpy as np
import pandas as pd
import xarray as xr

from ...verification.compared import Compared
from ..caveats import caveat, explained
from ..page import Block, Section, Table
from ..wording import counted, method_name, station_names


def completeness(compared: Compared, stations: pd.DataFrame) -> Section:
    census, cases = compared.census, compared.cases
    members, statuses = census["members"], _by_method(census)
    counts = xr.Dataset(
        {
            "Raw cases": members > 0,
            "All members": members == compared.issued.layout.sizes["member"],
            "Observed": (members > 0) & census["observed"],
            **{name: status != "" for name, status in statuses.items()},
            "Compared": xr.zeros_like(members, bool) if cases is None else cases["obs"].notnull(),
        }
    ).reset_coords(drop=True)
    by_lead = counts.sum(["station", "init_time"]).to_dataframe()
    by_lead.insert(0, "Lead", [f"{lead} h" for lead in by_lead.index])
    by_station = counts.sum(["lead_hours", "init_time"]).to_dataframe()
    by_station.insert(0, "Station", station_names(stations, by_station.index).to_numpy())
    runs = counts["Raw cases"].any(["station", "lead_hours"])
    days = np.unique(runs["init_time"].to_numpy()[runs.to_numpy()].astype("datetime64[D]"))
    note = (
        "Numbers of cases: with a raw forecast, with all its members, with an observation, issued"
        " by each method, and compared. Only observed cases that every method has are compared."
    )
    span = counted(int(np.ptp(days).astype(int)) + 1, "day")
    blocks = [
        f"From {days[0]} to {days[-1]}, runs are present on {len(days):,} of {span}.",
        Table("Cases by lead", by_lead, note),
        *_statuses(statuses),
        Table(
            "Cases by station",
            by_station.sort_values("Compared", kind="stable"),
            "The least complete come first.",
        ),
    ]
    return Section("Completeness and fallbacks", blocks, folded=True)


def _by_method(census: xr.Dataset) -> dict[str, xr.DataArray]:
    return {
        method_name(method): census["status"].sel({"method": method}, drop=True)
        for method in census.indexes["method"]
    }


def _statuses(statuses: dict[str, xr.DataArray]) -> list[Block]:
    rows = []
    for method, status in statuses.items():
        counts = pd.Series(status.to_numpy().ravel(), dtype=object).value_counts()
        counts = counts.drop("", errors="ignore")
        for name, count in counts.items():
            rows.append((method, name, caveat(str(name)), count, count / counts.sum()))
    frame = pd.DataFrame(rows, columns=["Forecast", "Status", "Counts as", "Cases", "Share"])
    note = " ".join([*explained(frame["Counts as"]), "All that were observed are scored."])
    return [Table("Fallbacks", frame, note, {"Share": ".1%"})] if rows else []
