"""SIMULATED ensembles and observations, for the demo, the tests and the benchmarks.

Each variable is a function of one standard normal anomaly. The stations observe it; the model
sees it with an error that grows with lead, spreads its members too little, and adds biases by
zone, station and member. Every value depends only on the seed, its place and its time, so more
days or other stations can be simulated later and still agree.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from zlib import crc32

import numpy as np
import pandas as pd

from ..domain.arrays import Floats, Integers
from ..domain.readings import FORECAST_KEY, KEY_TYPES, PREDICTOR_KEY, Readings
from ..domain.times import TIME_TYPE, Days
from ..domain.variables import Variable, as_variable

RUN_HOUR = 12
WRF_SCHEMES = ("acm2", "boulac", "mrf", "myj", "mynn2", "mynn3", "qnse", "ysu")
PREDICTOR_NAMES = ("simulated_westerly", "simulated_cloud", "simulated_pressure")
WAVES = 64
KM_PER_DEGREE = 100
LOCAL_KM = 5
MISSING_REPORTS = 2.1  # In standard deviations: about one report in 55.
FAILED_MEMBERS = 2.9  # About one member in 500.

# Wind is the typical speed; `dry` is the anomaly that it takes to rain in spring or autumn.
ZONES = pd.DataFrame.from_dict(
    {
        "cold": (3.8, 0.85, 13.0, 0.12, -1.1),
        "semi-arid": (3.6, 1.15, 12.5, 0.15, -0.7),
        "hot-dry": (4.0, 1.8, 12.0, 0.08, 0.6),
        "hot-humid": (4.4, 1.65, 8.0, 0.32, 1.1),
        "moderate-rainy": (2.6, 0.45, 9.5, 0.2, -0.5),
    },
    orient="index",
    columns=["wind", "dry", "annual_swing", "wind_bias", "temperature_bias"],
)


def demo_stations() -> pd.DataFrame:
    """Iran's 31 provincial capitals. Positions are approximate, and the zones are our own."""
    path = Path(__file__).parent / "assets" / "iran_capitals.csv"
    stations = pd.read_csv(path, dtype={"station": "str", "elevation": "float64"})
    return stations.set_index("station")


def simulated_stations(count: int, seed: int = 0) -> pd.DataFrame:
    """Invented stations, scattered over the demo's region and its zones."""
    place = np.random.default_rng(seed).random((count, 4))
    ids = pd.Index([f"S{number:05d}" for number in range(1, count + 1)], name="station")
    columns = {
        "name": "Simulated " + ids,
        "lat": (26 + 13 * place[:, 0]).round(3),
        "lon": (45 + 17 * place[:, 1]).round(3),
        "elevation": (2000 * place[:, 2]).round(),
        "icao": "",
        "zone": ZONES.index[(len(ZONES) * place[:, 3]).astype(int)],
    }
    return pd.DataFrame(columns, ids)


def simulate(
    variable: str | Variable,
    stations: pd.DataFrame,
    days: Days,
    *,
    members: int = 8,
    leads: Sequence[int] | None = None,
    seed: int = 0,
) -> Readings:
    """A 12 UTC run on each of `days`, and the observations at all of their valid times.

    By default leads are 24, 48 and 72 h; for a variable with a period, 42, 66 and 90 h.
    Calls with one seed share their weather: stormy days are windy, wet and cool.
    """
    variable = as_variable(variable)
    runs, lead_hours = _runs_and_leads(variable, days, leads)
    world = _World(variable, _sites(stations), seed)

    forecasts = np.stack([world.forecast(runs, lead, members) for lead in lead_hours], axis=2)
    keys = [stations.index, _as_times(runs), lead_hours, [variable.hours]]
    table = pd.DataFrame(
        forecasts.reshape(-1, members),
        pd.MultiIndex.from_product(keys, names=FORECAST_KEY),
        _member_names(members),
    )
    valid = np.unique(runs[:, None] + lead_hours)
    keys = [stations.index, _as_times(valid), [variable.hours]]
    reports = pd.MultiIndex.from_product(keys, names=["station", "time", "hours"]).to_frame(False)
    reports = reports.astype({name: KEY_TYPES[name] for name in reports.columns})
    reports["value"] = world.observe(valid).ravel()
    return Readings(variable, table.dropna(how="all"), reports.dropna(ignore_index=True))


