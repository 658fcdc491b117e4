"""CORP reliability and its decomposition, against `scores` and the definition."""

import numpy as np
import pytest
import scores
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from aftercast import verification as v
from aftercast.domain import InputError

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning:aftercast")


def days(values):
    return xr.DataArray(np.array(values, float), dims="day")


def test_each_station_has_the_curve_and_the_parts_that_scores_gives_it():
    random = np.random.default_rng(1)
    chance = xr.DataArray(random.random((3, 200)).round(2), dims=("station", "day"))
    occurred = (chance.copy(data=random.random((3, 200))) < chance**2).astype(float)
    occurred = occurred.where(random.random((3, 200)) > 0.1).T
    curves = v.corp_reliability(chance, occurred, preserve_dims="station")
    parts = v.corp_decomposition(chance, occurred, preserve_dims="station")
    for station in range(3):
        known = occurred.values[:, station] >= 0
        p, o = chance.values[station, known], occurred.values[known, station]
        theirs = scores.processing.isotonic_fit(p, o)["regression_func"](p)
        assert_allclose(curves.values[station, known], theirs, atol=1e-12)
        assert np.isnan(curves.values[station, ~known]).all()
        least = np.mean((theirs - o) ** 2)
        expected = np.mean((p - o) ** 2) - least, o.var() - least, o.var()
        assert_allclose([parts[name][station] for name in ("mcb", "dsc", "unc")], expected)


@given(st.lists(st.tuples(st.integers(0, 4), st.booleans()), min_size=1, max_size=20))
def test_the_curve_is_the_max_min_of_pooled_frequencies_and_the_parts_add_up(pairs):
    p, o = np.array(pairs, float).T / [[4], [1]]
    expected = [
        max(min(o[(p >= low) & (p <= high)].mean() for high in p[p >= own]) for low in p[p <= own])
        for own in p
    ]
    assert_allclose(v.corp_reliability(days(p), days(o)), expected, atol=1e-12)
    parts = v.corp_decomposition(days(p), days(o))
    assert_allclose(parts["mcb"] - parts["dsc"] + parts["unc"], np.mean((p - o) ** 2), atol=1e-12)


def test_without_a_case_every_part_is_undefined():
    assert v.corp_decomposition(days([0.5]), days([np.nan])).to_dataarray().isnull().all()


def test_chances_in_per_cent_are_refused():
    with pytest.raises(InputError, match="divide by 100"):
        v.corp_decomposition(days([50]), days([1]))
