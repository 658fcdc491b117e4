"""The report on corrected seasonal hindcasts, with the outlook of any new forecast."""

import calendar
from pathlib import Path

import pandas as pd
import xarray as xr
from matplotlib.cm import ScalarMappable

from ...domain.variables import Variable, as_variable
from ...verification.correction.daily import RAW
from ...verification.correction.seasonal import case_scores, crps_gain_interval, score_table
from ..figures import FONT_SIZE, Picture, colour_scale, heat_map, panel, png, styles
from ..maps import CREDIT, NO_COORDINATES, located, station_map
from ..page import Block, FigureGroup, Finding, Page, Section, Table, write_page
from ..summary import PageSummary, summary_of
from ..wording import counted, number, station_names
from .fallbacks import fallback_section
from .outlook import outlook

HEADINGS = {
    "cases": "Cases",
    "correlation": "Correlation",
    "rmse": "RMSE",
    "relative_rmse": "Relative RMSE",
    "bias": "Bias",
    "bias_ratio": "Bias ratio",
    "mae": "MAE",
    "brier": "Brier score",
    "brier_skill": "Brier skill",
    "crps": "CRPS",
    "crps_skill": "CRPS skill",
    "crps_gain": "CRPS gain (%)",
}
KEYS = {
    "system": "System",
    "method": "Method",
    "lead_month": "Lead",
    "month": "Month",
    "group": "Group",
    "station": "Station",
}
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
MOST_GROUPS = 15
READING = (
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
        " of the training years' observations. The gain is the per cent below the raw CRPS.",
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
) -> PageSummary:
    """Writes the page for the result of `correct_hindcasts`, and a forecast's `tercile_rows`."""
    variable, years = as_variable(result.attrs["variable"]), result.indexes["start_year"]
    names = station_names(stations, result.indexes["station"])
    cases = case_scores(result)
    label = next((name for name in (group_by, "group") if name in stations), None)
    groups = stations.loc[:, label].astype(str).replace("", "Unknown") if label else None
    if groups is not None and set(groups) != {"Unknown"}:
        cases["group"] = groups.reindex(cases["station"]).to_numpy()
    sections = (
        [] if terciles is None else [outlook(terciles, stations, _best(cases), variable.unit)]
    )
    if cases.empty:
        reason = "No test year has both a forecast and an observation."
        findings, figure = [Finding("Nothing can be scored.", [reason])], None
    else:
        systems = {str(name): rows for name, rows in cases.groupby("system")}
        findings = [_verdict(variable, name, rows) for name, rows in systems.items()]
        overall = _table("All test cases", variable, cases, ["system"] if any(systems) else [])
        sections.append(Section("Scores", [overall]))
        sections += [
            _system(variable, name, rows, stations, names) for name, rows in systems.items()
        ]
        figure = _key_figure(variable, cases)
    sections += [fallback_section(result["status"], names), DEFINITIONS]
    tested = f"{years[0]} to {years[-1]}" if len(years) > 1 else f"{years[0]}"
    where = counted(len(names), "station")
    subtitle = f"Monthly {variable.label.lower()} at {where}, tested on the starts of {tested}"
    page = Page(title, subtitle, findings, sections, simulated)
    write_page(path, page)
    return summary_of(page, figure)


def _best(cases: pd.DataFrame) -> str:
    """The correction with the lowest CRPS."""
    crps = cases.loc[cases["method"] != RAW].groupby("method", sort=False)["crps"].mean()
    return "" if crps.empty else str(crps.idxmin())


def _verdict(variable: Variable, system: str, cases: pd.DataFrame) -> Finding:
    scores, best = score_table(cases).to_dict("index"), _best(cases)
    gain, skill = scores[best]["crps_gain"], scores[best]["crps_skill"]
    subject = f"{variable.label}{f' from {system}' if system else ''}"
    if pd.isna(gain):
        return Finding(f"{subject}: the raw ensemble had no error, so there is no gain.")
    lower, upper = crps_gain_interval(cases, best)
    starts = counted(len(cases[["start_year", "start_month"]].drop_duplicates()), "start")
    sample = f"{counted(scores[best]['cases'], 'case')} from {starts}"
    limits = f"the 95 % interval of the gain is {number(lower, '.1f')} to {number(upper, '.1f')} %"
    if pd.isna(lower):
        chance, tone = (
            f"That rests on {sample}: too few starts to tell a gain from chance.",
            "neutral",
        )
    elif lower > 0 or upper < 0:
        chance, tone = (
            f"That is beyond chance: {limits}, over {sample}.",
            "good" if lower > 0 else "bad",
        )
    else:
        chance, tone = f"That could be chance: {limits}, over {sample}.", "neutral"
    raw = number(scores[RAW]["crps_skill"])
    climatology = f"Its skill against climatology is {number(skill)}; the raw ensemble's is {raw}."
    if skill <= 0:
        climatology += " The corrected forecast did not beat the training years' climate."
    change = f"{number(abs(gain), '.0f')}\N{NO-BREAK SPACE}% {'lower' if gain >= 0 else 'higher'}"
    headline = f"{subject}: with {best} the error (CRPS) was {change} than the raw ensemble's."
    return Finding(headline, [chance, climatology], tone)


