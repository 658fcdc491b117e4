"""How well a probability tells events from other cases: the ROC, and economic value."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from ..domain.errors import InputError
from ..domain.events import TOLERANCE
from .probabilities import check_probabilities
from .reduction import Dims, average, dims_to_reduce, in_rows, paired, ratio, sum_in_bins

PERCENTS = np.arange(101) / 100


def roc_curve(
    probability: xr.DataArray,
    occurred: xr.DataArray,
    *,
    thresholds: Sequence[float] | np.ndarray = PERCENTS,
    reduce_dims: Dims = None,
    preserve_dims: Dims = None,
) -> xr.Dataset:
    """The relative operating characteristic (ROC): hit rate against false alarm rate.

    A warning is given when probability ≥ threshold. POD is the share of events that had one, and
    POFD the share of non-events. Mason (1982).

    Args:
        probability: Forecast probabilities of the event, from 0 to 1, on any dimensions.
        occurred: 1 where the event occurred, 0 where not and NaN where unknown, as `outcome` gives.
        thresholds: The probabilities at which to warn; by default every whole per cent.
        reduce_dims: The dimensions to reduce over; by default all.
        preserve_dims: The dimensions to keep instead; `"all"` keeps every one.

    Returns:
        `pod` and `pofd` along a new dimension `threshold`. The thresholds 0 and infinity are added,
        so that the curve runs from (1, 1) to (0, 0).

    Examples:
        >>> import xarray as xr
        >>> from aftercast.verification import roc_curve
        >>> probability = xr.DataArray([0.9, 0.3, 0.2, 0.1], dims="day")
        >>> occurred = xr.DataArray([1, 1, 0, 0], dims="day")
        >>> curve = roc_curve(probability, occurred, thresholds=[0.5])
        >>> curve["pod"].values, curve["pofd"].values
        (array([1. , 0.5, 0. ]), array([1., 0., 0.]))
    """
    check_probabilities(probability, occurred)
    probability, occurred = paired(probability, occurred)
    dims = dims_to_reduce(probability, reduce_dims, preserve_dims)
    levels = np.union1d(thresholds, [0, np.inf])
    passed = np.searchsorted(levels - TOLERANCE, probability.to_numpy(), side="right")
    numbers = 0.0 * probability + (passed - 1)

    def share_warned(weights: xr.DataArray) -> xr.DataArray:
        counts = sum_in_bins(numbers, weights, len(levels), dims)
        total = counts.sum("bin")
        return ratio(total - counts.cumsum("bin") + counts, total)

    curve = xr.Dataset({"pod": share_warned(occurred), "pofd": share_warned(1 - occurred)})
    return curve.rename(bin="threshold").assign_coords(threshold=levels)


def roc_area(
    probability: xr.DataArray,
    occurred: xr.DataArray,
    *,
    reduce_dims: Dims = None,
    preserve_dims: Dims = None,
) -> xr.DataArray:
    """The exact area under the ROC curve.

    A = P(an event had a higher probability than a non-event), with ties counting half. Mason and
    Graham (2002). Its skill score is 2A − 1.

    Args:
        probability: Forecast probabilities of the event, from 0 to 1, on any dimensions.
        occurred: 1 where the event occurred, 0 where not and NaN where unknown, as `outcome` gives.
        reduce_dims: The dimensions to reduce over; by default all.
        preserve_dims: The dimensions to keep instead; `"all"` keeps every one.

    Returns:
        The area, on the dimensions that are kept: 1 is perfect and 0.5 is guessing. It is NaN
        unless the event both did and did not occur.

    Examples:
        The event has the higher probability in three of the four pairs.

        >>> import xarray as xr
        >>> from aftercast.verification import roc_area
        >>> probability = xr.DataArray([0.9, 0.3, 0.5, 0.1], dims="day")
        >>> occurred = xr.DataArray([1, 1, 0, 0], dims="day")
        >>> float(roc_area(probability, occurred))
        0.75
    """

    def area(chances: np.ndarray, outcomes: np.ndarray) -> float:
        events, others = chances[outcomes == 1], np.sort(chances[outcomes == 0])
        if not (events.size and others.size):
            return np.nan
        beaten = np.searchsorted(others, events, "left") + np.searchsorted(others, events, "right")
        return beaten.mean() / (2 * others.size)

    check_probabilities(probability, occurred)
    probability, occurred = paired(probability, occurred)
    dims = dims_to_reduce(probability, reduce_dims, preserve_dims)
    areas = np.vectorize(area, [float], signature="(n),(n)->()")
    return xr.apply_ufunc(
        lambda *arrays: areas(*(in_rows(array, len(dims)) for array in arrays)),
        probability,
        occurred,
        input_core_dims=[dims, dims],
    )


def economic_value(
    probability: xr.DataArray,
    occurred: xr.DataArray,
    *,
    cost_loss: Sequence[float] | np.ndarray = PERCENTS[1:-1],
    reduce_dims: Dims = None,
    preserve_dims: Dims = None,
) -> xr.Dataset:
    """The share of a perfect forecast's saving that a user gets, by cost/loss ratio.

    V = (min(r, s) − POFD r (1 − s) + POD s (1 − r) − s) / (min(r, s) − s r), for the cost/loss
    ratio r and the base rate s. Richardson (2000).

    Args:
        probability: Forecast probabilities of the event, from 0 to 1, on any dimensions.
        occurred: 1 where the event occurred, 0 where not and NaN where unknown, as `outcome` gives.
        cost_loss: The ratios r, between 0 and 1; by default every whole per cent.
        reduce_dims: The dimensions to reduce over; by default all.
        preserve_dims: The dimensions to keep instead; `"all"` keeps every one.

    Returns:
        `value`, from acting when probability ≥ r, and `potential`, from the best threshold in
        hindsight among the ratios and the whole per cents. Both are along a new dimension
        `cost_loss`; 1 is perfect, and 0 is no better than knowing the base rate.

    Examples:
        Acting at 0.5 guards against one of the two events, and acting at 0.3 against both.

        >>> import xarray as xr
        >>> from aftercast.verification import economic_value
        >>> probability = xr.DataArray([0.9, 0.3, 0.2, 0.1], dims="day")
        >>> occurred = xr.DataArray([1, 1, 0, 0], dims="day")
        >>> found = economic_value(probability, occurred, cost_loss=[0.5])
        >>> found["value"].item(), found["potential"].item()
        (0.5, 1.0)
    """
    r = xr.DataArray(np.asarray(cost_loss, float), {"cost_loss": np.asarray(cost_loss, float)})
    if not ((r > 0) & (r < 1)).all():
        raise InputError("A cost/loss ratio is outside 0 to 1. Give ratios between the two.")
    probability, occurred = paired(probability, occurred)
    dims = dims_to_reduce(probability, reduce_dims, preserve_dims)
    curve = roc_curve(probability, occurred, thresholds=np.union1d(r, PERCENTS), reduce_dims=dims)
    s = average(occurred, dims)
    climate = s.clip(max=r)
    expense = curve["pofd"] * r * (1 - s) - curve["pod"] * s * (1 - r) + s
    value = ratio(climate - expense, climate - s * r)
    return xr.Dataset(
        {
            "value": value.sel(threshold=r).drop_vars("threshold"),
            "potential": value.max("threshold", skipna=False),
        }
    )
