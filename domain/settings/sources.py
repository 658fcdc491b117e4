"""Where a variable's forecasts and observations come from: one section for each kind of feed."""

from typing import Annotated, Literal
from urllib.parse import urlsplit

from pydantic import Field, field_validator

from .reading import ReadOptions
from .section import Section


class FolderSource(ReadOptions):
    """A folder, relative to the project, into which files are dropped."""

    feed: Literal["folder"] = "folder"
    path: str


class Service(Section):
    """How to reach a network service, and how patiently."""

    url: str = Field(default="", repr=False)
    """The address of the service, or of a mirror."""
    timeout_seconds: float = Field(default=60, gt=0, le=3600)
    """How long the service may stay silent."""
    tries: int = Field(default=5, ge=1, le=20)
    """How often a request is made before it has failed."""
    retry_seconds: float = Field(default=2, ge=0, le=600)
    """The wait before the second try; each later wait is twice as long."""
    pause_seconds: float = Field(default=0, ge=0, le=600)
    """The least time between two requests."""
    cache_gb: float = Field(default=10, gt=0)
    """The size to which the project's downloads are cut back, least lately used first."""

    @field_validator("url")
    @classmethod
    def _is_a_web_address(cls, url: str) -> str:
        try:
            parts = urlsplit(url)
            sound = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            sound = False
        if not (sound and url.isprintable()):
            raise ValueError("this is not a web address. Write it as in https://host/path")
        return url


class ModelService(Service):
    """A service of gridded forecasts."""

    interpolation: Literal["bilinear", "nearest"] = "bilinear"
    """How a grid is brought to the stations."""
    lapse_rate: float | None = Field(default=None, ge=0, le=12)
    """Cooling with height, in K/km, that moves a grid's temperature to the station's elevation."""
    poll_seconds: float = Field(default=300, gt=0, le=3600)
    """How often to look for a late run."""


class EcmwfSource(ModelService):
    """The IFS ensemble in ECMWF's open data."""

    feed: Literal["ecmwf"] = "ecmwf"
    url: str = Field(default="https://ecmwf-forecasts.s3.eu-central-1.amazonaws.com", repr=False)
    resolution: str = Field(default="0p25", pattern=r"^[0-9a-z-]+$")
    """The grid, as ECMWF's folders name it."""
    members: int = Field(default=50, ge=1, le=200)
    """How many perturbed members to take, besides the control."""
    connections: int = Field(default=4, ge=1, le=32)
    """How many downloads may run at once."""


class GefsSource(ModelService):
    """NOAA's Global Ensemble Forecast System."""

    feed: Literal["gefs"] = "gefs"
    url: str = Field(default="https://noaa-gefs-pds.s3.amazonaws.com", repr=False)
    resolution: Literal["0p25", "0p50"] = "0p25"
    """The grid: 0.25° ends at 240 h, and 0.5° goes on."""
    members: int = Field(default=30, ge=1, le=99)
    """How many perturbed members to take, besides the control."""
    connections: int = Field(default=4, ge=1, le=32)
    """How many downloads may run at once."""


class DataStore(Service):
    """One of ECMWF's data stores. The key is cdsapi's own: `CDSAPI_KEY` or `~/.cdsapirc`."""

    url: str = Field(default="https://cds.climate.copernicus.eu/api", repr=False)
    queue_minutes: float = Field(default=120, gt=0, le=7 * 24 * 60)
    """How long a request may stand in the store's queue."""


class TiggeSource(DataStore, ModelService):
    """The TIGGE archive of many centres' ensembles, which is two days behind."""

    feed: Literal["tigge"] = "tigge"
    url: str = Field(default="https://ecds.ecmwf.int/api", repr=False)
    origins: tuple[str, ...] = Field(default=("ecmwf",), min_length=1)
    """The centres, as the store's download form names them."""
    perturbed: bool = True
    """Whether to take each centre's perturbed members, besides its control."""


class ReportService(Service):
    """A service of station reports."""

    days: int = Field(default=15, ge=1, le=366)
    """How many days one request covers."""
    late_hours: float = Field(default=48, ge=0, le=24 * 60)
    """How long after its time a report may still arrive."""
    reuse_seconds: float = Field(default=900, ge=0)
    """How long an answer that may still grow serves the other variables."""


class OgimetSource(ReportService):
    """SYNOP reports from Ogimet, for stations whose id is their WMO number."""

    feed: Literal["ogimet"] = "ogimet"
    url: str = Field(default="https://www.ogimet.com", repr=False)
    timeout_seconds: float = Field(default=180, gt=0, le=3600)
    pause_seconds: float = Field(default=20, ge=0, le=600)


class IemSource(ReportService):
    """METAR reports from the Iowa Environmental Mesonet, for stations with an `icao` code."""

    feed: Literal["iem"] = "iem"
    url: str = Field(default="https://mesonet.agron.iastate.edu", repr=False)
    timeout_seconds: float = Field(default=180, gt=0, le=3600)
    pause_seconds: float = Field(default=1, ge=0, le=600)


ForecastSource = Annotated[
    FolderSource | EcmwfSource | GefsSource | TiggeSource, Field(discriminator="feed")
]
ObservationSource = Annotated[FolderSource | OgimetSource | IemSource, Field(discriminator="feed")]
