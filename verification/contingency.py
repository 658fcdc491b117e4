"""Scores of yes-or-no forecasts, from the two-by-two table."""

import numpy as np
import xarray as xr

from ..domain.errors import InputError
from ..domain.events import Event
from .reduction import Dims, dims_to_reduce, nonzero

COUNTS = ("hits", "false_alarms", "misses", "correct_negatives")


def outcome(values: xr.DataArray, event: Event | str | float) -> xr.DataArray:
    """1 where an event such as `">=5"` or `"<=3"` occurs, 0 where not, NaN where unknown."""
    try:
        parsed = event if isinstance(event, Event) else Event.parse(event)
    except ValueError as error:
        raise InputError(f"{error}.") from None
    return parsed.occurs(values) + 0.0 * values


def contingency_scores(
    forecast: xr.DataArray,
    obs: xr.DataArray,
    event: Event | str | float,
    *,
    reduce_dims: Dims = None,
    preserve_dims: Dims = None,
) -> xr.Dataset:
    """The four counts, `cases` and 13 scores of an event. Wilks (2019).

    With a hits, b false alarms, c misses, d correct negatives and n their sum:

        pc = (a + d) / n          hss = 2 (ad − bc) / ((a + c)(c + d) + (a + b)(b + d))
        ts = a / (a + b + c)      pss = (ad − bc) / ((a + c)(b + d))
        odds_ratio = ad / bc      css = (ad − bc) / ((a + b)(c + d))
        far = b / (a + b)         gss = (a − r) / (a − r + b + c), r = (a + b)(a + c) / n
        pofd = b / (b + d)        yules_q = (ad − bc) / (ad + bc)
        pod = a / (a + c)         frequency_bias = (a + b) / (a + c)
        sr = a / (a + b)

    A score whose denominator is 0 is NaN.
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
    """The 13 scores, from counts in the order of `COUNTS`."""
    n = a + b + c + d
    cross = a * d - b * c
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
    }
