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

from nlsgrowth.r.accessors import (
    df_residual,
    formula,
    getInitial,
    nobs,
    rstandard,
    shapiro_test,
    sigma,
    weights,
)
from nlsgrowth.r.car_boot import Boot
from nlsgrowth.r.car_delta import deltaMethod
from nlsgrowth.r.car_replicates import Confint
from nlsgrowth.r.draws import rbinom, rchisq, rexp, rgamma, rlnorm, rpois
from nlsgrowth.r.evaluation import Environment, evaluate
from nlsgrowth.r.fits import Gamma, gaussian, nls, nls_control, nlsLM, scam, update
from nlsgrowth.r.fsa.fitted_starts import findGrowthStarts
from nlsgrowth.r.fsa.growth_functions import (
    GompertzFuns,
    RichardsFuns,
    logisticFuns,
    makeGrowthFun,
    vbFuns,
)
from nlsgrowth.r.fsa.nested_tests import extraSS, lrt
from nlsgrowth.r.fsa.walford_starts import vbStarts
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
)
from nlsgrowth.r.linear import lm
from nlsgrowth.r.minimum import nlminb
from nlsgrowth.r.mixed import VarCorr, fixef, nlme, nlmeControl, ranef
from nlsgrowth.r.nlme_package import ACF, gnls, gnlsControl, intervals
from nlsgrowth.r.nls_list import nlsList
from nlsgrowth.r.nlstools import (
    confint2,
    nlsBoot,
    nlsBootPredict,
    nlsJack,
    nlsResiduals,
    overview,
    test_nlsResiduals,
)
from nlsgrowth.r.one_dimension import optimize, uniroot
from nlsgrowth.r.optim import nlm, optim, optimHess
from nlsgrowth.r.profiles import confint, confint_default, profile
from nlsgrowth.r.replicates import htest
from nlsgrowth.r.stream import rnorm, runif, sample, set_seed

__all__ = [
    "ACF", "AIC", "BIC", "Boot", "Confint", "Environment", "Gamma", "GompertzFuns", "RichardsFuns",
    "VarCorr", "anova", "coef", "confint", "confint2", "confint_default", "deltaMethod", "deviance",
    "df_residual", "evaluate", "extraSS", "findGrowthStarts", "fitted", "fixef", "formula",
    "gaussian", "getInitial", "gnls", "gnlsControl", "htest", "intervals", "lm", "logLik",
    "logisticFuns", "lrt", "makeGrowthFun", "nlm", "nlme", "nlmeControl", "nlminb", "nls",
    "nlsBoot", "nlsBootPredict", "nlsJack", "nlsLM", "nlsList", "nlsResiduals", "nls_control",
    "nobs", "optim", "optimHess", "optimize", "overview", "predict", "profile", "ranef", "rbinom",
    "rchisq", "resid", "residuals", "rexp", "rgamma", "rlnorm", "rnorm", "rpois", "rstandard",
    "runif", "sample", "scam", "set_seed", "shapiro_test", "sigma", "summary", "test_nlsResiduals",
    "uniroot", "update", "vbFuns", "vbStarts", "vcov", "weights",
]  # fmt: skip
