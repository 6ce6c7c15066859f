"""Modal analysis of length frequencies (Haddon 2011, section 9.2.7)."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from nlsgrowth.arrays import Floats, Ints
from nlsgrowth.errors import DataError, check_choice
from nlsgrowth.estimation.asymptotes import far_beyond, is_extrapolated
from nlsgrowth.estimation.diagnosis import judge_convergence
from nlsgrowth.estimation.driver import Family, fit_model
from nlsgrowth.fitting.fit import Fit, announced
from nlsgrowth.fitting.reports import note_lines
from nlsgrowth.fitting.result import ReportOptions
from nlsgrowth.formula.binder import compile_expression
from nlsgrowth.formula.nodes import Formula, Node, name_node
from nlsgrowth.formula.templates import fill, total
from nlsgrowth.model.columns import Source, as_frame
from nlsgrowth.model.columns import Table as Data
from nlsgrowth.model.estimate import Estimate
from nlsgrowth.model.notes import Note
from nlsgrowth.model.objective import WrittenObjective
from nlsgrowth.model.observations import observe, per_row
from nlsgrowth.model.spec import Distribution, MeanSpec, ModelSpec, ParameterSpec
from nlsgrowth.present.page import Code, Page, Picture, Section
from nlsgrowth.present.report import Report, Table
from nlsgrowth.present.sampling_figures import draw_modes, draw_progression
from nlsgrowth.sampling import cohorts as starts
from nlsgrowth.sampling.frequencies import Frequencies
from nlsgrowth.tagging.francis import upright

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST = 12  # cohorts
_FREE_MODE = "mean[i]", "sd[i]", "n[i]"

#: The expressions for a mode's mean, SD and number of fish.
Mode = tuple[Node, ...]


class _Counts(WrittenObjective):
    """Poisson counts. With a free total for each sample, their maximum is the multinomial's."""

    title, arguments = "counts in length classes", "strays"
    density = "y*log(mean + strays) - mean - strays - lgamma(y + 1)"
    to_residual = "(y - mean)/sqrt(mean + strays)"
    to_response = ".pmax(mean + y*sqrt(mean + strays), 0)"

    def draw(self, rng: np.random.Generator, mean: Floats, **given: Floats) -> Floats:
        return rng.poisson(mean + given["strays"]).astype(float)


