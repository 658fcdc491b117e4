"""Whether a project is up to date, and whether its calibration still helps."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta

from ..domain.times import DAY, Days
from ..domain.variables import Variable
from ..store import inventory
from ..store.pending import pending_cases
from ..verification.cases import RAW, case_values, common_cases
from ..verification.scorecard import accuracy_scores, scored
from .changes import SuspectedChange, described, suspected_changes
from .loading import load_issued
from .mismatches import stored_mismatches
from .months import months_due
from .opening import Project

OBSERVATION_AGE = timedelta(hours=30)
TIME_TO_RUN = timedelta(hours=1)
SKILL_DAYS = 28
FEWEST_SKILL_DAYS = 14
SKILL_STATIONS = 100


@dataclass(frozen=True)
class VariableHealth:
    """`fallbacks` counts the statuses of the latest day's forecasts that are not `ok`.

    `crps_gain` is each method's recent gain over the raw ensemble, in per cent. `changes` are
    recent steps in the errors.
    """

    latest_run: datetime | None
    latest_observation: datetime | None
    latest_forecast: datetime | None
    gaps: list[date]
    forecasts: int
    fallbacks: dict[str, int]
    crps_gain: dict[str, float]
    changes: list[SuspectedChange]


@dataclass(frozen=True)
class Health:
    """`expected_day` is the latest whose forecasts should exist by now.

    `notices` are worth a look, but weather can cause them, so they leave the project healthy.
    """

    healthy: bool
    problems: list[str]
    expected_day: date
    variables: dict[str, VariableHealth]
    reports_due: list[str]
    notices: list[str]


def expected_day(project: Project, moment: datetime) -> date:
    day = project.settings.day_at(moment)
    while project.settings.deadline(day) + TIME_TO_RUN > moment:
        day -= DAY
    return day


def days_to_heal(project: Project, day: date) -> Days:
    """Gives that day and the days before it whose gaps a daily run fills."""
    return Days(day - project.settings.schedule.heal_days * DAY, day)


def health_of(project: Project, day: date) -> Health:
    """Gives the state of a project that should have served `day`."""
    gains = _recent_gains(project, day)
    variables, problems, notices = {}, [], []
    for variable in project.settings.daily_variables:
        health = _variable_health(project, variable, day, gains.get(variable.name, {}))
        variables[variable.name] = health
        problems += [f"{variable.name}: {text}" for text in _problems(project, health, day)]
        if health.latest_run:
            days = Days(date.min, min(day, health.latest_run.date()))
            found = stored_mismatches(project, variable, days)
            problems += [f"{variable.name}: {each}" for each in found]
        if health.changes:
            notices.append(f"{variable.name}: {described(project, variable, health.changes)}")
    due = [f"{month.first:%Y-%m}" for month in months_due(project, day)]
    problems += [f"The report for {month} is due." for month in due]
    return Health(not problems, problems, day, variables, due, notices)


def _variable_health(
    project: Project, variable: Variable, day: date, gains: dict[str, float]
) -> VariableHealth:
    database = project.database
    runs = inventory.span(database, "ensembles", variable)
    reports = inventory.span(database, "observations", variable)
    forecasts = inventory.span(database, "forecasts", variable)
    gaps, statuses = set(), {}
    if forecasts:
        first, last = (time.date() for time in forecasts)
        recent = Days(max(first, days_to_heal(project, day).first), day)
        gaps = set(recent.each()) - inventory.days_with(database, "forecasts", variable, recent)
        stations = list(project.stations.index)
        cases = pending_cases(database, project.settings, variable, stations, recent)
        gaps |= {run.date() for run in cases["init_time"].unique()}
        statuses = inventory.statuses(database, variable, Days(last, last))
    return VariableHealth(
        latest_run=runs and runs[1],
        latest_observation=reports and reports[1],
        latest_forecast=forecasts and forecasts[1],
        gaps=sorted(gaps),
        forecasts=sum(statuses.values()),
        fallbacks={status: count for status, count in sorted(statuses.items()) if status != "ok"},
        crps_gain=gains,
        changes=suspected_changes(project, variable, day),
    )


def _problems(project: Project, health: VariableHealth, day: date) -> list[str]:
    start = Days(day, day).start
    needs = {
        "ensemble run": (health.latest_run, start),
        "observation": (health.latest_observation, project.settings.run_of(day) - OBSERVATION_AGE),
        "calibrated forecast": (health.latest_forecast, start),
    }
    problems = [
        f"the latest {what} is stale, from {latest:%Y-%m-%d %H:%M} UTC."
        if latest
        else f"no {what} yet."
        for what, (latest, needed) in needs.items()
        if latest is None or latest < needed
    ]
    if health.gaps:
        problems.append(f"forecasts are missing for {', '.join(map(str, health.gaps))}.")
    return problems + [
        f"{method} has been {-gain:.1f} % worse than the raw ensemble over {SKILL_DAYS} days."
        for method, gain in health.crps_gain.items()
        if gain < 0
    ]


def _recent_gains(project: Project, day: date) -> dict[str, dict[str, float]]:
    """From an even sample of a large network, and only once there are weeks to judge by."""
    sample = project.stations.iloc[:: -(-len(project.stations) // SKILL_STATIONS)]
    gains = {}
    for issued in load_issued(project, Days(day - (SKILL_DAYS - 1) * DAY, day), sample):
        values = case_values(issued)
        observed = values["crps"].notnull().any(["method", "station", "lead_hours"])
        days = set(values.indexes["init_time"][observed.to_numpy()].date)
        cases = common_cases(values, raw_point="median")
        if cases is not None and len(days) >= FEWEST_SKILL_DAYS:
            skill = scored(accuracy_scores, cases).set_index("method")["crps_gain"].drop(RAW)
            gains[issued.variable.name] = skill.dropna().round(1).to_dict()
    return gains
