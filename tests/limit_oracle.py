"""Profile t for the von Bertalanffy, Gompertz and logistic curves, with numpy and scipy alone.

On the scale z of the size, its log or its reciprocal, each curve is c + d·exp(-k·age). It is
written here by k and its heights z1 and z2 at the youngest and oldest ages, which stay finite
however the curve's own parameters run away. Holding any other parameter than k is then a linear
condition on the heights. So k is scanned, the one free height is fitted, and scipy polishes.
"""

import numpy as np
import pandas as pd
from scipy import optimize, stats

FAMILIES = {
    "vonb": ["vonb", "vonb_l0", "shelton_mangel", "gallucci_quinn", "mooij", "weisberg", "ogle",
             "vonb_schnute", "francis"],
    "gompertz": ["gompertz", "gompertz_rho", "gompertz_l0"],
    "logistic": ["logistic", "logistic_l0"],
}  # fmt: skip
FORMS = {form: family for family, forms in FAMILIES.items() for form in forms}
LINKS = {
    "vonb": (lambda x: x, lambda z: z),
    "gompertz": (np.log, np.exp),
    "logistic": (np.reciprocal, np.reciprocal),
}
TOLERANCE = 0.05  # in t
RATES = np.geomspace(1e-11, 3000, 700)  # k times the span of ages


