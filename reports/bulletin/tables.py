"""The bulletin's tables: each variable at every station, and the joint chances."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

import numpy as np
import pandas as pd

from .bulletin import Bulletin
from .latest_run import FAN, LatestRun
from .warnings import Risk

MOST_LEADS_LISTED, MOST_JOINT_ROWS = 4, 8
# A joint chance below this share of its hazard's least chance is left out.
WORTH_A_ROW = 0.5


class Row(NamedTuple):
    station: str
    notes: list[str]
    chances: list[float]
    medians: list[float]


@dataclass(frozen=True)
class StationTable:
    """Each threshold's highest chance at any lead, and the median at a few `times`."""

    bulletin: Bulletin
    latest: LatestRun

    @property
    def times(self) -> list[datetime]:
        return self.latest.valid_times[:: self._step]

    @property
    def rows(self) -> Iterator[Row]:
        latest = self.latest
        chances = np.reshape(list(latest.chances.values()), (-1, *latest.fan.shape[:2]))
        highest = np.fmax.reduce(chances, axis=2).T.tolist()
        medians = latest.fan[:, :: self._step, FAN.index(0.5)].tolist()
        for row in self.order:
            station = latest.stations[row]
            notes = [latest.gravest_caveats[row], *self.bulletin.doubts(latest, station)]
            yield Row(station, notes, highest[row], medians[row])

    @property
    def order(self) -> list[int]:
        """The warned stations first, as their warnings rank, and then the highest forecasts."""
        risks = [risk for risk in self.bulletin.warnings if risk.latest is self.latest]
        warned = self.latest.stations.get_indexer([w.station for r in risks for w in r.warned])
        highest = np.argsort(-np.nanmax(self.latest.fan[..., -1], axis=1), kind="stable")
        return list(dict.fromkeys([*warned.tolist(), *highest.tolist()]))

    @property
    def _step(self) -> int:
        return -(-len(self.latest.leads) // MOST_LEADS_LISTED)


class JointTable(NamedTuple):
    """A hazard's chance over the first days, anywhere in each zone and at the likeliest stations.

    Both have the `joint` chance, and the `single` highest of any one station and time.
    """

    risk: Risk
    zones: pd.DataFrame
    stations: pd.DataFrame


def joint_tables(bulletin: Bulletin) -> list[JointTable]:
    """The gravest hazard first. One that is unlikely everywhere has no table."""
    tables = []
    for risk in sorted(bulletin.risks, key=lambda risk: -risk.hazard.level):
        if risk.joint_leads:
            single = risk.chances.loc[:, risk.joint_times].max(axis=1)
            zones = bulletin.zones.reindex(single.index).fillna("")
            anywhere = risk.anywhere(zones) if len(single) > 1 else pd.Series(dtype=float)
            table = JointTable(
                risk,
                _notable(risk, anywhere, single.groupby(zones).max()),
                _notable(risk, risk.at_any_time, single),
            )
            tables += [table] if len(table.zones) + len(table.stations) else []
    return tables


def _notable(risk: Risk, joint: pd.Series, single: pd.Series) -> pd.DataFrame:
    """Where one station and time is all but certain, a joint chance adds nothing."""
    likely = joint >= WORTH_A_ROW * risk.hazard.least_chance
    rows = joint.loc[likely & (single.reindex(joint.index) <= 99)].nlargest(MOST_JOINT_ROWS)
    return pd.DataFrame({"joint": rows, "single": single.reindex(rows.index)})
