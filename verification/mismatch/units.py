"""Finds a side in another unit: in all the data, from some date on, or at some stations."""

from typing import NamedTuple

import numpy as np

from ...domain.arrays import Floats, Integers
from ...domain.units import units_of
from ...domain.variables import Variable
from ...domain.variables.entry import Unit
from .sides import Mismatch, Origin, Sides, at_stations

# The greatest ratio of means that an honest bias gives: over all the data, and at one station.
HONEST_RATIO = {"non_negative": (1.5, 3.0), "mass_at_zero": (2.5, 5.0)}
# Seasonal models are coarse and drift, so their ratio may be this many times greater.
SEASONAL_DRIFT = 2
# The greatest honest error of a variable without a bound, in its usual errors: 12 °C.
HONEST_ERRORS = 6
# How many standard errors the evidence must lie beyond those limits.
CERTAINTY = 2.0
# The least scatter of one day's log ratio. It keeps a few rows from passing for certainty.
DAILY_SCATTER = {"non_negative": 0.35, "mass_at_zero": 1.5}
# Fewer stations than this may all be sheltered.
NETWORK = 5
FEWEST_DAYS_OF_A_PART = 10
MONTH = 30.4
NAMES = {"F": "°F", "K": "kelvin", "m": "metres"}


class Pairs(NamedTuple):
    """Each case's day, station number, ensemble mean and observation."""

    day: Integers
    station: Integers
    model: Floats
    obs: Floats

    def at(self, rows: np.ndarray | slice) -> "Pairs":
        return Pairs(self.day[rows], self.station[rows], self.model[rows], self.obs[rows])


class Slip(NamedTuple):
    """That one `side`, `obs` or `model`, is in `unit`. One that no flag names has `words`."""

    side: str
    unit: Unit
    words: str = ""

    def undone(self, pairs: Pairs) -> Pairs:
        values = getattr(pairs, self.side) * self.unit.factor + self.unit.offset
        return pairs._replace(**{self.side: values})

    def __str__(self) -> str:
        side = "observations" if self.side == "obs" else "forecasts"
        name = self.unit.spellings
        return f"the {side} are {self.words or f'in {NAMES.get(name, name)}'}"


def other_unit(sides: Sides, origin: Origin) -> Mismatch | None:
    cases, variable = sides.latest.dropna(subset="obs"), sides.variable
    # An exposed site can double a wind, so there the user has the last word.
    if cases.empty or (origin.unit_stated and variable.support == "non_negative"):
        return None
    days = cases["time"].to_numpy().astype("datetime64[D]").astype(np.int64)
    pairs = Pairs(days, *(cases[name].to_numpy() for name in ("number", "value", "obs")))
    slips = _slips(sides)
    ends = np.flatnonzero(np.diff(pairs.station, prepend=-1, append=-1))
    names = [str(name) for name in cases["station"].to_numpy()[ends[:-1]]]
    stations = {name: pairs.at(slice(*ends[at : at + 2])) for at, name in enumerate(names)}

    def in_part(where: str, part: Pairs) -> Mismatch | None:
        if not (likely := _likely(part, slips, variable)):
            return None
        return Mismatch(
            f"{where} the {_means(part, variable)}, as if {' or '.join(map(str, likely))}.",
            f"Convert those values to {variable.unit}.",
        )

    if (period := _odd_period(pairs, sides, alone=False)) and (found := in_part(*period)):
        return found
    odd, whole = _odd_stations(stations, sides), _is_far_off(pairs, sides, alone=False)
    if whole:
        # The stations that fit show that the fault is not the whole table's.
        fitting = [name for name, own in stations.items() if _fits(own, variable)]
        rest = [name for name, own in stations.items() if _is_far_off(own, sides, alone=False)]
        odd = odd or rest if 3 * len(fitting) >= len(stations) else []
    odd = [name for name in odd if _likely(stations[name], slips, variable)]
    if odd:
        where = at_stations(odd) + (f", as at {odd[0]}," if len(odd) > 1 else "")
        return in_part(where, stations[odd[0]])
    if whole:
        likely = _likely(pairs, slips, variable)
        cures = [_cure(slip, variable, origin) for slip in likely]
        cure = " ".join(map("If {}, {}.".format, likely, cures))
        return Mismatch(
            f"The {_means(pairs, variable)}.",
            cure or "No known unit explains that. Check that both hold the same variable.",
        )
    for name, own in stations.items():
        if period := _odd_period(own, sides, alone=True):
            return in_part(f"{period[0]}, at station {name},", period[1])
    return None


