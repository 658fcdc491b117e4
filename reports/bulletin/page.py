"""The daily bulletin: every station's forecast, the likeliest to pass a threshold first."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from ...domain.credits import Credit
from ...postprocess.issued import IssuedSource
from ..caveats import FALLBACK, FROM_NEIGHBOURS, GRAVEST_FIRST, NO_MODEL, caveats, explained
from ..figures import COLOURS, colour_scale, panel, png
from ..maps import CREDIT, NO_COORDINATES, located, station_map
from ..page import Block, FigureGroup, Finding, Inset, Page, PageSummary, Section, Table, write_page
from ..periods import period_note, samples_note
from ..wording import counted, isolated, listed, method_name, number, station_names
from .latest_run import LatestRun

LIKELY, WORTH_A_MAP = 50, 5
MOST_LEADS_LISTED, MOST_IN_KEY_FIGURE = 4, 10
SAID_FIRST = {
    FALLBACK: "The forecast is a fallback",
    FROM_NEIGHBOURS: "For want of reports, the forecast is estimated from neighbours",
    NO_MODEL: "The trained model was missing, so the forecast is that of Adaptive",
}


def write_bulletin(
    path: Path,
    issued: Sequence[IssuedSource],
    stations: pd.DataFrame,
    observations: Mapping[str, pd.DataFrame],
    *,
    title: str,
    simulated: bool = False,
    credits: Sequence[Credit] = (),
) -> PageSummary:
    """Writes the page for each variable's latest run. `observations` are by variable name."""
    findings, sections, runs, figure = [], [], {}, None
    for each in issued:
        latest = LatestRun.of(each)
        if latest is None:
            findings.append(Finding(f"{each.variable.label}: no forecast was issued.", tone="bad"))
            continue
        names = station_names(stations, latest.stations)
        reports = observations.get(each.variable.name)
        blocks = [
            *period_note(each.variable, [latest.run.hour], latest.leads),
            *_samples(latest, reports),
            *_maps(latest, stations),
            _table(latest, names),
            Inset("charts.html", latest.charts(reports)),
        ]
        findings.append(_finding(latest, names))
        sections.append(Section(each.variable.label, blocks))
        runs.setdefault(latest.run, []).append(each.variable.label)
        figure = figure or _key_figure(latest, names)
    starts = [
        f"{run.day} {run:%B %Y, %H:%M} UTC" + f" ({', '.join(labels)})" * (len(runs) > 1)
        for run, labels in sorted(runs.items())
    ]
    subtitle = (
        f"Forecasts from the run of {listed(starts)}" if runs else "There is no forecast to show."
    )
    page = Page(title, subtitle, findings, sections, simulated, credits)
    return write_page(path, page, figure, template="bulletin.html")


def _samples(latest: LatestRun, reports: pd.DataFrame | None) -> list[str]:
    if reports is None or "samples" not in reports:
        return []
    variable = latest.issued.variable
    own = reports.loc[
        reports["station"].isin(list(latest.stations)) & (reports["hours"] == variable.hours)
    ]
    return samples_note(variable, own["samples"], own["station"])


def _when(latest: LatestRun) -> str:
    """The time, or the period, that the maps and the key figure show."""
    hours, time = latest.issued.variable.hours, latest.valid_times[latest.peak]
    return f"{hours} h to {time}" if hours else time


def _finding(latest: LatestRun, names: pd.Series) -> Finding:
    label, total = latest.issued.variable.label, counted(len(names), "station")
    highest = {event: latest.highest(event) for event in latest.watched}
    counts = {event: int((chances >= LIKELY).sum()) for event, chances in highest.items()}
    if likely := [event for event in counts if counts[event]]:
        # Of two thresholds that the same stations pass, the rarer one is the news.
        rarest = min(likely, key=lambda event: (counts[event], highest[event].sum()))
        where = f"{counts[rarest]:,} of {total}" if len(names) > 1 else isolated(names.iloc[0])
        headline = f"{latest.event_name(rarest)} is likely at {where}"
    else:
        headline = (
            "no warning threshold is likely to be passed" if counts else f"forecasts for {total}"
        )
    hours = latest.issued.variable.hours
    when = f"in the {hours} hours to" if hours else "on"
    details = []
    for event, chances in highest.items():
        if chances.max() >= WORTH_A_MAP:
            at = int(chances.to_numpy().argmax())
            time = latest.valid_times[int(np.nanargmax(latest.chances[event][at]))]
            among = f" It is likely at {counts[event]:,} stations." if counts[event] > 1 else ""
            details.append(
                f"The chance of {latest.event_name(event)} is highest at"
                f" {isolated(names.iloc[at])}: {_chance(chances.max())} {when} {time}.{among}"
            )
    notes = _notes(latest)
    for kind, words in SAID_FIRST.items():
        if count := int((notes == kind).sum()):
            details.append(f"{words} at {count:,} of {total}.")
    return Finding(f"{label}: {headline}.", details)


