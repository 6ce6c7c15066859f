"""Many groups by index: algebra block by block, against LAPACK on the whole matrix."""

import numpy as np
import pytest
from known_curves import vonb
from numpy.testing import assert_allclose

import nlsgrowth as ng
from nlsgrowth.solve import arrow, linear


def curvatures(shared, stack=3):
    """Blocks of 1 to 4 parameters, and `shared` others, in no order."""
    rng = np.random.default_rng(shared)
    group = np.append(np.repeat(np.arange(120), rng.integers(1, 5, 120)), [-1] * shared)
    group, row = rng.permutation(group)[:, None], np.arange(120).repeat(8)
    jacobian = rng.normal(size=(stack, len(group), len(row))) * ((group == row) | (group < 0))
    matrix = linear.scaled(jacobian @ jacobian.swapaxes(1, 2), np.zeros(jacobian.shape[:2], bool))[
        0
    ]
    assert len(arrow.Arrow.of(matrix[:1]).shared) == shared
    return matrix


@pytest.mark.parametrize("shared", [0, 1, 3])
def test_blocks_are_solved_and_inverted_as_lapack_would(shared):
    matrix = curvatures(shared)
    inverse, right = np.linalg.inv(matrix), np.random.default_rng(1).normal(size=matrix.shape[:2])
    assert_allclose(linear.solve(matrix, right), (inverse @ right[..., None])[..., 0])
    assert_allclose(linear.inverse_diagonal(7 * matrix), inverse.diagonal(0, 1, 2) / 7)
    assert_allclose(linear.made_positive(matrix), matrix, atol=1e-12)
    spectrum, basis = linear.diagonalized(matrix[0])
    assert_allclose(basis / spectrum @ basis.T, inverse[0], atol=1e-10)


@pytest.mark.parametrize("shared", [0, 2])
def test_singular_and_negative_hessians_are_seen(shared):
    matrix = curvatures(shared)
    lowest = np.linalg.eigvalsh(matrix)[:, 0]
    matrix -= (lowest * [0, 1, 3])[:, None, None] * np.eye(matrix.shape[1])
    assert linear.definiteness(matrix)[0].tolist() == [True, False, False]
    assert np.linalg.eigvalsh(linear.made_positive(matrix)).min() > 0
    spectrum, basis = linear.diagonalized(matrix[1])
    assert_allclose(matrix[1] @ basis[:, np.argmin(spectrum)], 0, atol=1e-10)


@pytest.mark.parametrize("errors", ["normal", "cv"])
def test_a_fit_by_blocks_is_the_fit_of_the_whole(errors, monkeypatch):
    rng = np.random.default_rng(1)
    lake, age = np.arange(30).repeat(24), np.tile(np.arange(1, 13), 60)
    fish = {
        "lake": lake,
        "age": age,
        "length": vonb(age, 50 + lake, 0.3, 0) + rng.normal(0, 1, 720),
    }

    def results(work):
        monkeypatch.setattr(arrow, "_WORK", work)
        fit = ng.fit_growth("length ~ age", fish, by="lake", shared="t0", errors=errors)
        replicates = fit.bootstrap(5, seed=1).replicates
        return np.hstack([fit.coef, fit.se, fit.confint("t0").iloc[0], *replicates.to_numpy()])

    assert_allclose(results(0), results(np.inf), rtol=1e-5)
