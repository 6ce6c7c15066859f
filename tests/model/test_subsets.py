"""The objective for some of the rows is that of all of them, counted 1 or 0."""

import numpy as np
import pytest
from known_curves import vonb
from numpy.testing import assert_allclose

import nlsgrowth as ng
from nlsgrowth.fitting.fit import estimate_of
from nlsgrowth.model.pools import Subsets

OPTIONS = [
    {},
    {"weights": "1/age"},
    {"errors": "lognormal"},
    {"errors": "cv", "weights": "age"},
    {"errors": "lognormal", "by": "sex", "separate_variance": True},
    {"errors": "student"},
]


@pytest.mark.parametrize("options", OPTIONS, ids=str)
def test_a_subset_has_the_value_of_its_own_rows(options):
    rng, age = np.random.default_rng(1), np.arange(160) % 8 + 1.0
    length = vonb(age, 60, 0.3, -0.3) * rng.normal(1, 0.06, 160)
    data = {"age": age, "length": length, "sex": np.arange(160) // 80}
    estimate = estimate_of(ng.fit_growth("length ~ age", data, **options))
    counts = rng.random((4, 160)) < np.array([[0.5], [0.02], [1], [0.3]])
    owner, rows = counts.nonzero()
    subsets, theta = Subsets(rows, owner, 4).take(range(1, 4)), np.tile(estimate.theta, (3, 1))
    values = estimate.problem.restricted(subsets).value(theta)
    assert_allclose(values, estimate.problem.resampled(counts=1.0 * counts[1:]).value(theta))
    assert values[1] == pytest.approx(estimate.value)
