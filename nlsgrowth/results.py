"""The classes of the results, for type annotations and `isinstance`.

The functions and methods that return them are the only way to make one. The main classes are in
`nlsgrowth` itself.
"""

from nlsgrowth.comparison.randomization import Randomization
from nlsgrowth.fitting.generalized_fit import GeneralizedFit
from nlsgrowth.fitting.mixed_fit import MixedFit
from nlsgrowth.fitting.posterior import Posterior
from nlsgrowth.fitting.result import FittedModel, Result
from nlsgrowth.formula.functions import RFunction
from nlsgrowth.growth.allometry import LengthWeightFit
from nlsgrowth.growth.mode_fit import PosteriorModeFit
from nlsgrowth.inference.jackknife import Jackknife
from nlsgrowth.inference.posterior.check import PredictiveCheck
from nlsgrowth.inference.posterior.loo import Loo
from nlsgrowth.inference.profile import Profile
from nlsgrowth.inference.region import Region
from nlsgrowth.inference.residuals import Diagnostics
from nlsgrowth.present.report import Report
from nlsgrowth.r.car_replicates import Replicates
from nlsgrowth.r.fit_list import FitList
from nlsgrowth.r.fits import Family
from nlsgrowth.r.generics import LogLik, Summary
from nlsgrowth.r.linear_fit import LinearFit
from nlsgrowth.r.minimum import Minimum
from nlsgrowth.r.nlstools import Boot, Jack, Residuals
from nlsgrowth.r.profiles import Profiles
from nlsgrowth.sampling.modes import ModalFit
from nlsgrowth.sampling.study import Study
from nlsgrowth.tagging.grotag import GrotagFit
from nlsgrowth.tagging.hampton import HamptonFit
from nlsgrowth.tagging.season import SeasonFit
from nlsgrowth.tagging.selection import HamptonTable, Stepwise

__all__ = [
    "Boot", "Diagnostics", "Family", "FitList", "FittedModel", "GeneralizedFit", "GrotagFit",
    "HamptonFit", "HamptonTable", "Jack", "Jackknife", "LengthWeightFit", "LinearFit", "LogLik",
    "Loo", "Minimum", "MixedFit", "ModalFit", "Posterior", "PosteriorModeFit",
    "PredictiveCheck", "Profile", "Profiles",
    "RFunction", "Randomization", "Region", "Replicates", "Report", "Residuals", "Result",
    "SeasonFit", "Stepwise", "Study", "Summary",
]  # fmt: skip
