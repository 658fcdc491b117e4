"""Calibrated forecasts: whole distributions, as they were issued."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from sqlalchemy import Connection, text

from ..domain.events import Event
from ..domain.rounding import EXACT, Rounding
from ..domain.times import Days
from ..domain.variables import Variable
from ..postprocess import probability
from ..postprocess.archive import CASE
from ..postprocess.collector import BLANKS
from .bulk import select, stage, unpacked
from .runs import CHOSEN, choosing
from .summaries import SUMMARIES, summaries

# The INSERT below selects its columns in this order.
CONTENT = ", ".join([*BLANKS, "probabilities", *SUMMARIES, "fingerprint", "version"])
PACKED = ("parameters", "coefficients")


@dataclass(frozen=True)
class Configuration:
    """The settings that a forecast was made with."""

    settings: Mapping[str, Any]
    events: tuple[Event, ...]
    rounding: Rounding = EXACT

    @property
    def fingerprint(self) -> str:
        described = json.dumps([self.settings, list(map(str, self.events))], sort_keys=True)
        return hashlib.sha256(described.encode()).hexdigest()[:12]


def save_forecasts(
    connection: Connection,
    calibrated: xr.Dataset,
    configuration: Configuration,
    *,
    replace_before: datetime | None = None,
) -> int:
    """Stores one method's forecasts, and gives how many were written.

    A forecast that is there already stays, unless it was issued before `replace_before`.
    """
    made = calibrated["family"].transpose(*CASE).to_numpy() != ""
    if not made.any():
        return 0
    places = zip(CASE, np.nonzero(made), strict=True)
    columns = {name: calibrated[name].to_numpy()[place] for name, place in places}
    events = map(configuration.rounding.event, configuration.events)
    chances = [probability(calibrated, event) for event in events]
    content = {name: calibrated[name] for name in BLANKS}
    content["probabilities"] = xr.concat(chances, "event")
    content |= summaries(calibrated)
    columns |= {name: data.transpose(*CASE, ...).to_numpy()[made] for name, data in content.items()}
    stage(connection, columns)
    # Rows go in the order of their key, so that overlapping writers cannot deadlock.
    upsert = f"""
        INSERT INTO forecasts (variable, station, init_time, lead_hours, method, {CONTENT})
        SELECT :variable, station, init_time, lead_hours, :method, family, median, status,
               training_start, training_end, training_size, array_remove(parameters, 'NaN'),
               array_remove(coefficients, 'NaN'), model, probabilities, {", ".join(SUMMARIES)},
               :fingerprint, :version
        FROM staged ORDER BY station COLLATE "C", init_time, lead_hours
        ON CONFLICT ON CONSTRAINT forecasts_pkey DO UPDATE
        SET ({CONTENT}, issued_at) = (excluded.{CONTENT.replace(", ", ", excluded.")}, now())
        WHERE forecasts.issued_at < :replace_before
    """
    parameters = {
        "variable": calibrated.attrs["variable"],
        "method": calibrated.attrs["method"],
        "fingerprint": _register(connection, configuration),
        "version": version("aftercast"),
        "replace_before": replace_before,
    }
    return connection.execute(text(upsert), parameters).rowcount


def issued_keys(
    connection: Connection, variable: Variable, stations: Sequence[str], days: Days
) -> dict[str, list[Any]]:
    """Gives the sorted values of each part of a forecast's key, and of `status`, on those days.

    The stations are those with raw runs. A run or a lead needs both those and a forecast.
    """

    def distinct(table: str, names: Sequence[str], condition: str) -> dict[str, set[Any]]:
        sql = f"""
            SELECT {", ".join(names)} FROM {table} WHERE {CHOSEN} AND {condition}
            GROUP BY GROUPING SETS ({", ".join(names)})
        """
        rows = select(connection, sql, **choosing(variable, stations, days, None))
        return {name: set(rows[name].dropna()) for name in names}

    raw = distinct("ensembles", CASE, "hours = :hours")
    keys = distinct("forecasts", [*CASE[1:], "method", "status"], "true")
    keys |= {name: values & keys.get(name, values) for name, values in raw.items()}
    return {name: sorted(values) for name, values in keys.items()}


def load_forecasts(
    connection: Connection,
    variable: Variable,
    archive: xr.Dataset,
    days: Days,
    methods: Sequence[str] = (),
    names: Sequence[str] = tuple(BLANKS),
) -> dict[str, xr.Dataset]:
    """Loads the stored forecasts for those days, on the archive's coordinates.

    By default they are of every method that has any, and have all the `names` of `BLANKS`.
    """
    columns = (f"array_send({name}) AS {name}" if name in PACKED else name for name in names)
    sql = f"""
        SELECT station, init_time, lead_hours, method, {", ".join(columns)}
        FROM forecasts WHERE {CHOSEN} AND (:methods IS NULL OR method = ANY(:methods))
    """
    stations, leads = (archive[name].to_numpy().tolist() for name in ("station", "lead_hours"))
    chosen = choosing(variable, stations, days, leads)
    rows = select(connection, sql, methods=list(methods) or None, **chosen)
    return {
        method: arranged(rows.loc[rows["method"] == method], archive, names).assign_attrs(
            variable=variable.name, method=method
        )
        for method in methods or sorted(rows["method"].unique())
    }


def places_in(archive: xr.Dataset, cases: pd.DataFrame) -> tuple[np.ndarray, ...]:
    """Gives the position of each case along the archive's dimensions; -1 where it has none."""
    return tuple(archive.indexes[name].get_indexer(pd.Index(cases[name])) for name in CASE)


def arranged(rows: pd.DataFrame, archive: xr.Dataset, names: Sequence[str]) -> xr.Dataset:
    """Lays those columns of one method's rows out on the archive's coordinates."""
    # A run that was imported after the archive was read has no place in it.
    rows = rows.loc[np.isin(rows["init_time"], archive["init_time"])]
    places = places_in(archive, rows)
    calibrated = xr.Dataset(coords={name: archive[name] for name in CASE})
    for name in names:
        blank, packed = BLANKS[name], name in PACKED
        values = unpacked(rows[name].to_numpy(), 1) if packed else rows[name].to_numpy()
        grid = np.full((*archive["obs"].shape, *values.shape[1:]), blank)
        grid[places] = values
        calibrated[name] = ((*CASE, name.removesuffix("s")) if packed else CASE, grid)
    return calibrated


def _register(connection: Connection, configuration: Configuration) -> str:
    events = [str(event) for event in configuration.events]
    connection.execute(
        text("""
            INSERT INTO configurations VALUES (:fingerprint, :settings, :events)
            ON CONFLICT DO NOTHING
        """),
        {
            "fingerprint": configuration.fingerprint,
            "settings": json.dumps({**configuration.settings, "thresholds": events}),
            "events": events,
        },
    )
    return configuration.fingerprint
