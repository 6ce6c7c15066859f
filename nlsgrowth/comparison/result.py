"""What `compare` returns."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from nlsgrowth.comparison import differences
from nlsgrowth.comparison.hypotheses import Hypothesis, Study, chi_square, f_test
from nlsgrowth.comparison.pairs import pairwise
from nlsgrowth.comparison.randomization import Randomization, randomize
from nlsgrowth.comparison.rao_scott import adjusted_tests
from nlsgrowth.comparison.sections import comparison_section, describe_adjustment, with_comparison
from nlsgrowth.errors import DataError, check_choice, count, listing
from nlsgrowth.fitting.fit import estimate_of
from nlsgrowth.fitting.plotting import title
from nlsgrowth.fitting.reports import FORMAT, note_lines, tidy_table
from nlsgrowth.fitting.result import ReportOptions, Result
from nlsgrowth.growth.result import GrowthFit
from nlsgrowth.inference.random import Seed
from nlsgrowth.inference.residuals import Test
from nlsgrowth.model.columns import as_numbers
from nlsgrowth.model.estimate import Estimate
from nlsgrowth.model.least_squares import LeastSquares
from nlsgrowth.model.notes import Note
from nlsgrowth.present.coefficients import format_p_values
from nlsgrowth.present.comparison_figures import draw_differences
from nlsgrowth.present.page import Page, Section
from nlsgrowth.present.report import Report, Table, paragraph
from nlsgrowth.present.strict_json import strict

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SMALL = 20  # fish for each parameter, below which χ² rejects noticeably too often


class Comparison(Result):
    """Tests of whether groups of fish grow differently, as `compare` returns them.

    The curve is fitted under several hypotheses. Each says which parameters the groups share.
    Under "separate" they share none, and under "coincident" they share all. The others are named by
    what is shared, such as "Linf" or "Linf+k". Each hypothesis is tested against "separate", so a
    small p-value means that the groups differ in something that it shares.

    Attributes
    ----------
    table : DataFrame
        A row for each hypothesis. `rss` (the residual sum of squares), `loglik` and `aic` describe
        its fit. `chisq`, `df` and `p` are its likelihood ratio test. With `cluster`, `chisq` is
        the ratio over its design effect `deff`, `p` refers `chisq`/`df` to F on `df1` and `df2`
        degrees of freedom, and `aic` is NaN.
    fits : dict
        The `GrowthFit` of each hypothesis, by name.
    arss : Test
        The F test of coincident curves, known as the analysis of residual sums of squares. If the
        fits are not by least squares, it is the F that has the same likelihood ratio. With
        `cluster`, it is the adjusted F of the table.
    """

    def __init__(self, study: Study, fits: dict[str, GrowthFit], remarks: list[str]) -> None:
        self._study, self.fits, self._remarks = study, fits, remarks
        estimates = [estimate_of(fit) for fit in fits.values()]
        problem, values = estimates[0].rows("compare"), np.array([e.value for e in estimates])
        df = np.array([problem.n_estimated - e.problem.n_estimated for e in estimates])
        chisq = np.where(df > 0, chi_square(problem, values, values[:1]), np.nan)
        if not isinstance(problem, LeastSquares):
            weights = problem.data.weights
            values = np.array([np.nansum(weights * fit.residuals() ** 2) for fit in fits.values()])
        columns = {"rss": values, "loglik": [fit.loglik for fit in fits.values()], "df": df}
        columns |= {"chisq": chisq, "p": special.chdtrc(df, chisq)}
        columns["aic"] = [fit.aic for fit in fits.values()]
        self.table = pd.DataFrame(columns, index=pd.Index(list(fits), name="shared"))
        self._clusters = problem.clusters
        residual_df = problem.nobs - len(study.parameters) * len(study.groups.levels)
        f, self._f_pvalues = f_test(chisq, df, np.array(problem.nobs), np.array(residual_df))
        self._f_df = df[1], residual_df
        if self._clusters:
            tests = adjusted_tests(estimates[0], estimates).set_axis(self.table.index)
            self.table = self.table.assign(aic=np.nan, **tests)
            f, self._f_pvalues = (tests["chisq"] / df).to_numpy(), tests["p"].to_numpy()
            self._f_df = tests["df1"].iloc[1], tests["df2"].iloc[1]
        self.arss = Test(float(f[1]), float(self._f_pvalues[1]))
        if not self._clusters and problem.nobs < _SMALL * len(estimates[0].theta):
            self.table.attrs["advice"] = (
                f"With only {problem.nobs} observations, chi-square finds too many differences."
                " In a small sample, go by the F test or by randomize()."
            )

    @property
    def notes(self) -> list[Note]:
        """The notes of the fit with separate curves."""
        return self.fits["separate"].notes

    def summary(self) -> Report:
        """Return the tests as text.

        Returns
        -------
        Report
            A string with `table`, an F test beside each likelihood ratio test, and any cautions.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> hake = ng.datasets.load("hake")
        >>> sexes = ng.compare("length ~ age", hake, by="sex", common_ages=True)
        >>> print(sexes.summary())  # doctest: +ELLIPSIS
        length ~ vonb(age, Linf, k, t0), by sex: female (11) and male (11)
        ...
        Analysis of residual sums of squares: F(3, 16) = 1.8003, p-value = 0.1877
        ...
        """
        groups, table = self._study.groups, self.table
        sizes = np.bincount(groups.codes[self._study.sample.data.used])
        each = listing(f"{name} ({n:,})" for name, n in zip(groups.levels, sizes, strict=True))
        df = ", ".join(f"{round(x, 2):.12g}" for x in self._f_df)
        return Report(
            paragraph(f"{self.fits['coincident'].formula}, by {groups.name}: {each}"),
            "",
            "What the groups share, tested against separate curves:",
            self._adjusted_table() if self._clusters else self._plain_table(),
            "",
            f"Analysis of residual sums of squares: {self.arss.describe(f'F({df})')}",
            *([paragraph(describe_adjustment(self._clusters))] if self._clusters else []),
            *map(paragraph, [*self._remarks, *table.attrs.values()]),
            *note_lines(self.notes),
        )

    def tidy(self) -> pd.DataFrame:
        """Return the table of tests, under the column names of R's broom package.

        Returns
        -------
        DataFrame
            A row for each hypothesis, which `term` names. `statistic` and `p.value` are its
            likelihood ratio test. `p.value.F` is from the F test, which is safer in a small sample.
            With `cluster`, both are the p-value of the adjusted test.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> hake = ng.datasets.load("hake")
        >>> sexes = ng.compare("length ~ age", hake, by="sex", common_ages=True)
        >>> sexes.tidy().loc[["Linf", "k"], ["statistic", "p.value", "p.value.F"]].round(3)
              statistic  p.value  p.value.F
        Linf      4.359    0.037      0.080
        k         1.151    0.283      0.368
        """
        return tidy_table(self.table.assign(**{"p.value.F": self._f_pvalues}))

    def glance(self) -> pd.DataFrame:
        """Return one row with the F test of whether one curve will do for all the groups.

        Returns
        -------
        DataFrame
            The test's `statistic`, `p.value`, `df` and `df.residual`. Then `groups` and `nobs`
            count the groups and the rows, and `clusters` any clusters.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> hake = ng.datasets.load("hake")
        >>> sexes = ng.compare("length ~ age", hake, by="sex", common_ages=True)
        >>> sexes.glance().round(3)
           statistic  p.value  df  df.residual  groups  nobs
        0        1.8    0.188   3           16       2    22
        """
        test = {"statistic": self.arss.statistic, "p.value": self.arss.pvalue}
        df = dict(zip(["df", "df.residual"], self._f_df, strict=True))
        sizes = {"groups": len(self._study.groups.levels), "nobs": self.fits["separate"].nobs}
        sizes |= {"clusters": len(self._clusters)} if self._clusters else {}
        return pd.DataFrame([{**test, **df, **sizes}])

    def to_dict(self) -> dict[str, Any]:
        """Return the results as plain Python values, ready to save as JSON.

        Returns
        -------
        dict
            The names of the `groups`, the `table`, the F test `arss`, and all the `fits`. `format`
            is the version of the layout. NaN and infinity become None. With `cluster`, the key
            `clusters` has their `name` and `count`.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> hake = ng.datasets.load("hake")
        >>> sexes = ng.compare("length ~ age", hake, by="sex", common_ages=True)
        >>> results = sexes.to_dict()
        >>> results["groups"], round(results["arss"]["pvalue"], 3)
        (['female', 'male'], 0.188)
        """
        clusters = self._clusters
        return {
            "format": FORMAT,
            "groups": list(self._study.groups.levels),
            "table": strict(self.table),
            "arss": strict(self.arss._asdict()),
            "fits": {name: fit.to_dict() for name, fit in self.fits.items()},
            **({"clusters": {"name": clusters.name, "count": len(clusters)}} if clusters else {}),
        }

    def differences(
        self,
        reference: object = None,
        level: float = 0.95,
        method: str = "profile",
        *,
        hypothesis: Hypothesis = "separate",
    ) -> pd.DataFrame:
        """Estimate how far each group's parameters are from those of a reference group.

        Parameters
        ----------
        reference : str or number, optional
            The group whose values are subtracted. By default the first.
        level : float
            The confidence level.
        method : {"profile", "exact", "wald"}
            How to find the limits, as in `Fit.confint`. With `cluster` they are always Wald's.
        hypothesis : str or list of str
            The row of `table` whose fit is used. The parameters that it shares are left out.

        Returns
        -------
        DataFrame
            A row for each parameter of each other group. It has the difference's `estimate`, its
            standard error `se`, and the two confidence limits.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> hake = ng.datasets.load("hake")
        >>> sexes = ng.compare("length ~ age", hake, by="sex", common_ages=True)
        >>> sexes.differences().round(2)
                                   estimate    se  2.5%  97.5%
        Linf[male] - Linf[female]     -3.25  1.68 -7.20   0.44
        k[male] - k[female]            0.05  0.05 -0.06   0.17
        t0[male] - t0[female]          0.10  0.21 -0.36   0.59
        """
        shared, fit = self._fit(hypothesis, but="coincident")
        base = differences.reference_level(self._study, reference)
        return differences.of_parameters(self._study, fit, shared, base, level, method)

    def curve_difference(
        self,
        ages: ArrayLike | None = None,
        reference: object = None,
        level: float = 0.95,
        *,
        hypothesis: Hypothesis = "separate",
    ) -> pd.DataFrame:
        """Estimate how much larger each group is than a reference group, at each age.

        Parameters
        ----------
        ages : float or array, optional
            By default the ages in the data. If those are over 25, then 25 across their range.
        reference : str or number, optional
            The group whose curve is subtracted. By default the first.
        level : float
            The confidence level, which holds for each age by itself.
        hypothesis : str or list of str
            The row of `table` whose fit is used.

        Returns
        -------
        DataFrame
            A row for each other group at each age. It has the difference's `estimate`, and its
            standard error `se` and confidence limits by the delta method.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> hake = ng.datasets.load("hake")
        >>> sexes = ng.compare("length ~ age", hake, by="sex", common_ages=True)
        >>> sexes.curve_difference([2, 10], reference="male").round(1).reset_index()
              sex   age  estimate   se  2.5%  97.5%
        0  female   2.0      -0.1  1.2  -2.6    2.5
        1  female  10.0       2.4  1.1   0.2    4.6
        """
        study, fit = self._study, self._fit(hypothesis, but="coincident")[1]
        if ages is None:
            name, frame = differences.age_column(study, fit)
            ages = np.unique(frame[name])
            ages = ages if len(ages) <= 25 else np.linspace(ages[0], ages[-1], 25)
        base = differences.reference_level(study, reference)
        return differences.of_sizes(study, fit, as_numbers("ages", ages), base, level)

    def pairwise(
        self,
        hypothesis: Hypothesis = "coincident",
        test: str = "chisq",
        *,
        n_jobs: int | None = None,
    ) -> pd.DataFrame:
        """Test each pair of groups, to find which of several groups differ.

        Each test uses only the fish of its two groups.

        Parameters
        ----------
        hypothesis : str or list of str
            What the two groups share if they do not differ: "coincident" for the whole curve, or
            parameters such as "Linf" or "Linf+k".
        test : {"chisq", "F"}
            The likelihood ratio test, or the F test, which is safer in a small sample. With
            `cluster` there is one adjusted test, as in `table`, and this only chooses its scale.
        n_jobs : int, optional
            The number of parallel workers, or -1 for one on each core. The result is the same.

        Returns
        -------
        DataFrame
            A row for each pair, with `group1`, `group2`, `df`, the statistic `chisq` or `F`, and
            `p`. `p_holm` is `p` corrected for the number of tests, by Holm's (1979) method.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> fish = ng.datasets.load("five_populations")
        >>> three = ng.compare("length ~ age", fish, "pop", subset="pop <= 3", common_ages=True)
        >>> three.pairwise().round(3)
          group1 group2  df   chisq      p  p_holm
        0      1      2   3   6.410  0.093   0.093
        1      1      3   3  37.552  0.000   0.000
        2      2      3   3  23.643  0.000   0.000
        """
        shared = self._shared(hypothesis, but="separate")
        pooled, separate = (estimate_of(self.fits[name]) for name in ("coincident", "separate"))
        return pairwise(self._study, shared, pooled, separate, test, n_jobs)

    def randomize(
        self,
        n: int = 4999,
        scheme: str = "within_age",
        hypothesis: Hypothesis = "coincident",
        seed: Seed = None,
        *,
        width: float | None = None,
        n_jobs: int | None = None,
    ) -> Randomization:
        """Test a hypothesis by shuffling the data, without relying on the χ² distribution.

        The models are refitted to each shuffle. The p-value is the share of shuffles whose
        likelihood ratio is at least as large as that of the real data.

        To test coincident curves, fish are shuffled among the groups, and keep their weights. For
        any other hypothesis, or if each group has its own variance or its own fixed value of a
        parameter, the Pearson residuals of the hypothesis's fit are shuffled instead.

        With `cluster`, whole clusters change groups. If a cluster holds several groups, or the
        groups may differ in some way, each cluster's residuals change sign together instead.

        Parameters
        ----------
        n : int
            The number of shuffles. If no more than `n` are possible, each is tried once and the
            test is exact.
        scheme : {"within_age", "pairs", "signs"}
            "within_age" shuffles among fish of the same age, so each group keeps its ages. "pairs"
            shuffles among all the fish, each keeping its own pair of age and size. With
            `cluster`, they shuffle among clusters of similar mean age and among all the clusters,
            and "signs" asks for changes of sign even where clusters could change groups.
        hypothesis : str or list of str
            The row of `table` to test.
        seed : int or numpy Generator, optional
            Give one to make the random draws repeatable.
        width : float, optional
            For ages that do not repeat: shuffle within age classes this wide, counted from age 0.
            Clusters are classed by their mean age, by default with about five of each group to a
            class.
        n_jobs : int, optional
            The number of parallel workers, or -1 for one on each core. The result is the same.

        Returns
        -------
        Randomization
            The test, with its `pvalue` and a `plot` method.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> hake = ng.datasets.load("hake")
        >>> sexes = ng.compare("length ~ age", hake, by="sex", common_ages=True)
        >>> sexes.randomize(199, seed=1).pvalue
        0.025
        """
        shared, fit = self._fit(hypothesis, but="separate")
        study, separate = self._study, estimate_of(self.fits["separate"])
        return randomize(study, study.label(shared), fit, separate, n, scheme, width, seed, n_jobs)

    def plot(
        self,
        kind: str = "curves",
        *,
        hypothesis: Hypothesis = "separate",
        reference: object = None,
        level: float = 0.95,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Draw the groups' curves, or the differences between them.

        Parameters
        ----------
        kind : {"curves", "difference"}
            "curves" draws each group's data and curve. "difference" draws each curve less that of
            the reference group, as `curve_difference` gives it.
        hypothesis : str or list of str
            The row of `table` whose fit is drawn.
        reference : str or number, optional
            For "difference", the group whose curve is subtracted. By default the first.
        level : float
            The confidence level of the bands.
        ax : Axes, optional
            The matplotlib axes to draw on. By default new ones.

        Returns
        -------
        Axes
            The axes drawn on.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> hake = ng.datasets.load("hake")
        >>> sexes = ng.compare("length ~ age", hake, by="sex", common_ages=True)
        >>> sexes.plot("difference").get_ylabel()
        'difference in length from sex female'
        """
        check_choice("kind", kind, ("curves", "difference"))
        study = self._study
        shared, fit = self._fit(hypothesis, but="" if kind == "curves" else "coincident")
        name, frame = differences.age_column(study, fit)
        if kind == "curves":
            return self.fits[study.label(shared)].plot(name, level=level, ax=ax)
        ages = np.linspace(frame[name].min(), frame[name].max(), 200)
        table = self.curve_difference(ages, reference, level, hypothesis=hypothesis)
        base = study.groups.levels[differences.reference_level(study, reference)]
        left = study.spec.mean.formula.left
        assert left is not None
        label = f"difference in {title(left)} from {study.groups.name} {base}"
        return draw_differences(table, label, study.groups.levels, ax)

    def _plain_table(self) -> Table:
        table = self.table
        shown = Table.of(table.drop(columns=["p", "aic"]).round({"loglik": 2, "chisq": 3}), 5)
        tests = [("p", table["p"].to_numpy()), ("p (F)", self._f_pvalues)]
        columns = [*shown.columns, *((name, format_p_values(p)) for name, p in tests)]
        # The separate curves are not tested against themselves.
        columns[2:] = [(name, ["", *cells[1:]]) for name, cells in columns[2:]]
        columns.append(("aic", [f"{aic:.2f}" for aic in table["aic"]]))
        return Table(shown.labels, columns)

    def _adjusted_table(self) -> Table:
        table = self.table[["rss", "df", "deff", "chisq", "df1", "df2"]]
        shown = Table.of(table.round({"deff": 2, "chisq": 3, "df1": 2, "df2": 2}), 5)
        columns = [*shown.columns, ("p", format_p_values(self._f_pvalues))]
        columns[1:] = [(name, ["", *cells[1:]]) for name, cells in columns[1:]]
        return Table(shown.labels, columns)

    def _page(self, options: ReportOptions) -> Page:
        return self.fits["separate"]._page(with_comparison(self, self._remarks, options))

    def _section(self, level: float) -> Section:
        return comparison_section(self, self._remarks, level)

    def _shared(self, hypothesis: Hypothesis, but: str) -> tuple[str, ...]:
        shared = self._study.shared(hypothesis)
        if self._study.label(shared) == but:
            raise DataError(f"There is nothing to do under {but!r}. Choose another hypothesis.")
        return shared

    def _fit(self, hypothesis: Hypothesis, but: str) -> tuple[tuple[str, ...], Estimate]:
        shared = self._shared(hypothesis, but)
        if (name := self._study.label(shared)) not in self.fits:
            raise DataError(
                f"{name!r} is not among the {count(len(self.fits), 'row')} of the table. Add it to"
                " compare's hypotheses."
            )
        return shared, estimate_of(self.fits[name])
