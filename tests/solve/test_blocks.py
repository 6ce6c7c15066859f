"""Many groups by index: algebra block by block, against LAPACK on the whole matrix."""

import numpy as np
import pytest
from known_curves import vonb
from numpy.testing import assert_allclose

import nlsgrowth as ng
from nlsgrowth.solve import batch, whole
from nlsgrowth.solve.arrow_search import arrow_of_entries, arrow_of_links
from nlsgrowth.solve.whole import WHOLE


def curvatures(shared, stack=3):
    """Blocks of 1 to 4 parameters, and `shared` others, in no order."""
    rng = np.random.default_rng(shared)
    group = np.append(np.repeat(np.arange(120), rng.integers(1, 5, 120)), [-1] * shared)
    group, row = rng.permutation(group)[:, None], np.arange(120).repeat(8)
    jacobian = rng.normal(size=(stack, len(group), len(row))) * ((group == row) | (group < 0))
    hessian = jacobian @ jacobian.swapaxes(1, 2)
    matrix = WHOLE.scaled(hessian, np.zeros(jacobian.shape[:2], bool))[0]
    assert len(arrow_of_entries(matrix[0] != 0).shared) == shared
    return matrix


@pytest.mark.parametrize("shared", [0, 1, 3])
def test_blocks_are_solved_and_inverted_as_lapack_would(shared):
    matrix = curvatures(shared)
    inverse, right = np.linalg.inv(matrix), np.random.default_rng(1).normal(size=matrix.shape[:2])
    assert_allclose(WHOLE.solve(matrix, right), (inverse @ right[..., None])[..., 0])
    assert_allclose(WHOLE.inverse_diagonal(7 * matrix), inverse.diagonal(0, 1, 2) / 7)
    assert_allclose(WHOLE.made_positive(matrix), matrix, atol=1e-12)
    spectrum, basis = WHOLE.diagonalized(matrix[0])
    assert_allclose(basis / spectrum @ basis.T, inverse[0], atol=1e-10)


@pytest.mark.parametrize("shared", [0, 1, 3])
def test_a_packed_matrix_acts_as_the_whole_one_does(shared):
    matrix, rng = 7 * curvatures(shared), np.random.default_rng(1)
    arrow, vector = arrow_of_entries(matrix[0] != 0), rng.normal(size=matrix.shape[:2])
    packed, held = arrow.packed(matrix), vector > 1
    assert packed.size < matrix.size / 20
    assert_allclose(arrow.whole(packed), matrix)
    assert_allclose(arrow.times(packed, vector), (matrix @ vector[..., None])[..., 0])
    assert_allclose(arrow.whole(arrow.scaled(packed, held)[0]), WHOLE.scaled(matrix, held)[0])
    expected = np.linalg.solve(matrix, vector[..., None])[..., 0]
    assert_allclose(arrow.solve_if_positive(packed, vector), expected)
    arrow.add_to_diagonal(packed, -8 * (np.arange(matrix.shape[1]) == 5), np.array([1]))
    with np.errstate(all="ignore"):
        failed = np.isnan(arrow.solve_if_positive(packed, vector)).any(axis=1)
    assert failed.tolist() == [False, True, False]


@pytest.mark.parametrize(("levels", "shape"), [(1, (1, 1)), (2, (1, 2)), (50, (5, 0))])
def test_a_parameter_of_many_lakes_is_shared_and_one_of_a_few_joins_their_block(levels, shape):
    lake = np.arange(200)
    other = 200 + lake % levels
    first, second = np.r_[lake, other, lake, other], np.r_[lake, other, other, lake]
    arrow = arrow_of_links(first, second, 200 + levels)
    assert (arrow.members.shape[1], len(arrow.shared)) == shape


@pytest.mark.parametrize("shared", [0, 2])
def test_singular_and_negative_hessians_are_seen(shared):
    matrix = curvatures(shared)
    lowest = np.linalg.eigvalsh(matrix)[:, 0]
    matrix -= (lowest * [0, 1, 3])[:, None, None] * np.eye(matrix.shape[1])
    assert WHOLE.definiteness(matrix)[0].tolist() == [True, False, False]
    assert np.linalg.eigvalsh(WHOLE.made_positive(matrix)).min() > 0
    spectrum, basis = WHOLE.diagonalized(matrix[1])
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
        monkeypatch.setattr(whole, "_WORK", work)
        monkeypatch.setattr(batch, "_MANY", work)
        fit = ng.fit_growth("length ~ age", fish, by="lake", shared="t0", errors=errors)
        replicates = fit.bootstrap(5, seed=1).replicates
        return np.hstack([fit.coef, fit.se, fit.confint("t0").iloc[0], *replicates.to_numpy()])

    assert_allclose(results(0), results(np.inf), rtol=1e-5)
