"""Scores of yes-or-no forecasts, from the two-by-two table."""

import xarray as xr

from ..domain.errors import InputError
from ..domain.events import Event
from .reduction import Dims, dims_to_reduce, ratio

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
    """The four counts, `cases` and 13 scores of an event. Wilks (2019), section 9.2.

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
    cell = 2 * outcome(forecast, event) + outcome(obs, event)
    dims = dims_to_reduce(cell, reduce_dims, preserve_dims)
    counts = {
        name: (cell == code).sum(dims) for name, code in zip(COUNTS, (3, 2, 1, 0), strict=True)
    }
    return xr.Dataset({"cases": cell.count(dims), **counts, **_scores(*counts.values())})


def _scores(
    a: xr.DataArray, b: xr.DataArray, c: xr.DataArray, d: xr.DataArray
) -> dict[str, xr.DataArray]:
    n = a + b + c + d
    cross = a * d - b * c
    return {
        "pc": ratio(a + d, n),
        "ts": ratio(a, a + b + c),
        "odds_ratio": ratio(a * d, b * c),
        "far": ratio(b, a + b),
        "pofd": ratio(b, b + d),
        "pod": ratio(a, a + c),
        "sr": ratio(a, a + b),
        "hss": ratio(2 * cross, (a + c) * (c + d) + (a + b) * (b + d)),
        "pss": ratio(cross, (a + c) * (b + d)),
        "css": ratio(cross, (a + b) * (c + d)),
        # Multiplied through by n, so that a zero denominator is exactly zero.
        "gss": ratio(cross, cross + (b + c) * n),
        "yules_q": ratio(cross, a * d + b * c),
        "frequency_bias": ratio(a + b, a + c),
    }
