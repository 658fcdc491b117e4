"""Scores of the probability of an event. `occurred` is 1, 0 or NaN, as `outcome` gives it."""

import numpy as np
import xarray as xr

from ..domain.errors import InputError
from ..domain.events import TOLERANCE
from .reduction import Dims, average, dims_to_reduce, paired, ratio, sum_in_bins


def brier_score(
    probability: xr.DataArray,
    occurred: xr.DataArray,
    *,
    reduce_dims: Dims = None,
    preserve_dims: Dims = None,
) -> xr.DataArray:
    """The Brier score: the mean squared error of an event's probability.

    BS = mean (probability − occurred)². Brier (1950).

    Args:
        probability: Forecast probabilities of the event, from 0 to 1, on any dimensions.
        occurred: 1 where the event occurred, 0 where not and NaN where unknown, as `outcome` gives.
        reduce_dims: The dimensions to reduce over; by default all.
        preserve_dims: The dimensions to keep instead; `"all"` keeps every one.

    Returns:
        The score from 0 (perfect) to 1, on the dimensions that are kept.

    Examples:
        This is (1 + 1 + 9 + 1) / 16, over four days.

        >>> import xarray as xr
        >>> from aftercast.verification import brier_score
        >>> probability = xr.DataArray([0.75, 0.75, 0.25, 0.25], dims="day")
        >>> occurred = xr.DataArray([1, 1, 1, 0], dims="day")
        >>> float(brier_score(probability, occurred))
        0.1875
    """
    check_probabilities(probability, occurred)
    return average((probability - occurred) ** 2, reduce_dims, preserve_dims)


def rps(
    probability: xr.DataArray,
    occurred: xr.DataArray,
    *,
    event_dim: str = "event",
    reduce_dims: Dims = None,
    preserve_dims: Dims = None,
) -> xr.DataArray:
    """The ranked probability score of forecasts of ordered categories.

    RPS = mean Σ (probability − occurred)², summed over the boundaries between categories. Epstein
    (1969).

    Args:
        probability: Probabilities from 0 to 1, with an event for each boundary along `event_dim`.
            An event may be either side of its boundary.
        occurred: 1 where the event occurred, 0 where not and NaN where unknown, as `outcome` gives.
        event_dim: The name of the events' dimension.
        reduce_dims: The dimensions to reduce over; by default all.
        preserve_dims: The dimensions to keep instead; `"all"` keeps every one.

    Returns:
        The score from 0 (perfect) to the number of events, on the dimensions that are kept.

    Examples:
        For at least 1 mm and at least 5 mm, when 3 mm fell, this is 0.25² + 0.5².

        >>> import xarray as xr
        >>> from aftercast.verification import rps
        >>> probability = xr.DataArray([0.75, 0.5], dims="event")
        >>> occurred = xr.DataArray([1, 0], dims="event")
        >>> float(rps(probability, occurred))
        0.3125
    """
    check_probabilities(probability, occurred)
    by_case = ((probability - occurred) ** 2).sum(event_dim, skipna=False)
    return average(by_case, reduce_dims, preserve_dims)


