from . import curves
from .errors import ConvergenceError, DataError, FitWarning, FormulaError, NlsgrowthError
from .fitting.comparing import aictab, anova, lrtest
from .fitting.fit import Fit
from .fitting.functions import fit_likelihood, mle, nls
from .growth.allometry import length_weight
from .growth.each import fit_each
from .growth.fit import fit_growth
from .growth.ranking import rank_growth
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
    "curves",
    "datasets",
    "fit_each",
    "fit_growth",
    "fit_likelihood",
    "length_weight",
    "lrtest",
    "mle",
    "nls",
    "rank_growth",
]
