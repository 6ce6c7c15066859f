"""R's function names and argument names, so that a script ports line by line.

A dot in a name becomes an underscore, a formula becomes text, and positions count from 1.

Examples
--------
>>> from nlsgrowth import datasets, r
>>> fit = r.evaluate(
...     'nls(length ~ Linf*(1 - exp(-k*(age - t0))), hake, subset = sex == "male")',
...     hake=datasets.load("hake"),
... )
>>> round(r.AIC(fit), 3)
45.471
"""

from nlsgrowth.r.evaluation import evaluate
from nlsgrowth.r.fits import gaussian, nls, nls_control, nlsLM, scam, update
from nlsgrowth.r.generics import (
    AIC,
    BIC,
    anova,
    coef,
    deviance,
    fitted,
    logLik,
    predict,
    resid,
    residuals,
    summary,
    vcov,
)  # fmt: skip
from nlsgrowth.r.minimum import nlminb
from nlsgrowth.r.mixed import VarCorr, fixef, nlme, nlmeControl, ranef
from nlsgrowth.r.nlme_package import ACF, gnls, gnlsControl, intervals
from nlsgrowth.r.nlstools import nlsBoot, nlsJack, nlsResiduals, test_nlsResiduals
from nlsgrowth.r.profiles import confint, confint_default, profile
from nlsgrowth.r.stream import rnorm, runif, sample, set_seed

__all__ = [
    "ACF", "AIC", "BIC", "VarCorr", "anova", "coef", "confint", "confint_default", "deviance",
    "evaluate", "fitted", "fixef", "gaussian", "gnls", "gnlsControl", "intervals", "logLik", "nlme",
    "nlmeControl", "nlminb", "nls", "nlsBoot", "nlsJack", "nlsLM", "nlsResiduals", "nls_control",
    "predict", "profile", "ranef", "resid", "residuals", "rnorm", "runif", "sample", "scam",
    "set_seed", "summary", "test_nlsResiduals", "update", "vcov",
]  # fmt: skip
