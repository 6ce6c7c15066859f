"""Many groups' least-squares curves, found together as one stack."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from nlsgrowth.arrays import Floats, Ints
from nlsgrowth.curves import starting
from nlsgrowth.curves.curve import Curve
from nlsgrowth.curves.samples import Samples
from nlsgrowth.formula.graph import Graph
from nlsgrowth.formula.program import Program
from nlsgrowth.growth.asymptote import is_endless, is_extrapolated
from nlsgrowth.growth.request import Request
from nlsgrowth.model.least_squares import gaussian_loglik
from nlsgrowth.solve.batch import descend
from nlsgrowth.solve.linear import inverse_diagonal
from nlsgrowth.solve.surface import Box

_BLOCK = 2**17  # rows of data in a stack


def fit_stacked(request: Request, name: str, codes: Ints, n_groups: int) -> pd.DataFrame:
    """Return `fit_each`'s rows for the groups that are plain sailing. The rest are left out."""
    curve, asked = request.ungrouped(name)
    held = asked.held
    plain = request.errors in ("normal", "lognormal") and not (
        request.start or request.lower or request.upper
    )
    if curve is None or curve.family is None or not plain:
        return pd.DataFrame()
    if not held.keys() <= {*curve.given(held), *curve.alternatives.values()} or any(
        map(np.ndim, held.values())
    ):
        return pd.DataFrame()
    data, codes = request.data, codes[request.data.used]
    size, weight = data.of_used(data.y), data.of_used(data.weights)
    counts = np.bincount(codes, minlength=n_groups)
    usable = counts > len(curve.parameters) - len(held)
    if request.errors == "lognormal":
        usable[codes[size <= 0]] = False
    # Groups of a like size go together, so that little of a stack is padding.
    groups = np.flatnonzero(usable)[np.argsort(counts[usable], kind="stable")]
    blocks = np.cumsum(counts[groups]) // _BLOCK * 64 + np.log2(counts[groups]).astype(int) // 3
    parts = []
    for members in np.split(groups, np.flatnonzero(np.diff(blocks)) + 1) if groups.size else ():
        place = np.full(n_groups, -1)
        place[members] = np.arange(len(members))
        rows = slice(None) if len(members) == n_groups else np.flatnonzero(place[codes] >= 0)
        with np.errstate(all="ignore"):
            part = _fit(
                curve,
                held,
                request.age[rows],
                size[rows],
                weight[rows],
                place[codes[rows]],
                request.errors == "lognormal",
            )
        parts.append(part.set_axis(members[part.index]))
    return pd.concat(parts) if parts else pd.DataFrame()


def _fit(
    curve: Curve,
    held: Mapping[str, float],
    age: Floats,
    size: Floats,
    weight: Floats,
    group: Ints,
    logarithmic: bool,
) -> pd.DataFrame:
    samples = Samples.pool(age, size, weight, group, logarithmic=logarithmic)
    n, values = len(samples), np.array([held.get(name, np.nan) for name in curve.parameters])
    free = np.isnan(values)
    sides = (np.tile(np.where(free, none, values), (n, 1)) for none in (-np.inf, np.inf))
    theta, good = starting.convert_best(curve, samples, Box(*sides))
    graph, p = Graph(), int(free.sum())
    mean = starting.mean_term(graph, curve, graph.input("age", samples.age.shape[1]), held)
    program = Program(graph, graph.apply(".ln", mean) if logarithmic else mean, p)
    box = Box(np.full(p, -np.inf), np.full(p, np.inf))
    found = descend(
        samples.squares(program, age=samples.age), theta[:, free], box, goal=1e-9, max_iterations=10
    )
    good &= found.converged(box) & (np.count_nonzero(samples.weight, axis=1) >= p)
    theta[:, free] = found.theta

    nobs, largest = np.bincount(group), np.full(n, -np.inf)
    np.maximum.at(largest, group, size)
    notes = np.full(n, "", dtype=object)
    if curve.needs_asymptote:
        ends = program.values(found.theta, age=samples.age)[:, [0, -1]]
        good &= ends[:, 1] > ends[:, 0]
        texts = {"speed": curve.speed, "limit": curve.asymptote or "NaN"}
        speed, limit = starting.evaluate(
            curve, dict(zip(curve.parameters, theta.T, strict=True)), texts
        ).T
        notes[is_extrapolated(curve.asymptote, limit, largest)] = "extrapolated_asymptote"
        notes[is_endless(speed, limit, samples.age[:, -1] - samples.age[:, 0], largest, good)] = (
            "no_asymptote"
        )
    variance, errors = found.value / (nobs - p), np.full(found.theta.shape, math.nan)
    errors[good] = np.sqrt(inverse_diagonal(found.curvature[good]) * variance[good, None])
    loglik = gaussian_loglik(found.value, nobs) + np.bincount(
        group, np.log(weight) / 2 - (np.log(size) if logarithmic else 0)
    )
    names = [name for name in curve.parameters if name not in held]
    table = pd.DataFrame(
        np.hstack([found.theta, errors]), columns=[*names, *(f"{n}_se" for n in names)]
    )
    return table.assign(
        sigma=np.sqrt(variance), deviance=found.value, loglik=loglik, aic=2 * (p + 1 - loglik),
        converged=True, notes=notes, reason="",
    )[good]  # fmt: skip
