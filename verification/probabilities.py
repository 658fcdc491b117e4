"""Scores of the probability of an event. `occurred` is 1, 0 or NaN, as `outcome` gives it."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from ..domain.errors import InputError
from ..domain.events import TOLERANCE
from .reduction import Dims, average, dims_to_reduce, in_rows, paired, ratio, sum_in_bins

PERCENTS = np.arange(101) / 100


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
    _check(probability, occurred)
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
    _check(probability, occurred)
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
    _check(probability, occurred)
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
    _check(probability, occurred)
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

    _check(probability, occurred)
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


def _check(probability: xr.DataArray, occurred: xr.DataArray) -> None:
    chances, outcomes = probability.to_numpy(), occurred.to_numpy()
    if ((chances < -TOLERANCE) | (chances > 1 + TOLERANCE)).any():
        raise InputError("A probability is outside 0 to 1. If it is in per cent, divide by 100.")
    if ((outcomes != 0) & (outcomes != 1) & ~np.isnan(outcomes)).any():
        raise InputError("An outcome is not 0, 1 or NaN. Pass outcome(obs, event), not obs.")
