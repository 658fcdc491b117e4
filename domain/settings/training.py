"""How one variable is calibrated: the choices that `evaluate` and a project share."""

import datetime
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from .section import OneOrMore, Section

Pooling = Literal["local", "group", "regional"]
DEFAULT_METHODS = ("emos", "bma", "adaptive")


class Change(Section):
    """A known change of model or of site, from the runs of `date` on. It may be just a date."""

    date: datetime.date
    stations: Annotated[tuple[str, ...], OneOrMore] = ()
    """By default, all."""


_OR_A_DATE = BeforeValidator(
    lambda given: given if isinstance(given, dict | Change) else {"date": given}
)


class Training(Section):
    """Everything, besides the data and the method, that a calibrated forecast depends on.

    Attributes:
        window: The number of earlier runs to learn from, 2 to 3650. By default, the variable's own.
            `adaptive` and `learned` ignore it.
        pooling: Which stations train together: each alone (`"local"`), those of one group
            (`"group"`), or all (`"regional"`). `adaptive` trains each alone, and `learned` all.
        group_by: The station list's column that defines the groups.
        exchangeable: Patterns such as `"p*"`, each naming one group of members that share
            coefficients. Every other member has its own.
        form: `"shared"` shares and shrinks coefficients among members; `"study"` fits them as
            published.
        calm: The speed, in m/s, below which an anemometer reports a calm.
        changes: The dates on which the model or a site changed, so that the fits soon forget what
            came before. Each is a date, or `{"date": ..., "stations": [...]}`.

    Examples:
        >>> from aftercast.postprocess import Training
        >>> training = Training(window=40, exchangeable=("p*",))
        >>> training.window, training.pooling
        (40, 'local')
    """

    window: int | None = Field(default=None, ge=2, le=3650)
    pooling: Pooling = "local"
    group_by: str = "zone"
    exchangeable: tuple[str, ...] = ()
    form: Literal["shared", "study"] = "shared"
    calm: float = Field(default=0.5, gt=0, le=3)
    changes: Annotated[tuple[Annotated[Change, _OR_A_DATE], ...], OneOrMore] = ()