class ModalFit(Fit):
    """The result of `modal_progression`. Its rows are the length classes of each sample.

    `predict` gives the number of fish in a class. Its new data have the classes' midpoints under
    the length's name and, if there are several samples, their labels as `sample`.
    """

    def __init__(self, estimate: Estimate, data: Frequencies, modes: list[Mode]) -> None:
        self._data, self._modes = data, modes
        notes = [note for note in estimate.notes if note.code != "at_bound"]  # a mode may be empty
        known = dict(zip(estimate.names, estimate.theta, strict=True))
        if "Linf" in known and is_extrapolated("Linf", known["Linf"], data.edges[-1]):
            message = far_beyond("Linf", known["Linf"], data.edges[-1])
            notes.append(Note("extrapolated_asymptote", message))
        super().__init__(estimate, [*notes, *data.notes])

    def modes(self) -> pd.DataFrame:
        """Return the length and the abundance of each cohort in each sample.

        Cohorts are numbered from the youngest. One that is outside a sample's classes has no row.

        Returns
        -------
        DataFrame
            A row for each `cohort` and, if there are several samples, each `sample`. It has the
            `mean` and `sd` of length, the number of fish `n`, and their `share` of the sample.

        Examples
        --------
        >>> import numpy as np
        >>> import nlsgrowth as ng
        >>> lengths = np.random.default_rng(0).normal([20, 35], 2, (500, 2)).ravel()
        >>> fit = ng.modal_progression({"length": lengths}, cohorts=2)
        >>> fit.modes()[["mean", "sd"]].round().reset_index()
           cohort  mean   sd
        0       1  20.0  2.0
        1       2  35.0  2.0
        """
        scope, theta = self._estimate.rows("modes").mean.model_frame.scope, self._estimate.theta
        programs = [[compile_expression(tree, scope) for tree in mode] for mode in self._modes]
        values = np.array([[one.values(theta[None])[0] for one in mode] for mode in programs])
        rows = values[:, :, :: len(self._data.middles)].transpose(2, 0, 1).reshape(-1, 3)
        cohorts = range(1, len(self._modes) + 1)
        index = pd.MultiIndex.from_product([self._data.labels, cohorts], names=["sample", "cohort"])
        table = pd.DataFrame(rows, index=index, columns=["mean", "sd", "n"])
        table = table.assign(share=table["n"] / table["n"].groupby(level=0).transform("sum"))
        table = table[(table["n"] > 0) | table["mean"].between(*self._data.edges[[0, -1]])]
        return table if len(self._data.times) > 1 else table.droplevel(0)

    def summary(self) -> Report:
        """Return the estimates as text. The cohorts' numbers in each sample are in `modes()`.

        Returns
        -------
        Report
            A string with the estimates, their standard errors, the log-likelihood and any notes.

        Examples
        --------
        >>> import numpy as np
        >>> import nlsgrowth as ng
        >>> lengths = np.random.default_rng(0).normal([20, 35], 2, (500, 2)).ravel()
        >>> fit = ng.modal_progression({"length": lengths}, cohorts=2)
        >>> print(fit.summary())  # doctest: +ELLIPSIS
        Modal analysis of 1,000 fish, in classes of ...
        Log-likelihood: ... with 6 parameters
        """
        data, table = self._data, pd.DataFrame({"Estimate": self.coef, "Std. Error": self.se})
        dated = len(data.times) > 1
        shown = table[~table.index.str.match(r"n\d")] if dated else table
        samples = f" in {len(data.times)} samples" if dated else ""
        return Report(
            f"Modal analysis of {data.counts.sum():,.0f} fish{samples}, in classes of"
            f" {data.width:.4g}",
            Table.of(shown, 4),
            f"Log-likelihood: {self.loglik:.2f} with {len(table)} parameters",
            *note_lines(self.notes),
        )

    def plot(
        self,
        x: str | None = None,
        *,
        interval: str | None = "confidence",
        level: float = 0.95,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Draw the histograms with the fitted modes and, across dated samples, the cohorts.

        Parameters
        ----------
        x : str, optional
            It can only be the length.
        interval, level, ax
            As for `Fit.plot`. The bands are about the fitted counts.

        Returns
        -------
        Axes
            The axes drawn on.

        Examples
        --------
        >>> import numpy as np
        >>> import nlsgrowth as ng
        >>> lengths = np.random.default_rng(0).normal([20, 35], 2, (500, 2)).ravel()
        >>> ax = ng.modal_progression({"length": lengths}, cohorts=2).plot()
        """
        data, modes = self._data, self.modes()
        check_choice("x", x or data.name, [data.name])
        fitted = self._bands(None, interval, level).to_numpy().reshape(*data.counts.shape, -1)
        if len(data.times) == 1:
            return draw_modes(data.edges, data.counts[0], fitted[0], modes, data.name, ax)
        tracks = modes["mean"].where(modes["share"] > 0.002).unstack().reindex(data.labels)
        return draw_progression(data.edges, data.counts, fitted, data.times, tracks, data.name, ax)

    def _page(self, options: ReportOptions) -> Page:
        """Profiles and a bootstrap of so many parameters would take minutes, so it has neither."""
        data, modes = self._data, self.modes()
        caption = f"The histograms, and the fitted counts with their {options.level:.0%} band."
        labels = [
            f"{key[0]}, cohort {key[1]}" if isinstance(key, tuple) else f"Cohort {key}"
            for key in modes.index
        ]
        table = Section("The modes", [Table.of(modes.set_axis(labels), 4)])
        return Page(
            f"Modes in {data.name}",
            f"Normal modes were fitted to the frequencies of {data.counts.sum():,.0f} fish.",
            [Picture.of(self.plot(level=options.level), caption)],
            [table, Section("Estimates", [Code(self.summary(), "text")]), *options.sections()],
        )


def _classes(data: Frequencies, new: Data) -> pd.DataFrame:
    """Return the model's columns for new classes, given by their midpoints and samples."""
    frame, dated = as_frame(new), len(data.times) > 1
    if {"lower", "upper"} <= set(frame.columns):
        return frame
    if data.name not in frame or (dated and "sample" not in frame):
        sample = ", and 'sample', as `modes()` labels it" if dated else ""
        raise DataError(f"newdata needs the classes' midpoints as {data.name!r}{sample}.")
    labels = list(map(str, frame["sample"])) if dated else data.labels * len(frame)
    for label in set(labels):
        check_choice("sample", label, data.labels)
    middles = per_row(data.name, frame[data.name], frame.index)
    samples = pd.Index(data.labels).get_indexer(pd.Index(labels))
    rows = _rows(data, middles - data.width / 2, middles + data.width / 2, samples)
    return rows.set_axis(frame.index)


def _rows(data: Frequencies, lower: Floats, upper: Floats, samples: Ints) -> pd.DataFrame:
    strays = starts.STRAYS * data.counts.mean(axis=1)
    columns = {"time": data.times[samples], "sample": samples + 1, "strays": strays[samples]}
    return pd.DataFrame({"lower": lower, "upper": upper, **columns})


def modal_progression(
    data: Data,
    length: str | None = None,
    date: str | None = None,
    *,
    count: str | None = None,
    cohorts: int | None = None,
    seasonal: bool = False,
    width: float | None = None,
    dayfirst: bool | None = None,
) -> ModalFit:
    """Fit normal modes to length frequencies by multinomial likelihood, with no starting values.

    In one sample, each mode has its own `mean`, `sd` and number `n`. In dated samples, the modes
    are cohorts a year apart on one von Bertalanffy curve, with `Linf`, `k` and `t0`, the time at
    which the first sample's youngest had length 0. Their SD changes evenly with length, from
    `sd_short` to `sd_long` at the two ends of the classes.

    Parameters
    ----------
    data : DataFrame or mapping
        A row for each fish or, with `count`, for each length class of each sample.
    length, date, count : str, optional
        Columns: each length, or class midpoint; its sample's date or decimal year; and how many
        fish the row stands for.
    cohorts : int, optional
        The number of modes in the first sample. By default it is chosen by BIC. Any cohorts that
        could be born later come first, and may be empty.
    seasonal : bool
        Add `u` and `w`, the strength and the peak of a season, as in `grotag`.
    width : float, optional
        Of the length classes. By default there are up to about 70.
    dayfirst : bool, optional
        Whether 03/04/2008 is 3 April. It is needed only if no other date settles the matter.

    Returns
    -------
    ModalFit
        The fit. Its `modes` method gives each cohort's mean length, SD and number of fish.

    Examples
    --------
    >>> import numpy as np
    >>> import nlsgrowth as ng
    >>> lengths = np.random.default_rng(0).normal([20, 35], 2, (500, 2)).ravel()
    >>> ng.modal_progression({"length": lengths}).modes()["mean"].round().tolist()
    [20.0, 35.0]
    """
    table = Frequencies.read(data, length, date, count, width, dayfirst)
    dated = len(table.times) > 1
    if not (cohorts is None or (isinstance(cohorts, int | np.integer) and 1 <= cohorts <= _MOST)):
        raise DataError(f"cohorts must be a whole number from 1 to {_MOST}, not {cohorts!r}.")
    if seasonal and len(np.unique(np.round(table.times % 1, 2))) < 4:
        raise DataError("A season needs dated samples from at least four times of year.")
    tried, bic = {}, {}
    for n in [int(cohorts)] if cohorts else range(1, _MOST + 1):
        start = starts.progression(table, n, seasonal) if dated else starts.one_sample(table, n)
        free = (tuple(fill(part, i=i) for part in _FREE_MODE) for i in range(1, n + 1))
        modes = _cohorts(table, n, seasonal) if dated else list(free)
        estimate = _solve(table, modes, start)
        tried[n] = modes, estimate
        bic[n] = estimate.value + np.count_nonzero(estimate.theta) * np.log(table.counts.sum())
        best = min(bic, key=bic.__getitem__)
        if n >= best + 2 or 3 * (n + 1) >= table.counts.size:
            break
    modes, estimate = tried[best]
    return announced(ModalFit(estimate, table, modes))


def _cohorts(data: Frequencies, n: int, seasonal: bool) -> list[Mode]:
    age = "time + older + u*(sin(2*pi*(time - w)) - sin(2*pi*(t0 - w)))/(2*pi)"
    sd = "(sd_short + (sd_long - sd_short)*pmin(pmax((mean - low)/span, 0), 1))"
    low, span, modes = float(data.edges[0]), float(np.ptp(data.edges)), list[Mode]()
    for i, older in enumerate(starts.ages_of(data, n), start=1):
        time = fill(age if seasonal else "time + older", older=float(older))
        mean = fill("vonb(age, Linf, k, t0)", age=time)
        count = fill("n[sample]", n=name_node(f"n{i}_"))
        modes.append((mean, fill(sd, mean=mean, low=low, span=span), count))
    return modes


def _solve(data: Frequencies, modes: list[Mode], start: starts.Start) -> Estimate:
    samples, classes = data.counts.shape
    lower_edges, upper_edges = np.tile(data.edges[:-1], samples), np.tile(data.edges[1:], samples)
    rows = _rows(data, lower_edges, upper_edges, np.arange(samples).repeat(classes))
    rows["count"] = data.counts.ravel()
    share = "n*(pnorm(upper, mean, sd) - pnorm(lower, mean, sd))"
    expected = total([fill(share, mean=m, sd=s, n=n) for m, s, n in modes])
    formula = Formula(name_node("count"), expected)
    by_cohort = {f"n{i}_": x for i, x in enumerate(start.abundance.T, 1)}
    numbers = {"n": start.abundance[0]} if samples == 1 else by_cohort
    values = {**start.values, **{name: np.nan_to_num(x) + 1e-3 for name, x in numbers.items()}}
    lower = {name: 0.0 if name in numbers else data.width / 4 for name in values if name[0] in "ns"}
    upper = {name: np.where(np.isnan(x), 0.0, np.inf) for name, x in numbers.items()}
    values |= {name: np.minimum(values[name], most) for name, most in upper.items()}
    mean = MeanSpec(formula, partial(_classes, data))
    spec = ModelSpec(mean, ParameterSpec(values, lower, upper), Distribution(_Counts()))
    observed = observe(formula, Source(rows, None), values, also=[name_node("strays")])
    family = Family(search=False, preferred=upright, judge=judge_convergence)
    return fit_model(spec, observed, family)