def simulate_predictors(
    variable: str | Variable,
    stations: pd.DataFrame,
    days: Days,
    *,
    leads: Sequence[int] | None = None,
    seed: int = 0,
) -> pd.DataFrame:
    """Three predictors of the runs that `simulate` gives for the same arguments.

    The ensemble is too high in a westerly (m/s), and too low under cloud (%). Together the two
    explain over a third of the variance of its latent error. The pressure (hPa) says nothing of it.
    """
    variable = as_variable(variable)
    runs, lead_hours = _runs_and_leads(variable, days, leads)
    world = _World(variable, _sites(stations), seed)
    values = np.stack([world.predictors(runs, lead) for lead in lead_hours], axis=2)
    keys = [stations.index, _as_times(runs), lead_hours]
    index = pd.MultiIndex.from_product(keys, names=PREDICTOR_KEY)
    return pd.DataFrame(values.reshape(len(index), -1), index, list(PREDICTOR_NAMES))


def _runs_and_leads(
    variable: Variable, days: Days, leads: Sequence[int] | None
) -> tuple[Integers, Integers]:
    usual = (42, 66, 90) if variable.hours else (24, 48, 72)
    runs = np.array(days.each(), "datetime64[h]").astype(np.int64) + RUN_HOUR
    return runs, np.unique(usual if leads is None else leads)


