"""A bulletin in a few lines of English, for Prefect's UI and the webhook."""

from datetime import datetime
from typing import Any

import numpy as np

from ..figures import COLOURS, panel, png
from ..page import Finding
from ..wording import counted, event_name, isolated
from .bulletin import Bulletin
from .tables import StationTable
from .warnings import Risk

MOST_IN_KEY_FIGURE = 10


def findings(bulletin: Bulletin) -> list[Finding]:
    """The warnings, the gravest first, and then what is missing or in doubt."""
    quiet = "No warnings." if bulletin.risks else "No warnings are set for these variables."
    lines = [_line(bulletin, risk) for risk in bulletin.warnings] or [quiet]
    lines += [f"{variable.label}: no forecast was issued." for variable in bulletin.absent]
    for each in bulletin.runs:
        notes = list(bulletin.doubts(each))
        if each.run != bulletin.run:
            notes.append(f"from the earlier run of {_when(0, each.run)}")
        if missing := bulletin.unforecast(each):
            notes.append(f"no forecast for {counted(len(missing), 'station')}")
        lines += [f"{each.variable.label}: {note}." for note in notes]
    return list(map(Finding, lines))


def warning_records(bulletin: Bulletin) -> list[dict[str, Any]]:
    """The warnings for another program. `chance` is the highest, from 0 to 1."""
    return [
        {
            "name": risk.hazard.name,
            "severity": risk.hazard.severity,
            "variable": risk.latest.variable.name,
            "event": str(risk.hazard.event),
            "days": risk.hazard.days,
            "chance": round(risk.warned[0].chance / 100, 2),
            "stations": [each.station for each in risk.warned],
        }
        for risk in bulletin.warnings
    ]


def key_figure(bulletin: Bulletin) -> bytes:
    """The stations of the gravest warning, at its time; on a quiet day, the first variable's."""
    if bulletin.warnings:
        latest = bulletin.warnings[0].latest
        at = latest.valid_times.index(bulletin.warnings[0].warned[0].time)
    else:
        latest, at = bulletin.runs[0], 0
    first = StationTable(bulletin, latest).order[:MOST_IN_KEY_FIGURE]
    labels = [bulletin.names[station][:24] for station in latest.stations[first]]
    axes = panel(
        f"{latest.variable.label}, {_when(latest.variable.hours, latest.valid_times[at])}",
        f"Median, with 50 % and 80 % intervals, {latest.variable.unit}",
        size=(5.6, 1 + 0.25 * len(first)),
        margins=(0.25 + 0.075 * max(map(len, labels)), 0.46, 0.2, 0.3),
    )
    low, lower, median, upper, high = latest.fan[first, at].T
    rows = np.arange(len(first))
    axes.hlines(rows, low, high, COLOURS[0], linewidth=7, alpha=0.25)
    axes.hlines(rows, lower, upper, COLOURS[0], linewidth=7, alpha=0.45)
    axes.plot(median, rows, "o", color=COLOURS[0], markersize=5)
    axes.set_yticks(rows, labels)
    axes.set_ylim(len(first) - 0.5, -0.5)
    return png(axes)


def _line(bulletin: Bulletin, risk: Risk) -> str:
    hazard, variable, first = risk.hazard, risk.latest.variable, risk.warned[0]
    chance = ">99" if first.chance > 99 else f"{first.chance:.0f}"
    return (
        f"{isolated(hazard.name)} ({hazard.severity}, {event_name(hazard.event, variable.unit)}) at"
        f" {counted(len(risk.warned), 'station')}: up to {chance} % at"
        f" {isolated(bulletin.names[first.station])},"
        f" {_when(24 * hazard.days or variable.hours, first.time)}"
        + f" ({first.caveat})" * bool(first.caveat)
        + "."
    )


def _when(hours: int, time: datetime) -> str:
    return f"{hours} h to " * bool(hours) + f"{time:%a} {time.day} {time:%b, %H:%M} UTC"
