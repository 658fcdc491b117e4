"""Trained models. Each is kept for ever under its name, which its forecasts carry.

A model is *current* for its cut-off for as long as training would give it again. Triggers end that
as soon as a run, a report or a predictor from before the cut-off changes, whoever changes it.
"""

import json
import secrets
from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import Connection, text

from ..domain.variables import Variable
from ..postprocess.trained import Model
from .digests import hold_sources

OWN = "variable = :variable AND method = :method"


@dataclass(frozen=True)
class Recipe:
    """How a method's models are made now. `hash` covers all that they depend on but stored rows."""

    variable: Variable
    method: str
    hash: str

    @property
    def keys(self) -> dict[str, str]:
        return {"variable": self.variable.name, "method": self.method, "recipe": self.hash}


def current_models(connection: Connection, recipe: Recipe) -> dict[datetime, str]:
    """The name of each cut-off's current model."""
    sql = f"""
        SELECT CAST(current_models.cut_off AS timestamp), name
        FROM current_models JOIN models USING (variable, method, name)
        WHERE {OWN} AND recipe = :recipe
    """
    return dict(connection.execute(text(sql), recipe.keys).all())


def begin_training(connection: Connection, recipe: Recipe, cut_offs: Collection[datetime]) -> str:
    """Notes a training, and gives its id for `save_model`. Commit this before reading the history.

    News from then on removes the note, so that the models do not become current. There is no note
    if a change is under way already.
    """
    training = secrets.token_hex(8)
    # Rows go in the order of their key, so that overlapping writers cannot deadlock.
    sql = """
        INSERT INTO current_models
        SELECT :variable, :method, cut_off, :recipe, :training
        FROM unnest(CAST(:cut_offs AS timestamptz[])) AS cut_off ORDER BY cut_off
        ON CONFLICT ON CONSTRAINT current_models_pkey DO UPDATE
        SET (recipe, training, name) = (excluded.recipe, excluded.training, NULL)
    """
    if hold_sources(connection):
        connection.execute(text(sql), recipe.keys | {"training": training, "cut_offs": [*cut_offs]})
    return training


def save_model(connection: Connection, recipe: Recipe, training: str, model: Model) -> None:
    """Stores a model, unless it is there. It becomes current if no news came while it trained."""
    sql = f"""
        INSERT INTO models VALUES (:variable, :method, :name, :cut_off, :content, :importance)
        ON CONFLICT DO NOTHING;
        UPDATE current_models SET name = :name
        WHERE {OWN} AND cut_off = :cut_off AND training = :training
    """
    row = {"name": model.name, "cut_off": model.cut_off, "content": model.content}
    row |= {"importance": json.dumps(model.importance), "training": training}
    connection.execute(text(sql), recipe.keys | row)


def load_models(
    connection: Connection, variable: Variable, method: str, names: Collection[str]
) -> dict[datetime, Model]:
    """The models of those names, by their cut-offs."""
    sql = f"""
        SELECT CAST(cut_off AS timestamp), content FROM models WHERE {OWN} AND name = ANY(:names)
    """
    keys = {"variable": variable.name, "method": method, "names": list(names)}
    return {end: Model(end, content) for end, content in connection.execute(text(sql), keys)}


def load_importance(
    connection: Connection, variable: Variable, method: str, name: str
) -> dict[str, float]:
    """The `importance` of the model of that name."""
    sql = f"SELECT importance FROM models WHERE {OWN} AND name = :name"
    keys = {"variable": variable.name, "method": method, "name": name}
    return connection.scalar(text(sql), keys) or {}
