"""Forecasts and scenarios as CSV, JSON or CF NetCDF."""
