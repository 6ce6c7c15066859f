"""The fits of several groups, and what R's generic functions do with them."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from scipy import special

from nlsgrowth.arrays import Floats, Ints
from nlsgrowth.errors import (
    suggestion,
)
from nlsgrowth.fitting.fit import Fit, estimate_of
from nlsgrowth.formula import nodes
from nlsgrowth.formula.binder import Binder
from nlsgrowth.formula.factor import Factor
from nlsgrowth.formula.indexing import recode
from nlsgrowth.formula.numerals import format_number
from nlsgrowth.model.columns import Table, as_frame
from nlsgrowth.model.estimate import tails
from nlsgrowth.model.groups import Groups
from nlsgrowth.model.observations import Observations, new_scope
from nlsgrowth.present.coefficients import wald_test
from nlsgrowth.present.report import Table as Cells
from nlsgrowth.r.fit_methods import COEFFICIENT_COLUMNS, FitMethods
from nlsgrowth.r.matching import full_name
from nlsgrowth.r.methods import Methods, Which, methods_of
from nlsgrowth.r.printed import Summary, as_data_frame, number_table, with_parts


class FitList(Mapping[str, Fit | None]):
    """The fit of each group by its name, as `nlsList` returns them. One that failed is None."""

    _r_class = ("nlsList", "lmList")

    def __init__(
        self,
        model: str,
        groups: Groups,
        rows: Observations,
        fits: dict[str, Fit | None],
        pool: bool,
    ) -> None:
        self._model, self._groups, self._rows = model, groups, rows
        self._fits, self._pool = fits, pool
        self._fitted = {name: fit for name, fit in fits.items() if fit is not None}

    def __getitem__(self, group: str) -> Fit | None:
        if group not in self._fits:
            raise KeyError(f"There is no group {group!r}.{suggestion(str(group), self._fits)}")
        return self._fits[group]

    def __iter__(self) -> Iterator[str]:
        return iter(self._fits)

    def __len__(self) -> int:
        return len(self._fits)

    def __repr__(self) -> str:
        (sigma, df), n = self._pooled(), sum(fit.nobs or 0 for fit in self._fitted.values())
        lines = [*self._heading(), number_table(self._coefficients()).text()]
        if self._pool:
            lines += ["", f"Degrees of freedom: {n} total; {df} residual"]
            lines += [f"Residual standard error: {format_number(sigma)}"]
        return "\n".join(lines)

    def _heading(self) -> list[str]:
        return ["Call:", f"  Model: {self._model}", "", "Coefficients:"]

    def _by_group(self, part: str) -> pd.DataFrame:
        """Return a row for each group, of a part of its fit that has a value for each parameter."""
        columns = {name: getattr(fit, part) for name, fit in self._fitted.items()}
        return pd.concat(columns, axis=1, sort=False).T.reindex(list(self))

    def _coefficients(self) -> pd.DataFrame:
        return as_data_frame(self._by_group("coef"))

    def _pooled(self) -> tuple[float, int]:
        """Return the residual standard error of all the groups, and its degrees of freedom."""
        df = sum(fit.df_residual or 0 for fit in self._fitted.values())
        return float(np.sqrt(sum(fit.deviance for fit in self._fitted.values()) / df)), df

    def _positions(self, group: str) -> Ints:
        """Return where the rows that a group's fit kept are among all the rows."""
        own = np.flatnonzero(self._groups.codes == self._groups.levels.index(group))
        if (fit := self._fits[group]) is None:
            return own
        return own[estimate_of(fit).rows("nlsList").data.scope.rows.positions]


