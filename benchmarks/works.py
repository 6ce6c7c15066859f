"""The pieces of work that speed.py times, each in nlsgrowth, R and plain lmfit."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import lmfit
import numpy as np
import pandas as pd

import nlsgrowth as ng
from nlsgrowth.inference.random import RStream

VONB = "length ~ Linf*(1 - exp(-k*(age - t0)))"
START = {"Linf": 50, "k": 0.1, "t0": 0}
NEAR = {"Linf": 58, "k": 0.3, "t0": 0}
LOWER = [0, 0, -10]

R_PRELUDE = f"""
vonb <- {VONB}
near <- list(Linf = 58, k = 0.3, t0 = 0)
hake <- function(d, start = list(Linf = 50, k = 0.1, t0 = 0))
  nls(vonb, d, start, lower = c(0, 0, -10), algorithm = "port")
since <- function(began) as.numeric(Sys.time() - began, units = "secs")
share_done <- 1
# A row for each item, until patience runs out.
each <- function(items, f) {{
  rows <- vector("list", length(items)); began <- Sys.time()
  for (i in seq_along(items)) {{
    rows[[i]] <- f(items[[i]])
    if (i %% 5 == 0 && since(began) > patience) break
  }}
  share_done <<- i/length(items)
  do.call(rbind, rows)
}}
boot <- function(fit, refit) {{
  set.seed(1)
  centred <- resid(fit) - mean(resid(fit)); mu <- fitted(fit); start <- as.list(coef(fit))
  each(1:999, function(i) {{
    d$length <- as.vector(mu + sample(centred, replace = TRUE))
    or_na(coef(refit(d, start)), 3)
  }})
}}
or_na <- function(x, n) tryCatch(x, error = function(e) rep(NA, n))
plain <- function(d, start) nls(vonb, d, start)
curve <- function(p, age) p[1]*(1 - exp(-p[2]*(age - p[3])))
cv_fit <- function(age, size, start) {{
  nll <- function(p) {{
    mu <- curve(p, age)
    value <- -sum(dnorm(size, mu, p[4]*mu, log = TRUE))
    if (is.finite(value)) value else Inf
  }}
  fit <- nlminb(start, nll, scale = if (length(age) > 2000) 1/abs(start) else 1)
  if (fit$convergence != 0) fit <- nlminb(fit$par, nll, scale = 1/abs(start))
  fit$par
}}
truth <- c(60, 0.3, -0.2, 0.08)
options(warn = -1)
"""
_SPLIT = "groups <- split(d, d$group)"


@dataclass(frozen=True)
class Work:
    """`ours` and `r` return numbers that must agree within `tolerance` of the largest.

    `r` is R's set-up, with the table in `d`, and then the expression to time. If it is None, the
    work is measured against R's time for the hake fit. `lmfit` does one in `share` of the work.
    An answer that is `averaged` over replicates is compared only if R has run them all.
    """

    name: str
    target: float  # R's time over ours, or 0 for none
    data: pd.DataFrame
    ours: Callable[[], Any]
    r: tuple[str, str] | None
    lmfit: Callable[[], Any] | None = None
    share: float = 1
    tolerance: float = 1e-4
    expected: Any = None  # in place of R's answer
    averaged: bool = False


def fish(n: int, *, whole: bool = True) -> pd.DataFrame:
    rng = np.random.default_rng(1)
    age = rng.integers(1, 16, n).astype(float) if whole else rng.uniform(1, 15, n)
    return pd.DataFrame({"age": age, "length": _vonb(age, 60, 0.3, -0.2) + rng.normal(0, 3, n)})


def fish_of_constant_cv(n: int) -> pd.DataFrame:
    rng = np.random.default_rng(1)
    age = rng.integers(1, 16, n).astype(float)
    return pd.DataFrame({"age": age, "length": _vonb(age, 60, 0.3, -0.2) * rng.normal(1, 0.08, n)})


def _vonb(age: Any, Linf: float, k: float, t0: float) -> Any:
    return Linf * (1 - np.exp(-k * (age - t0)))


_MODEL = lmfit.Model(_vonb)


def _lmfit(age: Any, length: Any, start: Any) -> Any:
    return _MODEL.fit(np.asarray(length), age=np.asarray(age), **dict(start))


def _hake(males: pd.DataFrame) -> ng.Fit:
    return ng.nls(VONB, males, START, lower=LOWER, algorithm="port")


def bootstrap(name: str, target: float, d: pd.DataFrame, fit: ng.Fit, r: tuple[str, str]) -> Work:
    def by_lmfit() -> None:
        mean, errors = fit.fitted.to_numpy(), fit.residuals().to_numpy()
        for rows in RStream(1).indices(len(d), 37 * len(d)).reshape(37, -1):
            _lmfit(d.age, mean + errors[rows], fit.coef)

    return Work(name, target, d, lambda: fit.bootstrap(999, seed=1).replicates, r, by_lmfit, 27)


def works(folder: Path | None, times: int = 1) -> Iterator[Work]:
    """Yield the work, with `times` as many fish. `folder` has the real walleye and bonito."""

    def real(name: str) -> pd.DataFrame | None:
        path = next(folder.rglob(name), None) if folder else None
        return path and pd.concat([pd.read_csv(path)] * times, ignore_index=True)

    hake = pd.concat([ng.datasets.load("hake")] * times, ignore_index=True)
    males = hake[hake.sex == "male"]
    fit, first = _hake(males), _lmfit(males.age, males.length, START)
    yield Work(
        "One hake fit, in a loop", 1.5, males, lambda: _hake(males).coef,
        ("", "coef(hake(d))"), lambda: _lmfit(males.age, males.length, START),
    )  # fmt: skip
    yield Work(
        "Hake `confint`, limits checked", 10, males, fit.confint,
        ("fit <- hake(d)", "suppressMessages(confint(fit))"),
        lambda: lmfit.conf_interval(first, first, sigmas=[0.95]),
    )  # fmt: skip
    yield bootstrap("Hake, 999 refits", 400, males, fit, ("fit <- hake(d)", "boot(fit, hake)"))

    walleye = real("WalleyeErie2.csv")
    name = f"33,734 {'simulated fish' if walleye is None else 'walleye'}, 999 refits on R's stream"
    many = fish(33_734 * times) if walleye is None else walleye.assign(length=walleye.tl / 10)
    large = ng.nls(VONB, many, NEAR)
    r = "fit <- plain(d, near)", "boot(fit, plain)"
    yield bootstrap(name, 40, many, large, r)
    yield Work(
        "The same on numpy's stream", 60, many,
        lambda: large.bootstrap(999, seed=np.random.default_rng(1)).replicates.mean(),
        (r[0], f"colMeans({r[1]}, na.rm = TRUE)"),
        averaged=True, tolerance=2e-4,  # 3 SEs of a difference of such means
    )  # fmt: skip
    distinct = fish(5000 * times, whole=False)
    yield bootstrap(
        "5,000 distinct ages, 999 refits", 20, distinct, ng.nls(VONB, distinct, NEAR), r
    )

    million = fish(1_000_000 * times)
    yield Work(
        "One fit, 1,000,000 fish", 20, million, lambda: ng.nls(VONB, million, START).coef,
        ("", "coef(plain(d, list(Linf = 50, k = 0.1, t0 = 0)))"),
        lambda: _lmfit(million.age, million.length, START),
    )  # fmt: skip
    yield _by_index(20 * times)
    yield _randomizations(hake)
    yield _groups(1000 * times)
    yield _likelihood_refits(2000 * times)
    yield from _small_groups(1000 * times)
    yield Work(
        "`scam`, hake mpi", 1 / 10, males,
        lambda: ng.scam('length ~ s(age, bs="mpi")', males).gcv,
        None, expected=1.78927 if times == 1 else None,
    )  # fmt: skip
    if (bonito := real("bonito.csv")) is not None:
        yield Work(
            "`grotag`, bonito model 4", 1 / 20, bonito,
            lambda: ng.grotag(bonito, 35, 55, "season v s m p").coef[["g_alpha", "g_beta"]],
            None, expected=[11.000487, 7.4813491],
        )  # fmt: skip


def _by_index(n: int) -> Work:
    d = fish(50 * n).assign(g=np.arange(50 * n) % n + 1)
    formula = "length ~ Linf[g]*(1 - exp(-k[g]*(age - t0[g])))"
    start = {name: np.full(n, float(value)) for name, value in NEAR.items()}
    return Work(
        "One fit, 20 groups by index", 0, d, lambda: ng.nls(formula, d, start).coef,
        ("", f"coef(nls({formula}, d, lapply(near, rep, {n})))"),
    )  # fmt: skip


def _randomizations(hake: pd.DataFrame) -> Work:
    compared = ng.compare("length ~ age", hake, "sex")

    def by_lmfit() -> None:
        rng, age, length = np.random.default_rng(1), hake.age.to_numpy(), hake.length.to_numpy()
        for _ in range(50):
            male = rng.permutation(hake.sex == "male")
            for rows in (male, ~male):
                _lmfit(age[rows], length[rows], NEAR)

    setup = """start <- as.list(coef(plain(d, near)))
      own <- function(g) or_na(deviance(plain(g, start)), 1)
      rss <- function(sex) sum(sapply(split(d, sex), own))"""
    return Work(
        "4,999 randomizations by pairs", 200, hake,
        lambda: compared.randomize(4999, "pairs", seed=1).pvalue,
        (setup, "mean(each(1:4999, function(i) rss(sample(d$sex))) <= rss(d$sex), na.rm = TRUE)"),
        by_lmfit, 100, averaged=True,
        tolerance=0.11,  # 3 SEs of a difference of two such p-values
    )  # fmt: skip


def _groups(n: int) -> Work:
    d = fish(100 * n).assign(group=np.arange(100 * n) // 100)
    return Work(
        "`fit_each`, 1,000 groups of 100", 10, d,
        lambda: ng.fit_each("length ~ age", d, by="group")[list(NEAR)],
        (_SPLIT, "each(groups, function(g) or_na(coef(plain(g, near)), 3))"),
        lambda: [_lmfit(g.age, g.length, NEAR) for _, g in d.head(5000).groupby("group")], 20,
    )  # fmt: skip


def _likelihood_refits(n: int) -> Work:
    d = fish_of_constant_cv(n)
    fit = ng.fit_growth("length ~ age", d, errors="cv")
    setup = "best <- cv_fit(d$age, d$length, truth); mu <- curve(best, d$age); set.seed(1)"
    refits = "each(1:999, function(i) cv_fit(d$age, rnorm(nrow(d), mu, best[4]*mu), best))"
    return Work(
        "Constant CV, 2,000 fish, 999 parametric refits", 200, d,
        lambda: fit.bootstrap(999, method="parametric", seed=1).replicates,
        (setup, refits),
    )  # fmt: skip


def _small_groups(n: int) -> Iterator[Work]:
    d = fish(40 * n).assign(group=np.arange(40 * n) // 40)
    setup = """own <- function(g) {
      p <- coef(nls(length ~ SSasympOff(age, Linf, lrc, t0), g))
      c(p[1], exp(p[2]), p[3])
    }"""
    yield Work(
        "1,000 groups of 40, no start", 100, d,
        lambda: ng.fit_each("length ~ age", d, by="group")[list(NEAR)],
        (f"{_SPLIT}\n{setup}", "each(groups, function(g) or_na(own(g), 3))"),
    )  # fmt: skip
    varied = fish_of_constant_cv(40 * n).assign(group=d.group)
    yield Work(
        "The same under a constant CV", 5, varied,
        lambda: ng.fit_each("length ~ age", varied, by="group", errors="cv")[[*NEAR, "cv"]],
        (_SPLIT, "each(groups, function(g) cv_fit(g$age, g$length, truth))"),
    )  # fmt: skip
