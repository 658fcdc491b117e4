"""Calibration of ensembles on xarray objects, and the distributions that it gives."""

from ..domain.settings.training import Training
from .archive import to_archive
from .calibration import calibrate, raw_ensemble
from .distributions import cdf, crps, mean, pdf, pit, probability, quantile, spread
from .scenarios import ecc, schaake

__all__ = [
    "Training",
    "calibrate",
    "cdf",
    "crps",
    "ecc",
    "mean",
    "pdf",
    "pit",
    "probability",
    "quantile",
    "raw_ensemble",
    "schaake",
    "spread",
    "to_archive",
]
