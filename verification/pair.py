"""A pair of margins that the user chooses for the figures and scores of joint scenarios."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from difflib import get_close_matches

import numpy as np
import pandas as pd
import xarray as xr

from ..domain.errors import InputError
from ..postprocess.archive import CASE
from ..postprocess.issued import IssuedSource

# A station's id, and a lead in hours.
Margin = tuple[str, int]


@dataclass(frozen=True)
class Pair:
    """Two stations, by id or name, as `--pair` and `--pair-date` give them.

    Attributes:
        leads: A station without one takes the other's, or else the shortest that both have.
        starts: The first and the last moment at which the run to be drawn may start.
    """

    stations: tuple[str, str]
    leads: tuple[int | None, int | None] = (None, None)
    starts: tuple[datetime, datetime] | None = None

    def candidates(self, layout: xr.Dataset, stations: pd.DataFrame) -> list[list[Margin]]:
        """The margins that may be meant, shortest lead first. It needs no forecast, only labels."""
        ids = [_station_id(each, layout.indexes["station"], stations) for each in self.stations]
        known = sorted(layout.indexes["lead_hours"].tolist())
        given = [lead for lead in self.leads if lead is not None]
        if unknown := [lead for lead in given if lead not in known]:
            raise InputError(
                f"--pair: there is no forecast for a lead of {unknown[0]} h."
                f" Choose from {', '.join(map(str, known))}."
            )
        if ids[0] == ids[1] and len(set(given)) < 2:
            leads = f", or two leads, as in {ids[0]}@{known[0]},{ids[0]}@{known[-1]}"
            raise InputError(
                f"--pair names {ids[0]} twice. Give two stations{leads * (len(known) > 1)}."
            )
        if layout.sizes["member"] < 2:
            raise InputError("--pair needs an ensemble of two members or more. Leave it out.")
        choices = [(given[0], given[-1])] if given else [(lead, lead) for lead in known]
        return [list(zip(ids, leads, strict=True)) for leads in choices]

    def check(self, sources: Sequence[IssuedSource], stations: pd.DataFrame) -> None:
        """Raises an InputError unless the pair is found in one of the variables."""
        errors = []
        for source in sources:
            try:
                self.found_in(source, stations)
            except InputError as error:
                errors.append(error)
        if not sources:
            raise InputError("--pair: this period has no forecast. Choose another period.")
        if len(errors) == len(sources):
            raise errors[0]

    def found_in(
        self, source: IssuedSource, stations: pd.DataFrame
    ) -> tuple[list[Margin], np.ndarray]:
        """The two margins, and the runs among which to draw one. Each has both forecasts."""
        layout = source.layout
        candidates = self.candidates(layout, stations)
        ids = [station for station, _ in candidates[0]]
        portion = layout.isel(station=np.flatnonzero(layout.indexes["station"].isin(ids)))
        issued = source.select(portion, members=False)
        observed = issued.archive["obs"].notnull().reset_coords(drop=True)
        of_methods = [each["family"] != "" for each in issued.forecasts.values()]
        issuing = [each.transpose(*observed.dims).to_numpy() for each in of_methods if each.any()]
        present = observed.copy(data=np.all(issuing or [observed & False], axis=0))
        verified = [each for each in candidates if _runs_with(present & observed, each).size]
        both = " and ".join(
            f"{station} at {lead} h" if any(self.leads) else station
            for station, lead in candidates[0]
        )
        if not verified:
            raise InputError(
                f"--pair: no run has forecasts and observations at both {both}."
                f" Choose other stations{' or leads' * any(self.leads)}, or a longer period."
            )
        if self.starts is None:
            return verified[0], _runs_with(present & observed, verified[0])
        first, last = map(np.datetime64, self.starts)
        for margins in verified:
            runs = _runs_with(present, margins)
            if (wanted := runs[(runs >= first) & (runs <= last)]).size:
                return margins, wanted
        runs = np.concatenate([_runs_with(present, margins) for margins in verified])
        nearest = np.datetime_as_string(runs[abs(runs - first).argmin()], "m")
        asked = np.datetime_as_string(first, "m" if first == last else "D")
        raise InputError(
            f"--pair-date: no run of {asked} has forecasts at both {both}."
            f" Choose another, such as the nearest: --pair-date {nearest}."
        )


def _station_id(given: str, ids: pd.Index, stations: pd.DataFrame) -> str:
    if given in ids:
        return given
    names = stations["name"].reindex(ids).fillna("").astype(str)
    named = [
        station
        for station, name in zip(ids, names, strict=True)
        if given.casefold() in (station.casefold(), name.casefold())
    ]
    if len(named) == 1:
        return named[0]
    near = named or get_close_matches(given, [*ids, *names], n=3) or list(ids[:3])
    cause = "several stations are called" if named else "there is no forecast for a station"
    raise InputError(
        f"--pair: {cause} {given!r}. Give a station's id or name, such as {' or '.join(near)}."
    )


def _runs_with(present: xr.DataArray, margins: list[Margin]) -> np.ndarray:
    """The runs in which it holds at every margin."""
    each = [present.transpose(*CASE).loc[station, :, lead].to_numpy() for station, lead in margins]
    return present["init_time"].to_numpy()[np.all(each, axis=0)]
