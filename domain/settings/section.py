"""The base of every table in `aftercast.toml`, and plain words for a setting that is wrong."""

import re
from difflib import get_close_matches
from typing import Annotated

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict
from pydantic_core import ErrorDetails, PydanticKnownError

from ..errors import choice_from
from ..variables import VARIABLES

OneOrMore = BeforeValidator(lambda given: given if isinstance(given, list | tuple) else [given])


def _known(name: str) -> str:
    if name not in VARIABLES:
        raise PydanticKnownError("literal_error", {"expected": repr(list(VARIABLES))})
    return name


VariableName = Annotated[str, AfterValidator(_known)]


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
            near = get_close_matches(key.lower(), _keys(Section), n=1)
            remedy = f"Did you mean {near[0]}?" if near else "Remove it."
            return f"{name} is not a setting. {remedy}"
        case "missing":
            return f"{name} is missing. Add it."
        case "union_tag_not_found":
            return f'{name} does not say its kind. Add a line such as feed = "folder".'
        case "literal_error" | "union_tag_invalid":
            given = str(context.get("tag", error["input"]))
            choices = re.findall(r"'(.*?)'", context.get("expected") or context["expected_tags"])
            return f"{name} cannot be {given!r}. {choice_from(choices, given)}"
        case "value_error":
            words = f"{name}: {context['error']}".removeprefix(": ").rstrip(".")
            return words if words.endswith("?") else f"{words}."
        case _:
            demand = re.sub(r"^\w+ should", "It should", error["msg"])
            demand = demand.replace("a valid tuple", "a list, in [ ]").replace(
                " after validation", ""
            )
            return f"{name} cannot be {error['input']!r}. {demand}."


def _keys(section: type[Section]) -> set[str]:
    return set(section.model_fields).union(*map(_keys, section.__subclasses__()))