@methods_of.register(FitList)
class FitListMethods(Methods[FitList]):
    def coef(self) -> pd.DataFrame:
        return self.object._coefficients()

    def fixef(self) -> "pd.Series[float]":
        return self.coef().mean()

    def formula(self) -> str:
        return self.object._model

    def summary(self, pool: bool | None = None) -> Summary:
        fits, estimates = self.object, self.coef()
        errors, df = self._errors(pool)
        blocks: list[str | Cells] = [*fits._heading()]
        tables = {}
        for name, x in estimates.items():
            se = errors[name].to_numpy()
            columns = np.column_stack([x, se, *wald_test(x.to_numpy(), se, df)])
            tables[name] = pd.DataFrame(columns, estimates.index, COEFFICIENT_COLUMNS)
            blocks += [f"   {name}", number_table(tables[name])]
        sigma, total = fits._pooled()
        if pooled := fits._pool if pool is None else pool:
            blocks += ["", f"Residual standard error: {sigma:.7g} on {total} degrees of freedom"]
        sigmas = pd.Series({name: fit.sigma for name, fit in fits._fitted.items()})
        return with_parts(
            *blocks, "", coefficients=tables, parameters=tables, sigma=sigmas.reindex(list(fits)),
            RSE=sigma, df_residual=total, pool=pooled, _r_class=("summary.nlsList",),
        )  # fmt: skip

    def intervals(self, level: float = 0.95, pool: bool | None = None) -> dict[str, pd.DataFrame]:
        estimates, (errors, df) = self.coef(), self._errors(pool)
        margins = errors.mul(special.stdtrit(df, tails(level)[1]), axis=0)
        return {
            str(name): pd.DataFrame(
                {"lower": x - margins[name], "est.": x, "upper": x + margins[name]}
            )
            for name, x in estimates.items()
        }

    def confint(self, parm: Which = None, level: float = 0.95) -> dict[str, pd.DataFrame | None]:
        return {
            name: None if fit is None else FitMethods(fit).confint(parm, level)
            for name, fit in self.object.items()
        }

    def fitted(self) -> "pd.Series[float]":
        return self._in_row_order({name: fit.fitted for name, fit in self.object._fitted.items()})

    def residuals(self, type: str = "response") -> "pd.Series[float]":
        kind = full_name("type", type, ("response", "pearson", "pooled.pearson"))
        fits, own_kind = self.object, "pearson" if kind == "pearson" else "response"
        values = self._in_row_order({n: fit.residuals(own_kind) for n, fit in fits._fitted.items()})
        return values / fits._pooled()[0] if kind == "pooled.pearson" else values

    def predict(self, newdata: Table | None = None) -> "pd.Series[float]":
        """Predict each row by its own group's fit or, if it has no group, by each fit in turn."""
        if newdata is None:
            return self.fitted()
        fits, table, by = self.object, as_frame(newdata), self.object._groups.factor
        if all(name in table for name in nodes.variables(by)):
            groups = Binder(new_scope(fits._rows.scope, table, [by])[0]).bind(by)
            assert isinstance(groups, Factor)
            labels = recode(groups, fits._groups.levels, by).labels()
        else:
            labels = np.repeat(list(fits), len(table))
            table = pd.concat([table] * len(fits))
        values = np.full(len(table), np.nan)
        for name, fit in fits._fitted.items():
            if (own := labels == name).any():
                values[own] = fit.predict(table[own])
        return pd.Series(values, labels)

    def _errors(self, pool: bool | None) -> tuple[pd.DataFrame, Floats]:
        """Return each group's standard errors, and their degrees of freedom."""
        fits, errors = self.object, self.object._by_group("se")
        if not (fits._pool if pool is None else pool):
            # A group with no fit has no errors, so any number will do for it.
            return errors, np.array(
                [1 if x is None else x.df_residual for x in fits.values()], float
            )
        sigma, df = fits._pooled()
        own = np.array([np.nan if fit is None else fit.sigma for fit in fits.values()])
        return errors.mul(sigma / own, axis=0), np.full(len(fits), float(df))

    def _in_row_order(self, values: Mapping[str, "pd.Series[float]"]) -> "pd.Series[float]":
        """Join the groups' values in the order of the data. As in R, each has its group's name."""
        fits, groups = self.object, self.object._groups
        joined, kept = np.full(len(groups.codes), np.nan), np.zeros(len(groups.codes), dtype=bool)
        for name in fits:
            positions = fits._positions(name)
            joined[positions], kept[positions] = values.get(name, np.nan), True
        return pd.Series(joined[kept], np.array(groups.levels)[groups.codes[kept]])