def _slips(sides: Sides) -> list[Slip]:
    """Every other unit and, for totals, every other period, on either side. The usual lead."""
    variable = sides.variable
    named = zip(units_of(variable)[1:], variable.units[1:], strict=True)
    others = [(unit._replace(spellings=name), "") for name, unit in named]
    others.insert(1, (Unit(f"0.1 {units_of(variable)[0]}", 0.1), ""))
    if variable.is_total:
        hours = {"runs": sides.hours, "days": 24, "months": 24 * MONTH}[sides.kind]
        periods = {
            f"a rate in {variable.unit} a second": hours * 3600,
            "a rate in m a second": hours * 3600 * 1000,
            f"a rate in {variable.unit} an hour": hours,
        }
        if sides.kind == "months":
            others.insert(0, (Unit("", MONTH), "daily means, not monthly totals"))
        else:
            periods |= {f"{n} h totals": hours / n for n in (3, 6, 24)}
            periods["monthly totals"] = hours / 24 / MONTH
        others += [(Unit("", factor), words) for words, factor in periods.items() if factor != 1]
    return [Slip(side, unit, words) for unit, words in others for side in ("obs", "model")]


def _is_far_off(pairs: Pairs, sides: Sides, *, alone: bool) -> bool:
    """Whether no honest bias explains the gap. A station `alone` among many is allowed more."""
    variable = sides.variable
    if not variable.is_bounded:
        error, days = variable.checks.error, len(np.unique(pairs.day))
        limit = HONEST_ERRORS * error * (1.25 if alone else 1) + CERTAINTY * 2 * error / days**0.5
        return _gap(pairs, variable) > limit and len(pairs.day) >= (3 if alone else 1)
    if np.sum((pairs.model > 0) & (pairs.obs > 0)) < (5 if alone else 2):
        return False
    model, obs = _capped(pairs.model), _capped(pairs.obs)
    ratio, honest = np.log(obs.sum() / model.sum()), np.log(HONEST_RATIO[variable.support][alone])
    honest += np.log(SEASONAL_DRIFT) * (sides.kind == "months")
    if abs(ratio) <= honest:
        return False
    days = np.unique(pairs.day, return_inverse=True)[1]
    shares = np.bincount(days, obs / obs.sum() - model / model.sum())
    telling = np.count_nonzero(np.bincount(days, obs * model))
    if variable.support == "non_negative":  # Rain is wrong everywhere at once; wind less so.
        telling *= len(np.unique(pairs.station)) ** 0.5
    doubt = max(np.sqrt(np.sum(shares**2)), DAILY_SCATTER[variable.support] / telling**0.5)
    if variable.support == "mass_at_zero":
        # A unit scales the heavy falls too. Drizzle in a dry place raises only the mean.
        heavy = np.log(np.sum(obs**2) / np.sum(model**2)) / 2
        if heavy / ratio < 0.5:
            return False
    elif ratio < 0:
        # Shelter often halves a light wind, and can leave a fifth of it.
        errors = 2 if len(np.unique(pairs.station)) < NETWORK else 1
        if model.mean() ** (2 / 3) - obs.mean() ** (2 / 3) < errors * variable.checks.error:
            return False
        honest += np.log(2) * alone
    return abs(ratio) > honest + CERTAINTY * doubt


def _capped(values: Floats) -> Floats:
    """Cuts the top tenth down, so that a few false reports or storms decide nothing."""
    positive = np.sort(values[values > 0])
    return np.clip(values, 0, positive[int(0.9 * len(positive))]) if len(positive) else values


def _gap(pairs: Pairs, variable: Variable) -> float:
    """The median error or, for a variable with a bound, the size of the means' log ratio."""
    if not variable.is_bounded:
        return float(np.median(np.abs(pairs.obs - pairs.model)))
    model, obs = _capped(pairs.model).sum(), _capped(pairs.obs).sum()
    return abs(float(np.log(obs / model))) if min(model, obs) > 0 else np.inf


def _fits(pairs: Pairs, variable: Variable) -> bool:
    if variable.is_bounded:
        return _gap(pairs, variable) < np.log(HONEST_RATIO[variable.support][0]) * 0.75
    return _gap(pairs, variable) < HONEST_ERRORS * variable.checks.error / 2


