"""Pages of stations, observations and scores.

Each function gives the records, and the key of the last one if more follow.
"""

import json
from datetime import date
from typing import Any

from pydantic import TypeAdapter

from ...domain.times import DAY, Days, now
from ...postprocess.method import METHODS
from ...project.opening import Project
from ...reports.export.records import json_records
from ...store.paging import latest_report, observation_rows, score_rows
from ...store.stations import OWN_COLUMNS
from ...verification.cases import RAW
from .parameters import (
    ALL_TIME,
    Hours,
    PageQuery,
    ScoreQuery,
    Text,
    Time,
    VariableQuery,
    check_known,
)
from .served import ServedProject

Page = tuple[list[dict[str, Any]], list[object] | None]

STATION_KEY = TypeAdapter(tuple[Text])
# It ends in the variable's first day, which a report that comes meanwhile must not move.
OBSERVATION_KEY = TypeAdapter(tuple[Text, Text, Time, date])
SCORE_KEY = TypeAdapter(tuple[date, Text, Text, Text, Text, Hours, Text, Text])


def station_page(project: Project, query: PageQuery) -> Page:
    [after] = query.after(STATION_KEY) or [""]
    ids = sorted(id for id in query.stations(project) or project.stations.index if id > after)
    rows = project.stations.loc[ids[: query.limit]]
    records = json_records(rows[OWN_COLUMNS].rename_axis("station").reset_index())
    labels = json.loads(rows.drop(columns=OWN_COLUMNS).to_json(orient="index") or "{}")
    records = [record | {"labels": labels.get(record["station"], {})} for record in records]
    return records, [records[-1]["station"]] if len(ids) > query.limit else None


def observation_page(served: ServedProject, project: Project, query: VariableQuery) -> Page:
    after, ids = query.after(OBSERVATION_KEY), query.stations(project)
    variables = query.variables(project, after[0] if after else "")
    records, first_days = [], {}
    with served.reading() as connection:
        for variable in variables:
            start = after if after and after[0] == variable.name else None
            if start:
                first = start[3]
            elif query.days:
                first = query.days.first
            else:
                first = (latest_report(connection, variable, now()) or now()).date() - DAY
            days, first_days[variable.name] = Days(first, query.last or ALL_TIME.last), str(first)
            rows = observation_rows(
                connection,
                variable,
                ids or list(project.stations.index),
                (days.start, days.end),
                after=start and start[1:3],
                limit=query.limit + 1 - len(records),
            )
            records += json_records(rows)
    if len(records) <= query.limit:
        return records, None
    last = records[-2]
    key = [last["variable"], last["station"], last["time"], first_days[last["variable"]]]
    return records[:-1], key


def score_page(served: ServedProject, project: Project, query: ScoreQuery) -> Page:
    check_known("method", query.method, [*METHODS, RAW])
    chosen = query.variables(project), query.stations(project), query.method
    days, after = query.days or ALL_TIME, query.after(SCORE_KEY)
    months = days.first.replace(day=1), days.last
    with served.reading() as connection:
        rows = score_rows(connection, *chosen, months, after=after, limit=query.limit + 1)
    if len(records := json_records(rows)) <= query.limit:
        return records, None
    last = records[-2]
    names = [last[name] or "" for name in ("variable", "method", "station", "zone")]
    lead = -1 if last["lead_hours"] is None else last["lead_hours"]
    return records[:-1], [f"{last['month']}-01", *names, lead, last["event"] or "", last["score"]]
