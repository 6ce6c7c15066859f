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
from nlsgrowth.comparison.sections import comparison_section, with_comparison
from nlsgrowth.errors import DataError, check_choice, count, listing
from nlsgrowth.fitting.fit import estimate_of
from nlsgrowth.fitting.plotting import title
from nlsgrowth.fitting.reports import FORMAT, tidy_table
from nlsgrowth.fitting.result import ReportOptions, Result
from nlsgrowth.growth.fit import GrowthFit, as_numbers
from nlsgrowth.inference.random import Seed
from nlsgrowth.inference.residuals import Test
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
    """The result of `compare`.

    Attributes
    ----------
    table : DataFrame
        A row for "separate" curves, for "coincident" ones, and for each set of shared parameters,
        such as "Linf+k". `chisq`, `df` and `p` test the row against separate curves.
    fits : dict
        Each row's fit.
    arss : Test
        The analysis of residual sums of squares: the F test of coincident curves. Under an error
        model that is not least squares, it is the F with the same likelihood ratio.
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
        columns |= {
            "chisq": chisq,
            "p": special.chdtrc(df, chisq),
            "aic": [fit.aic for fit in fits.values()],
        }
        self.table = pd.DataFrame(columns, index=pd.Index(list(fits), name="shared"))
        self._residual_df = problem.nobs - len(study.parameters) * len(study.groups.levels)
        f, self._f_pvalues = f_test(chisq, df, np.array(problem.nobs), np.array(self._residual_df))
        self.arss = Test(float(f[1]), float(self._f_pvalues[1]))
        if problem.nobs < _SMALL * len(estimates[0].theta):
            self.table.attrs["advice"] = (
                f"With only {problem.nobs} observations, chi-square finds too many differences."
                " In a small sample, go by the F test or by randomize()."
            )

    @property
    def notes(self) -> list[Note]:
        """The notes of the fit with separate curves."""
        return self.fits["separate"].notes

    def summary(self) -> Report:
        """Return the table with each row's F test, and what to know before relying on them."""
        groups, table = self._study.groups, self.table
        sizes = np.bincount(groups.codes[self._study.request.data.used])
        each = listing(f"{name} ({n:,})" for name, n in zip(groups.levels, sizes, strict=True))
        shown = Table.of(table.drop(columns=["p", "aic"]).round({"loglik": 2, "chisq": 3}), 5)
        tests = [("p", table["p"].to_numpy()), ("p (F)", self._f_pvalues)]
        columns = [*shown.columns, *((name, format_p_values(p)) for name, p in tests)]
        columns = [
            (name, ["" if i > 1 else cells[0], *cells[1:]])
            for i, (name, cells) in enumerate(columns)
        ]
        columns.append(("aic", [f"{aic:.2f}" for aic in table["aic"]]))
        f = self.arss.describe(f"F({table['df'].iloc[1]}, {self._residual_df})")
        closing = [*self._remarks, *table.attrs.values()]
        closing += [f"Note ({note.code}): {note.message}" for note in self.notes]
        return Report(
            paragraph(f"{self.fits['coincident'].formula}, by {groups.name}: {each}"),
            "",
            "What the groups share, tested against separate curves:",
            Table(shown.labels, columns),
            "",
            f"Analysis of residual sums of squares: {f}",
            *map(paragraph, closing),
        )

    def tidy(self) -> pd.DataFrame:
        """Return `table` under broom's column names, with each row's F test as `p.value.F`."""
        return tidy_table(self.table.assign(**{"p.value.F": self._f_pvalues}))

    def glance(self) -> pd.DataFrame:
        """Return the F test of coincident curves, and the numbers of `groups` and of rows."""
        test = {"statistic": self.arss.statistic, "p.value": self.arss.pvalue}
        df = {"df": self.table["df"].iloc[1], "df.residual": self._residual_df}
        sizes = {"groups": len(self._study.groups.levels), "nobs": self.fits["separate"].nobs}
        return pd.DataFrame([{**test, **df, **sizes}])

    def to_dict(self) -> dict[str, Any]:
        """Return the table, the F test and every fit, ready for strict JSON."""
        return {
            "format": FORMAT,
            "groups": list(self._study.groups.levels),
            "table": strict(self.table),
            "arss": strict(self.arss._asdict()),
            "fits": {name: fit.to_dict() for name, fit in self.fits.items()},
        }

    def differences(
        self,
        reference: object = None,
        level: float = 0.95,
        method: str = "profile",
        *,
        hypothesis: Hypothesis = "separate",
    ) -> pd.DataFrame:
        """Return each group's parameters less those of the `reference` group, by default the first.

        The columns are `estimate`, `se` and the limits, by any `method` of `Fit.confint`. With a
        `hypothesis`, its parameters are shared and the others' differences are returned.
        """
        study, (shared, fit) = self._study, self._fit(hypothesis, but="coincident")
        return differences.of_parameters(
            study, fit, shared, differences.reference_level(study, reference), level, method
        )

    def curve_difference(
        self,
        ages: ArrayLike | None = None,
        reference: object = None,
        level: float = 0.95,
        *,
        hypothesis: Hypothesis = "separate",
    ) -> pd.DataFrame:
        """Return each group's curve less the `reference` group's, with the delta method's band.

        The `ages` are by default those of the data, or 25 across their range if there are more.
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
        """Test a hypothesis for each pair of groups, on that pair's fish alone.

        `test` is "chisq" or "F". `p_holm` is `p` after Holm's (1979) correction.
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
        """Test a hypothesis against `n` shuffles, or against all of them if there are no more.

        For coincident curves, fish change groups, with their weights. For any other hypothesis,
        and with separate variances, the Pearson residuals of its fit change places instead.

        Parameters
        ----------
        scheme : {"within_age", "pairs"}
            Shuffle among fish of one age, which keeps each group's ages; or among all the fish.
        width : float, optional
            For ages that do not repeat: shuffle within classes this wide, counted from age 0.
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
        """Draw the groups' "curves" and data, or each one's "difference" from a reference."""
        check_choice("kind", kind, ("curves", "difference"))
        study, (shared, fit) = (
            self._study,
            self._fit(hypothesis, but="coincident" * (kind != "curves")),
        )
        name, frame = differences.age_column(study, fit)
        if kind == "curves":
            return self.fits[study.label(shared)].plot(name, level=level, ax=ax)
        ages = np.linspace(frame[name].min(), frame[name].max(), 200)
        table = self.curve_difference(ages, reference, level, hypothesis=hypothesis)
        base, left = (
            study.groups.levels[differences.reference_level(study, reference)],
            study.request.formula.left,
        )
        assert left is not None
        return draw_differences(
            table,
            f"difference in {title(left)} from {study.groups.name} {base}",
            study.groups.levels,
            ax,
        )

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