def _likely(pairs: Pairs, slips: list[Slip], variable: Variable) -> list[Slip]:
    """The one or two slips that best close the gap, if they close most of it."""
    before, costs = _gap(pairs, variable), {}
    scale = (
        np.log(HONEST_RATIO[variable.support][0]) if variable.is_bounded else variable.checks.error
    )
    for rank, slip in enumerate(slips):
        if (after := _gap(slip.undone(pairs), variable)) < min(before / 2, HONEST_ERRORS * scale):
            costs[slip] = after / scale + 0.02 * rank
            if slip.unit.factor == 0.1:  # Tenths are written to save the decimal point.
                costs[slip] += -0.05 if _is_whole(getattr(pairs, slip.side)) else 0.3
    best = sorted(costs, key=costs.__getitem__)[:2]
    return [slip for slip in best if costs[slip] < costs[best[0]] + 0.4]


def _is_whole(values: Floats) -> bool:
    return bool(np.all(values % 1 == 0))


def _odd_stations(stations: dict[str, Pairs], sides: Sides) -> list[str]:
    """Those far off. One with whole numbers among others with decimals needs less evidence."""
    variable = sides.variable
    if len(stations) < 2:
        return []
    whole = {name: _is_whole(own.obs) for name, own in stations.items()}
    unusual = variable.support == "non_negative" and 2 * sum(whole.values()) <= len(whole)
    return [
        name
        for name, own in stations.items()
        if (not variable.is_bounded or len(own.day) >= FEWEST_DAYS_OF_A_PART)
        and _is_far_off(own, sides, alone=not (unusual and whole[name]))
    ]


def _odd_period(pairs: Pairs, sides: Sides, *, alone: bool) -> tuple[str, Pairs] | None:
    """Splits the days where the errors step most. One part must be far off, and the other fit."""
    if len(pairs.day) < 2 * FEWEST_DAYS_OF_A_PART:
        return None
    errors, variable = pairs.obs - pairs.model, sides.variable
    if variable.is_bounded:
        wet = (pairs.obs > 0) & (pairs.model > 0)
        errors = np.log(np.divide(pairs.obs, pairs.model, out=np.full(len(wet), np.nan), where=wet))
    days, numbers = np.unique(pairs.day[~np.isnan(errors)], return_inverse=True)
    if len(days) < 2 * FEWEST_DAYS_OF_A_PART:
        return None
    daily = np.bincount(numbers, errors[~np.isnan(errors)]) / np.bincount(numbers)
    before = np.arange(1, len(days))
    steps = np.cumsum(daily - daily.mean())[:-1] ** 2 / (before * before[::-1])
    day = days[steps.argmax() + 1]
    date, late, early = np.datetime64(int(day), "D"), pairs.day >= day, pairs.day < day
    for words, rows in ((f"From about {date}", late), (f"Before about {date}", early)):
        part, rest = pairs.at(rows), pairs.at(~rows)
        if (
            len(np.unique(part.day)) >= (FEWEST_DAYS_OF_A_PART if alone else 3)
            # Some spell of rain is always badly forecast, and the search finds it.
            and _is_far_off(part, sides, alone=alone or variable.support == "mass_at_zero")
            and len(np.unique(rest.day)) >= FEWEST_DAYS_OF_A_PART
            and _fits(rest, variable)
            # Else it is the stations that changed.
            and np.isin(part.station, rest.station).mean() > 0.9
        ):
            return words, part
    return None


def _means(pairs: Pairs, variable: Variable) -> str:
    obs, model = (_figure(each.mean()) for each in (pairs.obs, pairs.model))
    means = f"observations average {obs} and the forecasts {model} {variable.unit}"
    return f"{means}, in {len(pairs.obs):,} case{'s' * (len(pairs.obs) > 1)}"


def _figure(value: float) -> str:
    return f"{value:.2f}" if abs(value) >= 0.1 else f"{value:.2g}"


def _cure(slip: Slip, variable: Variable, origin: Origin) -> str:
    if slip.words.endswith("h totals"):
        return "give totals of the same period on both sides"
    if slip.words:
        return f"multiply them by {slip.unit.factor:,.9g}"
    own, other = units_of(variable)[0], slip.unit.spellings
    obs, model = (other, own) if slip.side == "obs" else (own, other)
    units = f"--units {model!r}" if " " in model else f"--units {model}"
    if origin.one_table is False:
        return f"end the title of the observations' column with ({obs}), and pass {units}"
    flags = f"pass --column 'obs=obs ({obs})' {units}"
    alone = f"--units {other!r}" if " " in other else f"--units {other}"
    return flags if origin.one_table else f"{flags} for pairs, or {alone} for a file of their own"
