"""A rough curve of log size on age, which needs no start and which a wrong row cannot mislead."""

import numpy as np

from nlsgrowth.arrays import Floats, Ints


def log_age(age: Floats) -> Floats:
    """Return the scale of age on which the log of a size is close to a parabola."""
    elapsed = age - age.min()
    return np.asarray(np.log(elapsed / (elapsed.mean() or 1) + 0.15))


def about_parabolas(x: Floats, z: Floats, group: Ints) -> tuple[Floats, Floats]:
    """Return the residuals from each group's least-squares parabola, and their leverages."""
    counts = np.bincount(group)

    def total(v: Floats) -> Floats:
        return np.asarray(v.sum() if len(counts) == 1 else np.bincount(group, v)[group])

    n = counts[group] if len(counts) > 1 else counts[0]
    line, bend, z = x - total(x) / n, x * x - total(x * x) / n, z - total(z) / n
    line /= np.sqrt(total(line * line) + 1e-12)
    bend -= line * total(bend * line)
    bend /= np.sqrt(total(bend * bend) + 1e-12)
    return z - line * total(z * line) - bend * total(z * bend), 1 / n + line**2 + bend**2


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
