"""Scores of bias-corrected daily series and seasonal forecasts."""
