"""Scores of ECC scenarios against the raw ensemble and against independent margins."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from ..domain.events import Event
from ..domain.rounding import EXACT, Rounding
from ..postprocess import probability
from ..postprocess.issued import IssuedSource
from ..postprocess.joint_chances import MARGIN, chance_of_any
from ..postprocess.scenarios import ecc
from .contingency import outcome
from .multivariate import energy_score, variogram_score
from .pair import Margin
from .probabilities import brier_score
from .reduction import average, paired
from .significance import gain_interval, wilcoxon

KINDS = ("raw", "independent", "ecc")
SHUFFLES = 100
MOST_MARGINS = 5
FEWEST_EVENTS = 5
# Distances between members that the shuffles may cost: about a second.
BUDGET = 50_000_000


def neighbours(
    issued: IssuedSource, cases: xr.Dataset, method: str, stations: pd.DataFrame
) -> xr.Dataset | None:
    """`scenarios_at` a few margins that belong together, the closest pair first; None if none do.

    The margins are neighbouring stations at one lead, or else one station's successive leads.
    They are chosen by distance and completeness alone, never by their scores.
    """
    present = cases["obs"].notnull().transpose("station", "lead_hours", "init_time").to_numpy()
    places = _near_stations(present, stations.reindex(cases.indexes["station"])) or _leads(present)
    if not places or issued.layout.sizes["member"] < 2:
        return None
    ids, leads = (cases.indexes[name].tolist() for name in MARGIN)
    return scenarios_at(issued, cases, method, [(ids[at], leads[lead]) for at, lead in places])


def scenarios_at(
    issued: IssuedSource,
    cases: xr.Dataset,
    method: str,
    margins: Sequence[Margin],
    also: np.ndarray | None = None,
) -> xr.Dataset:
    """One method's scenarios, for the runs that are cases at the first two margins, and `also`.

    By run and `margin`: `obs`, the calibrated `family` and `parameters`, and `ensembles` by `kind`
    (raw, independent, ecc) and member.
    """
    chosen = {
        name: xr.DataArray(np.array(labels, cases[name].dtype), dims="margin")
        for name, labels in zip(MARGIN, zip(*margins, strict=True), strict=True)
    }
    obs = cases["obs"].sel(chosen).transpose("init_time", "margin")
    kept = obs[:, :2].notnull().all("margin").to_numpy()
    obs = obs[kept if also is None else kept | np.isin(obs["init_time"], also)]
    around = {name: np.unique(labels) for name, labels in chosen.items()}
    some = issued.select(
        issued.layout.sel(around | {"init_time": obs["init_time"].to_numpy(), "method": [method]})
    )
    calibrated = some.forecasts[method][["family", "parameters"]].reset_coords(drop=True)
    raw = some.archive["forecast"].reset_coords(drop=True)
    raw, scenarios = (
        values.sel(chosen).transpose("init_time", "margin", "member")
        for values in (raw, ecc(calibrated, raw))
    )
    kinds = pd.Index(KINDS, name="kind", dtype=object)
    ensembles = xr.concat([raw, _shuffled(scenarios, 1).isel(shuffle=0), scenarios], kinds)
    return calibrated.sel(chosen).assign(ensembles=ensembles, obs=obs)


def joint_scores(
    joint: xr.Dataset, margins: int, *, run: int = 0, budget: int = BUDGET
) -> pd.DataFrame:
    """Both scores of each kind over the first margins: their mean `value`, and that `in_run`.

    `gain_over_raw` with its limits, and Wilcoxon's `p_raw`, compare each kind with the raw
    ensemble. Those named for `independent` compare it with independent margins.
    """
    ensembles, obs = (joint[name].isel(margin=slice(margins)) for name in ("ensembles", "obs"))
    raw, scenarios = (ensembles.sel(kind=kind, drop=True) for kind in ("raw", "ecc"))
    shuffles = int(np.clip(2 * budget // (raw.size * raw.sizes["member"]), 5, SHUFFLES))
    shuffled = _shuffled(scenarios, shuffles)
    tables = []
    for name, score in (("energy", energy_score), ("variogram", variogram_score)):
        of_raw, of_shuffles, of_ecc = (
            score(values, obs, margin_dims="margin", preserve_dims="all")
            for values in (raw, shuffled, scenarios)
        )
        by_run = xr.concat([of_raw, average(of_shuffles, "shuffle"), of_ecc], ensembles["kind"])
        result = _with_gains(by_run).assign(in_run=by_run.isel(init_time=run, drop=True))
        for other in KINDS[:2]:
            reference = by_run.sel(kind=other, drop=True)
            result[f"p_{other}"] = wilcoxon(by_run, reference, preserve_dims="kind")
        tables.append(result.to_dataframe().reset_index().assign(score=name))
    return pd.concat(tables, ignore_index=True).assign(margins=margins, shuffles=shuffles)


def pair_chances(
    joint: xr.Dataset, events: Sequence[Event], rounding: Rounding = EXACT
) -> xr.Dataset:
    """The `chance` of each event at both of the first two margins and at either, and if it came.

    It is by `event`, `where`, `kind` and run. The raw ensemble's is its share of members. That of
    ECC is the one which the bulletin gives, and keeps the calibrated margins exactly.
    """
    pair = joint.isel(margin=slice(2)).reset_coords(drop=True)
    raw = pair["ensembles"].sel(kind="raw", drop=True)
    # `chance_of_any` joins the leads of each station, so runs stand in for stations.
    renamed = pair.rename(init_time="station", margin="lead_hours").assign_coords(lead_hours=[0, 1])
    calibrated = renamed[["family", "parameters"]]
    members = renamed["ensembles"].sel(kind="raw", drop=True)

    def both_and_either(first: xr.DataArray, second: xr.DataArray) -> np.ndarray:
        return np.array([first * second, first + second - first * second])

    chances, occurred = [], []
    for event in map(rounding.event, events):
        first, second = probability(calibrated, event).transpose("lead_hours", ...)
        either = chance_of_any(calibrated, members, event).to_numpy()
        joined = np.clip([first + second - either, either], 0, 1)
        of_members = both_and_either(*outcome(raw, event).transpose("margin", ...))
        shares = average(xr.DataArray(of_members), "dim_2")
        chances.append(np.stack([shares, both_and_either(first, second), joined], axis=1))
        occurred.append(both_and_either(*outcome(pair["obs"], event).transpose("margin", ...)))
    return xr.Dataset(
        {
            "chance": (("event", "where", "kind", "init_time"), np.array(chances)),
            "occurred": (("event", "where", "init_time"), np.array(occurred)),
        },
        {
            "event": list(map(str, events)),
            "where": ["both", "either"],
            "kind": pair["kind"],
            "init_time": pair["init_time"],
        },
    )


def pair_chance_scores(chances: xr.Dataset) -> pd.DataFrame:
    """The mean `chance`, the `frequency` and the Brier score, as `value`, of `pair_chances`.

    Gains are undefined for an event that nearly never or nearly always came, since they would be
    ratios of scores that are next to zero.
    """
    chance, occurred = paired(chances["chance"], chances["occurred"])
    scores = _with_gains(brier_score(chance, occurred, preserve_dims="all")).assign(
        chance=average(chance, "init_time"), frequency=average(occurred, "init_time")
    )
    came = occurred.sum("init_time")
    enough = (came >= FEWEST_EVENTS) & (scores["cases"] - came >= FEWEST_EVENTS)
    scores.update(
        {name: each.where(enough) for name, each in scores.items() if "gain" in str(name)}
    )
    return scores.to_dataframe(["event", "where", "kind"]).reset_index()


def _with_gains(by_run: xr.DataArray) -> xr.Dataset:
    """A score's `cases` and mean `value`, and its gains over raw and over independent margins."""
    result = xr.Dataset({"cases": by_run.count("init_time"), "value": average(by_run, "init_time")})
    for other in KINDS[:2]:
        found = gain_interval(by_run, by_run.sel(kind=other, drop=True), reduce_dims="init_time")
        name = f"gain_over_{other}"
        result[name] = found["gain"]
        result.update({f"{name}_{end}": found[end] for end in ("lower", "upper")})
    return result


