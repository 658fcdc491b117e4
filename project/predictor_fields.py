"""The model fields that a project's variables use as predictors, and how each is taken in.

A field's members are stored as the ensemble of `VARIABLE/PREDICTOR`. Its mean and spread are worked
out from all that are stored, so it does not matter in what parts or order they come.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import pandas as pd

from ..domain.readings import Readings
from ..domain.settings import Settings
from ..domain.settings.sources import ForecastSource
from ..domain.times import Days
from ..domain.variables import PREDICTORS, Variable
from ..feeds.feed import Delivery, Request
from ..feeds.naming import digest
from ..feeds.predictors import beside, field_deliveries, mean_and_sd, request_of
from ..store.database import lock_until_commit
from ..store.deliveries import mark_received, unreceived
from ..store.ensembles import load_ensembles, save_ensembles
from ..store.inventory import runs_with
from ..store.predictors import save_predictors
from .deliveries import request_for
from .ingest import RowCounts
from .opening import Project


@dataclass(frozen=True)
class PredictorField:
    """A predictor at one feed. It is read once for all the variables that are its `users`."""

    predictor: Variable
    source: ForecastSource
    users: tuple[Variable, ...]

    def new_deliveries(
        self, project: Project, days: Days, *, of_stored_runs: bool = True
    ) -> list[tuple[str, Delivery]]:
        """Those that any user lacks, with their keys, in the order to read."""
        settings, database = project.settings, project.database

        def lacking(keys: list[str]) -> set[str]:
            found = set()
            for user in self.users:
                own = {self._key(settings, user, key): key for key in keys}
                found |= {own[key] for key in unreceived(database, self._held(user), list(own))}
            return found

        def request(user: Variable) -> Request:
            own = request_for(project.folder, settings, project.stations, user, days)
            held = runs_with(database, "ensembles", user, list(own.runs))
            return replace(own, runs=tuple(held)) if of_stored_runs else own

        shared = request_of(self.predictor, [request(user) for user in self.users])
        offered = list(field_deliveries(self.source, replace(shared, unreceived=lacking)))
        keys = lacking([delivery.key for delivery in offered])
        new = [(delivery.key, delivery) for delivery in offered if delivery.key in keys]
        return new if self.source.feed == "folder" else new[::-1]

    def store(self, project: Project, readings: Readings, keys: Sequence[str]) -> RowCounts:
        """Gives each user the predictor at its own leads. Those deliveries are then received."""
        changed = 0
        with project.database.transaction() as connection:
            lock_until_commit(connection, "ingesting")
            for user in self.users:
                held, given = self._held(user), readings.forecasts
                if leads := self._leads(project.settings, user):
                    given = given.loc[given.index.isin(leads, "lead_hours")]
                if not given.empty:
                    save_ensembles(connection, held, given)
                    stations, runs, leads = (given.index.unique(level) for level in range(3))
                    days = Days(min(runs).date(), max(runs).date())
                    stored = load_ensembles(connection, held, [*stations], days, leads=[*leads])
                    members: pd.DataFrame = stored.loc[stored.index.isin(given.index)]
                    changed += save_predictors(
                        connection, user, mean_and_sd(members, self.predictor)
                    )
                for key in keys:
                    mark_received(connection, held, self._key(project.settings, user, key))
        return RowCounts(predictors=changed)

    def _held(self, user: Variable) -> Variable:
        return replace(self.predictor, name=f"{user.name}/{self.predictor.name}")

    def _leads(self, settings: Settings, user: Variable) -> tuple[int, ...] | None:
        return (settings.leads if self.source.feed == "folder" else settings.leads_to_fetch)(user)

    def _key(self, settings: Settings, user: Variable, key: str) -> str:
        """Only the user's leads are kept, so a delivery is read again when those change."""
        return f"{key} {digest(str(self._leads(settings, user)))}"


def predictor_fields(settings: Settings) -> list[PredictorField]:
    """Each predictor that is a known field, at each forecast feed of a variable that names it."""
    fields: dict[tuple[Variable, ForecastSource], dict[Variable, None]] = {}
    for user in settings.daily_variables:
        own = settings.of(user)
        for name in (name for name in own.predictors if name in PREDICTORS):
            for source in _sources(own.forecasts):
                fields.setdefault((PREDICTORS[name], source), {})[user] = None
    return [PredictorField(*where, tuple(users)) for where, users in fields.items()]


def _sources(feeds: Sequence[ForecastSource]) -> Iterator[ForecastSource]:
    for source in feeds:
        if source.feed == "folder":
            plain = source.model_copy(update={"units": None})  # That is the variable's unit.
            yield from (plain, beside(plain))
        else:
            yield source
