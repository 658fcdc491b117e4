"""Chances and means add up to what real stations reported."""

import pytest

from aftercast.domain import Rounding
from aftercast.feeds import read_archive
from aftercast.postprocess import Training, calibrate, mean, probability
from support.shared import shared_file


def archive_of(name, variable):
    return read_archive(shared_file(f"data/{name}.csv.gz"), variable)


def test_chances_of_winds_in_whole_units_match_their_frequency():
    archive = archive_of("wind_persistence_iran_2017", "wind_speed")
    obs = archive["obs"]
    for method in ("emos", "bma", "adaptive"):
        calibrated = calibrate(archive, "wind_speed", method)
        for event, occurred in {">=5": obs >= 5, "<=3": obs <= 3}.items():
            chance = probability(calibrated, Rounding(1, calm=0.5).event(event))
            assert abs((chance - occurred).where(obs.notnull()).mean()) < 0.03, (method, event)


def test_means_of_rain_add_up_to_the_rain_and_medians_do_not():
    archive = archive_of("precip24_ecmwf_frankfurt", "precipitation")
    calibrated = calibrate(archive, "precipitation", "adaptive", Training(exchangeable=("p*",)))
    assert mean(calibrated).sum() / archive["obs"].sum() == pytest.approx(1, abs=0.1)
    assert calibrated["median"].sum() / archive["obs"].sum() < 0.8
