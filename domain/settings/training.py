"""How one variable is calibrated: the choices that `evaluate` and a project share."""

from typing import Literal

from pydantic import Field

from .section import Section

Pooling = Literal["local", "group", "regional"]
DEFAULT_METHODS = ("emos", "bma", "adaptive")


class Training(Section):
    """Everything, besides the data and the method, that a calibrated forecast depends on."""

    window: int | None = Field(default=None, ge=2, le=3650)
    """Runs to learn from; by default the variable's own."""
    pooling: Pooling = "local"
    group_by: str = "zone"
    """The station list's column that defines the groups."""
    exchangeable: tuple[str, ...] = ()
    """Patterns such as `p*`, each naming one group of members that share coefficients."""
    form: Literal["shared", "study"] = "shared"
    """`shared` shares and shrinks coefficients among members; `study` fits them as published."""
    calm: float = Field(default=0.5, gt=0, le=3)
    """The speed, in m/s, below which an anemometer reports a calm."""
