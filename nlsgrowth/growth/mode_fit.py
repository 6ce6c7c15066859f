"""What `fit_growth` returns when it is given priors."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any, NoReturn

import pandas as pd

from nlsgrowth.errors import DataError, check_choice
from nlsgrowth.fitting.posterior import Posterior, prior_lines
from nlsgrowth.growth.result import GrowthFit
from nlsgrowth.inference.bootstrap import Chosen
from nlsgrowth.inference.criteria import Score
from nlsgrowth.inference.posterior.approximation import mode_estimate
from nlsgrowth.inference.posterior.priors import GivenPriors, read_priors
from nlsgrowth.inference.posterior.unknowns import Unknowns
from nlsgrowth.inference.random import Seed


class PosteriorModeFit(GrowthFit):
    """A growth curve at the mode of its posterior, as `fit_growth` returns it when given `priors`.

    It has what a `GrowthFit` has. Its standard errors and bands come from the normal approximation
    at the mode, and `posterior` gives exact ones. It has no AIC, and refuses profiles, resampling
    and tests, since those would leave the priors out.
    """

    def __init__(self, plain: GrowthFit, given: Mapping[str, Any]) -> None:
        self._priors = read_priors(given, Unknowns.of(plain._estimate))
        self._plain, self._given = plain, dict(given)
        self._mode = mode_estimate(plain._estimate, self._priors)
        super().__init__(self._mode, plain._call, plain.errors, plain._groups)

    @property
    def priors(self) -> dict[str, str]:
        """The text of every prior that was used, the default ones too."""
        return self._priors.describe()

    @property
    def deviance(self) -> float:
        """The weighted residual sum of squares, or -2 times the log-likelihood, at the mode."""
        return self._mode.deviance

    @property
    def lmfit(self) -> NoReturn:
        """Refused: lmfit's result would know nothing of the priors."""
        raise DataError("A fit with priors has no lmfit result, which would leave them out.")

    def posterior(
        self, priors: GivenPriors = None, draws: int = 4000, seed: Seed = None
    ) -> Posterior:
        """Draw from the posterior whose mode this is.

        Parameters
        ----------
        priors : mapping, optional
            Priors to add to the fit's own, or to replace those of the same name.
        draws, seed
            As in `Fit.posterior`.

        Returns
        -------
        Posterior
            The draws, with methods for intervals, bands, checks and cross-validation.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> hake = ng.datasets.load("hake")
        >>> fit = ng.fit_growth("length ~ age", hake, priors={"Linf": "normal(60, 10)"})
        >>> fit.posterior(seed=1).priors["Linf"]
        'normal(60, 10)'
        """
        if priors is None or isinstance(priors, Mapping):
            priors = {**self._given, **(priors or {})}
        return self._plain.posterior(priors, draws, seed)

    def confint(
        self, parm: Chosen = None, level: float = 0.95, method: str = "profile"
    ) -> pd.DataFrame:
        """Return credible limits for the parameters.

        Parameters
        ----------
        parm : str, int or list, optional
            The parameters wanted, by name or by position from 0. All of them by default.
        level : float
            The posterior probability between the limits.
        method : {"profile", "exact", "wald"}
            "wald" is the mode ± t·SE. The others give the limits of ``posterior(seed=1)``.

        Returns
        -------
        DataFrame
            A row for each parameter, with its lower and upper limit.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> hake = ng.datasets.load("hake")
        >>> fit = ng.fit_growth("length ~ age", hake, priors={"Linf": "normal(60, 10)"})
        >>> fit.confint("Linf", 0.8).round()
               10%   90%
        Linf  58.0  61.0
        """
        check_choice("method", method, ("profile", "exact", "wald"))
        if method == "wald":
            return super().confint(parm, level, method)
        return self._posterior.confint(level, parm=self._positions(parm))

    def to_dict(self) -> dict[str, Any]:
        """Return the results as plain Python values, ready to save as JSON.

        Returns
        -------
        dict
            All that `GrowthFit.to_dict` gives, and the text of the `priors`.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> hake = ng.datasets.load("hake")
        >>> fit = ng.fit_growth("length ~ age", hake, priors={"Linf": "normal(60, 10)"})
        >>> fit.to_dict()["priors"]["k"]
        'flat'
        """
        return super().to_dict() | {"priors": self.priors}

    @cached_property
    def _posterior(self) -> Posterior:
        return self.posterior(seed=1)

    def _score(self) -> Score:
        return super()._score()._replace(loglik=math.nan)

    def _describe(self) -> tuple[str, dict[str, str]]:
        model, meanings = super()._describe()
        return f"{model.rstrip(',')}, at its posterior mode under priors,", meanings

    def _remarks(self) -> list[str]:
        mode = (
            "These estimates are the posterior mode, and their standard errors are those of the"
            " normal approximation there. posterior() gives the whole distribution."
        )
        return [*super()._remarks(), mode, *prior_lines(self.priors)]
