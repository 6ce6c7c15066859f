"""Each catalogue curve in plain numpy, from its published formula, and values to simulate with."""

import numpy as np
from numpy import exp, log, pi, sin


def vonb(t, Linf, k, t0):
    return Linf * (1 - exp(-k * (t - t0)))


def francis(t, L1, L2, L3, t1, t2):
    r = (L3 - L2) / (L2 - L1)
    return L1 + (L3 - L1) * (1 - r ** (2 * (t - t1) / (t2 - t1))) / (1 - r**2)


def schnute(t, L1, L2, a, b, t1, t2):
    share = (1 - exp(-a * (t - t1))) / (1 - exp(-a * (t2 - t1))) if a else (t - t1) / (t2 - t1)
    return (L1**b + (L2**b - L1**b) * share) ** (1 / b) if b else L1 * (L2 / L1) ** share


def two_cycle(t, Linf, k, t0, C1, s1, C2, s2, P, period):
    waves = C1 * sin(2 * pi * (t - s1) / period) + C2 * sin(2 * pi * (t - s2) / P)
    return Linf * (1 - exp(-(waves + k * (t - t0))))


def somers(t, Linf, k, t0, C, ts, period):
    def s(x):
        return C * k * period / (2 * pi) * sin(2 * pi * (x - ts) / period)

    return Linf * (1 - exp(-k * (t - t0) - s(t) + s(t0)))


def pauly_cessation(t, Linf, k, t0, ts, NGT, period):
    t, k, t0, ts, NGT = t / period, k * period, t0 / period, ts / period, NGT / period
    g = 1 - NGT
    z = t - ts - g / 2
    grown = ts + g / 2 + g * np.floor(z) + np.maximum(0, z - np.floor(z) - NGT)

    def v(x):
        return k * g / (2 * pi) * sin(2 * pi * (x - ts) / g)

    return Linf * (1 - exp(-k * (grown - t0) - v(grown) + v(t0)))


def ohnishi(t, Linf, k, t0, v, rate, tm):
    change = np.logaddexp(0, -rate * (t - tm)) - np.logaddexp(0, -rate * (t0 - tm))
    return Linf * (1 - exp(-k * ((1 - v) * (t - t0) - v / rate * change)))


def laslett(t, Linf, k1, k2, t0, alpha, beta):
    ratio = (1 + exp(-beta * (t - t0 - alpha))) / (1 + exp(beta * alpha))
    return Linf * (1 - exp(-k2 * (t - t0)) * ratio ** (-(k2 - k1) / beta))


def minte_vera(t, Linf1, Linf2, k, t0, t50, t95):
    return vonb(t, Linf1 + (Linf2 - Linf1) / (1 + exp(-log(19) * (t - t50) / (t95 - t50))), k, t0)


# fmt: off
MEANS = {
    "vonb": vonb,
    "vonb_l0": lambda t, Linf, L0, k: Linf - (Linf - L0) * exp(-k * t),
    "shelton_mangel": lambda t, L0, q, k: L0 * exp(-k * t) + q / k * (1 - exp(-k * t)),
    "gallucci_quinn": lambda t, omega, k, t0: vonb(t, omega / k, k, t0),
    "mooij": lambda t, Linf, L0, omega: Linf - (Linf - L0) * exp(-omega * t / Linf),
    "weisberg": lambda t, Linf, t50, t0: vonb(t, Linf, log(2) / (t50 - t0), t0),
    "ogle": lambda t, Linf, k, Lr, tr: Lr + vonb(t, Linf - Lr, k, tr),
    "vonb_schnute": lambda t, L1, L2, k, t1, t2: schnute(t, L1, L2, k, 1, t1, t2),
    "francis": francis,
    "vonb_weight": lambda t, Winf, k, t0, b: Winf * vonb(t, 1, k, t0) ** b,
    "vonb_gamma_k": lambda t, Linf, k, t0, cv: Linf * (1 - (1 + cv**2 * k * (t - t0)) ** -cv**-2),
    "gompertz": lambda t, Linf, k, ti: Linf * exp(-exp(-k * (t - ti))),
    "gompertz_rho": lambda t, Linf, rho, k: Linf * exp(rho * exp(-k * t)),
    "gompertz_l0": lambda t, L0, a, k: L0 * exp(a * (1 - exp(-k * t))),
    "logistic": lambda t, Linf, k, ti: Linf / (1 + exp(-k * (t - ti))),
    "logistic_l0": lambda t, Linf, L0, k: L0 * Linf / (L0 + (Linf - L0) * exp(-k * t)),
    "richards": lambda t, Linf, k, ti, b: Linf * (1 + b * exp(-k * (t - ti))) ** (-1 / b),
    "schnute": schnute,
    "schnute_richards":
        lambda t, Linf, alpha, a, b, c: Linf * (1 + alpha * exp(-a * t**c)) ** (-1 / b),
    "polynomial": lambda t, b0, b1, b2: b0 + b1 * t + b2 * t**2,
    "pitcher_macdonald":
        lambda t, Linf, k, t0, C, s, period: two_cycle(t, Linf, k, t0, C, s, 0, 0, 1, period),
    "two_cycle": two_cycle,
    "somers": somers,
    "pauly_cessation": pauly_cessation,
    "soriano_linf":
        lambda t, Linf, k, t0, h, th: vonb(t, Linf * (1 - h / ((t - th) ** 2 + 1)), k, t0),
    "soriano_k":
        lambda t, Linf, k, t0, h, th: vonb(t, Linf, k * (1 - h / ((t - th) ** 2 + 1)), t0),
    "porch": lambda t, Linf, k1, k2, t0, decay:
        Linf * (1 - exp(k2 / decay * (exp(-decay * t) - exp(-decay * t0)) - k1 * (t - t0))),
    "ohnishi": ohnishi,
    "laslett": laslett,
    "minte_vera": minte_vera,
}

