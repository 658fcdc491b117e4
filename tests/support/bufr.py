"""Made-up BUFR reports."""

import eccodes

# Id and time; sensor height and temperature, twice; wind; period in hours and rain; in minutes too.
_TEMPLATE = [301001, 301011, 301012, 7032, 12101, 7032, 12101, 11002, 4024, 13011, 4025, 13011]
_COMMON = {"blockNumber": 40, "year": 2023, "month": 1, "day": 17, "hour": 6, "minute": 0}
_HEIGHT = "heightOfSensorAboveLocalGroundOrDeckOfMarinePlatform"


def bufr_message(stations, *, compressed=False, update=0):
    """`stations` maps a number to (kelvin, m/s, mm in 12 h, mm in 60 min); None is missing."""
    handle = eccodes.codes_bufr_new_from_samples("BUFR4")
    header = {"dataCategory": 0, "numberOfSubsets": len(stations), "updateSequenceNumber": update}
    for key, value in (header | {"compressedData": int(compressed)}).items():
        eccodes.codes_set(handle, key, value)
    eccodes.codes_set_array(handle, "unexpandedDescriptors", _TEMPLATE)
    rows = [
        {name: [value] for name, value in _COMMON.items()}
        | {"stationNumber": [number], _HEIGHT: [0.05, 2], "airTemperature": [250, kelvin]}
        | {"windSpeed": [wind], "timePeriod": [-12, -60]}
        | {"totalPrecipitationOrTotalWaterEquivalent": rain}
        for number, (kelvin, wind, *rain) in stations.items()
    ]
    for name, first in rows[0].items():
        for place in range(len(first)):
            cells = [row[name][place] for row in rows]
            column = [eccodes.CODES_MISSING_DOUBLE if c is None else float(c) for c in cells]
            if compressed:
                eccodes.codes_set_array(handle, f"#{place + 1}#{name}", column)
                continue
            for subset, value in enumerate(column):
                eccodes.codes_set(handle, f"#{subset * len(first) + place + 1}#{name}", value)
    eccodes.codes_set(handle, "pack", 1)
    message = eccodes.codes_get_message(handle)
    eccodes.codes_release(handle)
    return message
