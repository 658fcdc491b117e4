"""Feeds that download: ECMWF open data, GEFS, TIGGE, Ogimet and IEM."""
