"""What `fit_growth` returns."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from nlsgrowth.arrays import Floats
from nlsgrowth.curves.catalogue import CURVES
from nlsgrowth.errors import DataError, listing, warn
from nlsgrowth.estimation.curve_call import CurveCall
from nlsgrowth.fitting.fit import Fit
from nlsgrowth.fitting.mixed_fit import MixedFit
from nlsgrowth.formula.program import Program
from nlsgrowth.growth.quantities import Quantities
from nlsgrowth.growth.sections import describe_curve
from nlsgrowth.growth.stock_synthesis import growth_parameters
from nlsgrowth.inference import delta
from nlsgrowth.model.columns import as_numbers
from nlsgrowth.model.estimate import Estimate
from nlsgrowth.model.parameters import as_start


class GrowthFit(Fit):
    """A growth curve fitted to sizes at age, as `fit_growth` returns it.

    It has all that a `Fit` has. It also knows its curve, so it can give growth rates, the age at a
    size, and the parameters of other forms of the curve. Their standard errors and limits come from
    the delta method. Those methods need a curve from ``ng.curves.table()``.
    """

    def __init__(
        self,
        estimate: Estimate,
        call: CurveCall | None,
        errors: str,
        groups: tuple[str, list[str]] | None,
    ) -> None:
        super().__init__(estimate)
        self._call, self._groups = call, groups
        self._error_model = errors

    @property
    def curve(self) -> str | None:
        """The curve's name in the catalogue. None if the formula wrote out its own."""
        return self._call.curve.name if self._call else None

    @property
    def errors(self) -> str:
        """The error model's name."""
        return self._error_model

    def to_dict(self) -> dict[str, Any]:
        """Return the results as plain Python values, ready to save as JSON.

        Returns
        -------
        dict
            All that `Fit.to_dict` gives, and the names of the `curve` and of its `errors`.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> fit = ng.fit_growth("length ~ age", ng.datasets.load("hake"))
        >>> results = fit.to_dict()
        >>> results["curve"], results["errors"], round(results["coef"]["Linf"], 1)
        ('vonb', 'normal', 59.3)
        """
        return super().to_dict() | {"curve": self.curve, "errors": self.errors}

    def convert(
        self, curve: str, fixed: Mapping[str, float] | None = None, level: float = 0.95
    ) -> pd.DataFrame:
        """Express the fitted curve in the parameters of another of its forms, without refitting.

        One curve can be written in several ways. For example, "vonb_l0" is the von Bertalanffy
        curve with the size at age 0 in place of t0.

        Parameters
        ----------
        curve : str
            The form wanted. It must have the same `family` in ``ng.curves.table()``.
        fixed : mapping, optional
            That form's reference ages `t1`, `t2` or `tr`, or its reference size `Lr`. The ages
            default to the youngest and the oldest in the data.
        level : float
            The confidence level.

        Returns
        -------
        DataFrame
            A row for each parameter of that form, in each group. It has the `estimate`, its
            standard error `se`, and the two confidence limits.

        Examples
        --------
        Francis's form has the sizes at two ages and halfway between them.

        >>> import nlsgrowth as ng
        >>> fit = ng.fit_growth("length ~ age", ng.datasets.load("hake"))
        >>> fit.convert("francis", {"t1": 2, "t2": 10}).round(1)
            estimate   se  2.5%  97.5%
        L1      28.0  0.7  26.4   29.5
        L2      50.6  0.5  49.5   51.7
        L3      56.9  0.6  55.7   58.1
        """
        quantities = self._quantities("convert")
        held = as_start({} if fixed is None else fixed)
        given = {name: as_numbers(name, x)[0] for name, x in held.items()}
        program, names = quantities.converted(curve, given)
        levels = self._groups[1] if self._groups else [None]
        labels = [name if g is None else f"{name}[{g}]" for name in names for g in levels]
        table = self._table(program, pd.Index(labels), level, f"{curve} cannot express this curve")
        if (name := CURVES[curve].asymptote) and (infinite := ~(quantities.speeds() > 0)).any():
            warn(f"Growth has not slowed within these data, so they set no upper limit on {name}.")
            rows = names.index(name) * len(levels) + np.flatnonzero(infinite)
            table.iloc[rows] = np.array([np.inf, np.nan, np.nan, np.inf])
        return table

    def age_at(self, size: ArrayLike, level: float = 0.95) -> pd.DataFrame:
        """Estimate the age at which the curve first reaches a size.

        Parameters
        ----------
        size : float or array
            One or more sizes.
        level : float
            The confidence level.

        Returns
        -------
        DataFrame
            A row for each size, in each group. It has the age's `estimate`, its standard error
            `se`, and the two confidence limits. They are NaN, with a warning, if the curve never
            reaches that size.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> fit = ng.fit_growth("length ~ age", ng.datasets.load("hake"))
        >>> fit.age_at([30, 50]).round(2).reset_index()
           size  estimate    se  2.5%  97.5%
        0  30.0      2.21  0.07  2.05   2.37
        1  50.0      5.79  0.19  5.40   6.18
        """
        sizes = as_numbers("size", size)
        program = self._quantities("age_at").age_at(sizes)
        index = self._index("size", sizes)
        return self._table(program, index, level, "The curve never has that size")

    def growth_rate(self, age: ArrayLike, level: float = 0.95) -> pd.DataFrame:
        """Estimate how fast fish grow at an age: the slope of the curve there.

        Parameters
        ----------
        age : float or array
            One or more ages.
        level : float
            The confidence level.

        Returns
        -------
        DataFrame
            A row for each age, in each group. It has the rate's `estimate`, its standard error
            `se`, and the two confidence limits. The unit is that of size over that of age, such as
            centimetres a year.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> fit = ng.fit_growth("length ~ age", ng.datasets.load("hake"))
        >>> fit.growth_rate([1, 5]).round(1).reset_index()
           age  estimate   se  2.5%  97.5%
        0  1.0      13.8  1.2  11.4   16.3
        1  5.0       3.8  0.2   3.5    4.2
        """
        ages = as_numbers("age", age)
        program = self._quantities("growth_rate").growth_rate(ages)
        return self._table(program, self._index("age", ages), level, "The curve is undefined there")

    def phi_prime(self, level: float = 0.95) -> pd.DataFrame:
        """Estimate the growth performance index, φ′ = log10(k) + 2·log10(Linf).

        The index is used to compare von Bertalanffy growth in length between populations. It
        depends on the units, and published values are for centimetres and years.

        Parameters
        ----------
        level : float
            The confidence level.

        Returns
        -------
        DataFrame
            One row, or one for each group. It has the index's `estimate`, its standard error `se`,
            and the two confidence limits.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> fit = ng.fit_growth("length ~ age", ng.datasets.load("hake"), by="sex")
        >>> fit.phi_prime().round(2)
                           estimate    se  2.5%  97.5%
        phi_prime[female]      3.05  0.03  2.99   3.10
        phi_prime[male]        3.08  0.03  3.01   3.15
        """
        labels = [f"phi_prime[{g}]" for g in self._groups[1]] if self._groups else ["phi_prime"]
        program = self._quantities("phi_prime").phi_prime()
        return self._table(program, pd.Index(labels), level, "Growth never slows")

    def stock_synthesis(
        self, amin: float | None = None, amax: float | None = None, level: float = 0.95
    ) -> pd.DataFrame:
        """Express the fit as the growth parameters of the assessment program Stock Synthesis.

        The curve must be a form of von Bertalanffy's, "richards" or "schnute". The errors must be
        "cv_length", "cv_age", "cv" or "normal".

        Parameters
        ----------
        amin, amax : float, optional
            The two reference ages. They default to the fit's `t1` and `t2` or, if it has none, to
            the youngest and the oldest age. ``amax=999`` makes `L_at_Amax` the asymptotic length.
            Ages that would change the fitted CV of any sampled fish are refused.
        level : float
            The confidence level.

        Returns
        -------
        DataFrame
            First the settings `GrowthModel`, `Amin`, `Amax` and `CV_Growth_Pattern`. Then a row for
            each parameter, in each group: `L_at_Amin`, `L_at_Amax`, `VonBert_K`, `Richards` for
            that curve, `CV_young` and `CV_old`. Normal errors give `SD_young` and `SD_old` instead.
            Each has its `estimate`, its standard error `se`, and the two confidence limits.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> fish = ng.datasets.load("tagged_lakes")
        >>> fit = ng.fit_growth("length ~ age", fish, errors="cv_length", cluster="fish")
        >>> fit.stock_synthesis(amin=0.5, amax=999)[["estimate", "se"]].round(2)
                           estimate    se
        GrowthModel            1.00   NaN
        Amin                   0.50   NaN
        Amax                 999.00   NaN
        CV_Growth_Pattern      0.00   NaN
        L_at_Amin             96.42  9.96
        L_at_Amax            469.85  8.69
        VonBert_K              0.26  0.02
        CV_young               0.21  0.02
        CV_old                 0.13  0.01
        """
        call, groups = self._catalogued("stock_synthesis"), self._groups[1] if self._groups else []
        return growth_parameters(self._estimate, call, self.errors, groups, (amin, amax), level)

    def _describe(self) -> tuple[str, dict[str, str]]:
        return describe_curve(self.curve, self.formula, self.errors)

    def _remarks(self) -> list[str]:
        curve = self._call.curve if self._call else None
        written = [f"Curve: {curve.expression}"] if curve and curve.name != "polynomial" else []
        problem, corrections = self._estimate.rows("summary"), []
        if problem.survey is not None:
            kinds = ["sampling weights"] if np.ptp(problem.survey.weights) else []
            kinds += ["ageing error"] if problem.data.possible else []
            reasons = f", allowing for {listing(kinds)}" if kinds else ""
            corrections = [f"Standard errors are design-based{reasons}."]
        return [*written, *super()._remarks(), *corrections]

    def _quantities(self, purpose: str) -> Quantities:
        return Quantities(self._catalogued(purpose), self._estimate.theta)

    def _catalogued(self, purpose: str) -> CurveCall:
        if self._estimate.rows(purpose).mean.written:
            raise DataError(f"{purpose} cannot allow for params. Use derive, or fit with by.")
        if self._call is None or (len(self._call.members) > 1 and self._groups is None):
            raise DataError(f"{purpose} needs a curve from the catalogue, with any groups in by.")
        return self._call

    def _index(self, name: str, values: Floats) -> "pd.Index[Any]":
        if self._groups is None:
            return pd.Index(values, name=name)
        by, levels = self._groups
        return pd.MultiIndex.from_product([levels, list(values)], names=[by, name])

    def _table(
        self, program: Program, index: "pd.Index[Any]", level: float, why: str
    ) -> pd.DataFrame:
        table = delta.program_table(self._estimate, program, list(index), level).set_axis(index)
        if (undefined := table["estimate"].isna()).any():
            warn(f"{why}, so the result is NaN for {listing(map(str, index[undefined]))}.")
        return table


class MixedGrowthFit(GrowthFit, MixedFit):
    """A growth curve with random effects. Its rates and other forms are the typical curve's."""

    def _describe(self) -> tuple[str, dict[str, str]]:
        return self._with_random(*super()._describe())
