"""Where a variable's forecasts and observations come from: one section for each kind of feed."""

from typing import Annotated, Literal

from pydantic import Field

from .section import Section


class FolderSource(Section):
    """A folder, relative to the project, into which files are dropped."""

    feed: Literal["folder"] = "folder"
    path: str
    units: str | None = None
    """The unit of values in tables, if it is not the variable's own."""


ForecastSource = Annotated[FolderSource, Field(discriminator="feed")]
ObservationSource = Annotated[FolderSource, Field(discriminator="feed")]
