"""The report's maps, and its table of stations."""

import pandas as pd

from ...verification.breakdowns import station_errors, station_gains
from ...verification.cases import RAW
from ..charts import MapChart
from ..maps import located
from ..page import Block, Section
from ..wording import method_name
from .charting import lead_names, leads_note, point_names, some_leads
from .scores import LEADS_SHOWN, MAIN, VariableScores

# Of stations times leads times forecasts in one chart, which keeps a large network's page light.
MOST_DOTS = 8_000
GAINS = {
    "crps_gain": "CRPS gain over raw, %",
    "rmse_gain": "RMSE gain over raw mean, %",
    "mae_gain": "MAE gain over raw mean, %",
}


def gain_maps(scores: VariableScores) -> MapChart:
    methods = scores.calibrated or [RAW]
    leads = _leads_that_fit(scores, len(methods))
    rows = pd.concat([scores.by_station, station_gains(scores.cases, leads)], ignore_index=True)
    rows = rows.loc[rows["method"].isin(methods)]
    shown = rows.round(1).assign(Lead=lead_names(rows), Forecast=rows["method"].map(method_name))
    return MapChart(
        "Where it helped",
        shown.rename(columns=GAINS),
        list(GAINS.values()),
        scores.stations,
        "Calibration helped at blue stations and hurt at red ones; a cross is undefined."
        + leads_note(scores, leads),
        panels="Forecast",
        choices=["Lead"] if leads else [],
        centre=0,
    )


def zone_map(scores: VariableScores) -> list[Block]:
    zones, group = scores.zones.loc[scores.zones != ""], scores.group_by
    if located(scores.stations, zones.index).empty:
        return []
    name = group.capitalize()
    rows = pd.DataFrame({"station": zones.index, name: zones.to_numpy()})
    caption = f"Each station's {group}, as the station list gives it."
    return [MapChart(f"Stations by {group}", rows, name, scores.stations, caption)]


def by_station(scores: VariableScores) -> Section:
    rows = scores.by_station
    if scores.calibrated:
        gains = rows.loc[rows["method"] == scores.leading].set_index("station")["crps_gain"]
        rows = rows.sort_values("station", key=lambda ids: ids.map(gains), kind="stable")
    note = (
        "The stations that gained least come first. Even where calibration does no harm, up to"
        " about 1 station in 40 shows a loss beyond chance."
    )
    blocks = [*_error_maps(scores), scores.table("Scores at each station", rows, MAIN, note)]
    return Section("Scores by station", blocks, folded=True)


def _error_maps(scores: VariableScores) -> list[Block]:
    if located(scores.stations, scores.cases.indexes["station"]).empty:
        return []
    names, members = point_names(scores), scores.cases.sizes.get("member", 0)
    leads = _leads_that_fit(scores, len(names))
    rows = station_errors(scores.cases, leads)
    rows = rows.loc[rows["method"] != "Raw median"]
    caption = (
        "A paler RMSE or MAE is better. A bias is red where forecasts were too low, and blue where"
        f" too high. A cross marks a station with no case.{leads_note(scores, leads)}"
    )
    if not members:
        caption += " The members are too many to be mapped."
    elif leads != _leads_that_fit(scores, len(names) + members):
        rows = rows.loc[rows["method"].isin(list(names)) | rows["lead_hours"].isna()]
        caption += " Members are mapped for all leads together only."
    unit = scores.unit
    errors = {"rmse": f"RMSE, {unit}", "mae": f"MAE, {unit}", "bias": f"Bias, {unit}"}
    shown = rows.round(2).assign(Lead=lead_names(rows), Forecast=rows["method"].replace(names))
    chart = MapChart(
        "Errors at each station",
        shown.rename(columns=errors),
        list(errors.values()),
        scores.stations,
        caption,
        panels="Forecast",
        choices=["Lead"] if leads else [],
        centre={errors["bias"]: 0},
    )
    return [chart]


def _leads_that_fit(scores: VariableScores, forecasts: int) -> list[int]:
    room = MOST_DOTS // (scores.cases.sizes["station"] * forecasts) - 1
    return some_leads(scores, min(room, LEADS_SHOWN))
