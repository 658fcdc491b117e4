"""Corrections of the mean, or of the mean and the spread (Teutschbein and Seibert 2012)."""

from dataclasses import dataclass

import numpy as np

from ...domain.arrays import Floats
from .curve import Curve, Span
from .sample import Sample

# A larger ratio comes from a model that was all but dry, and would turn its next shower to a flood.
LARGEST_RATIO = 25


@dataclass(frozen=True)
class Line(Curve):
    """corrected = a + b x"""

    form = "line"

    a: Floats | float
    b: Floats | float

    def within_span(self, model: Floats) -> Floats:
        return self.a + self.b * model


def linear_scaling(sample: Sample) -> Line:
    """x · mean_obs / mean_model if bounded; else x + mean_obs − mean_model, so °C and K agree."""
    if not sample.bounded:
        return Line(Span.everywhere(sample), sample.obs.mean - sample.model.mean, 1)
    ratio = sample.obs.mean / sample.model.mean
    return Line(Span.everywhere(sample), 0, np.where(ratio <= LARGEST_RATIO, ratio, np.nan))


def variance_scaling(sample: Sample) -> Line:
    """(x − mean_model) · sd_obs / sd_model + mean_obs"""
    ratio = np.sqrt(sample.obs.variance / sample.model.variance)
    return Line(Span.everywhere(sample), sample.obs.mean - ratio * sample.model.mean, ratio)


def unchanged(sample: Sample) -> Line:
    return Line(Span.everywhere(sample), 0, 1)


def always_dry(sample: Sample) -> Line:
    return Line(Span.everywhere(sample), 0, 0)
