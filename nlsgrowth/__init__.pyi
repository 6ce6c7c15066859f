from . import curves, r, results, simulate, tagging
from .comparison.compare import compare
from .comparison.result import Comparison
from .errors import ConvergenceError, DataError, FitWarning, FormulaError, NlsgrowthError
from .fitting.comparing import aictab, anova, lrtest
from .fitting.fit import Fit
from .fitting.formula_model import Model
from .fitting.functions import fit_likelihood, mle, nls
from .fitting.gnls import gnls
from .fitting.nlme import nlme
from .growth.allometry import length_weight
from .growth.back_calculation import back_calculate
from .growth.each import fit_each
from .growth.fit import fit_growth
from .growth.ranking import Ranking, rank_growth
from .growth.result import GrowthFit
from .inference.bootstrap import Bootstrap
from .model.notes import Note
from .model.objective import Objective
from .sampling.modes import modal_progression
from .sampling.weights import sampling_weights
from .splines.scam import scam
from .splines.smooth import Smooth
from .tables import datasets
from .tables.reading import read_table
from .tagging.fabens import fabens
from .tagging.fit import TagFit
from .tagging.grotag import grotag
from .tagging.hampton import hampton
from .tagging.monthly import monthly_k
from .tagging.monthly_fit import MonthlyK
from .tagging.table import tag_table

__version__: str

__all__ = [
    "Bootstrap",
    "Comparison",
    "ConvergenceError",
    "DataError",
    "Fit",
    "FitWarning",
    "FormulaError",
    "GrowthFit",
    "Model",
    "MonthlyK",
    "NlsgrowthError",
    "Note",
    "Objective",
    "Ranking",
    "Smooth",
    "TagFit",
    "aictab",
    "anova",
    "back_calculate",
    "compare",
    "curves",
    "datasets",
    "fabens",
    "fit_each",
    "fit_growth",
    "fit_likelihood",
    "gnls",
    "grotag",
    "hampton",
    "length_weight",
    "lrtest",
    "mle",
    "modal_progression",
    "monthly_k",
    "nlme",
    "nls",
    "r",
    "rank_growth",
    "read_table",
    "results",
    "sampling_weights",
    "scam",
    "simulate",
    "tag_table",
    "tagging",
]