def reliability(
    probability: xr.DataArray,
    occurred: xr.DataArray,
    *,
    bins: int = 10,
    reduce_dims: Dims = None,
    preserve_dims: Dims = None,
) -> xr.Dataset:
    """The points of a reliability diagram: observed frequency against probability.

    Cases are sorted into bins by their probability. A bin holds its lower edge, and the last also
    holds 1. Wilks (2019).

    Args:
        probability: Forecast probabilities of the event, from 0 to 1, on any dimensions.
        occurred: 1 where the event occurred, 0 where not and NaN where unknown, as `outcome` gives.
        bins: The number of equal bins from 0 to 1.
        reduce_dims: The dimensions to reduce over; by default all.
        preserve_dims: The dimensions to keep instead; `"all"` keeps every one.

    Returns:
        `cases`, their mean `probability` and the event's `frequency`, along a new dimension `bin`.
        The last two are NaN in an empty bin.

    Examples:
        >>> import xarray as xr
        >>> from aftercast.verification import reliability
        >>> probability = xr.DataArray([0.75, 0.75, 0.25, 0.25], dims="day")
        >>> occurred = xr.DataArray([1, 1, 1, 0], dims="day")
        >>> points = reliability(probability, occurred, bins=2)
        >>> points["probability"].values, points["frequency"].values
        (array([0.25, 0.75]), array([0.5, 1. ]))
    """
    check_probabilities(probability, occurred)
    probability, occurred = paired(probability, occurred)
    dims = dims_to_reduce(probability, reduce_dims, preserve_dims)
    numbers = ((probability * bins + TOLERANCE) // 1).clip(max=bins - 1)
    cases = sum_in_bins(numbers, 1.0, bins, dims)
    return xr.Dataset(
        {
            "cases": cases.astype(int),
            "probability": ratio(sum_in_bins(numbers, probability, bins, dims), cases),
            "frequency": ratio(sum_in_bins(numbers, occurred, bins, dims), cases),
        }
    )


def brier_decomposition(
    probability: xr.DataArray,
    occurred: xr.DataArray,
    *,
    bins: int = 10,
    reduce_dims: Dims = None,
    preserve_dims: Dims = None,
) -> xr.Dataset:
    """The Brier score and its parts: reliability, resolution and uncertainty.

    Over bins with shares w, mean probabilities p and frequencies o, whose overall mean is ō:

        brier = reliability − resolution + uncertainty + within_bins
        reliability = Σ w (p − o)²    resolution = Σ w (o − ō)²    uncertainty = ō (1 − ō)

    Murphy (1973). `within_bins` is what binning leaves (Stephenson, Coelho and Jolliffe 2008).

    Args:
        probability: Forecast probabilities of the event, from 0 to 1, on any dimensions.
        occurred: 1 where the event occurred, 0 where not and NaN where unknown, as `outcome` gives.
        bins: The number of equal bins from 0 to 1.
        reduce_dims: The dimensions to reduce over; by default all.
        preserve_dims: The dimensions to keep instead; `"all"` keeps every one.

    Returns:
        `brier`, `reliability`, `resolution`, `uncertainty` and `within_bins`, on the dimensions
        that are kept.

    Examples:
        The frequencies are 1 and 0.5. Each is 0.25 from its probability, and from ō = 0.75.

        >>> import xarray as xr
        >>> from aftercast.verification import brier_decomposition
        >>> probability = xr.DataArray([0.75, 0.75, 0.25, 0.25], dims="day")
        >>> occurred = xr.DataArray([1, 1, 1, 0], dims="day")
        >>> parts = brier_decomposition(probability, occurred)
        >>> [float(parts[name]) for name in ("reliability", "resolution", "uncertainty")]
        [0.0625, 0.0625, 0.1875]
    """
    dims = dims_to_reduce(probability + occurred, reduce_dims, preserve_dims)
    table = reliability(probability, occurred, bins=bins, reduce_dims=dims)

    def over_bins(values: xr.DataArray) -> xr.DataArray:
        return ratio((table["cases"] * values).sum("bin"), table["cases"].sum("bin"))

    base_rate = over_bins(table["frequency"])
    terms = xr.Dataset(
        {
            "brier": brier_score(probability, occurred, reduce_dims=dims),
            "reliability": over_bins((table["probability"] - table["frequency"]) ** 2),
            "resolution": over_bins((table["frequency"] - base_rate) ** 2),
            "uncertainty": base_rate * (1 - base_rate),
        }
    )
    binned = terms["reliability"] - terms["resolution"] + terms["uncertainty"]
    return terms.assign(within_bins=terms["brier"] - binned)


def check_probabilities(probability: xr.DataArray, occurred: xr.DataArray) -> None:
    chances, outcomes = probability.to_numpy(), occurred.to_numpy()
    if ((chances < -TOLERANCE) | (chances > 1 + TOLERANCE)).any():
        raise InputError("A probability is outside 0 to 1. If it is in per cent, divide by 100.")
    if ((outcomes != 0) & (outcomes != 1) & ~np.isnan(outcomes)).any():
        raise InputError("An outcome is not 0, 1 or NaN. Pass outcome(obs, event), not obs.")
