"""`anova`, `lrt` and `extraSS`, whose tables a script prints under R's headings."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth.present.coefficients import format_p_values, starred
from nlsgrowth.r import generics
from nlsgrowth.r.fsa.nested_tests import extraSS, lrt
from nlsgrowth.r.linear_tables import _analysis_of_variance
from nlsgrowth.r.printed import cells, printed
from nlsgrowth.r.script.builtins import BUILTINS
from nlsgrowth.r.script.packages import PackageFunction

_DIGITS = 5


@wraps(generics.anova)
def _anova(*fits: Any, **options: Any) -> Any:
    table = generics.anova(*fits, **options)
    if "Res.Sum Sq" not in table:
        return table
    models = [f"Model {i}: {fit.formula}" for i, fit in enumerate(fits, start=1)]
    return _analysis_of_variance(table.set_axis(list(map(str, table.index))), models)


def _under_its_heading(test: Callable[..., pd.DataFrame]) -> Callable[..., pd.DataFrame]:
    @wraps(test)
    def headed(*fits: Any, **options: Any) -> pd.DataFrame:
        table = test(*fits, **options)
        values = table.to_numpy(float).T
        # Columns of degrees of freedom alternate with three that share their decimals.
        measures = values[1:6:2]
        smallest = np.min(np.abs(measures), where=measures != 0, initial=np.inf)
        decimals = int(max(1, _DIGITS - 1 - np.floor(np.log10(smallest))))
        shared = np.reshape(cells(measures.round(decimals).ravel(), _DIGITS), measures.shape)
        width = max(map(len, shared.ravel()))
        columns = []
        for df, measure in zip(values[0:6:2], shared, strict=True):
            columns += [cells(df, _DIGITS), [cell.rjust(width) for cell in measure]]
        columns += [cells(values[6].round(4), _DIGITS, ""), format_p_values(values[7], 4)]
        blocks = starred(list(table.index), list(zip(table, columns, strict=True)), values[7])  # type: ignore[arg-type]
        return printed(table, table.attrs["heading"] + " ", "", *blocks)

    return headed


BUILTINS["anova"] = PackageFunction(_anova)
BUILTINS["lrt"] = PackageFunction(_under_its_heading(lrt))
BUILTINS["extraSS"] = PackageFunction(_under_its_heading(extraSS))
