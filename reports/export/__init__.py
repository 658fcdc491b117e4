"""Forecasts and scenarios as CSV or CF NetCDF."""
