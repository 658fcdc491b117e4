"""Whether a project is up to date, and whether its calibration still helps."""

import json
from collections import Counter
from dataclasses import asdict, dataclass, replace
from datetime import date, datetime, timedelta

from ..domain.problems import Code, Problem
from ..domain.times import DAY, TIME_FORMAT, Days, now
from ..domain.variables import Variable
from ..postprocess.agreement import without_bounded
from ..postprocess.method import AS_INTENDED
from ..reports.wording import listed
from ..store import inventory
from ..store.deliveries import lately_skipped
from ..store.pending import pending_cases
from ..verification.cases import RAW, common_cases, main_values
from ..verification.scorecard import accuracy_scores, scored
from .agreement import disagreements
from .alerts import has_open_alerts, has_webhook, tell_of_changes
from .arrival import runs_held
from .changes import SuspectedChange, described, suspected_changes
from .coverage import EXPECTED_DAYS, Coverage
from .failures import failed_runs, refused_files
from .issued import find_issued
from .mismatches import stored_mismatches
from .months import months_due
from .opening import Project
from .predictor_health import judge_predictors
from .reporting_step import step_notices
from .state import editing_record

OBSERVATION_AGE = timedelta(hours=30)
TIME_TO_RUN = timedelta(hours=1)
SKILL_DAYS = 28
FEWEST_SKILL_DAYS = 14
SKILL_STATIONS = 100
SKIPPED_DAYS = 7


@dataclass(frozen=True)
class VariableHealth:
    """`fallbacks` counts the statuses of the latest day's forecasts that are not as intended.

    `crps_gain` is each method's recent gain over the raw ensemble, in per cent. `changes` are
    recent steps in the errors. `gaps` are the days of the `missing_runs`, which lack forecasts.
    `predictors` are those of the latest run.
    """

    latest_run: datetime | None
    latest_observation: datetime | None
    latest_forecast: datetime | None
    gaps: list[date]
    forecasts: int
    fallbacks: dict[str, int]
    crps_gain: dict[str, float]
    changes: list[SuspectedChange]
    missing_runs: list[datetime]
    predictors: list[str]


@dataclass(frozen=True)
class Health:
    """`expected_run`, of `expected_day`, is the latest whose forecasts should exist by now.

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
    expected_run: datetime


def health_json(health: Health) -> str:
    """For `status --json` and the HTTP API."""

    def as_text(moment: date) -> str:
        return f"{moment:{TIME_FORMAT}}" if isinstance(moment, datetime) else str(moment)

    return json.dumps(asdict(health), indent=2, default=as_text)


def expected_run(project: Project, moment: datetime) -> datetime:
    """Gives the latest run whose forecasts should exist by then."""
    settings, day = project.settings, project.settings.day_at(moment)
    runs = settings.runs_of(Days(day - 3 * DAY, day))
    return max(run for run in runs if settings.deadline(run) + TIME_TO_RUN <= moment)


def expected_day(project: Project, moment: datetime) -> date:
    return expected_run(project, moment).date()


def days_to_heal(project: Project, day: date) -> Days:
    """Gives that day and the days before it whose gaps a daily run fills."""
    return Days(day - project.settings.schedule.heal_days * DAY, day)


def health_of(project: Project, as_of: date, *, changes: bool = True) -> Health:
    """Gives the state of a project that should have served a run, or a day's runs that are due.

    The search for `changes` in the errors is slow, and gives only notices.
    """
    run = as_of if isinstance(as_of, datetime) else project.settings.latest_run(as_of, now())
    day = run.date()
    gains = _recent_gains(project, day)
    variables, problems, notices = {}, [], []
    for variable in project.settings.daily_variables:
        until = run if project.settings.run_hours else Days(day, day).end
        names, lacks, doubts = judge_predictors(project, variable, until)
        health = _variable_health(project, variable, run, gains.get(variable.name, {}), names)
        if changes:
            health = replace(health, changes=suspected_changes(project, variable, day))
        variables[variable.name] = health
        found, noticed = _judged(project, variable, health, run)
        problems += found + lacks
        notices += [f"{variable.name}: {notice}" for notice in noticed + doubts]
    due = [f"{month.first:%Y-%m}" for month in months_due(project, run)]
    for month in due:
        remedy = f"Write it with `aftercast report --month {month}`."
        problems.append(
            Problem("report-due", f"The report for {month} is due.", remedy, subject=month)
        )
    problems += disagreements(project, days_to_heal(project, day))
    problems += refused_files(project.folder, project.settings) + failed_runs(project.folder)
    return Health(
        not problems, list(map(str, problems)), day, variables, due, notices, problems, run
    )


def tell_of_health(project: Project, run: datetime | None = None) -> None:
    """Tells the webhook what has changed, as of the latest run that has been served.

    Without a `run` it looks only if some problem may have ended.
    """
    if not has_webhook() or not (run or has_open_alerts(project.folder, "unhealthy")):
        return
    with editing_record(project.folder, "judged") as judged:
        judged["day"] = max(judged.get("day", ""), str(run or ""))
    settings, latest = project.settings, datetime.fromisoformat(judged["day"] or str(now()))
    # The settings may have had other hours then.
    served = settings.latest_run(latest.date(), settings.due(latest))
    problems = health_of(project, served, changes=False).details
    # A run tells of its own failure, when it has ended.
    lasting = [problem for problem in problems if problem.code != "run-failed"]
    tell_of_changes(project.folder, project.settings.name, "unhealthy", lasting)


def _judged(
    project: Project, variable: Variable, health: VariableHealth, run: datetime
) -> tuple[list[Problem], list[str]]:
    """One variable's problems and notices."""
    problems, notices, day = _problems(project, variable, health, run), [], run.date()
    recent = Days(day - EXPECTED_DAYS * DAY, day)
    if run_days := inventory.days_with(project.database, "ensembles", variable, recent):
        coverage = Coverage(project, variable, run, max(run_days))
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
    return problems, notices + step_notices(project, variable, health.latest_observation)


