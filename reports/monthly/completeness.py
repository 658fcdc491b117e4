"""The report's part on completeness: the numbers of cases, and the fallbacks among them."""

import numpy as np
import pandas as pd
import xarray as xr

from ...postprocess.issued import Issued
from ..caveats import caveat
from ..page import Block, Section, Table
from ..wording import counted, method_name, station_names


def completeness(issued: Issued, stations: pd.DataFrame, cases: xr.Dataset | None) -> Section:
    members = issued.archive["forecast"].count("member")
    counts = xr.Dataset(
        {
            "Raw cases": members > 0,
            "All members": members == issued.archive.sizes["member"],
            "Observed": (members > 0) & issued.archive["obs"].notnull(),
            **{
                method_name(method): one["family"] != "" for method, one in issued.forecasts.items()
            },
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
        *_statuses(issued),
        Table(
            "Cases by station",
            by_station.sort_values("Compared", kind="stable"),
            "The least complete come first.",
        ),
    ]
    return Section("Completeness and fallbacks", blocks, folded=True)


def _statuses(issued: Issued) -> list[Block]:
    rows = []
    for method, forecast in issued.forecasts.items():
        status = pd.Series(forecast["status"].to_numpy()[forecast["family"].to_numpy() != ""])
        for name, count in status.value_counts().items():
            rows.append((method_name(method), name, caveat(str(name)), count, count / len(status)))
    frame = pd.DataFrame(rows, columns=["Forecast", "Status", "Counts as", "Cases", "Share"])
    note = (
        "With a short window or fewer members, the usual fit was made on less data. In a fallback,"
        " something else took its place: a wider pool, the raw members, or a rule for a window with"
        " nothing to learn from. All are scored."
    )
    return [Table("Fallbacks", frame, note, {"Share": ".1%"})] if rows else []
