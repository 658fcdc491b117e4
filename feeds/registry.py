"""The feed behind each section of the settings."""

from importlib import import_module

from ..domain.settings.sources import ForecastSource, ObservationSource
from .feed import Feed

# Each module has a function `<name>_feed(source)`, and is imported only by a project that uses it.
MODULES = {
    "folder": ".folder",
    "ecmwf": ".network.ecmwf",
    "gefs": ".network.gefs",
    "tigge": ".network.tigge",
    "ogimet": ".network.ogimet",
    "iem": ".network.iem",
}


def feed_for(source: ForecastSource | ObservationSource) -> Feed:
    module = import_module(MODULES[source.feed], __package__)
    return getattr(module, f"{source.feed}_feed")(source)
