from .accessors import (
    df_residual,
    formula,
    getInitial,
    nobs,
    rstandard,
    shapiro_test,
    sigma,
    weights,
)
from .car_boot import Boot
from .car_delta import deltaMethod
from .car_replicates import Confint
from .draws import rbinom, rchisq, rexp, rgamma, rlnorm, rpois
from .evaluation import Environment, evaluate
from .fits import Gamma, gaussian, nls, nls_control, nlsLM, scam, update
from .fsa.fitted_starts import findGrowthStarts
from .fsa.growth_functions import (
    GompertzFuns,
    RichardsFuns,
    logisticFuns,
    makeGrowthFun,
    vbFuns,
)
from .fsa.nested_tests import extraSS, lrt
from .fsa.walford_starts import vbStarts
from .generics import (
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
from .linear import lm
from .minimum import nlminb
from .mixed import VarCorr, fixef, nlme, nlmeControl, ranef
from .nlme_package import ACF, gnls, gnlsControl, intervals
from .nls_list import nlsList
from .nlstools import (
    confint2,
    nlsBoot,
    nlsBootPredict,
    nlsJack,
    nlsResiduals,
    overview,
    test_nlsResiduals,
)
from .one_dimension import optimize, uniroot
from .optimizers import nlm, optim, optimHess
from .profiles import confint, confint_default, profile
from .replicates import htest
from .stream import rnorm, runif, sample, set_seed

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