def _table(latest: LatestRun, names: pd.Series) -> Table:
    variable = latest.issued.variable
    columns: dict[str, object] = {"Station": names.to_numpy()}
    if (names != names.index).any():
        columns["Id"] = names.index
    labels = set(columns)
    for at in range(0, len(latest.leads), -(-len(latest.leads) // MOST_LEADS_LISTED)):
        columns[f"Median\n{latest.valid_times[at]}"] = [
            "" if np.isnan(median) else number(median, ".1f") for median in latest.fan[:, at, 2]
        ]
    for event in latest.chances:
        columns[f"Chance\n{latest.event_name(event)}"] = [_chance(p) for p in latest.highest(event)]
    formats = {name: "" for name in columns if name not in labels}
    if any(notes := _notes(latest)):
        columns["Note"] = notes
    period = (
        f", for the {variable.hours} hours that end at the time shown" if variable.hours else ""
    )
    note = (
        f"{method_name(latest.method)} medians in {variable.unit}{period}, and each threshold's"
        " highest chance at any lead. “Likely” means 50 % or more."
    )
    if latest.watched:
        ranking = listed([latest.event_name(event) for event in latest.watched], most=20)
        note += f" Stations are in order of their highest chance among {ranking}."
    note = " ".join([note, *explained(notes)])
    return Table("Stations", pd.DataFrame(columns).iloc[latest.order], note, formats)


def _maps(latest: LatestRun, stations: pd.DataFrame) -> list[Block]:
    if located(stations, latest.stations).empty:
        return [NO_COORDINATES]
    variable, time = latest.issued.variable, _when(latest)
    medians = pd.Series(latest.fan[:, latest.peak, 2], latest.stations)
    colours = colour_scale(medians)
    if variable.colours:
        colours.set_cmap(variable.colours)
    maps = [station_map(medians, stations, time, f"Median, {variable.unit}", scale=colours)]
    events = [event for event in latest.watched if latest.highest(event).max() >= WORTH_A_MAP]
    scale, label = colour_scale([0, 100]), "Highest chance at any lead, %"
    for event in dict.fromkeys(events[:1] + events[-1:]):
        name = latest.event_name(event)
        maps.append(station_map(latest.highest(event), stations, name, label, scale=scale))
    return [FigureGroup("At a glance", maps, f"Darker is higher. {CREDIT}")]


def _key_figure(latest: LatestRun, names: pd.Series) -> bytes:
    first = latest.order[:MOST_IN_KEY_FIGURE]
    variable, labels = latest.issued.variable, [name[:24] for name in names.iloc[first]]
    axes = panel(
        f"{variable.label}, {_when(latest)} UTC",
        f"Median, with 50 % and 80 % intervals, {variable.unit}",
        size=(5.6, 1 + 0.25 * len(first)),
        margins=(0.25 + 0.075 * max(map(len, labels)), 0.46, 0.2, 0.3),
    )
    low, lower, median, upper, high = latest.fan[first, latest.peak].T
    rows = np.arange(len(first))
    axes.hlines(rows, low, high, COLOURS[0], linewidth=7, alpha=0.25)
    axes.hlines(rows, lower, upper, COLOURS[0], linewidth=7, alpha=0.45)
    axes.plot(median, rows, "o", color=COLOURS[0], markersize=5)
    axes.set_yticks(rows, labels)
    axes.set_ylim(len(first) - 0.5, -0.5)
    return png(axes)


def _notes(latest: LatestRun) -> np.ndarray:
    """Each station's gravest caveat at any lead."""
    kinds = caveats(latest.forecast["status"])
    found = [(kinds == kind).any("lead_hours").to_numpy() for kind in GRAVEST_FIRST]
    return np.select(found, GRAVEST_FIRST, "")


def _chance(percent: float) -> str:
    """Rounding must not promise that something is certain, or impossible."""
    whole = "<1" if percent < 1 else ">99" if percent > 99 else f"{percent:.0f}"
    return f"{whole}\N{NO-BREAK SPACE}%"
