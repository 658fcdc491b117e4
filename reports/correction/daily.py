"""The report on a corrected daily series."""

from pathlib import Path

import pandas as pd
import xarray as xr

from ...domain.variables import as_variable
from ...verification.correction.aridity import CLASSES, de_martonne
from ...verification.correction.daily import FEWEST_MONTHS, RAW, DailyScores, errors_of, mean_rank
from ..figures import FONT_SIZE, colour_scale, heat_map, picture, png
from ..maps import CREDIT, NO_COORDINATES, located, station_map
from ..page import FigureGroup, Finding, Page, Section, Table, write_page
from ..summary import PageSummary, summary_of
from ..wording import counted, listed, number, station_names
from .diagrams import quantile_plot, taylor
from .fallbacks import fallback_section
from .study import FORMATS, HEADINGS, MOST_LINES, WET_HEADINGS, Study, changes_table, rows_of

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
) -> PageSummary:
    """Writes the page for the result of `correct_series`."""
    variable, until = as_variable(result.attrs["variable"]), result.attrs["train_until"]
    names = station_names(stations, result.indexes["station"])
    fallbacks = fallback_section(result["status"], names)
    if scores := DailyScores.of(result, wet_day=wet_day):
        study = Study(variable, scores, stations, names)
        finding, figure = _verdict(study), _key_figure(study)
        has_dry_days = variable.support == "mass_at_zero"
        rain = [_wet_days(study, wet_day), _by_class(study, result)] if has_dry_days else []
        sections = [_ranking(study), _distributions(study), *rain, _significance(study)]
        sections += [_by_station(study), fallbacks, DEFINITIONS]
    else:
        reason = f"No day after {until} has both a model value and an observation."
        finding = Finding("Nothing can be scored.", [reason, "Train until an earlier date."])
        figure, sections = None, [fallbacks]
    window = result.attrs["window_days"]
    fitted = f"in moving windows of {counted(window, 'day')}" if window else "on the whole year"
    subtitle = (
        f"{variable.label} at {counted(len(names), 'station')}, fitted {fitted} until {until}"
    )
    page = Page(title, subtitle, [finding], sections, simulated)
    write_page(path, page)
    return summary_of(page, figure)


def _verdict(study: Study) -> Finding:
    best, variable = study.corrections[0], study.variable
    raw, own = (study.overall.sel(correction=name) for name in (RAW, best))

    def change(score: str) -> str:
        return f"from {number(float(raw[score]))} to {number(float(own[score]))} {variable.unit}"

    details = [
        f"With {best} the absolute bias went {change('absolute_bias')}, and the quantile error"
        f" {change('quantile_error')}, over {counted(int(own['cases']), 'unseen station day')}."
    ]
    changes = study.changes.sel(correction=best)
    for sign, word in ((1, "Better"), (-1, "Worse")):
        if scores := [name for score, name in HEADINGS.items() if changes.get(score) == sign]:
            details.append(f"{word} beyond chance: {listed(scores, most=10)}.")
    if changes["rmse"].isnull():
        details.append(f"It takes {FEWEST_MONTHS} unseen months to tell a change from chance.")
    if study.ranks[best] >= study.ranks[RAW]:
        return Finding(f"{variable.label}: no method ranks above the raw model.", details, "bad")
    place = "first" if len(study.corrections) > 1 else "above the raw model"
    return Finding(f"{variable.label}: {best} ranks {place}.", details, "good")


def _key_figure(study: Study) -> bytes | None:
    axes = taylor(study.overall, study.leading, "All stations", inches=4.4)
    if study.overall["correlation"].sel(correction=list(study.leading)).isnull().all():
        return None
    axes.legend(frameon=False, fontsize=FONT_SIZE - 2, loc="upper right", borderaxespad=-2)
    return png(axes)


def _ranking(study: Study) -> Section:
    rows = rows_of(study.overall.sel(correction=list(study.ranks)), HEADINGS)
    rows.insert(1, "Mean rank", list(study.ranks.values()))
    note = (
        "The mean rank is over the absolute bias, quantile error, SD ratio, correlation, RMSE and"
        f" any wet-day distance, by nearness to the ideal. Amounts are in {study.variable.unit}."
    )
    whole = taylor(study.overall, study.styles, "All stations", inches=4.4)
    each = [
        picture(
            taylor(study.at_stations.sel(group=id_), study.styles, name, inches=2.4),
            f"Taylor diagram of {name}",
        )
        for id_, name in study.shown.items()
    ]
    reading = (
        "The star is the observations. The angle gives the correlation, the distance from the"
        " origin the SD ratio, and the distance from the star the centred RMS difference."
        " A hollow mark lies beyond the rim."
    )
    by_station = FigureGroup(
        "Taylor diagrams by station", each, study.thinned(reading), study.styles
    )
    blocks = [
        Table("Methods, best first", rows, note, FORMATS),
        FigureGroup("Taylor diagram", [picture(whole, "Taylor diagram")], reading, study.styles),
        Section("At single stations", [by_station], folded=True),
    ]
    return Section("Ranking", blocks)


