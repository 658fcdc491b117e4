"""The parametric transfer functions (PTF) of Piani et al. (2010) and Gudmundsson et al. (2012).

Each is fitted by least squares to the wet ones among 1,001 pairs of quantiles.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...domain.arrays import Floats
from .curve import Curve, Span
from .least_squares import Points, Terms, fit_terms
from .sample import Sample
from .scaling import Line

LEVELS = np.linspace(0, 1, 1001)


@dataclass(frozen=True)
class Power(Curve):
    """corrected = b (x − x0)^c"""

    form = "power"

    b: Floats
    c: Floats
    x0: Floats

    def within_span(self, model: Floats) -> Floats:
        return self.b * np.maximum(model - self.x0, 0) ** self.c


@dataclass(frozen=True)
class ExpAsymptote(Curve):
    """corrected = (a + b x)(1 − e^(−(x − x0)/τ)), held level from its `peak` on."""

    form = "expasympt"

    a: Floats
    b: Floats
    tau: Floats
    x0: Floats
    peak: Floats

    def within_span(self, model: Floats) -> Floats:
        x = np.maximum(np.minimum(model, self.peak), self.x0)
        return (self.a + self.b * x) * -np.expm1(-(x - self.x0) / self.tau)


def scale(sample: Sample) -> Line:
    points = _quantile_pairs(sample)
    (b,), _ = points.regress([points.x])
    return Line(Span.of_pairs(sample), 0, b)


def linear(sample: Sample) -> Line:
    points, span = _quantile_pairs(sample), Span.of_pairs(sample)
    (a, b), _ = points.regress([np.ones_like(points.x), points.x])
    return Line(span, a, np.where(span.high > span.low, np.maximum(b, 0), np.nan))


def power(sample: Sample, *, shifted: bool = False) -> Power:
    def terms(x: Floats, log_c: Floats, x0: Floats | float = 0) -> list[Floats]:
        return [np.maximum(x - x0, 0) ** np.exp(log_c)]

    span = Span.of_pairs(sample)
    starts, bounds = np.log([0.5, 1, 2]), (np.log(0.05), np.log(20))
    (b,), log_c, x0 = _search(sample, terms, starts, bounds, shifted=shifted)
    c = np.exp(log_c)
    return Power(span, b / span.high**c, c, x0 * span.high)


def expasympt(sample: Sample, *, shifted: bool = False) -> ExpAsymptote:
    """The search is over asinh(1/τ), which passes smoothly from a line (τ → 0) through a
    parabola (τ → ∞) to the faster growth of a negative τ."""

    def terms(x: Floats, rate: Floats, x0: Floats | float = 0) -> list[Floats]:
        rise = -np.expm1(-np.sinh(rate) * np.maximum(x - x0, 0))
        return [rise, rise * x]

    span = Span.of_pairs(sample)
    starts, bounds = np.array([-2, -0.7, 0.7, 2, 3, 4, 5, 6.5]), (-3, 9)
    (a, b), rate, x0 = _search(sample, terms, starts, bounds, shifted=shifted)
    tau = span.high / np.sinh(rate)
    curve = ExpAsymptote(span, a, b / span.high, tau, x0 * span.high, span.high)
    return replace(curve, peak=_peak(curve))


def _search(
    sample: Sample, terms: Terms, starts: Floats, bounds: tuple[float, float], *, shifted: bool
) -> tuple[list[Floats], Floats, Floats]:
    """The coefficients, the form's own non-linear parameter and x0, for x in units of its highest.

    `starts` and `bounds` are those of the form's own parameter.
    """
    points, span = _quantile_pairs(sample), Span.of_pairs(sample)
    points = replace(points, x=points.x / np.where(span.high > span.low, span.high, np.nan))
    lower, upper = np.array(bounds)[:, None]
    coefficients, (own,) = fit_terms(points, terms, list(starts[:, None]), lower, upper)
    zero, latest = np.zeros_like(own), span.low / span.high
    if not shifted:
        return coefficients, own, zero
    pairs = [np.hstack([own, zero]), *(np.hstack([zero + start, latest]) for start in starts)]
    lower, upper = np.append(lower, -10), np.hstack([zero + upper, latest])
    coefficients, (own, x0) = fit_terms(points, terms, pairs, lower, upper)
    return coefficients, own, x0


def _quantile_pairs(sample: Sample) -> Points:
    x, y = sample.pairs.model.quantiles(LEVELS), sample.pairs.obs.quantiles(LEVELS)
    used = (x > 0) & (y > 0) if sample.bounded else np.ones(x.shape, bool)
    wet = slice(used.any(axis=0).argmax(), None)
    return Points((x * used)[:, wet], (y * used)[:, wet], used[:, wet])


def _peak(curve: ExpAsymptote) -> Floats:
    """Both factors are log-concave, so there is at most one peak, and bisection finds it."""
    low, high = curve.span.low, curve.span.high
    for _ in range(50):
        x = (low + high) / 2
        decay = np.exp(-(x - curve.x0) / curve.tau)
        slope = curve.b * (1 - decay) + (curve.a + curve.b * x) * decay / curve.tau
        falling = (slope < 0) & (curve.b / curve.tau < 0)
        low, high = np.where(falling, low, x), np.where(falling, x, high)
    return high
