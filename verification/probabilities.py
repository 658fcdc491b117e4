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
    """mean (probability − occurred)². Brier (1950)."""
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
    """Ranked probability score, mean Σ (probability − occurred)² over thresholds. Epstein (1969).

    Each event along `event_dim` is one side, either side, of one boundary between categories.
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
    """`cases`, mean `probability` and observed `frequency` in equal bins; NaN in an empty bin.

    A bin holds its lower edge, and the last also holds 1. Wilks (2019).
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
    """brier = reliability − resolution + uncertainty + within_bins.

    Over bins with shares w, mean probabilities p and frequencies o, whose overall mean is ō:
    reliability = Σ w (p − o)², resolution = Σ w (o − ō)², uncertainty = ō (1 − ō) (Murphy 1973).
    `within_bins` is what binning leaves over (Stephenson, Coelho and Jolliffe 2008).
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
    """`pod` and `pofd` of warning when probability ≥ `threshold`. Mason (1982).

    The thresholds 0 and infinity are added, so the curve runs from (1, 1) to (0, 0).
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
    """A = P(an event had a higher probability than a non-event), ties counting half.

    This is the exact area under the ROC curve (Mason and Graham 2002); its skill score is 2A − 1.
    It is undefined unless the event both did and did not occur.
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
    """Relative value to a user with cost/loss ratio r, at base rate s. Richardson (2000).

    V = (min(r, s) − POFD r (1 − s) + POD s (1 − r) − s) / (min(r, s) − s r)

    `value` is that of acting when probability ≥ r. `potential` is that of the best threshold in
    hindsight, among the ratios and the whole per cents.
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
