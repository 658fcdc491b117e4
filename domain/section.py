"""The base of every table in `aftercast.toml`."""

from pydantic import BaseModel, ConfigDict


class Section(BaseModel):
    """Frozen, and refuses keys that it does not know, so that a typing error cannot pass."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)