@dataclass(frozen=True)
class _World:
    """One variable's weather. Times are hours since 1970; arrays are (station, time, member)."""

    variable: Variable
    sites: pd.DataFrame
    seed: int

    def observe(self, valid: Integers) -> Floats:
        values = (
            self._observed(valid).clip(*self.variable.limits).round(self.variable.decimals) + 0.0
        )
        return np.where(self._own("gap", valid, km=LOCAL_KM) > MISSING_REPORTS, np.nan, values)

    def forecast(self, runs: Integers, lead: int, members: int) -> Floats:
        values = self._forecast(runs, lead, members).clip(*self.variable.limits).round(2) + 0.0
        failed = self._own("failure", runs, km=np.inf, draws=members) > FAILED_MEMBERS
        return np.where(failed, np.nan, values)

    def predictors(self, runs: Integers, lead: int) -> Floats:
        """By station, run and predictor."""
        error = self._error(runs, lead)
        noise = self._own(f"predictors {lead}", runs, km=300, draws=len(PREDICTOR_NAMES))
        westerly = 1 + 3 * (0.55 * error + 0.835 * noise[..., :1])
        cloud = 50 + 50 * np.tanh(-0.4 * error + 0.917 * noise[..., 1:2])
        return np.concatenate([westerly, cloud, 1015 + 7 * noise[..., 2:]], axis=2).round(1) + 0.0

    def _error(self, runs: Integers, lead: int) -> Floats:
        """What all members have wrong, as a standard normal. A run's leads share part of it."""
        if self.variable.is_extreme and (finer := self.variable.finer):
            earlier = (step * self.variable.hours // 4 for step in range(4))
            errors = [replace(self, variable=finer)._error(runs, max(lead - h, 0)) for h in earlier]
            return np.mean(errors, axis=0) / np.sqrt(0.6**2 + 0.8**2 / 4)
        return 0.6 * self._own("run", runs, km=400) + 0.8 * self._own(f"{lead}", runs, km=300)

    def _observed(self, valid: Integers) -> Floats:
        if self.variable.is_extreme:
            return self._extreme(lambda finer, earlier: finer._observed(valid - earlier), 1.0)
        anomaly = self._anomaly(valid) + 0.25 * self._own("site", valid, km=LOCAL_KM)
        if bound := self._bound:
            return bound._observed(valid) - _depression(anomaly)
        return self._value(anomaly, valid, bias=0, weight=0)

    @property
    def _bound(self) -> "_World | None":
        """The weather that it lies below, as the dew point does below the temperature."""
        return next((replace(self, variable=each) for each in self.variable.not_above), None)

    def _extreme(self, value: Callable[["_World", int], Floats], reach: float) -> Floats:
        """That of the finer variable at four hours, and beyond it by what lies between those."""
        finer = replace(
            self,
            variable=self.variable.finer or replace(self.variable, statistic="instant", hours=0),
        )
        steps = [value(finer, step * self.variable.hours // 4) for step in range(4)]
        if self.variable.statistic == "minimum":
            return np.min(steps, axis=0) - reach
        return np.max(steps, axis=0) * (1 + 0.5 * reach * self.variable.is_bounded) + reach

    def _forecast(self, runs: Integers, lead: int, members: int) -> Floats:
        if self.variable.is_extreme:
            return self._extreme(
                lambda finer, earlier: finer._forecast(runs, max(lead - earlier, 0), members), 0.4
            )
        valid, once = runs + lead, np.zeros(1, np.int64)
        # Some days are harder than others, and the members' spread shows it.
        doubt = (0.32 + lead / 210) * np.exp(0.25 * self._own("doubt", valid, km=600))
        error = self._error(runs, lead)
        scatter = self._own(f"members {lead}", runs, km=300, draws=members)
        anomaly = (self._anomaly(valid) + doubt * (error + 0.55 * scatter)) / np.hypot(1, doubt)
        if bound := self._bound:
            return bound._forecast(runs, lead, members) - _depression(anomaly)
        bias = self._own("bias", once, km=LOCAL_KM)
        if members == len(WRF_SCHEMES):
            bias = bias + 0.4 * self._own("scheme", once, km=1000, draws=members)
        return self._value(anomaly, valid, bias=bias, weight=1)

    def _anomaly(self, valid: Integers) -> Floats:
        noon = (valid - self.variable.hours // 2) // 24 * 24
        storm = self._field("storm", noon, km=600, memory=0.55)
        link = self.variable.storminess
        return link * storm + np.sqrt(1 - link**2) * self._own("weather", noon, km=300, memory=0.6)

    def _value(
        self, anomaly: Floats, valid: Integers, *, bias: Floats | float, weight: float
    ) -> Floats:
        """Values like wind, rain or temperature, by the variable's support.

        `weight` is 1 for the model, which has its zone's bias.
        """
        site = {name: column.to_numpy()[:, None, None] for name, column in self.sites.items()}
        summer = -np.cos(2 * np.pi * (valid[:, None] / 24 - 20) / 365.25)
        afternoon = np.cos(2 * np.pi * (valid[:, None] - RUN_HOUR) / 24)
        if self.variable.support == "non_negative":
            typical = site["wind"] * (0.85 + 0.15 * afternoon)
            factor = np.exp(weight * site["wind_bias"] + 0.1 * bias)
            return factor * typical * np.maximum(1 + 0.46 * anomaly, 0) ** 1.3
        if self.variable.support == "mass_at_zero":
            # Models drizzle too often, and miss the heaviest falls.
            dry = site["dry"] + 0.8 * summer - 0.3 * weight
            share = (
                self.variable.hours / (self.variable.finer or self.variable).hours
                if self.variable.hours
                else 1
            )
            return share * (9 - weight) * np.exp(0.22 * bias) * np.maximum(anomaly - dry, 0) ** 1.5
        normal = 31 - 0.85 * (site["lat"] - 28) - 0.003 * site["elevation"] + 5 * (afternoon - 1)
        shift = weight * site["temperature_bias"] + 0.85 * bias
        return normal + site["annual_swing"] * summer + 2.8 * anomaly + shift

    def _own(
        self, name: str, hours: Integers, *, km: float, memory: float = 0, draws: int = 1
    ) -> Floats:
        return self._field(f"{self.variable.name} {name}", hours, km=km, memory=memory, draws=draws)

    def _field(
        self, name: str, hours: Integers, *, km: float, memory: float = 0, draws: int = 1
    ) -> Floats:
        """Standard normal fields: sums of random plane waves, correlated over about `km`.

        `memory` is the correlation from one day to the next.
        """
        stream = [self.seed, crc32(name.encode())]
        wavenumbers = np.random.default_rng(stream).normal(size=(2, WAVES)) * KM_PER_DEGREE / km
        phases = self.sites[["lat", "lon"]].to_numpy() @ wavenumbers
        waves = np.hstack([np.cos(phases), np.sin(phases)]) / np.sqrt(WAVES)

        lags = np.arange(8 if memory else 1)
        weights = memory**lags / np.linalg.norm(memory**lags)
        distinct, places = np.unique(hours[:, None] - 24 * lags, return_inverse=True)
        generators = [np.random.default_rng([*stream, 1, hour % 2**32]) for hour in distinct]
        shocks = np.stack([each.normal(size=(draws, 2 * WAVES)) for each in generators])
        amplitudes = np.einsum("tlmw,l->tmw", shocks[places], weights)
        return np.tensordot(waves, amplitudes, axes=(1, 2))


def _depression(anomaly: Floats) -> Floats:
    return 8 * np.exp(-0.4 * anomaly)


def _sites(stations: pd.DataFrame) -> pd.DataFrame:
    """Each station's climate and position, made up from its id where the list gives none."""
    known = stations.reindex(columns=["lat", "lon", "elevation", "zone"])
    zones = known["zone"].where(known["zone"].isin(list(ZONES.index)), "semi-arid")
    code = pd.Series([crc32(station.encode()) for station in stations.index], stations.index)
    return pd.DataFrame(ZONES.loc[zones].to_numpy(), stations.index, ZONES.columns).assign(
        lat=known["lat"].fillna(26 + code % 1300 / 100),
        lon=known["lon"].fillna(45 + code // 1300 % 1700 / 100),
        elevation=known["elevation"].fillna(1000),
    )


def _member_names(members: int) -> list[str]:
    if members == len(WRF_SCHEMES):
        return list(WRF_SCHEMES)
    return ["ctrl", *(f"p{number:02d}" for number in range(1, members))]


def _as_times(hours: Integers) -> np.ndarray:
    return hours.astype("datetime64[h]").astype(TIME_TYPE)
