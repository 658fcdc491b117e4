"""The base of every table in `aftercast.toml`, and plain words for a setting that is wrong."""

import re
from collections.abc import Iterable
from difflib import get_close_matches

from pydantic import BaseModel, BeforeValidator, ConfigDict
from pydantic_core import ErrorDetails

OneOrMore = BeforeValidator(lambda given: given if isinstance(given, list | tuple) else [given])


class Section(BaseModel):
    """Frozen, and refuses keys that it does not know, so that a typing error cannot pass."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


def complaint(error: ErrorDetails, name: str) -> str:
    """The cause and remedy of a validation error in the setting or flag called `name`."""
    context = error.get("ctx", {})
    match error["type"]:
        case "extra_forbidden":
            key = str(error["loc"][-1])
            if key in _keys(Section):
                return f"{name} does not belong in that table. Move it; see docs/settings.md."
            return f"{name} is not a setting. {_nearest(key, _keys(Section)) or 'Remove it.'}"
        case "missing":
            return f"{name} is missing. Add it."
        case "union_tag_not_found":
            return f'{name} does not say its kind. Add a line such as feed = "folder".'
        case "literal_error" | "union_tag_invalid":
            given = str(context.get("tag", error["input"]))
            choices = re.findall(r"'(.*?)'", context.get("expected") or context["expected_tags"])
            remedy = _nearest(given, choices) or f"Choose from {', '.join(choices)}."
            return f"{name} cannot be {given!r}. {remedy}"
        case "value_error":
            return f"{name}: {context['error']}".removeprefix(": ").rstrip(".") + "."
        case _:
            demand = re.sub(r"^\w+ should", "It should", error["msg"])
            demand = demand.replace("a valid tuple", "a list, in [ ]").replace(
                " after validation", ""
            )
            return f"{name} cannot be {error['input']!r}. {demand}."


def _nearest(given: str, choices: Iterable[str]) -> str:
    near = get_close_matches(given.lower(), list(choices), n=1)
    return f"Did you mean {near[0]}?" if near else ""


def _keys(section: type[Section]) -> set[str]:
    return set(section.model_fields).union(*map(_keys, section.__subclasses__()))
