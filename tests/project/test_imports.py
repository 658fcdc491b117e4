"""Random imports, deliveries and undos, against the same without the undone imports."""

from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from aftercast.domain import times
from aftercast.domain.readings import FORECAST_KEY, OBSERVATION_KEY, Readings
from aftercast.domain.variables import PRECIPITATION, TEMPERATURE
from aftercast.feeds.predictor_file import PredictorFile
from aftercast.project.imports import import_readings, prune_imports, undo_import
from aftercast.project.ingest import ingest
from aftercast.store.database import Database
from aftercast.store.journal import KEPT
from aftercast.store.schema import prepare

START, STATIONS = pd.Timestamp("2024-01-01 06:00").as_unit("s"), ["S00001", "S00002"]
STATE = [
    "SELECT * FROM aftercast.ensembles ORDER BY 1, 2, 3, 4, 5, 6",
    "SELECT * FROM observations ORDER BY 1, 2, 3, 4",
    "SELECT variable, member FROM members ORDER BY 1, 2",
]


def hours(count):
    return timedelta(hours=count)


def random_readings(random, variable):
    """So few keys and values that they often meet, and are often the same or suspect."""

    def some(keys, names):
        rows = pd.DataFrame(keys, columns=names)
        return rows.loc[random.random(len(rows)) < random.choice([0, 0.3, 0.6])]

    amounts = [1.0, 2.0, 3.0, 300.0] if variable.hours else [10.0, 11.0, 12.0, -15.0]
    steps = [(12, 12), (24, 12), (24, 24)] if variable.hours else [(12, 0), (24, 0)]
    cases = [
        (id, START + hours(day), *step) for id in STATIONS for day in (0, 24) for step in steps
    ]
    keys = pd.MultiIndex.from_frame(some(cases, FORECAST_KEY))
    members = random.choice(["m1", "m2", "m3", "m4", "m5"], 2, replace=False).tolist()
    values = random.choice(amounts[:3], (len(keys), 2))
    values[1:][random.random(values[1:].shape) < 0.2] = np.nan
    slots = {(id, start + hours(lead), period) for id, start, lead, period in cases}
    reports = some(sorted(slots), OBSERVATION_KEY)
    reports["value"] = random.choice(amounts, len(reports))
    withdrawn = frozenset(slot[:2] for slot in sorted(slots) if random.random() < 0.1)
    return Readings(variable, pd.DataFrame(values, keys, members), reports, withdrawn=withdrawn)


@pytest.fixture
def project(new_project):
    project = new_project("precipitation", stations=2)
    variables = project.settings.variables | new_project("temperature").settings.variables
    project.stations[["lat", "lon"]] = [[35, 51], [35.2, 51]]
    return replace(project, settings=project.settings.model_copy(update={"variables": variables}))


@pytest.mark.parametrize("seed", [1, 2, 6])
def test_undone_imports_leave_no_trace(project, new_database, monkeypatch, seed):
    random, history = np.random.default_rng(seed), []
    choices = [[PRECIPITATION], [TEMPERATURE], [PRECIPITATION, TEMPERATURE]][seed % 3]

    def store(target, kind, inputs, now):
        monkeypatch.setattr(times, "now", lambda: now)
        import_readings(target, inputs, []) if kind == "import" else ingest(target, inputs)

    kinds = ["import", *random.choice(["import", "feed", "undo"], 7, p=[0.4, 0.4, 0.2])]
    for step, kind in enumerate([*kinds, "undo", "undo"]):
        if kind != "undo":
            # At first, the later reports are still in the future.
            inputs = [random_readings(random, variable) for variable in choices]
            history.append((kind, inputs, START.to_pydatetime() + hours(24 + 6 * step)))
            store(project, *history[-1])
        elif undo_import(project):
            del history[max(at for at, event in enumerate(history) if event[0] == "import")]

    other = replace(project, database=Database(new_database()))
    prepare(other.database)
    for _, inputs, now in history:
        store(other, "feed", inputs, now)
    for sql in STATE:
        assert project.database.rows(sql) == other.database.rows(sql)


def test_nothing_of_an_import_is_kept_beyond_keep_days(project, monkeypatch):
    random, tables = np.random.default_rng(1), ["imports", "import_changes", *KEPT]

    def kept():
        return [project.database.rows(f"SELECT count(*) FROM {each}")[0][0] for each in tables]

    monkeypatch.setattr(times, "now", lambda: datetime(2024, 2, 1))
    for _ in range(4):
        readings = random_readings(random, TEMPERATURE)
        fields = readings.forecasts.droplevel("hours")
        predictors = None if fields.empty else PredictorFile("fields.csv", fields, [])
        import_readings(project, [readings], [Path("made-up.csv")], predictors)
    prune_imports(project)
    assert all(kept())
    stored = [project.database.rows(sql) for sql in STATE]
    monkeypatch.setattr(times, "now", lambda: datetime(2024, 5, 2))
    prune_imports(project)
    assert not any(kept())
    assert [project.database.rows(sql) for sql in STATE] == stored
