"""The scorecard's numbers: each score by lead, with a test for every two forecasts.

A variable's cases are reduced to a few small rows, so that one card can span all variables.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import xarray as xr

from ..domain.arrays import Booleans, Floats
from ..domain.events import Event
from ..postprocess.archive import CASE
from .climatology import climate_absolute_error, climate_crps, climate_squared_error
from .extremes import censored
from .paired import Difference, adjusted, by_day
from .reduction import nonzero

CLIMATOLOGY = "climatology"
MOST_COLUMNS = 20
FALSE_DISCOVERY_RATE = 0.05
# A score of a rarer event is decided by the few days that had it, and by those that might have.
FEWEST_EVENT_DAYS = 5
# A smaller relative difference is rounding error, as when a method stayed raw.
SAME = 1e-6


@dataclass(frozen=True)
class Means:
    """Each forecast's score on the same cases. Arrays have a value for each column of leads."""

    scores: dict[str, Floats]
    cases: Floats
    days: Floats


@dataclass(frozen=True)
class Row:
    """One score, of one `event` or of none ("").

    `with_climatology` is on the fewer cases that have one. `p_values` are by pair of forecasts,
    and NaN where nothing can be tested.
    """

    score: str
    event: str
    means: Means
    with_climatology: Means
    p_values: dict[frozenset[str], Floats]


def lead_columns(leads: Sequence[int]) -> list[list[int]]:
    """The leads of each column: all of them first, then each alone, or neighbours if many."""
    rising, size = sorted(map(int, leads)), -(-len(leads) // MOST_COLUMNS)
    parts = [rising[start : start + size] for start in range(0, len(rising), size)]
    return [rising, *parts] if len(parts) > 1 else parts


def card_rows(cases: xr.Dataset) -> list[Row]:
    """The rows of one variable, from what `compare` gives. Their columns are its `lead_columns`."""
    leads, runs = cases.indexes["lead_hours"], cases["init_time"].to_numpy()
    in_column = np.array([leads.isin(column) for column in lead_columns(list(leads))], float)
    methods = list(cases.indexes["method"])

    def daily(values: np.ndarray) -> tuple[Floats, np.ndarray]:
        """From (…, station, run, lead) to totals by (…, column, day)."""
        return by_day(in_column @ np.swapaxes(np.nansum(values, -3), -1, -2), runs)

    def testable(occurred: xr.DataArray) -> Booleans:
        """Days are counted lead by lead, since one storm verifies the runs of many days."""
        outcomes = occurred.transpose(..., "station", "lead_hours", "init_time").to_numpy()
        days = [(by_day((outcomes == each).any(-3), runs)[0] > 0).sum(-1) for each in (0, 1)]
        return in_column @ np.atleast_2d(np.minimum(*days) >= FEWEST_EVENT_DAYS).any(0) > 0

    def means(totals: dict[str, Floats], counts: Floats, root: bool) -> Means:
        number, power = counts.sum(-1), 0.5 if root else 1
        scores = {
            name: (np.maximum(each.sum(-1), 0) / nonzero(number)) ** power
            for name, each in totals.items()
        }
        return Means(scores, number, np.count_nonzero(counts, axis=-1))

    rows = []
    for score, event, by_method, of_climate, occurred in _by_case(cases):
        own = by_method.transpose("method", *CASE).to_numpy()
        climate = np.where(np.isnan(own[0]), np.nan, of_climate.transpose(*CASE))
        (counts, days), fewer = daily(~np.isnan(own[0])), daily(~np.isnan(climate))[0]
        totals = dict(zip(methods, daily(own)[0], strict=True))
        beside = dict(zip(methods, daily(np.where(np.isnan(climate), 0, own))[0], strict=True))
        beside[CLIMATOLOGY] = daily(climate)[0]
        tested = True if occurred is None else testable(occurred)
        p_values = {}
        for pair in combinations(beside, 2):
            source, number = (beside, fewer) if CLIMATOLOGY in pair else (totals, counts)
            found = _p_value(source[pair[0]], source[pair[1]], number, days)
            p_values[frozenset(pair)] = np.where(tested, found, np.nan)
        root = score == "rmse"
        both = means(totals, counts, root), means(beside, fewer, root)
        rows.append(Row(score, event, *both, p_values))
    return rows


def adjusted_together(p_values: Sequence[Floats]) -> list[Floats]:
    """The p-values of a card's rows, adjusted for the number of tests in all of them."""
    ends = np.cumsum([len(row) for row in p_values])
    return np.split(adjusted(np.concatenate(p_values)), ends[:-1])


def _p_value(first: Floats, second: Floats, cases: Floats, days: np.ndarray) -> Floats:
    differences = np.where(np.isclose(first, second, SAME, 0), 0, first - second)
    return Difference.of(differences, cases, days).p_value


def _by_case(
    cases: xr.Dataset,
) -> Iterator[tuple[str, str, xr.DataArray, xr.DataArray, xr.DataArray | None]]:
    """Each row's score and event, its values by method and of climatology, and its outcomes."""
    obs, events = cases["obs"], list(cases.indexes["event"])
    yield "crps", "", cases["crps"], cases["climate_crps"], None
    yield "mae", "", abs(cases["point"] - obs), climate_absolute_error(obs), None
    yield "rmse", "", (cases["point"] - obs) ** 2, climate_squared_error(obs), None
    if not events:
        return
    occurred, climate = cases["occurred"], cases["climate_brier"]
    brier = (cases["probability"] - occurred) ** 2
    yield "rps", "", brier.sum("event", skipna=False), climate.sum("event", skipna=False), occurred
    for event in events:
        own, of_climate, outcomes = (each.sel(event=event) for each in (brier, climate, occurred))
        yield "brier", event, own, of_climate, outcomes
    for event in events:
        own, outcomes = (each.sel(event=event) for each in (cases["tw_crps"], occurred))
        yield "tw_crps", event, own, climate_crps(censored(obs, Event.parse(event))), outcomes
