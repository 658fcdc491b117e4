"""The transfer function, and the rule for values that its training never held."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from typing import ClassVar, NamedTuple, Self

import numpy as np

from ...domain.arrays import Floats
from .sample import Sample


class Span(NamedTuple):
    """A curve holds from `low` to `high`. A model value below `wet_threshold` is dry."""

    wet_threshold: Floats
    low: Floats
    high: Floats

    @classmethod
    def of_pairs(cls, sample: Sample) -> Self:
        model = sample.wet_pairs.model
        return cls(sample.wet_threshold, model.lowest, model.highest)

    @classmethod
    def everywhere(cls, sample: Sample) -> Self:
        endless = np.full(sample.obs.size.shape, np.inf)
        return cls(-endless, -endless, endless)


@dataclass(frozen=True)
class Curve(ABC):
    """Rising functions from a model value to a corrected one, with a row for each fit.

    Subclasses add their parameters as fields of `width` columns. NaN marks a fit that failed.
    """

    form: ClassVar[str]
    width: ClassVar[int] = 1

    span: Span

    @abstractmethod
    def within_span(self, model: Floats) -> Floats: ...

    def apply(self, model: Floats, *, bounded: bool) -> Floats:
        """Beyond its span a curve carries on the difference at that end (Boé et al. 2007).

        A ratio would turn 30 mm into 600 where the wettest pair was 0.4 and 8 mm. Only below the
        span does a bounded variable keep the ratio, so that it reaches zero with the model.
        """
        inside = np.clip(model, self.span.low, self.span.high)
        mapped = self.within_span(inside)
        if not bounded:
            return mapped + (model - inside)
        share = np.divide(model, inside, out=np.ones_like(model), where=model < inside)
        amount = np.maximum(mapped, 0) * share + np.maximum(model - inside, 0)
        return np.where((model < self.span.wet_threshold) | (model <= 0), 0.0, amount)

    def to_parameters(self) -> Floats:
        """A row of numbers for each fit: the span, then the fields in their order."""
        own = [getattr(self, field.name) for field in fields(self)[1:]]
        shape = (len(self.span.low), self.width)
        return np.hstack([*self.span, *(np.broadcast_to(values, shape) for values in own)])

    @classmethod
    def from_parameters(cls, parameters: Floats) -> Self:
        """The reverse of `to_parameters`; any padding at the end of the rows is ignored."""
        ends, own = len(Span._fields), len(fields(cls)) - 1
        span = Span(*np.hsplit(parameters[:, :ends], ends))
        return cls(span, *np.hsplit(parameters[:, ends : ends + own * cls.width], own))
