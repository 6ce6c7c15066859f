"""Simulated fish that each have a von Bertalanffy curve, measured under several designs."""

import numpy as np
import pandas as pd

TRUTH = {"Linf": 500.0, "k": 0.3, "t0": -0.3}


def measured(rng, ages, *, sd_linf=50.0, sd_k=0.05, correlation=-0.5, sigma=10.0):
    """Return a row for each of each fish's `ages`."""
    z = rng.standard_normal((2, len(ages)))
    linf = TRUTH["Linf"] + sd_linf * z[0]
    k = TRUTH["k"] + sd_k * (correlation * z[0] + np.sqrt(1 - correlation**2) * z[1])
    fish, age = np.repeat(np.arange(len(ages)), list(map(len, ages))), np.concatenate(ages)
    mean = linf[fish] * (1 - np.exp(-k[fish] * (age - TRUTH["t0"])))
    return pd.DataFrame({"fish": fish, "age": age, "length": rng.normal(mean, sigma)})


def scales(rng, n=80, oldest=10, **spread):
    """Each fish has a length at every age up to its capture."""
    return measured(rng, [np.arange(1.0, a + 1) for a in rng.integers(1, oldest + 1, n)], **spread)


def tags(rng, n=120, most=5, **spread):
    """Each fish is measured from one to `most` times, about a year apart."""
    gaps = [rng.uniform(0.5, 1.5, times) for times in rng.integers(1, most + 1, n)]
    return measured(rng, [rng.uniform(0, 6) + np.cumsum(x) for x in gaps], **spread)


def lakes(rng, n=12, **spread):
    """Each group is a lake, from which 30 fish are aged."""
    ages = [rng.integers(1, 13, 30).astype(float) for _ in range(n)]
    return measured(rng, ages, **{"sigma": 30.0} | spread)


DESIGNS = {
    "Scales of 80 fish, aged 1 to 10": scales,
    "120 tagged fish, each seen 1 to 5 times": tags,
    "12 lakes of 30 fish": lakes,
    "Scales, with no variance in k": lambda rng: scales(rng, sd_k=0.0),
    "Scales of fish aged 1 to 4": lambda rng: scales(rng, oldest=4),
    "Tagged fish, each seen once or twice": lambda rng: tags(rng, most=2),
}
