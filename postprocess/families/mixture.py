"""The quantiles and the mean difference of a mixture, neither of which has a closed form.

Both work on an axis t along which every component has one smooth peak: the value itself for normal
components, its logarithm for gamma ones. Each case takes its own steps, so that its result
does not depend on the cases beside it.
"""

from abc import abstractmethod
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from ...domain.arrays import Floats, Integers
from .family import Family

MOST_STEPS = 200
# Halley's method triples the correct digits, so a step this small leaves an error near 1e-12.
LAST_STEP = 1e-4
# The quadrature leaves out tails of probability e^-DEPTH.
DEPTH = 18.0
MOST_NODES = 2**16
VALUES_AT_ONCE = 2**18


@dataclass(frozen=True)
class Mixture(Family):
    """Weights, means and standard deviations, by case and component; `parameters` has the rest."""

    weight: Floats
    mean: Floats
    sd: Floats

    @classmethod
    def from_triples(cls, parameters: Floats) -> Self:
        """Reads each component's weight, mean and standard deviation in turn."""
        end = parameters.shape[1] // 3 * 3
        weight, mean, sd = (parameters[:, place:end:3].copy() for place in range(3))
        return cls(parameters[:, end:], weight / weight.sum(axis=1, keepdims=True), mean, sd)

    def take(self, cases: Integers) -> Self:
        return type(self)(*(getattr(self, field.name)[cases] for field in fields(self)))

    def average(self, by_component: Floats) -> Floats:
        """Weighs an array by case, value and component."""
        return (self.weight[:, None] * by_component).sum(axis=-1)

    def moments(self) -> tuple[Floats, Floats]:
        """The mean and the variance, as columns."""
        mean = self.expectation()
        return mean, self.average((self.sd**2 + (self.mean - mean) ** 2)[:, None])

    def expectation(self) -> Floats:
        return self.average(self.mean[:, None])

    def variance(self) -> Floats:
        return self.moments()[1]

    def quantile(self, levels: Floats) -> Floats:
        return self.value(self.solve(levels))

    def value(self, t: Floats) -> Floats:
        """The value that t stands for."""
        return t

    @abstractmethod
    def density(self, t: Floats) -> tuple[Floats, Floats]:
        """The density along t, and its slope."""

    @abstractmethod
    def bounds(self, depth: Floats | float) -> tuple[Floats, Floats]:
        """Columns of t, beyond each of which lies a probability of at most e^-depth."""

    @abstractmethod
    def guess(self, chance: Floats, *, upper: bool) -> Floats:
        """Roughly the t whose tail holds that chance."""

    @abstractmethod
    def width(self) -> Floats:
        """The width along t of the narrowest component, as a column."""

    def solve(self, levels: Floats) -> Floats:
        """The t at which the CDF reaches each level."""
        t = np.where(levels < 0.5, -np.inf, np.inf)
        inside = (levels > 0) & (levels < 1)
        for upper in (False, True):
            cases, columns = np.nonzero(inside & ((levels > 0.5) == upper))
            level = levels[cases, columns, None]
            t[cases, columns] = self.take(cases)._invert(1 - level if upper else level, upper)
        return t

    def _invert(self, chance: Floats, upper: bool) -> Floats:
        """Halley's method on the logarithm of the tail, bisecting where it would overshoot."""
        sign = -1 if upper else 1
        found, cases = np.empty(len(chance)), np.arange(len(chance))
        low, high = self.bounds(-np.log(chance))
        t = np.clip(self.guess(chance, upper=upper), low, high)
        left, width = self, self.width()
        for _ in range(MOST_STEPS):
            if not len(cases):
                break
            tail = (left.survival if upper else left.cdf)(self.value(t))
            density, slope = left.density(t)
            miss = sign * np.log(tail / chance)
            low, high = np.where(miss < 0, t, low), np.where(miss < 0, high, t)
            newton = miss * tail / density
            bend = newton * (slope / density - sign * density / tail) / 2
            halley = t - newton / (1 - bend.clip(-0.5, 0.5))
            safe = (halley >= low) & (halley <= high)
            done = safe & (np.abs(newton) < LAST_STEP * width) | (high - low < 1e-12 * width)
            t = np.where(safe, halley, (low + high) / 2)
            found[cases] = t[:, 0]
            going = np.flatnonzero(~done)
            left, cases = left.take(going), cases[going]
            chance, t, low, high, width = (each[going] for each in (chance, t, low, high, width))
        return found

    def half_mean_difference(self, low: Floats, high: Floats, *, power: int = 0) -> Floats:
        """½ E|X − X′| = ∫ F (1 − F) dx, for x = e^(power t), or for x = t if the power is 0.

        The integrand is smooth and dies away at both ends, so the trapezoidal rule converges
        exponentially. It costs K tail probabilities a node, where the closed form costs K².
        """
        needed = (high - low)[:, 0] / (0.7 * self.width()[:, 0])
        counts = 4 * np.ceil(needed.clip(4, MOST_NODES) / 4).astype(int)
        area = np.empty_like(low)
        for count in np.unique(counts):
            alike = np.flatnonzero(counts == count)
            at_once = max(1, VALUES_AT_ONCE // (count * self.weight.shape[1]))
            for cases in np.split(alike, range(at_once, len(alike), at_once)):
                step = (high[cases] - low[cases]) / count
                t = low[cases] + step * (np.arange(count) + 0.5)
                above = self.take(cases).survival(self.value(t))
                stretch = power * np.exp(power * t) if power else 1.0
                area[cases] = step * (above * (1 - above) * stretch).sum(axis=1, keepdims=True)
        return area
