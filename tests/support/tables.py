"""Small made-up tables, and ways to compare what is read from them."""

from aftercast.feeds import ReadOptions, read_files

PAIRS = """\
station,init_time,lead_hours,obs,m1,m2
01001,2019-09-23T12:00:00Z,24,3.5,4.25,2
01001,2019-09-24T12:00:00Z,24,,0.5,1.75
40754,2019-09-23T12:00:00Z,24,0,6,
"""


def saved(folder, content, name="table.csv"):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def read(folder, content, variable="wind_speed", *, stations=None, **options):
    path = saved(folder, content)
    return read_files(path, variable, stations=stations, options=ReadOptions(**options))


def observed(readings):
    """Observations as a list of (station, time, hours, value)."""
    rows = readings.observations.itertuples(index=False)
    return [(row.station, f"{row.time:%Y-%m-%d %H:%M}", row.hours, row.value) for row in rows]


def values(readings):
    return readings.observations["value"].tolist()
