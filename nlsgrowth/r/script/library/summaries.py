"""Functions that make a few numbers of many."""

from typing import Any

import numpy as np

from nlsgrowth.arrays import Floats
from nlsgrowth.errors import DataError, warn
from nlsgrowth.formula.numerals import format_number
from nlsgrowth.r.script.builtins import Dots, builtin
from nlsgrowth.r.script.combining import combine
from nlsgrowth.r.script.frames import Invocation
from nlsgrowth.r.script.indexing import column_names
from nlsgrowth.r.script.library.ordering import sort_key
from nlsgrowth.r.script.limits import ELEMENTS_IN_A_STEP, current, reserve, slow_work
from nlsgrowth.r.script.values import Vector, as_numbers, as_vector, highest, matrix, numbers

#: numpy's names for R's nine types of quantile (Hyndman and Fan 1996).
_QUANTILES: tuple[Any, ...] = (
    "inverted_cdf", "averaged_inverted_cdf", "closest_observation", "interpolated_inverted_cdf",
    "hazen", "weibull", "linear", "median_unbiased", "normal_unbiased",
)  # fmt: skip


def _present(x: Floats, na_rm: bool) -> Floats:
    current().spend(len(x) / ELEMENTS_IN_A_STEP)
    return x[~np.isnan(x)] if na_rm else x


def _of_one_vector(x: Vector, na_rm: bool) -> Floats:
    if x.is_frame:
        raise DataError("This is a data frame. Take a column, or use sapply() for each of them.")
    return _present(as_numbers(x), na_rm)


@builtin("sum", "prod")
def total(call: Invocation, dots: Dots, na_rm: bool = False) -> Vector:
    values = _present(np.concatenate([np.empty(0), *(as_numbers(x) for _, x in dots)]), na_rm)
    if call.name.name == "prod":
        return numbers(values.prod())
    is_whole = all(as_vector(x).kind in ("logical", "integer") for _, x in dots)
    return numbers(values.sum(), "integer" if is_whole else "double")


@builtin("min", "max", "range")
def extremes(call: Invocation, dots: Dots, na_rm: bool = False) -> Vector:
    only = dots[0][1] if len(dots) == 1 and isinstance(dots[0][1], Vector) else None
    x = only if only and only.kind != "list" else as_vector(combine(dots, recursive=True))
    if x.levels is not None and "ordered" not in x.classes:
        raise DataError("The levels of this factor have no order, so none is least or greatest.")
    ends = {"min": [0], "max": [1]}.get(call.name.name, [0, 1])
    key = sort_key(x)
    if np.isnan(key).any() and not na_rm:
        return x.like(x.take(np.full(len(ends), -1)).data)
    if np.isnan(key).all():
        warn(f"{call.name.name}() is given no values, so it is infinite.")
        return numbers(np.array([np.inf, -np.inf])[ends])
    picks = np.array([np.nanargmin(key), np.nanargmax(key)])[ends]
    result = x.like(x.data[picks])
    result.kind = highest([x.kind, "integer"])
    return result


@builtin("mean")
def mean(x: Vector, trim: float = 0, na_rm: bool = False) -> Vector:
    values = _of_one_vector(x, na_rm)
    if trim > 0 and not np.isnan(values).any():
        cut = min(int(len(values) * trim), (len(values) - 1) // 2)
        values = np.sort(values)[cut : len(values) - cut]
    return _like(x, np.divide(values.sum(), len(values)))


@builtin("median")
def median(x: Vector, na_rm: bool = False) -> Vector:
    values = _of_one_vector(x, na_rm)
    return _like(x, np.median(values) if len(values) else np.nan)


def _like(x: Vector, value: float) -> Vector:
    """The average of dates is a date."""
    return x.like(np.array([value])) if x.kind == "double" else numbers(value)


@builtin("weighted.mean")
def weighted_mean(x: Floats, w: Floats | None = None, na_rm: bool = False) -> Any:
    weights = np.ones(len(x)) if w is None else w
    kept = (weights != 0) & ~(np.isnan(x) & na_rm)
    return np.divide((x * weights)[kept].sum(), weights[kept].sum())


@builtin("sd")
def sd(x: Vector, na_rm: bool = False) -> Any:
    values = _of_one_vector(x, na_rm)
    return values.std(ddof=1) if len(values) > 1 else np.nan


@builtin("var")
def var(x: Vector, y: Vector | None = None, na_rm: bool = False) -> Any:
    return _covariance(x, y, complete=na_rm, scaled=False)


@builtin("cov", "cor")
def cov_or_cor(
    call: Invocation,
    x: Vector,
    y: Vector | None = None,
    use: str = "everything",
    method: str = "pearson",
) -> Any:
    has_columns = any(z and (z.dim or z.is_frame) for z in (x, y))
    if method != "pearson" or (use.startswith("p") and has_columns):
        raise DataError("Only Pearson's method is supported, with all rows or the complete ones.")
    return _covariance(x, y, complete=use[:1] in ("c", "p", "n"), scaled=call.name.name == "cor")


def _covariance(x: Vector, y: Vector | None, *, complete: bool, scaled: bool) -> Any:
    sides = [x, x if y is None else y]
    left, right = (as_numbers(z).reshape(z.n_rows, -1 if z.n_rows else 1, order="F") for z in sides)
    if len(left) != len(right):
        raise DataError(f"The two have {len(left):,} and {len(right):,} rows.")
    kept = ~(np.isnan(left).any(axis=1) | np.isnan(right).any(axis=1)) | (not complete)
    n = int(kept.sum())
    reserve(left.shape[1] * right.shape[1])
    left, right = (z[kept] - z[kept].sum(axis=0) / n for z in (left, right))
    scale = np.sqrt(np.outer((left**2).sum(axis=0), (right**2).sum(axis=0))) if scaled else n - 1
    result = left.T @ right / (scale if n > 1 else np.nan)
    if not any(z.dim or z.is_frame for z in sides):
        return result.item()
    return matrix(result, "double", [column_names(z) for z in sides])


@builtin("quantile")
def quantile(
    x: Floats, probs: Floats | None = None, na_rm: bool = False, names: bool = True, type: int = 7
) -> Vector:
    shares, values = np.linspace(0, 1, 5) if probs is None else probs, _present(x, na_rm)
    slow_work(len(values))
    if np.isnan(values).any():
        raise DataError("quantile() is given missing values. To leave them out, add na.rm = TRUE.")
    if not (((shares >= 0) & (shares <= 1)).all() and 1 <= type <= 9):
        raise DataError("quantile() needs probs from 0 to 1, and a type from 1 to 9.")
    found = (
        np.quantile(values, shares, method=_QUANTILES[type - 1]) if len(values) else shares * np.nan
    )
    labels = tuple(f"{format_number(100 * share)}%" for share in shares)
    return numbers(found, names=labels if names else None)


@builtin("IQR")
def IQR(x: Floats, na_rm: bool = False) -> Any:
    return np.diff(quantile(x, np.array([0.25, 0.75]), na_rm).data)


@builtin("mad")
def mad(x: Vector, na_rm: bool = False) -> Any:
    return 1.4826 * median(numbers(abs(as_numbers(x) - median(x, na_rm).data)), na_rm).data
