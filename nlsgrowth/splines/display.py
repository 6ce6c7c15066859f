"""A smooth as text and as a figure."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from nlsgrowth.arrays import Floats
from nlsgrowth.errors import DataError, listing
from nlsgrowth.fitting.fit import Fit, estimate_of
from nlsgrowth.fitting.plotting import frame_of, predictors, title
from nlsgrowth.formula.deparse import deparse
from nlsgrowth.formula.nodes import variables
from nlsgrowth.formula.numerals import format_number, format_numbers
from nlsgrowth.model.columns import label
from nlsgrowth.present.coefficients import coefficient_table, format_p_values, starred
from nlsgrowth.present.curve_figure import Series, draw_curves, draw_rivals
from nlsgrowth.present.report import Report, paragraph
from nlsgrowth.splines.basis import SHAPES
from nlsgrowth.splines.terms import Piece

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from nlsgrowth.splines.smooth import Smooth

_GRID = 300


def summary(smooth: "Smooth") -> Report:
    pieces, df = smooth._layout.pieces, smooth.nobs - smooth.edf
    with np.errstate(all="ignore"):
        edf, rank, f = np.array([_test(smooth, piece) for piece in pieces]).T
        unexplained = smooth.deviance / smooth._total if smooth._total > 0 else np.nan
    p = special.fdtrc(rank, df, f)
    columns = [
        (n, format_numbers(x.round(3), 4)) for n, x in (("edf", edf), ("Ref.df", rank), ("F", f))
    ]
    adjusted = 1 - unexplained * (smooth.nobs - 1) / df if df > 0 else np.nan
    explained = format_number(100 * (1 - unexplained), 3)
    gcv, scale = (format_number(x, 5) for x in (smooth.gcv, smooth.scale))
    return Report(
        *(
            "",
            "Family: gaussian ",
            f"Link function: {smooth.link} ",
            "",
            "Formula:",
            smooth.formula,
        ),
        *("", "Parametric coefficients:"),
        *coefficient_table(list(smooth.coef.index), np.array(smooth.coef), np.array(smooth.se), df),
        *("", "Approximate significance of smooth terms:"),
        *starred([piece.label for piece in pieces], [*columns, ("p-value", format_p_values(p))], p),
        "",
        f"R-sq.(adj) = {format_number(adjusted, 4)}   Deviance explained = {explained}%",
        f"GCV score = {gcv}  Scale est. = {scale}  n = {smooth.nobs}",
        *(paragraph(f"Note ({note.code}): {note.message}") for note in smooth.notes),
        "",
    )


def _test(smooth: "Smooth", piece: Piece) -> tuple[float, float, float]:
    """Return a smooth's edf, and the rank and F of a Wald test of its fitted values."""
    at = piece.columns
    edf, covariance = float(smooth._influence[at].sum()), smooth._covariance[at, at]
    rank = max(1, round(edf))
    if edf < 1e-3 or not np.isfinite(covariance).all():
        return edf, rank, 0.0 if edf < 1e-3 else np.nan
    spectrum, basis = np.linalg.eigh(smooth._information[at, at])
    root = basis * np.sqrt(np.maximum(spectrum, 0))
    variances, directions = np.linalg.eigh(root.T @ covariance @ root)
    parts = smooth._coefficients[at] @ root @ directions[:, -rank:]
    return edf, rank, float((parts**2 / variances[-rank:]).mean())


def plot(
    smooth: "Smooth",
    others: Sequence[Any],
    kind: str,
    column: str,
    xlim: tuple[float, float] | None,
    level: float,
    ax: "Axes | None",
) -> "Axes":
    data, used = smooth._data, variables(smooth._formula.right)
    frame, x, terms = frame_of(data, used), title(used[column]), smooth._layout.terms
    factors = variables(*(one.tree for one in terms.variables if one.levels is not None))
    by = [name for name in map(title, factors.values()) if name in frame and name != x]
    groups = frame.groupby(by, observed=True).indices if by else {(): np.arange(len(frame))}
    named, drawn = _named([smooth, *others]), dict[str, list[Series]]()
    if kind == "slope" and others:
        raise DataError('Other fits can be drawn only with kind="curve".')
    for name, model in named.items():
        _check_alike(name, model, smooth, frame)
    for rows in groups.values():
        own = frame.iloc[rows]
        low, high = xlim or (own[x].min(), own[x].max())
        grid = np.linspace(low, high, _GRID)
        typical = {name: frame[name].mean() for name in frame.columns.difference([x, *by])}
        new = own.iloc[np.zeros(_GRID, dtype=int)].assign(**typical | {x: grid})
        points = own[x].to_numpy(dtype=float), data.of_used(data.y)[rows]
        group = ", ".join(label(own[name].iloc[0]) for name in by)
        for name, model in named.items():
            curve, band = (
                _curve(smooth, new, kind, column, level)
                if model is smooth
                else (model.predict(new).to_numpy(), None)
            )
            shown = points if kind == "curve" else (np.empty(0), np.empty(0))
            drawn.setdefault(name, []).append(Series(group, shown[0], shown[1], grid, curve, band))
    assert smooth._formula.left is not None
    y = title(smooth._formula.left) + (f" gained per unit of {x}" if kind == "slope" else "")
    if others:
        return draw_rivals(drawn, x, y, ax)
    return draw_curves(next(iter(drawn.values())), x, y, legend=", ".join(by), ax=ax)


def _check_alike(name: str, model: Any, smooth: "Smooth", frame: pd.DataFrame) -> None:
    """Refuse a fit that has another response, or needs a column that the smooth does not."""
    is_fit = isinstance(model, Fit)
    formula = estimate_of(model).rows("plot").mean.formula if is_fit else model._formula
    own, other = (deparse(one.left) if one.left else "" for one in (smooth._formula, formula))
    if own != other and (
        formula.left is None
        or variables(formula.left).keys() == variables(smooth._formula.left).keys()
    ):
        raise DataError(f"{name} is a fit of {other or 'no response'}, and the smooth is of {own}.")
    if is_fit and (more := predictors(estimate_of(model)).columns.difference(frame.columns)).size:
        raise DataError(f"{name} depends on {listing(more)}. Give the smooth that too, with by=.")


def _curve(
    smooth: "Smooth", new: pd.DataFrame, kind: str, column: str, level: float
) -> tuple[Floats, tuple[Floats, Floats]]:
    if kind == "slope":
        slope, _, lower, upper = smooth.slope(new, column, level).to_numpy().T
        return slope, (lower, upper)
    mean, se = smooth.predict(new, se=True, scale="link").to_numpy().T
    lines = mean + np.outer([0, -1, 1], smooth._quantile(level) * se)
    mean, lower, upper = np.exp(lines) if smooth.link == "log" else lines
    return mean, (lower, upper)


def _named(models: Sequence[Any]) -> dict[str, Any]:
    named: dict[str, Any] = {}
    for given in models:
        for name, model in given.items() if isinstance(given, Mapping) else [(None, given)]:
            if isinstance(model, Fit):
                name = name or getattr(model, "curve", None) or "nls"
            elif isinstance(model, type(models[0])):
                name = name or SHAPES[model._layout.pieces[0].request.shape].description
            else:
                raise DataError(f"Only a Fit or a smooth can be drawn, not {type(model).__name__}.")
            named[f"{name} ({len(named) + 1})" if name in named else str(name)] = model
    return named