class Oracle:
    """`errors` is "normal", "lognormal" or "cv". Each has a sum of squares to minimise."""

    def __init__(self, form, age, length, errors="normal"):
        sizes = pd.Series(np.log(length) if errors == "lognormal" else length).to_numpy(float)
        cells = pd.Series(sizes).groupby(np.asarray(age, float))
        self.age, self.root = cells.size().index.to_numpy(), np.sqrt(cells.size().to_numpy())
        self.observed = cells.mean().to_numpy()
        self.mean = np.exp(self.observed) if errors == "lognormal" else self.observed
        self.spread = cells.std(ddof=0).to_numpy() * self.root
        self.form, self.family, self.errors, self.n = form, FORMS[form], errors, len(length)
        self.link, self.inverse = LINKS[self.family]
        self.first, self.span = self.age[0], np.ptp(self.age)

    def residuals(self, curve):
        """Return one for each age's mean, and one for the fish about those means."""
        curve = curve * np.ones(len(self.age))
        scale = np.ones(curve.shape)
        if self.errors == "cv":  # the likelihood falls as this sum of squares rises
            scale = np.exp(np.log(curve) @ self.root**2 / self.n)[..., None] / curve
        curve = np.log(curve) if self.errors == "lognormal" else curve
        within = np.linalg.norm(self.spread * scale, axis=-1, keepdims=True)
        both = np.concatenate([(curve - self.observed) * self.root * scale, within], axis=-1)
        return np.where(abs(both) < 1e30, both, 1e30)

    def least(self, fit):
        if self.errors != "cv":
            return fit.deviance
        return self.n * np.exp(fit.deviance / self.n - 1) / (2 * np.pi)

    def share(self, age, k):
        """The part of the way from z1 to z2 that is done at an age."""
        x = age - self.first
        rising = np.expm1(np.minimum(-k * x, 600)) / np.expm1(-k * self.span)
        falling = 1 - np.expm1(np.minimum(k * (self.span - x), 600)) / np.expm1(k * self.span)
        return np.where(k > 0, rising, falling)

    def gap(self, age, k):
        """The share at an age, less the share at the asymptote."""
        x = np.where(k > 0, age - self.first, age - self.first - self.span)
        return -np.sign(k) * np.exp(np.minimum(-k * x, 600)) / -np.expm1(-abs(k) * self.span)

    def condition(self, name, x, k):
        """Return (a, b, c), such that the parameter is x if a·z1 + b·(z2 - z1) = c."""
        end, last = -1 / np.expm1(-k * self.span), self.first + self.span
        ages = {"L0": 0, "Lr": self.first, "L1": self.first, "L3": last}
        ages["L2"] = self.first + self.span / 2 if self.form == "francis" else last
        if name in ages:
            return 1, self.share(ages[name], k), self.link(x)
        if name == "Linf":
            return 1, end, self.link(x)
        if name in ("omega", "q"):
            return k, k * end, x
        if name == "t0":
            return 1, self.share(x, k), 0
        if name == "t50":
            return 0.5, self.share(x, k) - end / 2, 0
        if name == "ti" and self.family == "logistic":
            return 1, end - self.gap(x, k), 0
        return 0, self.gap(x if name == "ti" else 0, k), {"ti": -1, "rho": x, "a": -x}[name]

    def misfit(self, z1, z2, k, name):
        """Return weighted residuals, which are huge if the form cannot express the curve."""
        errors = self.residuals(self.inverse(z1 + (z2 - z1) * self.share(self.age, k)))
        towards, asymptote = (z2 - z1) * k, z1 - (z2 - z1) / np.expm1(-k * self.span)
        allowed = {
            "vonb": towards * asymptote, "gallucci_quinn": towards * asymptote,
            "weisberg": towards * asymptote, "logistic": -towards * asymptote, "gompertz": towards,
        }.get(self.form, 1) >= 0  # fmt: skip
        allowed = allowed | (name in ("t0", "t50", "ti", "edge"))
        return np.where(allowed, errors, 1e30)

    def held(self, name, x, k, size):
        """Return the residuals with `size` at whichever end the condition leaves freer."""
        (a, b, c), z = self.condition(name, x, k), self.link(size)
        old = abs(a - b) > abs(b)
        z1, z2 = np.where(old, (c - b * z) / (a - b), z), np.where(old, z, z + (c - a * z) / b)
        return self.misfit(z1, z2, k, name)

    def rss(self, name, x, signs=(-1, 1)):
        with np.errstate(all="ignore"):
            if name == "k":
                return self.at_rate(x)
            level = np.sum(self.residuals(x) ** 2) if name == "Linf" else np.inf
            return min(level, self.scan(name, np.float64(x), signs))

    def scan(self, name, x, signs):
        k = np.sort(np.outer(signs, RATES), axis=None)[:, None] / self.span
        a, b, _ = self.condition(name, x, k)
        size = np.where(abs(a - b) > abs(b), self.mean[-1], self.mean[0])
        for _ in range(5):  # Gauss-Newton for the free size, at every rate
            errors = self.held(name, x, k, size)
            slope = (self.held(name, x, k, size * (1 + 1e-6)) - errors) / 1e-6
            step = (slope * errors).sum(1, keepdims=True) / (slope**2).sum(1, keepdims=True)
            step = np.nan_to_num(step)
            size = size * (1 - (step if self.family == "vonb" else np.clip(step, -1, 0.5)))
        values = (self.held(name, x, k, size) ** 2).sum(1)
        fenced = np.pad(values, 1, constant_values=np.inf)
        dips = np.flatnonzero((values <= fenced[:-2]) & (values < fenced[2:]))
        dips = dips[np.argsort(values[dips])]
        dips = dips[np.diff(values[dips], prepend=-np.inf) > 1e-4 * values[dips]][:4]
        return min(
            polish(
                lambda p, i=i: self.held(name, x, k[i] * np.exp(p[0] - 1), size[i] * p[1]), [1, 1]
            )
            for i in dips
        )

    def at_rate(self, k):
        """With k held both heights are free, but the best curve may be at the form's edge."""
        ends, level = self.mean[[0, -1]], np.average(self.mean, weights=self.root**2)

        def free(p, name):
            return self.misfit(*self.link(ends * p), k, name)

        def without_asymptote(p):  # z is a multiple of exp(-k·age)
            z = self.link(level * p[0]) * np.exp(np.minimum(-k * (self.age - p[1]), 600))
            return self.residuals(self.inverse(z))

        best = min(
            (
                optimize.least_squares(free, p, args=("edge",), method="lm")
                for p in ([1, 1], level / ends)
            ),
            key=lambda found: found.cost,
        )
        options = [np.sum(free(best.x, "k") ** 2), polish(lambda p: self.residuals(level * p), [1])]
        if self.family != "gompertz":
            options += [
                polish(lambda p, age=age: without_asymptote([p[0], age]), [1])
                for age in self.age[[0, -1]]
            ]
        return min(options)

    def far(self, name, side):
        """Return a value that stands for infinity."""
        if name == "Linf" and self.family == "gompertz":
            return side * 1e300
        if name in ("t0", "ti", "t50"):
            return side * 1e4 * self.span
        return side * {"k": 300 / self.span, "rho": 1e8, "a": 1e8}.get(name, 1e7 * self.mean.max())

    def verdict(self, name, side, limit, least):
        """Return what kind of limit this is, or "wrong" with the profile t that shows it."""
        cutoff = stats.norm.ppf(0.975) if self.errors == "cv" else stats.t.ppf(0.975, self.n - 3)

        def tau(x, signs=(-1, 1)):
            ratio = max(self.rss(name, x, signs) / least, 1)
            return np.sqrt(
                self.n * np.log(ratio) if self.errors == "cv" else (ratio - 1) * (self.n - 3)
            )

        if np.isnan(limit):
            return "NaN"
        if np.isinf(limit):
            t = tau(self.far(name, side))
            return "infinite" if t < cutoff else f"wrong: t is {t:.3f} far out, over {cutoff:.3f}"
        if name in ("t0", "t50", "ti") and np.isclose(limit, self.age[[0, -1]], atol=1e-5).any():
            steps = 1e-2 * self.span, 1e-4 * self.span  # growth is a step at an end of the ages
        else:
            near = {"k": 1e-7 / self.span, "omega": 1e-5 * self.mean.max()}.get(name, 1e-30)
            steps = (near, near) if limit == 0 else None
        if steps and tau(limit - side * steps[0]) < cutoff < tau(limit + side * steps[1]):
            return "jump"
        t = tau(limit)
        if name == "Linf" and t < cutoff - TOLERANCE:  # with k < 0, Linf is no size of old fish
            t = tau(limit, (1,))
        return "root" if abs(t - cutoff) < TOLERANCE else f"wrong: t is {t:.3f}, not {cutoff:.3f}"


def polish(residuals, start):
    return 2 * optimize.least_squares(residuals, start, method="lm", max_nfev=150).cost


def verdicts(fit, form, age, length, limits):
    """Yield the parameter, the limit and the verdict, for each of a fit's 95% `limits`."""
    oracle = Oracle(form, age, length, fit.errors)
    notes = " ".join(note.message for note in fit.notes)
    for name, pair in limits.iloc[:3].iterrows():
        least = oracle.least(fit)
        if name == "Linf" and "has not slowed" in notes:  # measured from an infinite Linf
            least = oracle.rss(name, oracle.far(name, 1))
        for side, limit in zip((-1, 1), pair, strict=True):
            if "does not increase" in notes:
                yield name, limit, "not claimed"
            else:
                yield name, limit, oracle.verdict(name, side, limit, least)
