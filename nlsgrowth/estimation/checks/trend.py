"""A rough curve of log size on age, which needs no start and which a wrong row cannot mislead."""

import numpy as np

from nlsgrowth.arrays import Floats, Ints


def log_age(age: Floats) -> Floats:
    """Return the scale of age on which the log of a size is close to a parabola."""
    elapsed = age - age.min()
    return np.asarray(np.log(elapsed / (elapsed.sum() / len(age) or 1) + 0.15))


def about_parabolas(x: Floats, z: Floats, group: Ints) -> tuple[Floats, Floats]:
    """Return the residuals from each group's least-squares parabola, and their leverages."""
    grouped, ones = np.count_nonzero(group), np.ones(len(x))

    def total(u: Floats, v: Floats) -> Floats:
        """Return the sum of the products in each row's group."""
        return np.bincount(group, u * v)[group] if grouped else u.dot(v)  # type: ignore[return-value]

    n, square = total(ones, ones), x * x
    line, bend, z = (v - total(v, ones) / n for v in (x, square, z))
    line /= (total(line, line) + 1e-12) ** 0.5
    bend -= line * total(bend, line)
    bend /= (total(bend, bend) + 1e-12) ** 0.5
    return z - line * total(z, line) - bend * total(z, bend), 1 / n + line**2 + bend**2


def parabola_basis(x: Floats) -> Floats:
    """Return orthonormal columns for a parabola, or for less if `x` has under three values."""
    columns, sizes, _ = np.linalg.svd(np.vander(x - x.mean(), 3), full_matrices=False)
    return np.asarray(columns[:, sizes > 1e-8 * sizes[0]])


def median_curve(basis: Floats, z: Floats) -> Floats:
    """Return the fitted values that make the sum of absolute residuals nearly least."""
    fitted = basis @ (z @ basis)
    for _ in range(12):
        weighted = basis.T / np.maximum(np.abs(z - fitted), 0.01)
        fitted = basis @ np.linalg.solve(weighted @ basis, weighted @ z)
    return np.asarray(fitted)


def robust_sd(residuals: Floats) -> float:
    """Return an SD from the median residual. It errs high in a small sample, to be safe."""
    sizes = np.sort(np.abs(residuals))[3:]  # a parabola can pass through three rows
    return 1.4826 * float(np.median(sizes)) * (1 + 25 / len(residuals) ** 2)
