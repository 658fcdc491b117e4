"""Makes the learned forecasts: those of `adaptive`, each corrected by the model of its dekad."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pandas as pd
from pydantic import TypeAdapter

from ....domain.arrays import Booleans
from ....domain.settings.training import Pooling, Training
from ....domain.variables import Variable
from ... import trained
from ...arrays import ArchiveArrays
from ...method import NEIGHBOURS, Forecasts
from ..adaptive import METHOD as ADAPTIVE
from ..adaptive.model import MODELS
from ..climate import LOOK_BACK as CLIMATE_LOOK_BACK
from .inputs import first_stage, inputs_of
from .model import SecondStage

AS_JSON = TypeAdapter(SecondStage)
LABELLED_SHARE = 0.8
"""A forecast with a smaller share from the station's own record says that it has borrowed."""


class Learned:
    """Ignores the window and the pooling: it always learns from all stations."""

    def look_back(self, variable: Variable, training: Training) -> timedelta:
        """Of a forecast's own inputs. Its model's are in `trained.MEMORY`."""
        return max(ADAPTIVE.look_back(variable, training), CLIMATE_LOOK_BACK)

    def inputs(self, arrays: ArchiveArrays, wanted: Booleans) -> pd.DataFrame:
        return inputs_of(arrays, wanted)

    def train(self, history: pd.DataFrame, variable: Variable, random: np.random.Generator) -> str:
        return AS_JSON.dump_json(
            SecondStage.fit(history, MODELS[variable.support], random)
        ).decode()

    def forecast(
        self, arrays: ArchiveArrays, wanted: Booleans, pooling: Pooling
    ) -> Iterator[Forecasts]:
        if pooling != arrays.training.pooling:
            return
        cases = inputs_of(arrays, wanted)
        ends = trained.cut_offs(arrays.starts)[np.nonzero(wanted)[1]]
        dekads = {end.item(): cases.loc[ends == end] for end in np.unique(ends)}
        models = trained.serving_models(self, arrays, list(dekads))
        made = pd.concat(_predicted(models.get(end), rows) for end, rows in dekads.items())
        made, row_at = made.sort_index(), np.cumsum(wanted).reshape(wanted.shape) - 1
        least = MODELS[arrays.variable.support].least
        latest = models.get(max(dekads))
        for batch in first_stage(arrays, wanted):
            corrected = _corrected(batch, made.iloc[row_at[batch.places]], least)
            yield replace(corrected, importance=latest.importance if latest else {})


def _predicted(stored: trained.Model | None, cases: pd.DataFrame) -> pd.DataFrame:
    model = AS_JSON.validate_json(stored.content) if stored else SecondStage()
    (location, scale), share = model.predict(cases)
    made = pd.DataFrame({"location": location, "scale": scale, "share": share}, cases.index)
    note = "" if model.own else "untrained" if stored else "no-model"
    if model.own:
        scaling = model.own.scaling
        lacking, count = scaling.lacking(cases).sum(axis=1), scaling.is_predictor.sum()
        note = [f"predictors={count - each}/{count}" if each else "" for each in lacking.tolist()]
    return made.assign(note=note, model=stored.name if stored else "")


def _corrected(batch: Forecasts, made: pd.DataFrame, least: float) -> Forecasts:
    """The coefficients become the first stage's location and scale, and the station's own share."""
    share, note, parameters = made["share"].to_numpy(), made["note"], batch.parameters.copy()
    parameters[:, 0], parameters[:, 1] = made["location"], np.maximum(made["scale"], least)
    notes = {word: (note == word).to_numpy() for word in set(note) - {""}}
    # A mountain's first forecasts lie far from the members, and from all that it has seen.
    borrowed, plausible = share < LABELLED_SHARE, batch.plausible
    if plausible is not None:
        plausible = np.where(borrowed[:, None], [-np.inf, np.inf], plausible)
    return replace(
        batch,
        parameters=parameters,
        coefficients=np.column_stack([batch.parameters[:, :2], share]),
        notes={**batch.notes, **notes, NEIGHBOURS: borrowed},
        plausible=plausible,
        model=made["model"].to_numpy(object),
    )