def _distributions(study: Study) -> Section:
    quantiles, unit = study.scores.quantiles, study.variable.unit
    plots = [
        picture(
            quantile_plot(quantiles.sel(station=id_), study.leading, name, unit),
            f"Quantile-quantile plot of {name}",
        )
        for id_, name in study.shown.items()
    ]
    reading = "On the dashed line the distribution is the observed one; below it, it is too low."
    if len(study.corrections) > MOST_LINES:
        reading += f" The {MOST_LINES} best methods are drawn."
    plate = FigureGroup("Quantile-quantile plots", plots, study.thinned(reading), study.leading)
    return Section("Distributions", [plate])


def _wet_days(study: Study, wet_day: float) -> Section:
    scores = study.overall.sel(correction=list(study.ranks))
    rows = rows_of(
        scores, {"cases": "Days", **WET_HEADINGS, "wet_day_distance": "Wet-day distance"}
    )
    errors = heat_map(rows_of(errors_of(scores), WET_HEADINGS).set_index("Method"), "All stations")
    blocks = [
        Table(f"Days with {wet_day:g} mm or more", rows, formats=FORMATS),
        FigureGroup(
            "Distance from the ideal", [errors], "The lighter a cell, the nearer the ideal."
        ),
    ]
    return Section("Wet days", blocks)


def _by_class(study: Study, result: xr.Dataset) -> Section:
    title = "De Martonne classes"
    climate = de_martonne(result["obs"], result.get("temperature", result["obs"].where(False)))
    classed = climate.loc[climate["class"] != ""]
    if classed.empty:
        return Section(title, ["There are no classes, because no station has temperatures."])
    classes = climate.loc[:, "class"].replace("", "Unknown")
    order = [name for name in [*CLASSES, "Unknown"] if name in set(classes)]
    scores = study.scores.by_group(classes).sel(group=order, correction=list(study.ranks))
    ranks = pd.DataFrame({name: mean_rank(scores.sel(group=name, drop=True)) for name in order})
    ranks = heat_map(ranks.rename_axis(index="Method"), "Mean rank", spec=".1f")
    note = (
        "The index is P / (T + 10), with the yearly rain P in mm and the mean temperature T in °C."
    )
    if (classed["months"] < 12).any():
        note += " Where months are missing it describes the other months, and not the year."
    places = classed.rename(columns=str.capitalize, index=study.names.to_dict())
    tables = [
        Table("Scores by class", rows_of(scores, HEADINGS, "Class"), formats=FORMATS),
        changes_table("Changes by class", study.scores.changes(classes).sel(group=order), "Class"),
    ]
    blocks = [
        FigureGroup("Mean rank by class", [ranks], "The lighter, the better."),
        Table("Each station's class", places.reset_index(names="Station"), note, FORMATS),
        Section("All scores by class", tables, folded=True),
    ]
    return Section(title, blocks)


def _significance(study: Study) -> Section:
    changes = study.scores.changes(study.names.index.to_series()).sel(correction=study.corrections)
    better, worse = ((changes == sign).sum("group").astype(str).astype(object) for sign in (1, -1))
    tally = rows_of(better + " / " + worse, HEADINGS | WET_HEADINGS)
    each = changes_table("Changes by station", study.named(changes), "Station")
    blocks = [
        changes_table("All stations together", study.changes),
        Table("Stations better / worse", tally, f"Of {counted(len(study.names), 'station')}."),
        Section("At each station", [each], folded=True),
    ]
    return Section("Significance", blocks)


def _by_station(study: Study) -> Section:
    rows = rows_of(study.named(study.at_stations), HEADINGS, "Station")
    table = Table("Scores by station", rows, formats=FORMATS)
    if located(study.stations, study.names.index).empty:
        return Section("Stations", [NO_COORDINATES, table])
    methods = [RAW, study.corrections[0]]
    bias = (study.at_stations["mean"] - study.at_stations["observed_mean"]).sel(correction=methods)
    scale, label = colour_scale(bias, centre=0), f"Mean error ({study.variable.unit})"
    maps = [
        station_map(bias.sel(correction=name).to_series(), study.stations, name, label, scale=scale)
        for name in methods
    ]
    plate = FigureGroup("Bias", maps, f"Red is too low and blue too high. {CREDIT}")
    return Section("Stations", [plate, table])
