"""The six compiled fits, beside the same models written plainly with SciPy. Data are simulated."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable

import numpy as np
import xarray as xr
from scipy import optimize, special, stats

from aftercast.domain.arrays import Floats
from aftercast.domain.variables import VARIABLES
from aftercast.postprocess import Training, calibrate
from aftercast.postprocess.archive import CASE

from .ratio import Ratio, cpu_seconds

STATIONS, DAYS, MEMBERS, BASELINE_FITS = 10, 30, 8, 4
EVEN = np.full(MEMBERS, 1 / MEMBERS)
WEATHER = {
    "wind_speed": lambda z: np.maximum(4 + 2 * z, 0),
    "precipitation": lambda z: 3 * np.maximum(z, 0) ** 1.5,
    "temperature": lambda z: 12 + 4 * z,
}


def archive_of(variable: str) -> xr.Dataset:
    random, runs = np.random.default_rng(0), VARIABLES[variable].window + DAYS
    signal = random.normal(size=(STATIONS, runs, 1, 1))
    members = WEATHER[variable](random.normal(signal + 0.4, 0.3, (STATIONS, runs, 1, MEMBERS)))
    obs = WEATHER[variable](random.normal(signal[..., 0], 0.6)).round(1)
    times = np.datetime64("2020-01-01T12:00:00") + np.arange(runs) * np.timedelta64(1, "D")
    arrays = {"forecast": ((*CASE, "member"), members), "obs": (CASE, obs)}
    return xr.Dataset(arrays, {"init_time": times, "lead_hours": [24]})


def search(loss: Callable[[Floats], float], start: list[float], *, free: int = 0) -> None:
    """Minimises over the start and a weight for each member; all but the first `free` are > 0."""
    bounds = [(None, None)] * free + [(1e-3, None)] * (len(start) + MEMBERS - free)
    optimize.minimize(loss, [*start, *EVEN], method="L-BFGS-B", bounds=bounds)


def wind_emos(members: Floats, obs: Floats) -> None:
    def loss(x: Floats) -> float:
        location, scale = x[0] + members @ x[3:], np.sqrt(x[1] + x[2] * members.var(axis=1))
        z, kept = (obs - location) / scale, stats.norm.cdf(location / scale)
        inner = z * kept * (2 * stats.norm.cdf(z) + kept - 2) + 2 * stats.norm.pdf(z) * kept
        inner -= stats.norm.cdf(np.sqrt(2) * location / scale) / np.sqrt(np.pi)
        return np.mean(scale * inner / kept**2)

    search(loss, [0, 1, 1], free=1)


def temperature_emos(members: Floats, obs: Floats) -> None:
    def loss(x: Floats) -> float:
        sd = np.sqrt(x[1] + x[2] * members.var(axis=1))
        z = (obs - x[0] - members @ x[3:]) / sd
        standard = z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - 1 / np.sqrt(np.pi)
        return np.mean(sd * standard)

    search(loss, [0, 1, 1], free=1)


def rain_emos(members: Floats, obs: Floats) -> None:
    def loss(x: Floats) -> float:
        mean = x[0] + members @ x[4:]
        scale = (x[1] + x[2] * members.mean(axis=1)) / mean
        k, y, c, cdf = mean / scale, (obs + x[3]) / scale, x[3] / scale, stats.gamma.cdf
        dry = cdf(c, k)
        crps = y * (2 * cdf(y, k) - 1) - c * dry**2
        crps += k * (1 + 2 * dry * cdf(c, k + 1) - dry**2 - 2 * cdf(y, k + 1))
        crps -= k / np.pi * special.beta(0.5, k + 0.5) * (1 - cdf(2 * c, 2 * k))
        return np.mean(scale * crps)

    search(loss, [0.5, 1, 1, 0.5])


def fitted_lines(members: Floats, obs: Floats) -> Floats:
    return np.column_stack([np.polyval(np.polyfit(each, obs, 1), each) for each in members.T])


def mixture_loss(likelihoods: Floats, weights: Floats) -> float:
    return -np.log(likelihoods @ weights / weights.sum() + 1e-300).sum()


def wind_bma(members: Floats, obs: Floats) -> None:
    means, y = np.maximum(fitted_lines(members, obs), 0.1), obs[:, None]

    def loss(x: Floats) -> float:
        scale = (x[0] + x[1] * members) ** 2 / means
        calm = stats.gamma.cdf(0.5, means / scale, scale=scale)
        density = stats.gamma.pdf(y, means / scale, scale=scale)
        return mixture_loss(np.where(y < 0.5, calm, density), x[2:])

    search(loss, [1, 0.1])


def temperature_bma(members: Floats, obs: Floats) -> None:
    errors = obs[:, None] - fitted_lines(members, obs)
    search(lambda x: mixture_loss(stats.norm.pdf(errors, 0, x[0]), x[1:]), [2])


def rain_bma(members: Floats, obs: Floats) -> None:
    wet, roots = obs > 0, np.cbrt(members)

    def dry_chance(root: Floats) -> Floats:
        terms = np.column_stack([root**0, root, root == 0])
        sign = np.where(wet, 1, -1)
        fit = optimize.minimize(lambda a: np.logaddexp(0, sign * (terms @ a)).sum(), np.zeros(3))
        return special.expit(terms @ fit.x)

    dry, y = np.column_stack([dry_chance(root) for root in roots.T]), np.cbrt(obs[wet])
    means = np.maximum(fitted_lines(roots[wet], y), 0.1)

    def loss(x: Floats) -> float:
        scale = (x[0] + x[1] * members[wet]) / means
        density = stats.gamma.pdf(y[:, None], means / scale, scale=scale)
        return mixture_loss(np.vstack([dry[~wet], (1 - dry[wet]) * density]), x[2:])

    search(loss, [0.1, 0.01])


BASELINES = {
    ("wind_speed", "emos"): wind_emos,
    ("wind_speed", "bma"): wind_bma,
    ("precipitation", "emos"): rain_emos,
    ("precipitation", "bma"): rain_bma,
    ("temperature", "emos"): temperature_emos,
    ("temperature", "bma"): temperature_bma,
}


def against_scipy(variable: str, method: str) -> Ratio:
    """The baseline fits the study's form; the target is for the default, and both are shown."""
    archive, window = archive_of(variable), VARIABLES[variable].window
    wanted = archive["init_time"] >= archive["init_time"][window]
    past = archive.isel(station=slice(BASELINE_FITS), init_time=slice(window), lead_hours=0)
    windows = list(zip(past["forecast"].to_numpy(), past["obs"].to_numpy(), strict=True))

    def ours(training: Training) -> float:
        return cpu_seconds(
            lambda: calibrate(archive, variable, method, training, wanted=wanted), repeats=3
        ) / (STATIONS * DAYS)

    shared, study = ours(Training()), ours(Training(form="study"))
    with np.errstate(all="ignore"):
        plain = cpu_seconds(lambda: [BASELINES[variable, method](*each) for each in windows])
    plain /= BASELINE_FITS
    return Ratio(
        f"{VARIABLES[variable].label} {method.upper()}: times as fast as plain SciPy",
        plain / shared,
        f"{shared * 1e3:.2f} ms a fit ({study * 1e3:.2f} in the study's form), "
        f"SciPy {plain * 1e3:.0f} ms",
        at_least=50 if method == "emos" else None,
    )


def first_compile() -> Ratio:
    script = (
        "from aftercast.postprocess import calibrate, method; "
        "from benchmarks.fits import WEATHER, archive_of; "
        "[calibrate(archive_of(v).isel(station=[0]), v, m) "
        "for v in WEATHER for m in method.METHODS]"
    )
    with tempfile.TemporaryDirectory() as cache:
        command, environment = (
            [sys.executable, "-c", script],
            os.environ | {"NUMBA_CACHE_DIR": cache},
        )
        cold, warm = (
            cpu_seconds(lambda: subprocess.run(command, env=environment, check=True))
            for _ in range(2)
        )
    detail = f"{cold:.1f} s with an empty cache, {warm:.1f} s with a warm one"
    return Ratio("First compile of all methods, in CPU seconds", cold - warm, detail, at_most=30)


def measure() -> list[Ratio]:
    return [*(against_scipy(*fit) for fit in BASELINES), first_compile()]
