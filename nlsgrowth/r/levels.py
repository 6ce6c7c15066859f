"""R's generic functions of a mixed model. Level 0 is its typical curve, 1 the outermost groups."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth.errors import DataError
from nlsgrowth.fitting import comparing
from nlsgrowth.fitting.mixed_fit import MixedFit
from nlsgrowth.inference.group_curves import Depth
from nlsgrowth.model.columns import Table
from nlsgrowth.r.fit_methods import RESIDUALS, GeneralizedMethods
from nlsgrowth.r.matching import full_name
from nlsgrowth.r.methods import methods_of
from nlsgrowth.r.printed import Summary, as_data_frame


@methods_of.register(MixedFit)
class MixedMethods(GeneralizedMethods):
    object: MixedFit

    def summary(self, correlation: bool = False) -> Summary:
        result = super().summary(correlation)
        result.tTable.insert(2, "DF", self.object._mixed.coefficient_df.astype(int))
        vars(result)["_r_class"] = ("summary.lme",)
        return result

    def coef(self) -> pd.DataFrame:
        return as_data_frame(group_coefficients(self.object))

    def vcov(self) -> pd.DataFrame:
        return self.object.vcov * self.object._share_of_variance

    def predict(
        self,
        newdata: Table | None = None,
        type: str = "link",
        se_fit: bool = False,
        interval: str = "none",
        level: Any = 0.95,
    ) -> Any:
        full_name("type", type, ("link", "response"))
        if se_fit or interval != "none":
            raise DataError("R has no bands for a mixed model. Use the fit's own predict method.")
        fit, chosen = self.object, None if np.array_equal(level, 0.95) else level
        return by_level(fit, chosen, lambda depth: fit.predict(newdata, random=depth), "predict.")

    def fitted(self, level: Any = None) -> Any:
        return by_level(self.object, level, lambda depth: self.object.predict(random=depth))

    def residuals(self, type: str = "response", level: Any = None) -> Any:
        fit, kind = self.object, full_name("type", type, RESIDUALS)
        return by_level(fit, level, lambda depth: fit.residuals(kind, random=depth))

    def _term_tests(self, type: str) -> pd.DataFrame:
        return comparing.anova(self.object, type=type)


def by_level(fit: MixedFit, level: Any, values: Callable[[Depth], Any], prefix: str = "") -> Any:
    """Return the `values` at one level or, as columns, at several. The default is the innermost."""
    depths: list[Depth] = [False, *fit._level_names]
    levels = [len(depths) - 1] if level is None else np.ravel(level).tolist()
    for one in levels:
        if one not in range(len(depths)):
            raise DataError(
                f"For a mixed model, level must be from 0 to {len(depths) - 1}, not {one}."
            )
    columns = {f"{prefix}{depths[int(i)] or 'fixed'}": values(depths[int(i)]) for i in levels}
    return as_data_frame(pd.DataFrame(columns)) if len(columns) > 1 else columns.popitem()[1]


def group_coefficients(fit: MixedFit) -> pd.DataFrame:
    """Return R's `coef`: for each innermost group, the fixed effects plus its random ones."""
    groupings, index = fit._mixed.groupings, fit.ranef().index
    table, members = pd.DataFrame(dict(fit.coef), index=index), np.arange(len(index))
    for grouping in groupings:
        for name, effects in fit.ranef(grouping.level.name).items():
            table[name] = table.get(name, 0.0) + effects.to_numpy()[members]
        members = grouping.parent[members]
    return table
