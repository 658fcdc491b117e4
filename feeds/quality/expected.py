"""Checks each report against what was expected, as data assimilation does.

A report is suspect if it is far from both the first guess and the station's recent climate, or if a
known slip of coding explains it. It is cleared if a neighbour, or the station itself a little
before or after, saw much the same: that is weather which the model missed.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta
from typing import Self

import numpy as np
import pandas as pd

from ...domain.arrays import Booleans, Floats, Integers
from ...domain.variables import Variable
from ...postprocess.archive import timeline
from ...postprocess.departures import Usual, in_own_unit, stabilised
from .neighbours import neighbours_of

# In standard deviations: the surprise that is enough by itself, beside a known slip, and in a value
# that is a code to the last digit; then the most that a mended slip may cause.
GROSS, SUSPECT, ODD, FITTING = 7.0, 4.5, 3.0, 2.0
# A gross report is also this far from the station's recent climate, or else the model is at fault.
UNUSUAL = 1.5
FEWEST_FOR_A_CLIMATE = 10
# Another report bears a suspect out if it is off the same way by this share as much.
SUPPORT = 0.4
NEAR_IN_TIME, SAME_TIME = timedelta(hours=30), timedelta(hours=1)
CODES = (88.8, 88.88, 99.0, 99.9, 99.99, 888.0, 888.8, 888.88)


def is_code(values: Floats, *, surely: bool = False) -> Booleans:
    """Whether values look like a missing code, or like SYNOP's 990 to 999 for tenths."""
    return ((values >= 989) & (values < 1000)) | (np.isin(values, CODES) & (not surely))


@dataclass(frozen=True)
class _Expected:
    """By report, on the scale of departures. `guess` is 0 where only the climate is known."""

    guess: Floats
    usual: Usual
    judged: Booleans
    unusual: Booleans

    @classmethod
    def of(cls, reports: pd.DataFrame, stations: Integers, variable: Variable) -> Self:
        values = stabilised(reports["value"].to_numpy(), variable)
        guess, times = reports["guess"].to_numpy(), reports["time"]
        series, forecast = 24 * stations + times.dt.ceil("h").dt.hour.to_numpy(), ~np.isnan(guess)
        error, guess = variable.checks.error, np.nan_to_num(guess)
        # The weather itself varies more than a forecast's error does.
        climate = Usual.of(timeline(series, times.to_numpy()), values, 0, 2 * error)
        known = climate.count >= FEWEST_FOR_A_CLIMATE
        keys, spread = timeline(series, times.to_numpy())[forecast], reports["spread"].to_numpy()
        errors = Usual.of(keys, (values - guess)[forecast], spread[forecast], error)
        usual = {name: np.copy(column) for name, column in vars(climate).items()}
        for name, column in usual.items():
            column[forecast] = getattr(errors, name)
        # A dry month says nothing about tomorrow's rain.
        judged = forecast | (known & (variable.support != "mass_at_zero"))
        unusual = ~known | (np.abs(climate.surprise(values)) > UNUSUAL)
        return cls(guess, Usual(**usual), judged, unusual)

    def surprise(self, values: Floats, variable: Variable) -> Floats:
        """In standard deviations. A calm or a dry day is never one."""
        surprise = self.usual.surprise(stabilised(values, variable) - self.guess)
        return np.where(self.judged, surprise if variable.is_bounded else np.abs(surprise), 0)


def flag_surprises(
    reports: pd.DataFrame, variable: Variable, stations: pd.DataFrame | None
) -> None:
    """Flags the gross reports of the variable's own period, and clears spikes that were forecast.

    A report that only a later one clears is scored, but never trained on: a forecast that started
    between the two could not have known.
    """
    usable = (reports["hours"] == variable.hours) & reports["flag"].isin(["", "spike", "stuck"])
    own = reports.loc[usable].sort_values(["station", "time"])
    numbers, ids = pd.factorize(own["station"])
    values, expected = own["value"].to_numpy(), _Expected.of(own, numbers, variable)
    surprise = expected.surprise(values, variable)
    foreseen = own["guess"].notna().to_numpy() & (surprise < SUSPECT) & (own["flag"] == "spike")
    reports.loc[own.index[foreseen], ["flag", "reason", "trains", "size"]] = "", "", True, 0.0

    centre = expected.guess + expected.usual.centre
    typical = in_own_unit(centre, variable)
    anomalies = np.where(expected.judged, stabilised(values, variable) - centre, 0)
    far = np.abs(values - typical) > variable.checks.gross
    flags = np.where((surprise > GROSS) & far & expected.unusual, "departure", "").astype(object)
    slips = np.full(len(own), "", object)
    for flag, slipped, words in _slips(values, expected, far, variable):
        chosen = slipped & (surprise > (ODD if flag == "code" else SUSPECT))
        flags[chosen], slips[chosen] = flag, words
    suspects = np.flatnonzero((flags != "") & (own["flag"] != "stuck") & ~own["ruled"])

    line, near = (
        timeline(numbers, own["time"].to_numpy()),
        neighbours_of(stations) if len(suspects) else {},
    )

    def is_borne_out(row: int, station: str, before: timedelta, after: timedelta) -> bool:
        if station not in ids:
            return False
        time = line[row] + timeline(np.array(ids.get_loc(station) - numbers[row]), np.array(0))
        first = np.searchsorted(line, time - int(before.total_seconds()))
        others = np.arange(first, np.searchsorted(line, time + int(after.total_seconds()), "right"))
        return bool((anomalies[others[others != row]] / anomalies[row] >= SUPPORT).any())

    verdicts = {}
    for row in suspects:
        station, now = str(ids[numbers[row]]), timedelta()
        # A code repeats for as long as the sensor is down, so nothing bears it out.
        doubted = flags[row] == "code" or not (
            is_borne_out(row, station, NEAR_IN_TIME, now)
            or any(is_borne_out(row, other, SAME_TIME, now) for other in near.get(station, []))
        )
        if doubted:
            source = "last 30 days" if np.isnan(own["guess"].iloc[row]) else "forecast"
            reason = f"came where the {source} suggested {typical[row]:.1f}{slips[row]}"
            if flags[row] != "code" and is_borne_out(row, station, now, NEAR_IN_TIME):
                verdicts[own.index[row]] = "", f"{reason}, but a later report bore it out"
            else:
                verdicts[own.index[row]] = flags[row], reason
    if verdicts:
        rows = list(verdicts)
        reports.loc[rows, ["flag", "reason"]] = np.array(list(verdicts.values()), object)
        reports.loc[rows, "size"] = pd.Series(surprise, own.index).loc[rows]
        reports.loc[rows, "trains"] = False


def _slips(
    values: Floats, expected: _Expected, far: Booleans, variable: Variable
) -> Iterator[tuple[str, Booleans, str]]:
    """Each known slip, the reports that it would explain, and words for it. The last counts."""

    def fits(mended: Floats) -> Booleans:
        departures = stabilised(mended, variable) - expected.guess
        return np.abs(departures - expected.usual.centre) < FITTING * expected.usual.sd

    # Any small amount is a tenth of some storm, so a shift is believed only of a gross value.
    yield (
        "decimal",
        far & expected.unusual & fits(values / 10),
        "; its decimal point may be shifted",
    )
    if not variable.is_bounded:
        yield "sign", fits(-values), "; its sign may be flipped"
    yield "code", is_code(values), "; it looks like a code for a missing value"
