"""Feeds that download: ECMWF open data, GEFS, TIGGE, C3S, ERA5, Ogimet and IEM."""
