"""The precipitation of six hours. Sources have no names for it but those of precipitation."""

from dataclasses import replace

from ..events import Event
from ..hazards import Hazard
from .entry import Names
from .precipitation import PRECIPITATION

PRECIPITATION_6H = replace(
    PRECIPITATION,
    name="precipitation_6h",
    label="Precipitation in 6 h",
    limits=(0.0, 1100.0),
    hours=6,
    finer=PRECIPITATION,
    names=Names(words=PRECIPITATION.names.words),
    checks=replace(PRECIPITATION.checks, error=0.6, gross=150.0),
    events=(">=0.1", ">=1", ">=5", ">=10", ">=20"),
    hazards=(Hazard("Downpour", Event(20), "moderate"),),
)