def _system(
    variable: Variable, system: str, cases: pd.DataFrame, stations: pd.DataFrame, names: pd.Series
) -> Section:
    blocks: list[Block] = [_month_and_lead(cases)]
    for key in (name for name in ("lead_month", "month", "group") if name in cases):
        by = f"by {KEYS[key].lower()}"
        scores = score_table(cases, [key])
        if drawn := len(set(cases[key])) <= MOST_GROUPS:
            maps = [_heat_map(scores.loc[:, name].unstack(key), name) for name in _drawn(variable)]
            blocks.append(FigureGroup(by.capitalize(), maps, READING))
        table = _table(f"Scores {by}", variable, cases, [key])
        blocks.append(Section(f"All scores {by}", [table], folded=drawn))
    named = cases.assign(station=names.reindex(cases["station"]).to_numpy())
    table = _table("Scores by station", variable, named, ["station"])
    blocks += [
        *_maps(variable, cases, stations),
        Section("All scores by station", [table], folded=True),
    ]
    return Section(system or "In detail", blocks)


def _month_and_lead(cases: pd.DataFrame) -> FigureGroup:
    skill = score_table(cases, ["lead_month", "month"]).loc[:, "crps_skill"]
    scale = _scale(skill, "crps_skill")
    maps = [
        heat_map(_labelled(skill.xs(name, level="method").unstack("month")), name, scale=scale)
        for name in cases["method"].unique()
    ]
    return FigureGroup(
        "CRPS skill by month and lead", maps, "Skill above 0, in blue, beats climatology."
    )


def _heat_map(values: pd.DataFrame, score: str) -> Picture:
    values = values.sort_index(key=lambda methods: methods != RAW, kind="stable")
    spec = ".1f" if (values.abs() >= 10).to_numpy().any() else ".2f"
    return heat_map(_labelled(values), HEADINGS[score], scale=_scale(values, score), spec=spec)


def _maps(variable: Variable, cases: pd.DataFrame, stations: pd.DataFrame) -> list[Block]:
    if located(stations, pd.Index(cases["station"].unique())).empty:
        return [NO_COORDINATES]
    methods = [RAW, _best(cases)]
    scores = score_table(cases.loc[cases["method"].isin(methods)], ["station"])

    def one_map(score: str, method: str) -> Picture:
        values, name = scores.loc[:, score].unstack("method"), HEADINGS[score]
        return station_map(values[method], stations, method, name, scale=_scale(values, score))

    drawn = _drawn(variable)
    return [
        FigureGroup(title, [one_map(s, m) for m in methods for s in some], f"{READING} {CREDIT}")
        for title, some in (("Skill by station", drawn[:3]), ("Errors by station", drawn[3:]))
    ]


def _scale(values: pd.DataFrame | pd.Series, score: str) -> ScalarMappable:
    # Skill has no floor, and one very poor raw forecast would wash out every other value.
    shown, centre = values.clip(lower=-1) if "skill" in score else values, CENTRES[score]
    scale = colour_scale(shown, centre=centre)
    if centre is not None and scale.get_clim()[1] < centre + LEAST_REACH:
        scale.set_clim(centre - LEAST_REACH, centre + LEAST_REACH)
    return scale


def _key_figure(variable: Variable, cases: pd.DataFrame) -> bytes:
    crps = score_table(cases, ["lead_month"])["crps"].unstack("method").sort_index()
    axes = panel(variable.label, "Lead (months)", f"CRPS ({variable.unit})", size=(4.6, 3))
    for method, style in styles(cases["method"].unique()).items():
        axes.plot(crps.index, crps[method], label=method, **style.line)
    axes.set_xticks(crps.index)
    axes.set_ylim(bottom=0)
    axes.legend(frameon=False, fontsize=FONT_SIZE - 1, ncols=3, loc="lower right")
    return png(axes)


def _table(title: str, variable: Variable, cases: pd.DataFrame, by: list[str]) -> Table:
    rows = score_table(cases, by).reset_index().sort_values(by, kind="stable")
    if "month" in rows:
        rows["month"] = rows["month"].map(lambda month: calendar.month_name[month])
    shown = rows.drop(columns=_meaningless(variable)).rename(columns=HEADINGS | KEYS)
    return Table(title, shown, f"Errors are in {variable.unit}.", {"CRPS gain (%)": ".1f"})


def _labelled(values: pd.DataFrame) -> pd.DataFrame:
    values = values.sort_index(axis=1)
    if values.columns.name == "month":
        values = values.rename(columns=lambda month: calendar.month_abbr[month])
    return values.rename_axis(index=KEYS, columns=KEYS)


def _drawn(variable: Variable) -> list[str]:
    return [score for score in CENTRES if score not in _meaningless(variable)]


def _meaningless(variable: Variable) -> list[str]:
    """A ratio of temperatures depends on their scale."""
    return ["bias"] if variable.is_bounded else ["relative_rmse", "bias_ratio"]
