"""The feed behind each section of the settings."""

from collections.abc import Iterator
from importlib import import_module

from ..domain.settings.sources import ForecastSource, ObservationSource
from .feed import Delivery, Request


def deliveries(source: ForecastSource | ObservationSource, request: Request) -> Iterator[Delivery]:
    """Lists what a feed has on offer, cheaply: the work is in each delivery's `read`.

    A network feed is the function `deliveries` in the module of its name. That is imported only by
    a project that uses it.
    """
    module = ".folder" if source.feed == "folder" else f".network.{source.feed}"
    return import_module(module, __package__).deliveries(source, request)
