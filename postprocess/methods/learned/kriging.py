"""What the stations around say of a place that has no reports: their errors, kriged.

Two places are alike by exp(−distance / reach − difference of height / 600 m). A wider term and a
constant are added, so that a remote place takes the region's error, or the network's.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from ....domain.arrays import Floats
from ...archive import POSITION
from ...arrays import DAY_SECONDS
from .learners import Numbers, product

KRIGED = ("kriged_error", "kriged_error_size", "above_neighbours", "log_distance")
EARTH_KM, HEIGHT_METRES = 6371.0, 600.0
SPACINGS_IN_REACH = 4
"""The reach is this many times the usual distance from one station to the next."""
NUGGET, NUGGET_CASES = 0.5, 4.0
"""A station's own oddity, as a share of the local variance. With that many cases it is double."""
FEWEST_DONORS, MOST_DONORS = 3, 1500
FAR_KM = 20_000.0
SITE_DECIMALS = 2
"""Stations whose latitude and longitude agree to so many decimals are one donor."""


@dataclass(frozen=True)
class Kriging:
    """The donor stations' `positions`, and the weights of their error, its size and height."""

    positions: Numbers
    reach: float
    means: Numbers
    weights: Numbers

    @classmethod
    def fit(cls, history: pd.DataFrame, age_weights: Floats) -> tuple[Self, pd.DataFrame] | None:
        """Also gives the inputs of each donor, as the other donors alone would give them."""
        sites = _sites(history)
        by_site = history.assign(station=sites.loc[history["station"]].to_numpy())
        donors = _donors(by_site, age_weights)
        if len(donors) < FEWEST_DONORS:
            return None
        positions = donors[list(POSITION)].to_numpy(float)
        distances = _distances(positions, positions) + np.diag(np.full(len(donors), FAR_KM))
        nearest = distances.min(axis=1)
        placed = nearest[nearest < FAR_KM]
        reach = SPACINGS_IN_REACH * max(float(np.median(placed)) if len(placed) else 0, 1)
        covariance = _covariance(distances, positions, positions, reach)
        own = _covariance(np.zeros((1, 1)), np.zeros((1, 3)), np.zeros((1, 3)), reach).item()
        np.fill_diagonal(covariance, own + NUGGET * (1 + NUGGET_CASES / donors["cases"].to_numpy()))
        values = donors[["error", "error_size", "elevation"]].astype(float)
        means = values.mean().fillna(0)
        anomalies, inverse = (values - means).fillna(0).to_numpy(), np.linalg.inv(covariance)
        kriging = cls(positions, reach, means.to_numpy(), inverse @ anomalies)
        without_own = anomalies - kriging.weights / np.diag(inverse)[:, None]
        inputs = kriging._inputs(positions, without_own, nearest).set_axis(donors.index)
        sites = sites.loc[sites.isin(donors.index)]
        return kriging, inputs.loc[sites].set_axis(sites.index)

    def at(self, cases: pd.DataFrame) -> pd.DataFrame:
        places = cases[list(POSITION)]
        place = places.groupby(list(POSITION), dropna=False, sort=False).ngroup().to_numpy()
        positions = places.to_numpy(float)[np.unique_all(place).indices]
        distances = _distances(positions, self.positions)
        covariance = _covariance(distances, positions, self.positions, self.reach)
        nearest = np.where(distances > 0.01, distances, FAR_KM).min(axis=1)
        inputs = self._inputs(positions, product(covariance, self.weights), nearest)
        return inputs.iloc[place].set_axis(cases.index)

    def _inputs(self, positions: Floats, anomalies: Floats, nearest: Floats) -> pd.DataFrame:
        error, size, height = (anomalies + self.means).T
        columns = error, size, positions[:, 2] - height, np.log1p(nearest / self.reach)
        return pd.DataFrame(dict(zip(KRIGED, columns, strict=True)))


def _sites(history: pd.DataFrame) -> pd.Series:
    """For each station, the first of those at its position.

    A site with two ids would otherwise be its own neighbour, and shrink the reach to nothing.
    """
    places = history.groupby("station")[["lat", "lon"]].first().round(SITE_DECIMALS)
    ids = places.index.to_series()
    first = places.assign(id=ids).groupby(["lat", "lon"], dropna=False)["id"].transform("first")
    return ids.where(places.isna().any(axis=1), first)


def _donors(history: pd.DataFrame, age_weights: Floats) -> pd.DataFrame:
    """Each station's position and usual errors. Cases count as they do in `adaptive`."""
    valid = history["valid"].to_numpy()
    age = (valid.max() - valid) // DAY_SECONDS
    weight = np.where(age < len(age_weights), age_weights.take(age, mode="clip"), 0)
    rows = history.assign(cases=weight).loc[(weight > 0) & history["mean_error"].notna()]
    sums = rows[["mean_error", "error_size"]].mul(rows["cases"], axis=0).assign(cases=rows["cases"])
    sums = sums.groupby(rows["station"]).sum().rename(columns={"mean_error": "error"})
    donors = sums.div(sums["cases"], axis=0).assign(cases=sums["cases"])
    donors = donors.join(rows.groupby("station")[list(POSITION)].first())
    return donors.nlargest(MOST_DONORS, "cases").sort_index()


def _distances(positions: Floats, others: Floats) -> Floats:
    """In km, through the earth. A place with no position is far from all."""

    def vectors(places: Floats) -> Floats:
        lat, lon = np.radians(places[:, :2]).T
        return np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])

    gaps = ((a[:, None] - b) ** 2 for a, b in zip(vectors(positions), vectors(others), strict=True))
    return np.nan_to_num(EARTH_KM * np.sqrt(sum(gaps)), nan=FAR_KM)


def _covariance(distances: Floats, positions: Floats, others: Floats, reach: float) -> Floats:
    climb = np.abs(np.nan_to_num(positions[:, 2, None] - others[:, 2]))
    near = np.exp(-distances / reach - climb / HEIGHT_METRES)
    return near + 0.3 * np.exp(-distances / (5 * reach)) + 1
