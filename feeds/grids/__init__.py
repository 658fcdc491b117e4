"""Model output, in GRIB, WRF or CF NetCDF, brought to stations."""

from .reading import read_grids

__all__ = ["read_grids"]
