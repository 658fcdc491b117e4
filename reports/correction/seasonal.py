"""The report on corrected seasonal hindcasts, with the outlook of any new forecast."""

import calendar
from collections.abc import Sequence
from pathlib import Path

import pandas as pd
import xarray as xr
from matplotlib.cm import ScalarMappable

from ...domain.credits import Credit
from ...domain.variables import Variable, as_variable
from ...verification.cases import RAW
from ...verification.correction.seasonal import hindcast_cases, hindcast_table, judged_method
from ...verification.correction.terciles import tercile_cases
from ...verification.mismatch import Mismatch
from ..charts import MapChart
from ..figures import FONT_SIZE, Picture, colour_scale, heat_map, panel, png, styles
from ..maps import CREDIT, NO_COORDINATES, located, station_map
from ..page import (
    Block,
    FigureGroup,
    Finding,
    Page,
    PageSummary,
    Section,
    in_doubt,
    write_page,
)
from ..wording import counted, station_names
from .breakdown import COLUMNS, between_systems, breakdowns, meaningless, score_table, shown_scores
from .fallbacks import fallback_section
from .outlook import outlook
from .terciles import tercile_section
from .verdict import verdict

# The scores that are drawn, and the value at which each turns from red to blue.
CENTRES = {
    "crps_skill": 0,
    "brier_skill": 0,
    "correlation": 0,
    "bias": 0,
    "bias_ratio": 1,
    "rmse": None,
    "mae": None,
}
# The deepest colours lie at least this far from there, so that a trifle stays pale.
LEAST_REACH = 0.25
CAPTION = (
    "Skill above 0, in blue, beats climatology. For the bias, red is too low and blue too high."
)
DEFINITIONS = Section(
    "How the scores are defined",
    [
        "A case is one system, station, start and lead. Lead 0 is the start month, and the month is"
        " the one that is forecast. Every case comes from a year that its fit did not see.",
        "The correlation, RMSE, bias and MAE are of the ensemble's mean. The correlation is of"
        " anomalies from each station's, month's and lead's own mean, so knowing the seasons earns"
        " nothing. The relative RMSE and the bias ratio divide by the observed mean.",
        "The Brier score is for a month above the station's mean of that calendar month in the"
        " training years. The CRPS is the error of the whole ensemble, in the variable's unit.",
        "Skill is 1 for a perfect forecast and 0 for one no better than climatology: the ensemble"
        " of the training years' observations. The gain is the per cent below the raw CRPS. An"
        " ensemble with fewer members than training years loses some skill by that alone.",
        "The ranked probability score (RPS) is the error of the tercile chances. Its climatology is"
        " a third each, or the years' own shares where they tie on a tercile. Intervals come from"
        " the scores of whole starts, all stations together.",
    ],
    folded=True,
)


def write_seasonal_report(
    path: Path,
    result: xr.Dataset,
    stations: pd.DataFrame,
    *,
    title: str,
    group_by: str = "zone",
    terciles: pd.DataFrame | None = None,
    simulated: bool = False,
    mismatches: Sequence[Mismatch] = (),
    credits: Sequence[Credit] = (),
) -> PageSummary:
    """Writes the page for the result of `correct_hindcasts`, and a forecast's `tercile_rows`."""
    variable, years = as_variable(result.attrs["variable"]), result.indexes["start_year"]
    names = station_names(stations, result.indexes["station"])
    cases, chances = hindcast_cases(result), tercile_cases(result)
    label = next((name for name in (group_by, "group") if name in stations), None)
    groups = stations.loc[:, label].astype(str).replace("", "Unknown") if label else None
    if groups is not None and set(groups) != {"Unknown"}:
        for each in (cases, chances):
            each.coords["group"] = "case", groups.reindex(each["station"].data).to_numpy(object)
    method = judged_method(cases)
    sections = [] if terciles is None else [outlook(terciles, stations, method, variable.unit)]
    if not cases.sizes["case"]:
        reason = "No test year has both a forecast and an observation."
        findings, figure = [Finding("Nothing can be scored.", [reason])], None
    else:
        systems = {str(name): rows for name, rows in cases.groupby("system")}
        findings = [verdict(variable, name, rows, chances) for name, rows in systems.items()]
        overall = hindcast_table(cases, "system") if any(systems) else hindcast_table(cases)
        table = score_table("All test cases", variable, overall)
        compared = [between_systems(variable, cases)] if len(systems) > 1 else []
        sections.append(Section("Scores", [table, *compared]))
        sections += [
            _system(variable, name, rows, chances, stations, names)
            for name, rows in systems.items()
        ]
        figure = _key_figure(variable, cases)
    if mismatches:
        findings = [in_doubt(variable.label, mismatches)]
    sections += [fallback_section(result["status"], names), DEFINITIONS]
    tested = f"{years[0]} to {years[-1]}" if len(years) > 1 else f"{years[0]}"
    where = counted(len(names), "station")
    subtitle = f"Monthly {variable.label.lower()} at {where}, tested on the starts of {tested}"
    return write_page(path, Page(title, subtitle, findings, sections, simulated, credits), figure)