# Each parameter's range in centimetres and years, and its powers of length and of time.
RANGES = {
    "Linf": (60, 140, 1, 0), "Winf": (2, 9, 3, 0), "Linf1": (50, 70, 1, 0),
    "Linf2": (85, 120, 1, 0), "L0": (2, 10, 1, 0), "Lr": (30, 45, 1, 0), "L1": (10, 25, 1, 0),
    "L2": (60, 75, 1, 0), "L3": (80, 90, 1, 0), "k": (0.15, 0.6, 0, -1), "k1": (0.15, 0.3, 0, -1),
    "k2": (0.4, 0.7, 0, -1), "q": (10, 40, 1, -1), "omega": (15, 40, 1, -1),
    "t0": (-1.2, -0.1, 0, 1), "t50": (3, 5, 0, 1), "t95": (6, 8, 0, 1), "ti": (1.5, 5, 0, 1),
    "th": (2, 8, 0, 1), "tm": (3, 7, 0, 1), "cv": (0.2, 0.6, 0, 0), "rho": (-4, -1.5, 0, 0),
    "C": (0.02, 0.08, 0, 0), "C1": (0.03, 0.08, 0, 0), "C2": (0.02, 0.06, 0, 0),
    "s": (0.05, 0.95, 0, 1), "s1": (0.05, 0.95, 0, 1), "s2": (0.1, 1.5, 0, 1),
    "ts": (0.05, 0.95, 0, 1), "P": (1.6, 4, 0, 1), "NGT": (0.1, 0.5, 0, 1), "h": (0.1, 0.4, 0, 0),
    "decay": (0.3, 1.2, 0, -1), "v": (0.3, 0.7, 0, 0), "rate": (1, 4, 0, -1),
    "alpha": (2, 5, 0, 1), "beta": (1, 4, 0, -1), "b0": (5, 10, 1, 0), "b1": (10, 14, 1, -1),
    "b2": (-0.4, -0.2, 1, -2), "b": (0.3, 2, 0, 0), "c": (0.7, 1.6, 0, 0), "a": (0.15, 0.6, 0, -1),
    "t1": (1, 1, 0, 1), "t2": (10, 10, 0, 1), "tr": (3, 3, 0, 1), "period": (1, 1, 0, 1),
    ("gompertz_l0", "a"): (1.5, 3, 0, 0), ("somers", "C"): (0.3, 1, 0, 0),
    ("schnute_richards", "alpha"): (2, 20, 0, 0), ("vonb_weight", "b"): (3, 3, 0, 0),
    ("schnute", "b"): (-1, 1, 0, 0),
}
# fmt: on
GIVEN = ("t1", "t2", "tr", "period")


def simulate(name, seed, length=1.0, time=1.0):
    """Return exact data, the values to give and the values to recover, in scaled units."""
    rng, mean, values = np.random.default_rng(seed), MEANS[name], {}
    for parameter in mean.__code__.co_varnames[1 : mean.__code__.co_argcount]:
        low, high, lengths, times = RANGES.get((name, parameter), RANGES[parameter])
        values[parameter] = rng.uniform(low, high) * length**lengths * time**times
    if name == "schnute_richards":
        values["a"] *= time ** (1 - values["c"])
    age = np.linspace(0.3, 12, 83) * time
    if name.startswith("soriano") and time != 1:  # the dip is one unit wide: put it where it shows
        values["th"] = age[np.searchsorted(age, values["th"])] + 0.4
    data = {"age": age, "size": mean(age, **values)}
    given = {n: values.pop(n) for n in GIVEN if n in values}
    return data, given, {n: x for n, x in values.items() if (name, n) != ("vonb_weight", "b")}