def _variable_health(
    project: Project,
    variable: Variable,
    run: datetime,
    gains: dict[str, float],
    predictors: list[str],
) -> VariableHealth:
    database, day = project.database, run.date()
    runs = inventory.span(database, "ensembles", variable)
    reports = inventory.latest_report(database, variable, now())
    forecasts = inventory.span(database, "forecasts", variable)
    missing, statuses = [], Counter[str]()
    if forecasts:
        first, last = (time.date() for time in forecasts)
        recent = Days(max(first, days_to_heal(project, day).first), day)
        missing = _missing_runs(project, variable, recent, run)
        for status, count in inventory.statuses(database, variable, Days(last, last)).items():
            statuses[without_bounded(status)] += count
    return VariableHealth(
        latest_run=runs and runs[1],
        latest_observation=reports,
        latest_forecast=forecasts and forecasts[1],
        gaps=sorted({one.date() for one in missing}),
        forecasts=sum(statuses.values()),
        fallbacks={word: statuses[word] for word in sorted(statuses.keys() - AS_INTENDED)},
        crps_gain=gains,
        changes=[],
        missing_runs=missing,
        predictors=predictors,
    )


def _missing_runs(
    project: Project, variable: Variable, days: Days, last: datetime
) -> list[datetime]:
    """The runs of those days, up to `last`, that have no forecast or a stored case without one."""
    settings, stations = project.settings, list(project.stations.index)
    absent = set(settings.runs_of(days)) - runs_held(project, "forecasts", variable, days)
    pending = pending_cases(project.database, settings, variable, stations, days)["init_time"]
    if not settings.run_hours:
        return sorted(absent | {settings.run_of(run.date()) for run in pending.unique()})
    # An hour that is new to the project was not due before its first run.
    lately = Days(days.first - EXPECTED_DAYS * DAY, days.last)
    held = sorted(runs_held(project, "ensembles", variable, lately), reverse=True) if absent else []
    firsts = {run.hour: run for run in held}
    absent = {run for run in absent if run >= firsts.get(run.hour, datetime.max)}
    absent |= {run.to_pydatetime() for run in pending.unique()}
    return sorted(run for run in absent if run <= last)


def _problems(
    project: Project, variable: Variable, health: VariableHealth, last: datetime
) -> list[Problem]:
    settings, day = project.settings, last.date()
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
            last - OBSERVATION_AGE,
            "Check the observations' feed, or import what is missing.",
        ),
        "no-forecast": (
            "calibrated forecast",
            health.latest_forecast,
            start,
            f"Check that `aftercast serve` is up. Once the run is in, {run}.",
        ),
    }
    problems, absent = [], _absent_runs(project, variable, last)
    for code, (what, latest, needed, remedy) in needs.items():
        if latest is None:
            problems.append(Problem(code, f"no {what} yet.", remedy, variable.name))
        elif runs := absent.get(code):
            text = f"there is no {what} for {', '.join(map(settings.run_name, runs))}."
            problems.append(Problem(code, text, remedy, variable.name))
        elif latest < needed:
            text = f"the latest {what} is stale, from {latest:%Y-%m-%d %H:%M} UTC."
            problems.append(Problem(code, text, remedy, variable.name))
    if gaps := health.gaps:
        text = (
            f"forecasts are missing for {', '.join(map(settings.run_name, health.missing_runs))}."
        )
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


def _absent_runs(
    project: Project, variable: Variable, last: datetime
) -> dict[Code, list[datetime]]:
    """With `run_hours`, each of the day's runs up to `last` must be in, and not only the latest."""
    if not project.settings.run_hours:
        return {}
    day = Days(last.date(), last.date())
    due = {run for run in project.settings.runs_of(day) if run <= last}
    return {
        "no-ensemble": sorted(due - runs_held(project, "ensembles", variable, day)),
        "no-forecast": sorted(due - runs_held(project, "forecasts", variable, day)),
    }


def _recent_gains(project: Project, day: date) -> dict[str, dict[str, float]]:
    """From an even sample of a large network, and only once there are weeks to judge by."""
    sample = project.stations.iloc[:: -(-len(project.stations) // SKILL_STATIONS)]
    gains = {}
    for issued in find_issued(project, Days(day - (SKILL_DAYS - 1) * DAY, day), sample):
        values = main_values(issued)
        observed = values["crps"].notnull().any(["method", "station", "lead_hours"])
        days = set(values.indexes["init_time"][observed.to_numpy()].date)
        cases = common_cases(values)
        if cases is not None and len(days) >= FEWEST_SKILL_DAYS:
            skill = scored(accuracy_scores, cases).set_index("method")["crps_gain"].drop(RAW)
            gains[issued.variable.name] = skill.dropna().round(1).to_dict()
    return gains