def _system(
    variable: Variable,
    system: str,
    cases: xr.Dataset,
    chances: xr.Dataset,
    stations: pd.DataFrame,
    names: pd.Series,
) -> Section:
    blocks: list[Block] = [_month_and_lead(cases), *breakdowns(variable, cases)]
    if (own := chances["system"].to_numpy() == system).any():
        blocks.append(tercile_section(chances.isel(case=own)))
    scores = hindcast_table(cases, "station")
    named = scores.assign(station=names.reindex(scores["station"]).to_numpy()).sort_values(
        "station", kind="stable"
    )
    by_station: list[Block] = [score_table("Scores by station", variable, named)]
    if located(stations, pd.Index(scores["station"].unique())).empty:
        blocks.append(NO_COORDINATES)
    else:
        blocks += _maps(variable, scores, judged_method(cases), stations)
        by_station.insert(0, _other_maps(variable, scores, stations))
    blocks.append(Section("All scores by station", by_station, folded=True))
    return Section(system or "In detail", blocks)


def _month_and_lead(cases: xr.Dataset) -> FigureGroup:
    skill = _by_method(
        hindcast_table(cases, "lead_month", "month"), ["lead_month", "month"], "crps_skill"
    )
    scale = _scale(skill, "crps_skill")
    maps = [
        heat_map(_labelled(values.unstack("month")), str(method), scale=scale)
        for method, values in skill.items()
    ]
    return FigureGroup(
        "CRPS skill by month and lead", maps, "Skill above 0, in blue, beats climatology."
    )


def _by_method(scores: pd.DataFrame, key: str | list[str], score: str) -> pd.DataFrame:
    """One score of a `hindcast_table`, with a column for each method, in their order."""
    return scores.pivot(index=key, columns="method", values=score).loc[:, scores["method"].unique()]


def _maps(
    variable: Variable, scores: pd.DataFrame, judged: str, stations: pd.DataFrame
) -> list[Block]:
    methods = [RAW, judged]

    def one_map(score: str, method: str) -> Picture:
        values, name = _by_method(scores, "station", score).loc[:, methods], COLUMNS.heading(score)
        return station_map(
            values.loc[:, method], stations, method, name, scale=_scale(values, score)
        )

    drawn = [score for score in CENTRES if score not in meaningless(variable)]
    return [
        FigureGroup(title, [one_map(s, m) for m in methods for s in some], f"{CAPTION} {CREDIT}")
        for title, some in (("Skill by station", drawn[:3]), ("Errors by station", drawn[3:]))
    ]


def _other_maps(variable: Variable, scores: pd.DataFrame, stations: pd.DataFrame) -> MapChart:
    names = [score for score in shown_scores(variable) if score not in CENTRES]
    headings = {name: COLUMNS.heading(name) for name in ("method", *names)}
    rows = scores.filter(["station", *headings]).rename(columns=headings)
    value, caption = [headings[name] for name in names], "Lower is better."
    return MapChart("Other errors by station", rows, value, stations, caption, panels="Method")


def _scale(values: pd.DataFrame | pd.Series, score: str) -> ScalarMappable:
    # Skill has no floor, and one very poor raw forecast would wash out every other value.
    shown, centre = values.clip(lower=-1) if "skill" in score else values, CENTRES[score]
    scale = colour_scale(shown, centre=centre)
    if centre is not None and scale.get_clim()[1] < centre + LEAST_REACH:
        scale.set_clim(centre - LEAST_REACH, centre + LEAST_REACH)
    return scale


def _key_figure(variable: Variable, cases: xr.Dataset) -> bytes:
    crps = _by_method(hindcast_table(cases, "lead_month"), "lead_month", "crps")
    axes = panel(variable.label, "Lead (months)", f"CRPS ({variable.unit})", size=(4.6, 3))
    for method, style in styles(crps.columns).items():
        axes.plot(crps.index, crps[method], label=method, **style.line)
    axes.set_xticks(crps.index)
    axes.set_ylim(bottom=0)
    axes.legend(frameon=False, fontsize=FONT_SIZE - 1, ncols=3, loc="lower right")
    return png(axes)


def _labelled(values: pd.DataFrame) -> pd.DataFrame:
    if values.columns.name == "month":
        values = values.rename(columns=lambda month: calendar.month_abbr[month])
    return values.rename_axis(index=COLUMNS.heading, columns=COLUMNS.heading)
