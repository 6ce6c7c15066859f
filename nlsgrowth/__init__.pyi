from .errors import ConvergenceError, DataError, FitWarning, FormulaError, NlsgrowthError
from .fitting.comparing import aictab, anova, lrtest
from .fitting.fit import Fit
from .fitting.functions import fit_likelihood, mle, nls
from .model.lmfit_model import Model
from .model.objective import Objective
from .tables import datasets

__version__: str

__all__ = [
    "ConvergenceError",
    "DataError",
    "Fit",
    "FitWarning",
    "FormulaError",
    "Model",
    "NlsgrowthError",
    "Objective",
    "aictab",
    "anova",
    "datasets",
    "fit_likelihood",
    "lrtest",
    "mle",
    "nls",
]
