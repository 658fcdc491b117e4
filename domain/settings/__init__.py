"""What `aftercast.toml` and the flags may say, checked and explained."""

from .project import Settings, VariableSettings

__all__ = ["Settings", "VariableSettings"]
