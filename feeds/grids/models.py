"""Tells apart two models of one centre, whose members would otherwise bear the same names."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

FOLDER_MARK = "model="
REMEDY = f"put each model's files in a folder such as {FOLDER_MARK}gfs"


class Claim(NamedTuple):
    """That a model gives a field of a member in a run."""

    run: datetime | None
    member: str
    quantity: str
    model: str


def clashing(claims: Iterable[Claim]) -> set[str]:
    """The models that give the same member in the same run as another.

    Other runs tell nothing, since ECMWF numbers its model anew with each cycle.
    """
    models: dict[tuple[object, ...], set[str]] = defaultdict(set)
    for claim in claims:
        if claim.model:
            models[claim[:3]].add(claim.model)
    return {model for rivals in models.values() if len(rivals) > 1 for model in rivals}


def model_in(path: Path) -> str:
    """The name that a folder such as `model=gfs` gives to the files below it, if any."""
    marked = (one.name for one in path.absolute().parents if one.name.startswith(FOLDER_MARK))
    return next(marked, "").removeprefix(FOLDER_MARK)


def of_model(member: str, model: str) -> str:
    """Such as `det_kwbc_gfs`, or `det_kwbc_96` for the model `kwbc 96`."""
    suffix = f"_{model.split()[-1]}"
    return member if member.endswith(suffix) else member + suffix
