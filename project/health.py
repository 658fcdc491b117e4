"""Whether a project is up to date, and whether its calibration still helps."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta

from ..domain.times import DAY, Days, now
from ..domain.variables import Variable
from ..reports.wording import listed
from ..store import inventory
from ..store.deliveries import lately_skipped
from ..store.pending import pending_cases
from ..verification.cases import RAW, case_values, common_cases
from ..verification.scorecard import accuracy_scores, scored
from .alerts import has_open_alerts, has_webhook, tell_of_changes
from .changes import SuspectedChange, described, suspected_changes
from .coverage import EXPECTED_DAYS, Coverage
from .failures import failed_runs, refused_files
from .loading import load_issued
from .mismatches import stored_mismatches
from .months import months_due
from .opening import Project
from .problems import Code, Problem
from .state import editing_record

OBSERVATION_AGE = timedelta(hours=30)
TIME_TO_RUN = timedelta(hours=1)
SKILL_DAYS = 28
FEWEST_SKILL_DAYS = 14
SKILL_STATIONS = 100
SKIPPED_DAYS = 7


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
    `details` are the `problems` again, each with its code and remedy.
    """

    healthy: bool
    problems: list[str]
    expected_day: date
    variables: dict[str, VariableHealth]
    reports_due: list[str]
    notices: list[str]
    details: list[Problem]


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
        found, noticed = _judged(project, variable, health, day)
        problems += found
        notices += [f"{variable.name}: {notice}" for notice in noticed]
    due = [f"{month.first:%Y-%m}" for month in months_due(project, day)]
    for month in due:
        remedy = f"Write it with `aftercast report --month {month}`."
        problems.append(
            Problem("report-due", f"The report for {month} is due.", remedy, subject=month)
        )
    problems += refused_files(project.folder, project.settings) + failed_runs(project.folder)
    return Health(not problems, list(map(str, problems)), day, variables, due, notices, problems)


def tell_of_health(project: Project, day: date | None = None) -> None:
    """Tells the webhook what has changed, as of the latest day that a run has served.

    Without a `day` it looks only if some problem may have ended.
    """
    if not has_webhook() or not (day or has_open_alerts(project.folder, "unhealthy")):
        return
    with editing_record(project.folder, "judged") as judged:
        judged["day"] = max(judged.get("day", ""), str(day or ""))
    problems = health_of(project, date.fromisoformat(judged["day"] or str(now().date()))).details
    # A run tells of its own failure, when it has ended.
    lasting = [problem for problem in problems if problem.code != "run-failed"]
    tell_of_changes(project.folder, project.settings.name, "unhealthy", lasting)


def _judged(
    project: Project, variable: Variable, health: VariableHealth, day: date
) -> tuple[list[Problem], list[str]]:
    """One variable's problems and notices."""
    problems, notices = _problems(project, variable, health, day), []
    recent = Days(day - EXPECTED_DAYS * DAY, day)
    if run_days := inventory.days_with(project.database, "ensembles", variable, recent):
        coverage = Coverage(project, variable, day, max(run_days))
        silent = any(problem.code == "no-observations" for problem in problems)
        problems += [
            one for one in coverage.problems() if not (silent and "unverified" in one.code)
        ]
        notices += coverage.notices()
    if health.latest_run:
        days = Days(date.min, min(day, health.latest_run.date()))
        if found := stored_mismatches(project, variable, days):
            remedy = "If one import brought it in, `aftercast undo` takes that back."
            problems.append(Problem("mismatch", " ".join(map(str, found)), remedy, variable.name))
    if health.changes:
        notices.append(described(project, variable, health.changes))
    skipped = lately_skipped(project.database, variable, SKIPPED_DAYS)
    if unlisted := [station for station in skipped if station not in project.stations.index]:
        notices.append(
            f"rows of {listed(unlisted)} were skipped. List them, and they will be read."
        )
    return problems, notices


def _variable_health(
    project: Project, variable: Variable, day: date, gains: dict[str, float]
) -> VariableHealth:
    database = project.database
    runs = inventory.span(database, "ensembles", variable)
    reports = inventory.latest_report(database, variable, now())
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
        latest_observation=reports,
        latest_forecast=forecasts and forecasts[1],
        gaps=sorted(gaps),
        forecasts=sum(statuses.values()),
        fallbacks={status: count for status, count in sorted(statuses.items()) if status != "ok"},
        crps_gain=gains,
        changes=suspected_changes(project, variable, day),
    )


def _problems(
    project: Project, variable: Variable, health: VariableHealth, day: date
) -> list[Problem]:
    start, run = Days(day, day).start, f"`aftercast run --date {day}`"
    needs: dict[Code, tuple[str, datetime | None, datetime, str]] = {
        "no-ensemble": (
            "ensemble run",
            health.latest_run,
            start,
            f"Check the forecasts' feed, or import the run, then {run}.",
        ),
        "no-observations": (
            "observation",
            health.latest_observation,
            project.settings.run_of(day) - OBSERVATION_AGE,
            "Check the observations' feed, or import what is missing.",
        ),
        "no-forecast": (
            "calibrated forecast",
            health.latest_forecast,
            start,
            f"Check that `aftercast serve` is up. Once the run is in, {run}.",
        ),
    }
    problems = []
    for code, (what, latest, needed, remedy) in needs.items():
        if latest is None:
            problems.append(Problem(code, f"no {what} yet.", remedy, variable.name))
        elif latest < needed:
            text = f"the latest {what} is stale, from {latest:%Y-%m-%d %H:%M} UTC."
            problems.append(Problem(code, text, remedy, variable.name))
    if gaps := health.gaps:
        text = f"forecasts are missing for {', '.join(map(str, gaps))}."
        remedy = f"Once those runs are in, `aftercast backfill --from {gaps[0]} --to {gaps[-1]}`."
        problems.append(Problem("gaps", text, remedy, variable.name))
    for method, gain in health.crps_gain.items():
        if gain < 0:
            text = f"has been {-gain:.1f} % worse than the raw ensemble over {SKILL_DAYS} days."
            remedy = "Look for bad reports, or a change of model or site to state in changes."
            problems.append(
                Problem("worse-than-raw", f"{method} {text}", remedy, variable.name, method)
            )
    return problems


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
