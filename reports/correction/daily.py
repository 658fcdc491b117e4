"""The report on a corrected daily series."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd
import xarray as xr

from ...domain.credits import Credit
from ...domain.variables import as_variable
from ...verification.cases import RAW
from ...verification.correction.daily import (
    FEWEST_MONTHS,
    RANKED,
    DailyScores,
    climatology_skill,
    errors_of,
    mean_rank,
)
from ...verification.mismatch import Mismatch
from ..charts import Chart, MapChart
from ..figures import FONT_SIZE, heat_map, picture, png
from ..maps import CREDIT, NO_COORDINATES, located, station_maps
from ..page import (
    Block,
    FigureGroup,
    Finding,
    Page,
    PageSummary,
    Section,
    Table,
    in_doubt,
    write_page,
)
from ..wording import counted, listed, number, station_names
from .classes import by_class
from .diagrams import quantile_plot, taylor
from .fallbacks import fallback_section
from .ranking import COLUMNS, MOST_LINES, SCORES, WET_DAY_SCORES, Ranking, changes_table, rows_of

DEFINITIONS = Section(
    "How the scores are defined",
    [
        "Every score is of the days after training that have a model value and an observation."
        " Raw is the model as it was.",
        "The absolute bias is the gap between a station's mean and its observed mean. The quantile"
        " error is the mean gap between their quantiles, taken in 25 bands of the observed ones.",
        "These two, the SD ratio, the correlation and the centred RMS difference (RMSD, in observed"
        " standard deviations) are each station's own, averaged. A transfer function keeps the"
        " order of the days, so it can do little for the correlation; and where it restores a"
        " spread that was too small, the RMSE grows.",
        "The wet-day distance is the mean squared difference of the seven wet-day scores from their"
        " ideals: 0 for POFD and FAR, and 1 for the others.",
        "Climatology is each station's observed mean of the calendar month in the training years."
        " Skill is 1 for a perfect series and 0 for one no better than that.",
        "A change is significant at 5 % if a score lies nearer its ideal than the raw model's, or"
        " further, in 97.5 % of 1,000 resamples of whole months, drawn for all stations together.",
    ],
    folded=True,
)


def write_series_report(
    path: Path,
    result: xr.Dataset,
    stations: pd.DataFrame,
    *,
    title: str,
    wet_day: float,
    simulated: bool = False,
    mismatches: Sequence[Mismatch] = (),
    credits: Sequence[Credit] = (),
) -> PageSummary:
    """Writes the page for the result of `correct_series`."""
    variable, until = as_variable(result.attrs["variable"]), result.attrs["train_until"]
    names = station_names(stations, result.indexes["station"])
    fallbacks = fallback_section(result["status"], names)
    if scores := DailyScores.of(result, wet_day=wet_day):
        ranking = Ranking(variable, scores, stations, names)
        finding, figure = _verdict(ranking, result), _key_figure(ranking)
        has_dry_days = variable.support == "mass_at_zero"
        rain = [_wet_days(ranking, wet_day), by_class(ranking, result)] if has_dry_days else []
        sections = [_overview(ranking), _distributions(ranking), *rain, _significance(ranking)]
        sections += [_by_station(ranking), fallbacks, DEFINITIONS]
    else:
        reason = f"No day after {until} has both a model value and an observation."
        finding = Finding("Nothing can be scored.", [reason, "Train until an earlier date."])
        figure, sections = None, [fallbacks]
    if mismatches:
        finding = in_doubt(variable.label, mismatches)
    window = result.attrs["window_days"]
    fitted = f"in moving windows of {counted(window, 'day')}" if window else "on the whole year"
    subtitle = (
        f"{variable.label} at {counted(len(names), 'station')}, fitted {fitted} until {until}"
    )
    return write_page(path, Page(title, subtitle, [finding], sections, simulated, credits), figure)


def _verdict(ranking: Ranking, result: xr.Dataset) -> Finding:
    """Judges the method named first. The best of several would flatter."""
    method, variable = str(result.indexes["correction"][0]), ranking.variable
    raw, own = (ranking.overall.sel(correction=name) for name in (RAW, method))

    def change(score: str) -> str:
        return f"from {number(float(raw[score]))} to {number(float(own[score]))} {variable.unit}"

    details = [
        f"With {method} the absolute bias went {change('absolute_bias')}, and the quantile error"
        f" {change('quantile_error')}, over {counted(int(own['cases']), 'unseen station day')}."
    ]
    changes = ranking.changes.sel(correction=method)
    for sign, word in ((1, "Better"), (-1, "Worse")):
        if scores := [COLUMNS.heading(name) for name in SCORES if changes.get(name) == sign]:
            details.append(f"{word} beyond chance: {listed(scores, most=10)}.")
    if changes["rmse"].isnull():
        details.append(f"It takes {FEWEST_MONTHS} unseen months to tell a change from chance.")
    if not pd.isna(skill := climatology_skill(result, method)):
        details.append(f"Its skill against climatology, in squared error, is {number(skill)}.")
    if (best := ranking.corrections[0]) != method:
        details.append(
            f"{method} is judged because it was named first. Picked afterwards, which flatters it,"
            f" {best} ranks first among the methods."
        )
    # Against the raw model alone, so that the other methods that were tried do not count.
    ranks = mean_rank(ranking.overall.sel(correction=[RAW, method])).to_dict()
    above = ranks[method] < ranks[RAW]
    place = "ranks above" if above else "does not rank above"
    headline = f"{variable.label}: {method} {place} the raw model"
    if skill <= 0:
        headline += f", {'but' if above else 'and'} day by day it is no better than climatology"
    shown = any(changes.get(name) == 1 for name in RANKED)
    tone = "bad" if not above else "good" if shown and not skill <= 0 else "neutral"
    return Finding(f"{headline}.", details, tone)


def _key_figure(ranking: Ranking) -> bytes | None:
    axes = taylor(ranking.overall, ranking.leading, "All stations", inches=4.4)
    if ranking.overall["correlation"].sel(correction=list(ranking.leading)).isnull().all():
        return None
    axes.legend(frameon=False, fontsize=FONT_SIZE - 2, loc="upper right", borderaxespad=-2)
    return png(axes)


def _overview(ranking: Ranking) -> Section:
    rows = rows_of(ranking.overall.sel(correction=list(ranking.ranks)), SCORES)
    rows.insert(1, "Mean rank", list(ranking.ranks.values()))
    note = (
        "The mean rank is over the absolute bias, quantile error, SD ratio, correlation, RMSE and"
        f" any wet-day distance, by nearness to the ideal. Amounts are in {ranking.variable.unit}."
        " The order comes from the same days as the scores, so it flatters the first."
    )
    whole = taylor(ranking.overall, ranking.styles, "All stations", inches=4.4)
    each = [
        picture(
            taylor(ranking.at_stations.sel(group=id_), ranking.styles, name, inches=2.4),
            f"Taylor diagram of {name}",
        )
        for id_, name in ranking.shown.items()
    ]
    caption = (
        "The star is the observations. The angle gives the correlation, the distance from the"
        " origin the SD ratio, and the distance from the star the centred RMS difference."
        " A hollow mark lies beyond the rim."
    )
    by_station = FigureGroup(
        "Taylor diagrams by station", each, ranking.thinned(caption), ranking.styles
    )
    blocks = [
        Table.of("Methods, best first", rows, COLUMNS, note),
        FigureGroup("Taylor diagram", [picture(whole, "Taylor diagram")], caption, ranking.styles),
        Section("At single stations", [by_station], folded=True),
    ]
    return Section("Ranking", blocks)


def _distributions(ranking: Ranking) -> Section:
    quantiles, unit = ranking.scores.quantiles, ranking.variable.unit
    plots = [
        picture(
            quantile_plot(quantiles.sel(station=id_), ranking.leading, name, unit),
            f"Quantile-quantile plot of {name}",
        )
        for id_, name in ranking.shown.items()
    ]
    caption = "On the dashed line the distribution is the observed one; below it, it is too low."
    if len(ranking.corrections) > MOST_LINES:
        caption += f" The {MOST_LINES} best methods are drawn."
    figures = FigureGroup(
        "Quantile-quantile plots", plots, ranking.thinned(caption), ranking.leading
    )
    return Section("Distributions", [figures])


def _wet_days(ranking: Ranking, wet_day: float) -> Section:
    scores = ranking.overall.sel(correction=list(ranking.ranks))
    rows = rows_of(scores, ["cases", *WET_DAY_SCORES, "wet_day_distance"])
    errors = rows_of(errors_of(scores), WET_DAY_SCORES).rename(columns=COLUMNS.heading)
    errors = heat_map(errors.set_index("Method"), "All stations")
    blocks = [
        Table.of(f"Days with {wet_day:g} mm or more", rows, COLUMNS),
        FigureGroup(
            "Distance from the ideal", [errors], "The lighter a cell, the nearer the ideal."
        ),
        _wet_days_by_station(ranking),
    ]
    return Section("Wet days", blocks)


def _wet_days_by_station(ranking: Ranking) -> Section:
    names, scores = [*WET_DAY_SCORES, "wet_day_distance"], ranking.at_stations
    table = rows_of(ranking.named(scores), ["cases", *names], "station")
    headings = [COLUMNS.heading(name) for name in names]
    caption = "The ideal is 0 for POFD, FAR and the distance, and 1 for the others."
    some = scores.sel(group=list(ranking.shown)).assign_coords(group=list(ranking.shown.values()))
    blocks: list[Block] = [
        Chart(
            "Wet-day scores at each station",
            rows_of(some, names, "station").rename(columns=COLUMNS.heading),
            x="Station",
            y=headings,
            series="Method",
            styles=ranking.styles,
            caption=ranking.thinned(caption),
        ),
        Table.of("Wet-day scores by station", table, COLUMNS),
    ]
    if not located(ranking.stations, ranking.names.index).empty:
        rows = rows_of(scores.sel(correction=list(ranking.leading)), names, "station")
        rows = rows.rename(columns={name: COLUMNS.heading(name) for name in ("correction", *names)})
        title = "Map of the wet-day scores"
        blocks.insert(1, MapChart(title, rows, headings, ranking.stations, caption, "Method"))
    return Section("Wet days at each station", blocks, folded=True)


def _significance(ranking: Ranking) -> Section:
    changes = ranking.scores.changes(ranking.names.index.to_series()).sel(
        correction=ranking.corrections
    )
    better, worse = ((changes == sign).sum("group").astype(str).astype(object) for sign in (1, -1))
    tally = rows_of(better + " / " + worse, SCORES + WET_DAY_SCORES).rename(columns=COLUMNS.heading)
    each = changes_table("Changes by station", ranking.named(changes), "station")
    blocks = [
        changes_table("All stations together", ranking.changes),
        Table("Stations better / worse", tally, f"Of {counted(len(ranking.names), 'station')}."),
        Section("At each station", [each], folded=True),
    ]
    return Section("Significance", blocks)


def _by_station(ranking: Ranking) -> Section:
    rows = rows_of(ranking.named(ranking.at_stations), SCORES, "station")
    table = Table.of("Scores by station", rows, COLUMNS)
    if located(ranking.stations, ranking.names.index).empty:
        return Section("Stations", [NO_COORDINATES, table])
    bias = (ranking.at_stations["mean"] - ranking.at_stations["observed_mean"]).to_series()
    bias = bias.unstack("correction").loc[ranking.names.index, [RAW, ranking.corrections[0]]]
    maps = station_maps(bias, ranking.stations, f"Mean error ({ranking.variable.unit})", centre=0)
    caption = f"Red is too low and blue too high. {CREDIT}"
    return Section("Stations", [FigureGroup("Bias", maps, caption), table])
