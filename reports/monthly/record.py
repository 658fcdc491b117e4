"""The report's parts on the record: how complete it is, and how the gain has moved."""

import numpy as np
import pandas as pd
import xarray as xr

from ...domain.times import TIME_TYPE
from ...postprocess.issued import Issued
from ...verification.cases import RAW
from ...verification.continuous import gain
from ..caveats import caveat
from ..figures import INK, panel, picture
from ..page import Block, FigureGroup, Section, Table
from ..wording import counted, method_name, station_names
from .scores import VariableScores

FEWEST_CASES = 10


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


def trend(subject: VariableScores, history: pd.DataFrame | None) -> Section:
    title = "Trend over the months"
    months = _months_verified(subject)
    if history is not None and not history.empty:
        months = pd.concat([_months_before(subject, history, months.loc[:, "month"].min()), months])
    months = months.loc[(months["method"] != RAW) & (months["cases"] > 0)]
    if months["month"].nunique() < 2:
        return Section(title, ["No earlier month has been verified yet."], folded=True)
    steady = months.assign(value=months["value"].where(months["cases"] >= FEWEST_CASES))
    gains = steady.pivot(index="month", columns="method", values="value").asfreq("MS")
    axes = panel("CRPS gain over raw, %", size=(5.2, 2.4), margins=(0.5, 0.3, 0.35, 0.3))
    axes.axhline(0, color=INK, linewidth=0.8)
    drawn = {method: subject.styles[method] for method in subject.calibrated}
    for method, style in drawn.items():
        axes.plot(gains[method].to_numpy(float), **style.line)
    step = -(-len(gains) // 6)
    axes.set_xticks(range(0, len(gains), step), [f"{month:%b %Y}" for month in gains.index[::step]])
    months = months.sort_values("month", ascending=False, kind="stable")
    frame = pd.DataFrame(
        {
            "Month": months["month"].dt.strftime("%Y-%m"),
            "Forecast": months["method"].map(method_name),
            "Cases": months["cases"],
            "CRPS gain, %": months["value"],
        }
    )
    blocks = [
        FigureGroup(
            "Gain month by month",
            [picture(axes, "CRPS gain of each method by month")],
            "Above zero, calibration helped. A lasting fall may mean that the model or a station"
            f" changed. Months with fewer than {FEWEST_CASES} cases are not drawn.",
            {method_name(method): style for method, style in drawn.items()},
        ),
        Table("Gain in each month", frame, formats={"CRPS gain, %": ".1f"}),
    ]
    return Section(title, blocks, folded=True)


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


def _months_verified(subject: VariableScores) -> pd.DataFrame:
    crps = subject.cases["crps"]
    sums = xr.Dataset({"crps": crps, "cases": crps.notnull()}).sum(["station", "lead_hours"])
    month = sums["init_time"].to_numpy().astype("datetime64[M]").astype(TIME_TYPE)
    monthly = sums.assign_coords(month=("init_time", month)).groupby("month").sum()
    monthly["value"] = gain(monthly["crps"], monthly["crps"].sel({"method": RAW}, drop=True))
    return monthly.to_dataframe().reset_index()


def _months_before(
    subject: VariableScores, history: pd.DataFrame, first: pd.Timestamp
) -> pd.DataFrame:
    rows = history.assign(month=pd.to_datetime(history["month"]))
    return rows.loc[
        (rows["variable"] == subject.issued.variable.name)
        & (rows["score"] == "crps_gain")
        & rows["lead_hours"].isna()
        & (rows[["zone", "station", "event"]] == "").all(axis="columns")
        & (rows["month"] < first),
        ["month", "method", "value", "cases"],
    ]
