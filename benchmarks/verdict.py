"""How often the verdict and the scorecard find a gain where there is none, on simulated data."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from aftercast.domain.variables import VARIABLES
from aftercast.feeds.stations import stations_named
from aftercast.postprocess import calibrate
from aftercast.postprocess.issued import Issued
from aftercast.reports.monthly.scores import VariableScores
from aftercast.reports.monthly.verdict import verdict
from aftercast.verification import gain_interval
from aftercast.verification.card import FALSE_DISCOVERY_RATE, adjusted_together, card_rows
from aftercast.verification.compared import Compared
from tests.support.nulls import calibrated_already, equally_good, labels, weather

from .ratio import Ratio

DAYS = (10, 20, 30, 60, 90)
TRIALS, CARDS, CALIBRATIONS = 4000, 100, 10


def measure() -> Iterator[Ratio]:
    yield from equal_scores()
    yield from cards()
    yield from real_calibration()


def equal_scores() -> Iterator[Ratio]:
    """The verdict says "helped" if the lower limit is above 0, so many trials run at once."""
    random = np.random.default_rng(0)

    def alike(days: int, persistence: float) -> np.ndarray:
        shared, *own = weather(random, (3, TRIALS, 4, days, 2), persistence)
        return abs(shared + np.array(own))

    def biased(days: int) -> np.ndarray:
        """The raw forecast has a bias, and the other a larger spread of errors in its place."""
        shared, own = weather(random, (2, TRIALS, 4, days, 2), 0.7)
        return np.array([shared + own, shared + 1]) ** 2

    def shifted(days: int, by: np.ufunc, mean: float) -> np.ndarray:
        change = mean - by(0.5 * weather(random, (TRIALS, 1, days, 1), 0.7))
        return 10 - np.array([change, 0 * change])

    nulls = {
        "independent errors": (lambda days: alike(days, 0), 5),
        "errors AR(1) 0.7": (lambda days: alike(days, 0.7), 5),
        "bias traded for noise, AR(1) 0.7": (biased, 5),
        "daily differences AR(1) 0.7": (lambda days: shifted(days, np.positive, 0), 5),
        "the same, but log-normal": (lambda days: shifted(days, np.exp, np.exp(1 / 8)), None),
    }
    for name, (scores_of, target) in nulls.items():
        shares = {None: [], 3: []}
        for days in DAYS:
            scores = scores_of(days)
            coords = {"trial": range(TRIALS), **labels(*scores.shape[2:])}
            own, raw = (xr.DataArray(each, coords) for each in scores)
            for block, found in shares.items():
                limits = gain_interval(own, raw, block_days=block, preserve_dims="trial")
                found.append(100 * float(np.mean(limits["lower"].to_numpy() > 0)))
        detail = f"{_by_days(shares[None])}; resampled blocks of 3 days: {_by_days(shares[3])}"
        yield Ratio(f"False “helped”, %: {name}", max(shares[None]), detail, at_most=target)


def cards() -> Iterator[Ratio]:
    """Cards of eight scores by eight leads, with no gain, or with one at the first four leads."""
    random, pair = np.random.default_rng(1), frozenset(["raw", "emos"])
    for persistence, better in ((0, 0), (0.7, 0), (0.7, 0.6)):
        rates, powers = [], []
        real = (np.arange(9) <= 4) & (better > 0)
        for days in DAYS:
            marked = []
            for _ in range(CARDS):
                rows = card_rows(equally_good(random, days, persistence, better=better, leads=8))
                p_values = adjusted_together([row.p_values[pair] for row in rows])
                marked.append(np.array(p_values) <= FALSE_DISCOVERY_RATE)
            false, true = (np.sum(np.array(marked) & each, axis=(1, 2)) for each in (~real, real))
            rates.append(100 * np.mean(false / np.maximum(false + true, 1)))
            powers.append(100 * true.mean() / max(real.sum() * len(marked[0]), 1))
        found = f"; real gains marked: {_by_days(powers)}" if better else ""
        work = f"False discoveries, %: AR(1) {persistence}, {'some' if better else 'no'} real gains"
        yield Ratio(work, max(rates), _by_days(rates) + found, at_most=5)


def real_calibration() -> Iterator[Ratio]:
    """The whole verdict, on each method's calibration of an ensemble that needs none."""
    random, variable, training = np.random.default_rng(2), VARIABLES["temperature"], 60
    for method in ("emos", "bma", "adaptive"):
        helped = []
        for _ in range(CALIBRATIONS):
            archive = calibrated_already(random, training + max(DAYS))
            forecast = calibrate(archive, variable, method)
            stations = stations_named(archive.indexes["station"])
            for days in (10, 30, 90):
                runs = {"init_time": slice(training, training + days)}
                issued = Issued(variable, archive.isel(runs), {method: forecast.isel(runs)}, ())
                finding = verdict(VariableScores(Compared.of(issued), stations, "zone"))
                helped.append("calibration helped" in finding.headline)
        detail = f"{sum(helped)} of {len(helped)} verdicts"
        work = f"False “helped”, %: {method} on a calibrated ensemble"
        yield Ratio(work, 100 * float(np.mean(helped)), detail, at_most=5)


def _by_days(shares: list[float]) -> str:
    return ", ".join(f"{share:.1f} at {n} days" for share, n in zip(shares, DAYS, strict=True))
