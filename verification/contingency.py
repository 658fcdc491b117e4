"""Scores of yes-or-no forecasts, from the two-by-two table."""

import numpy as np
import xarray as xr

from ..domain.events import Event, as_event
from .reduction import Dims, dims_to_reduce, nonzero

COUNTS = ("hits", "false_alarms", "misses", "correct_negatives")


def outcome(values: xr.DataArray, event: Event | str | float) -> xr.DataArray:
    """Whether an event occurs, as a number. A value at the threshold meets it.

    Args:
        values: Observations or forecasts, in the variable's unit, on any dimensions.
        event: A threshold in the variable's unit, such as `">=5"` or `"<=0"`. A number means "at
            least".

    Returns:
        1 where the event occurs, 0 where not and NaN where the value is missing, shaped like
        `values`.

    Examples:
        >>> import xarray as xr
        >>> from aftercast.verification import outcome
        >>> wind = xr.DataArray([4.9, 5.0, float("nan")], dims="day")
        >>> outcome(wind, ">=5").values
        array([ 0.,  1., nan])
    """
    return as_event(event).occurs(values) + 0.0 * values


def contingency_scores(
    forecast: xr.DataArray,
    obs: xr.DataArray,
    event: Event | str | float,
    *,
    reduce_dims: Dims = None,
    preserve_dims: Dims = None,
) -> xr.Dataset:
    """The two-by-two table of an event's warnings, and its 14 scores.

    With a hits, b false alarms, c misses, d correct negatives and n their sum (Wilks 2019):

        pc = (a + d) / n          hss = 2 (ad − bc) / ((a + c)(c + d) + (a + b)(b + d))
        ts = a / (a + b + c)      pss = (ad − bc) / ((a + c)(b + d))
        odds_ratio = ad / bc      css = (ad − bc) / ((a + b)(c + d))
        far = b / (a + b)         gss = (a − r) / (a − r + b + c), r = (a + b)(a + c) / n
        pofd = b / (b + d)        yules_q = (ad − bc) / (ad + bc)
        pod = a / (a + c)         frequency_bias = (a + b) / (a + c)
        sr = a / (a + b)

    The symmetric extremal dependence index (Ferro and Stephenson 2011) does not fade to 0 as the
    event gets rarer. With H = pod and F = pofd, it is undefined if any of the four counts is 0:

        sedi = (ln F − ln H − ln(1 − F) + ln(1 − H)) / (ln F + ln H + ln(1 − F) + ln(1 − H))

    Args:
        forecast: Single-valued forecasts, in the variable's unit, on any dimensions.
        obs: Observations in the same unit, matched to the forecasts by their labels.
        event: A threshold in the variable's unit, such as `">=5"` or `"<=0"`. A number means "at
            least".
        reduce_dims: The dimensions to reduce over; by default all.
        preserve_dims: The dimensions to keep instead; `"all"` keeps every one.

    Returns:
        `cases`, `hits`, `false_alarms`, `misses`, `correct_negatives` and the scores above, on the
        dimensions that are kept. A score whose denominator is 0 is NaN.

    Examples:
        One hit, one false alarm and three misses.

        >>> import xarray as xr
        >>> from aftercast.verification import contingency_scores
        >>> forecast = xr.DataArray([6.0, 7.0, 1.0, 2.0, 3.0], dims="day")
        >>> obs = xr.DataArray([8.0, 2.0, 5.0, 9.0, 6.0], dims="day")
        >>> scores = contingency_scores(forecast, obs, ">=5")
        >>> float(scores["pod"]), float(scores["far"]), float(scores["ts"])
        (0.25, 0.5, 0.2)
    """
    warned, occurred = outcome(forecast, event), outcome(obs, event)
    return scores_of_outcomes(warned, occurred, reduce_dims, preserve_dims)


def scores_of_outcomes(
    warned: xr.DataArray,
    occurred: xr.DataArray,
    reduce_dims: Dims = None,
    preserve_dims: Dims = None,
) -> xr.Dataset:
    """The same from outcomes, which may hold many events along a dimension."""
    cell = 2 * warned + occurred
    dims = dims_to_reduce(cell, reduce_dims, preserve_dims)
    cases = cell.count(dims)
    counts = [(cell.variable == code).sum(dims).to_numpy() for code in (3, 2, 1, 0)]
    values = dict(zip(COUNTS, counts, strict=True)) | scores_of_counts(*counts)
    return cases.to_dataset(name="cases").assign(
        {name: (cases.dims, each) for name, each in values.items()}
    )


def scores_of_counts(
    a: np.ndarray, b: np.ndarray, c: np.ndarray, d: np.ndarray
) -> dict[str, np.ndarray]:
    """The 14 scores, from counts in the order of `COUNTS`."""
    n = a + b + c + d
    cross = a * d - b * c
    log_h, log_not_h = (np.log(nonzero(count) / nonzero(a + c)) for count in (a, c))
    log_f, log_not_f = (np.log(nonzero(count) / nonzero(b + d)) for count in (b, d))
    return {
        "pc": (a + d) / nonzero(n),
        "ts": a / nonzero(a + b + c),
        "odds_ratio": a * d / nonzero(b * c),
        "far": b / nonzero(a + b),
        "pofd": b / nonzero(b + d),
        "pod": a / nonzero(a + c),
        "sr": a / nonzero(a + b),
        "hss": 2 * cross / nonzero((a + c) * (c + d) + (a + b) * (b + d)),
        "pss": cross / nonzero((a + c) * (b + d)),
        "css": cross / nonzero((a + b) * (c + d)),
        # Multiplied through by n, so that a zero denominator is exactly zero.
        "gss": cross / nonzero(cross + (b + c) * n),
        "yules_q": cross / nonzero(a * d + b * c),
        "frequency_bias": (a + b) / nonzero(a + c),
        "sedi": (log_f - log_h - log_not_f + log_not_h) / (log_f + log_h + log_not_f + log_not_h),
    }
