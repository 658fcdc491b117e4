"""The service's problems, in words for a reader of forecasts. `status` has the details."""

from ...domain.problems import Code

# These lower the trust that a forecast deserves, so they stand beside it.
DOUBTS: dict[Code, str] = {
    "mismatch": "The forecasts and the reports do not seem to belong together",
    "worse-than-raw": "Calibration has lately been worse than the raw ensemble",
    "no-observations": "No recent reports have arrived",
    "unverified": "Recent forecasts have had no reports to learn from",
    "unverified-stations": "Reports from a station have stopped",
    "disagreement": "The forecasts of two variables contradict each other",
    "mixed-sampling": "The ensemble is no longer taken from the model in the same way",
    "renamed-members": "The ensemble's members have changed",
    "lost-members": "The ensemble has lost members",
    "few-members": "The ensemble has few members",
    "missing-cases": "The latest run lacks some stations or times",
}
PROBLEMS: dict[Code, str] = {
    **DOUBTS,
    "no-ensemble": "The ensemble is overdue",
    "no-forecast": "The forecast is overdue",
    "gaps": "Some recent runs have no forecast",
    "missing-predictors": "The latest run lacks some predictors",
    "absent-predictors": "A predictor has never arrived",
    "absurd-predictors": "Some predictors have absurd values",
    "uncalibrated": "Some forecasts are not calibrated",
    "no-model": "A trained model is missing",
    "report-due": "A monthly report is overdue",
    "refused-file": "A file could not be read",
    "run-failed": "A run has failed",
}
SET_ASIDE = "A recent report was set aside as doubtful"
