"""A Population pairs each length with its own time at liberty."""

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

from nlsgrowth.tagging import Population

IDENTICAL_FISH = Population(Linf=100, k=0.5)
LENGTH = pd.Series([20.0, 50.0, 80.0], index=["a", "b", "c"])
LIBERTY = pd.Series([3.0, 1.0, 2.0], index=["c", "a", "b"])
GROWTH = np.array([80, 50, 20]) * (1 - np.exp(-0.5 * np.array([1, 2, 3])))


def test_increment_matches_series_by_their_labels():
    table = IDENTICAL_FISH.increment(LENGTH, LIBERTY)
    assert list(table["dT"]) == [1, 2, 3]
    assert_allclose(table["mean"], GROWTH)


def test_draw_matches_series_by_their_labels():
    assert_allclose(IDENTICAL_FISH.draw(np.random.default_rng(1), LENGTH, LIBERTY, 0.0), GROWTH)


def test_an_array_goes_by_position():
    assert list(IDENTICAL_FISH.increment(LENGTH, LIBERTY.to_numpy())["dT"]) == [3, 1, 2]