def _shuffled(scenarios: xr.DataArray, times: int) -> xr.DataArray:
    """Each margin's members in orders of their own. A missing member keeps its place."""
    copies = scenarios.expand_dims(shuffle=times)
    values = copies.to_numpy()
    missing = np.isnan(values)
    drawn = np.argsort(np.random.default_rng(0).random(values.shape) + missing)
    shuffled = np.empty(values.shape)
    places = np.argsort(missing, kind="stable")
    np.put_along_axis(shuffled, places, np.take_along_axis(values, drawn, -1), -1)
    return copies.copy(data=shuffled)


def _near_stations(present: np.ndarray, places: pd.DataFrame) -> list[tuple[int, int]]:
    lead = int(present.sum(axis=(0, 2)).argmax())
    counts = present[:, lead].sum(axis=-1)
    usable = np.flatnonzero(counts >= 0.8 * np.sort(counts)[-2:].min())
    if len(usable) < 2:
        return []
    lat, lon = np.radians(places[["lat", "lon"]].to_numpy(float)[usable]).T
    points = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])

    def apart(station: int) -> np.ndarray:
        # Two listings of one site would make a trivial pair; unknown places come last.
        chords = np.linalg.norm(points - points[station], axis=-1)
        return np.where(chords > 1e-4, chords, 3.0) + 3.0 * (np.arange(len(points)) == station)

    centre = min(range(len(usable)), key=lambda station: apart(station).min())
    nearest = np.argsort(apart(centre), kind="stable")[:-1][: MOST_MARGINS - 1]
    chosen = usable[[centre, *nearest]]
    together = present[chosen[:2], lead].all(axis=0).any()
    return [(int(station), lead) for station in chosen] if together else []


def _leads(present: np.ndarray) -> list[tuple[int, int]]:
    station = int(present.sum(axis=(1, 2)).argmax())
    leads = np.flatnonzero(present[station].any(axis=-1))[:MOST_MARGINS]
    together = len(leads) > 1 and present[station, leads[:2]].all(axis=0).any()
    return [(station, int(lead)) for lead in leads] if together else []
