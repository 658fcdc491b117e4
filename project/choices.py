"""The free ensembles that a new project can start on, and what each would cost it."""

from collections.abc import Sequence
from datetime import time
from pathlib import Path

import pandas as pd

from ..domain.errors import InputError, choice_from
from ..domain.settings import Settings, VariableSettings
from ..domain.settings.project import USUAL_RUN_HOUR
from ..domain.settings.service import Schedule
from ..domain.settings.sources import DynamicalSource, EcmwfSource, GefsSource
from ..domain.times import DAY, Days, now
from ..domain.variables import Variable
from ..feeds import registry
from ..feeds.archives import suited_period_end
from ..feeds.network.products import EnsembleSource, product_of
from ..feeds.predictors import field_deliveries, request_of, suggested
from .deliveries import request_for
from .downloads import in_bytes, total_cost
from .predictor_fields import predictor_fields

CHOICES: dict[str, EnsembleSource] = {
    "dynamical-gefs": DynamicalSource(),
    "dynamical-ifs": DynamicalSource(model="ifs"),
    "dynamical-aifs": DynamicalSource(model="aifs"),
    "gefs": GefsSource(),
    "ecmwf": EcmwfSource(),
    "ecmwf-0p1": EcmwfSource(resolution="0p1"),
    "ecmwf-aifs": EcmwfSource(model="aifs"),
}
YEAR = 365


def chosen(name: str) -> EnsembleSource:
    if name not in CHOICES:
        raise InputError(f"There is no source {name!r}. {choice_from(CHOICES, name, cutoff=0.85)}")
    return CHOICES[name]


def timing_of(source: EnsembleSource) -> dict[str, object]:
    """The settings `run_hour` and `schedule` that suit it."""
    product = product_of(source)
    hour = USUAL_RUN_HOUR if USUAL_RUN_HOUR in product.run_hours else product.run_hours[0]
    return {"run_hour": hour, "schedule": Schedule(daily=time((hour + product.ready_hours) % 24))}


def with_period_end(
    own: VariableSettings, variable: Variable, stations: pd.DataFrame | None
) -> VariableSettings:
    """Unless it is set, the variable's day ends when it suits the stations' longitude."""
    if own.period_end is not None:
        return own
    return own.model_copy(update={"gauge_hour": suited_period_end(variable, stations)})


def on_source(
    own: VariableSettings, variable: Variable, source: EnsembleSource
) -> VariableSettings:
    """Only a feed at points gets predictors unasked: each global field takes gigabytes a year."""
    predictors = suggested(variable, source) if isinstance(source, DynamicalSource) else ()
    return own.model_copy(update={"forecasts": (source,), "predictors": predictors})


def last_year(source: EnsembleSource) -> Days:
    """Or as much of it as the source has."""
    last = now().date() - 2 * DAY
    return Days(min(max(last - (YEAR - 1) * DAY, product_of(source).since), last), last)


def comparison(
    own: VariableSettings, variables: Sequence[Variable], stations: pd.DataFrame
) -> pd.DataFrame:
    """A row for each choice that has those variables and leads, with the cost of a year."""
    rows = []
    for name, source in CHOICES.items():
        product, days = product_of(source), last_year(source)
        tables = {
            each.name: on_source(with_period_end(own, each, stations), each, source)
            for each in variables
        }
        settings = Settings.model_validate({"variables": tables, **timing_of(source)})
        try:
            asked = {one: request_for(Path(), settings, stations, one, days) for one in variables}
            offered = [one for each in asked.values() for one in registry.deliveries(source, each)]
            for field in predictor_fields(settings):
                shared = request_of(field.predictor, [asked[user] for user in field.users])
                offered += field_deliveries(source, shared)
        except InputError:
            continue
        requests, size = (part * YEAR / len(days.each()) for part in total_cost(offered))
        rows.append(
            {
                "source": name,
                "members": product.members,
                "runs (UTC)": " ".join(f"{hour:02}" for hour in product.run_hours),
                "history from": str(product.since),
                "requests a year": round(float(f"{requests:.2g}")),
                "download a year": in_bytes(size),
            }
        )
    return pd.DataFrame(rows)
