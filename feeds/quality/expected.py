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
from ...postprocess.departures import UNUSUAL, Usual, climate_of, in_own_unit, stabilised
from .neighbours import neighbours_of

# In standard deviations: the surprise that is enough by itself, beside a known slip, and in a value
# that is a code to the last digit; then the most that a mended slip may cause.
GROSS, SUSPECT, ODD, FITTING = 7.0, 4.5, 3.0, 2.0
FEWEST_FOR_A_CLIMATE = 10
# Another report bears a suspect out if it is off the same way by this share as much.
SUPPORT = 0.4
NEAR_IN_TIME, SAME_TIME = timedelta(hours=30), timedelta(hours=1)
VERDICT = ("flag", "reason", "trains")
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
        keys, spread = timeline(series, times.to_numpy()), reports["spread"].to_numpy()
        climate = climate_of(keys, values, variable)
        known = climate.count >= FEWEST_FOR_A_CLIMATE
        errors = Usual.of(keys[forecast], (values - guess)[forecast], spread[forecast], error)
        usual = {name: np.copy(column) for name, column in vars(climate).items()}
        for name, column in usual.items():
            column[forecast] = getattr(errors, name)
        # A dry month says nothing about tomorrow's rain.
        judged = forecast | (known & (variable.support != "mass_at_zero"))
        unusual = ~known | (np.abs(climate.surprise(values)) > UNUSUAL)
        return cls(guess, Usual(**usual), judged, unusual)

    @property
    def centre(self) -> Floats:
        return self.guess + self.usual.centre

    def surprise(self, values: Floats, variable: Variable) -> Floats:
        """In standard deviations. A calm or a dry day is never one."""
        surprise = self.usual.surprise(stabilised(values, variable) - self.guess)
        return np.where(self.judged, surprise if variable.is_bounded else np.abs(surprise), 0)


def flag_surprises(
    reports: pd.DataFrame, variable: Variable, stations: pd.DataFrame | None
) -> None:
    """Flags the gross reports of the variable's own period, and clears spikes that were weather.

    A report that only a later one clears is scored, but never trained on: a forecast that started
    between the two could not have known.
    """
    usable = (reports["hours"] == variable.hours) & reports["flag"].isin(["", "spike", "stuck"])
    own = reports.loc[usable].sort_values(["station", "time"])
    numbers, ids = pd.factorize(own["station"])
    values, expected = own["value"].to_numpy(), _Expected.of(own, numbers, variable)
    surprise, typical = expected.surprise(values, variable), in_own_unit(expected.centre, variable)
    flags, slips = _suspicions(values, surprise, typical, expected, variable)
    spikes = (own["flag"] == "spike").to_numpy()
    open_to_doubt = ((own["flag"] != "stuck") & ~own["ruled"]).to_numpy()
    suspects = np.flatnonzero(((flags != "") | spikes) & open_to_doubt).tolist()
    if not suspects:
        return
    anomalies = np.where(expected.judged, stabilised(values, variable) - expected.centre, 0)
    # A fault repeats at one station, and a code at many, so neither bears itself out.
    around, itself = (
        _Witnesses(numbers, own["time"].to_numpy(), anomalies, unfit)
        for unfit in (is_code(values), (flags != "") | spikes)
    )
    near, places = neighbours_of(stations), {station: at for at, station in enumerate(ids)}

    names, verdicts = own["station"].tolist(), {}
    forecast = own["guess"].notna().to_numpy()
    for row in suspects:
        others = [places[other] for other in near.get(names[row], []) if other in places]
        # Nor does a sensor that has begun to jump, or to send a code.
        station = [numbers[row]] * (not spikes[row] and flags[row] != "code")
        foreseen = not flags[row] and forecast[row] and surprise[row] < SUSPECT
        source = "forecast" if forecast[row] else "last 30 days"
        reason = f"came where the {source} suggested {typical[row]:.1f}{slips[row]}"
        if foreseen or around.agree(row, others, -SAME_TIME):
            verdicts[row] = "", "", True
        elif itself.agree(row, station, -NEAR_IN_TIME):
            continue
        elif itself.agree(row, station, NEAR_IN_TIME):
            verdicts[row] = "", f"{reason}, but a later report bore it out", False
        elif flags[row]:
            verdicts[row] = flags[row], reason, False
    rows = list(verdicts)
    for name, column in zip(VERDICT, zip(*verdicts.values(), strict=True), strict=False):
        reports.loc[own.index[rows], name] = list(column)
    reports.loc[own.index[rows], "size"] = surprise[rows]


class _Witnesses:
    """How far off each report was, by station and time. The `unfit` ones bear nothing out."""

    def __init__(
        self, stations: Integers, times: np.ndarray, anomalies: Floats, unfit: Booleans
    ) -> None:
        self.times, self.anomalies, self.unfit = times, anomalies, unfit
        self.line = timeline(stations, times)

    def agree(self, row: int, stations: list[int], span: timedelta) -> bool:
        """Whether a station was off in the same way, from the row's time to a span away."""
        offsets = np.sort([0, int(span.total_seconds())])
        for start in timeline(np.array(stations, int), self.times[row]):
            first, end = np.searchsorted(self.line, start + offsets + [0, 1])
            others = self.anomalies[[each for each in range(first, end) if not self.unfit[each]]]
            if (others * self.anomalies[row] > SUPPORT * self.anomalies[row] ** 2).any():
                return True
        return False


def _suspicions(
    values: Floats, surprise: Floats, typical: Floats, expected: _Expected, variable: Variable
) -> tuple[np.ndarray, np.ndarray]:
    """The flag that each report earns unless another bears it out, and words for any slip."""
    far = np.abs(values - typical) > variable.checks.gross
    flags = np.where((surprise > GROSS) & far & expected.unusual, "departure", "").astype(object)
    slips = np.full(len(values), "", object)
    for flag, slipped, words in _slips(values, expected, far, variable):
        chosen = slipped & (surprise > (ODD if flag == "code" else SUSPECT))
        flags[chosen], slips[chosen] = flag, words
    return flags, slips


def _slips(
    values: Floats, expected: _Expected, far: Booleans, variable: Variable
) -> Iterator[tuple[str, Booleans, str]]:
    """Each known slip, the reports that it would explain, and words for it. The last counts."""

    def fits(mended: Floats) -> Booleans:
        return np.abs(stabilised(mended, variable) - expected.centre) < FITTING * expected.usual.sd

    # Any small amount is a tenth of some storm, so a shift is believed only of a gross value. And
    # around 0 °C a tenth of anything fits.
    telling = variable.is_bounded | (np.abs(expected.centre) > expected.usual.sd)
    shifted = far & expected.unusual & telling & fits(values / 10)
    yield "decimal", shifted, "; its decimal point may be shifted"
    if not variable.is_bounded:
        yield "sign", fits(-values), "; its sign may be flipped"
    yield "code", is_code(values), "; it looks like a code for a missing value"
