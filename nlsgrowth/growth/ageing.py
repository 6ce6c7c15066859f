"""The true ages behind ages that were read with error."""

import numpy as np
from scipy import special

from nlsgrowth.arrays import Floats

_NODES, _RESAMPLES = 3, 40
_GRID, _MOST_READINGS, _ITERATIONS = 150, 400, 300


def true_ages(read: Floats, cv: float, frequencies: Floats) -> Floats:
    """Return the true ages that could lie behind each reading, and their chances.

    A reading is normal about the true age with an SD of `cv` times it, and is rounded if all the
    readings are whole. The population's ages are estimated from the readings, with no assumed
    form, by the EM algorithm. That is done for the sample itself and then for resamples of it,
    so the result has the shape (1 + resamples, ages or chances, nodes, readings).
    """
    readings = np.unique(read)
    if whole := bool((readings == np.round(readings)).all() and np.ptp(readings) <= _MOST_READINGS):
        grid = np.arange(max(readings[0], 0), readings[-1] + 1)
    else:
        grid = np.linspace(max(readings[0], 0), readings[-1], _GRID)
        if len(readings) > _MOST_READINGS:
            readings = np.linspace(readings[0], readings[-1], _MOST_READINGS)
    middles = (readings[1:] + readings[:-1]) / 2
    counts = np.bincount(np.searchsorted(middles, read), frequencies, len(readings))
    if whole:  # a reading cannot fall below the youngest, which takes all that would
        sd, lower = np.maximum(cv * grid, 1e-9), np.append(-np.inf, readings[1:] - 0.5)
        above = special.ndtr((grid - readings[:, None] - 0.5) / sd)
        kernel = special.ndtr((grid - lower[:, None]) / sd) - above
    else:
        sd = np.maximum(cv * grid, (grid[1] - grid[0]) / 2)
        kernel = np.exp(-(((readings[:, None] - grid) / sd) ** 2) / 2) / sd
    drawn = np.random.default_rng(0).multinomial(len(read), counts / counts.sum(), _RESAMPLES)
    seen, kernel = np.vstack([counts / counts.sum(), drawn / len(read)]), kernel + 1e-100
    shares = np.ones((len(seen), len(grid)))
    for _ in range(_ITERATIONS):
        shares = np.maximum(shares * ((seen / (shares @ kernel.T)) @ kernel), 1e-12)
    rules = np.array([_gauss_rule(grid, kernel * own) for own in shares])
    place = np.interp(read, readings, np.arange(len(readings)))
    below, above, part = np.floor(place).astype(int), np.ceil(place).astype(int), place % 1
    return np.asarray(rules[..., below] * (1 - part) + rules[..., above] * part)


def _gauss_rule(grid: Floats, chances: Floats) -> Floats:
    """Return the nodes and weights that have each row's first five moments (Golub and Welsch)."""
    chances = chances / chances.sum(axis=1, keepdims=True) + 1e-10
    matrix = np.zeros((len(chances), _NODES, _NODES))
    last, now, link = np.zeros(chances.shape), np.ones(chances.shape), np.zeros((len(chances), 1))
    for i in range(_NODES):
        matrix[:, i, i] = (chances * now**2) @ grid
        if i + 1 < _NODES:
            ahead = (grid - matrix[:, i, i, None]) * now - link * last
            link = np.sqrt((chances * ahead**2).sum(axis=1, keepdims=True)) + 1e-300
            matrix[:, i + 1, i], last, now = link[:, 0], now, ahead / link
    nodes, vectors = np.linalg.eigh(matrix)
    return np.array([np.clip(nodes, grid[0], grid[-1]).T, vectors[:, 0].T ** 2])
