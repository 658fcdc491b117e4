"""Scores, and the numbers behind diagrams, on xarray objects.

Every score takes the forecast first and the observations second, and leaves out cases where
either is missing. It reduces over all dimensions, unless `reduce_dims` names those to reduce or
`preserve_dims` those to keep; `preserve_dims="all"` gives the score of each case. An undefined
score is NaN. The works cited are listed, with their DOIs, in docs/verification.md.
"""

from .contingency import contingency_scores, outcome
from .continuous import bias, correlation, gain, mae, rmse, skill_score
from .corp import corp_decomposition, corp_reliability
from .discrimination import economic_value, roc_area, roc_curve
from .dispersion import interval_scores, pit_histogram, spread_error
from .ensembles import crps_ensemble, ensemble_probability, rank_histogram
from .extremes import tw_crps, tw_crps_ensemble
from .multivariate import energy_score, variogram_score
from .probabilities import brier_decomposition, brier_score, reliability, rps
from .significance import gain_interval, wilcoxon

__all__ = [
    "bias",
    "brier_decomposition",
    "brier_score",
    "contingency_scores",
    "corp_decomposition",
    "corp_reliability",
    "correlation",
    "crps_ensemble",
    "economic_value",
    "energy_score",
    "ensemble_probability",
    "gain",
    "gain_interval",
    "interval_scores",
    "mae",
    "outcome",
    "pit_histogram",
    "rank_histogram",
    "reliability",
    "rmse",
    "roc_area",
    "roc_curve",
    "rps",
    "skill_score",
    "spread_error",
    "tw_crps",
    "tw_crps_ensemble",
    "variogram_score",
    "wilcoxon",
]
