"""What every result has, and what every fitted model has besides."""

import datetime
import os
import platform
import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import pandas as pd

import nlsgrowth
from nlsgrowth.errors import DataError, FitWarning, check_choice, warn
from nlsgrowth.inference.bootstrap import Chosen
from nlsgrowth.inference.random import Seed, generator
from nlsgrowth.model.columns import Table
from nlsgrowth.model.estimate import tails
from nlsgrowth.model.notes import Note
from nlsgrowth.present.files import check_writable, write_whole
from nlsgrowth.present.page import Block, Caution, Code, Page, Section, render
from nlsgrowth.present.report import Printable, Report

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class Provenance:
    """What the command knows of an analysis, and its result does not."""

    source: str | None = None  # the name of the data's file
    n_rows: int | None = None  # in that file
    subset: str | None = None
    warnings: Sequence[str] = ()
    scripts: Sequence[Block] = ()  # how to repeat the analysis


@dataclass(frozen=True)
class ReportOptions:
    """The arguments of `Result.report`."""

    level: float
    seed: Seed
    include: tuple[Printable | Section, ...]
    provenance: Provenance

    def without(self, shown: object) -> "ReportOptions":
        """Return the options less an included result that the page shows in its own way."""
        return replace(self, include=tuple(one for one in self.include if one is not shown))

    def starting_with(self, section: Section) -> "ReportOptions":
        return replace(self, include=(section, *self.include))

    def sections(self) -> list[Section]:
        """Return a section for each included result."""
        return [_section_of(one, self.level) for one in self.include]


class Result(Printable, ABC):
    """The base class of every fit, comparison and ranking.

    Each can give itself as text (`summary`), as tables (`tidy` and `glance`), as data for JSON
    (`to_dict`), as a figure (`plot`) and as a web page (`report`).
    """

    @property
    @abstractmethod
    def notes(self) -> list[Note]:
        """What there is to know before relying on the result, each with `.code` and `.message`."""

    @abstractmethod
    def summary(self) -> Report:
        """Return the result as text.

        Returns
        -------
        Report
            A string, which a notebook shows with real tables.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> fit = ng.fit_growth("length ~ age", ng.datasets.load("hake"))
        >>> "Linf" in fit.summary()
        True
        """

    @abstractmethod
    def tidy(self) -> pd.DataFrame:
        """Return a row for each `term`, under the column names of R's broom.

        Returns
        -------
        DataFrame
            For a fitted model: `term`, `estimate`, `std.error`, `statistic` and `p.value`.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> fit = ng.fit_growth("length ~ age", ng.datasets.load("hake"))
        >>> list(fit.tidy()["term"])
        ['Linf', 'k', 't0']
        """

    @abstractmethod
    def glance(self) -> pd.DataFrame:
        """Return one row for the whole result, under the column names of R's broom.

        Returns
        -------
        DataFrame
            A fitted model has at least `sigma`, `logLik`, `AIC`, `BIC`, `deviance`, `df.residual`
            and `nobs`.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> fit = ng.fit_growth("length ~ age", ng.datasets.load("hake"))
        >>> fit.glance()["nobs"].item()
        24
        """

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """Return the result ready for strict JSON, with None for NaN and infinity.

        Returns
        -------
        dict
            The key `format` gives the version of the layout.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> fit = ng.fit_growth("length ~ age", ng.datasets.load("hake"))
        >>> fit.to_dict()["format"]
        1
        """

    @abstractmethod
    def plot(self, *args: Any, **kwargs: Any) -> "Axes":
        """Draw the result on the axes `ax`, by default new ones, and return them.

        Parameters
        ----------
        *args, **kwargs
            Each kind of result has its own. All take `ax`.

        Returns
        -------
        Axes
            The axes drawn on.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> fit = ng.fit_growth("length ~ age", ng.datasets.load("hake"))
        >>> ax = fit.plot()
        """

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        level: float = 0.95,
        seed: Seed = 1,
        include: Printable | Iterable[Printable | Section] = (),
        provenance: Provenance | None = None,
    ) -> Path:
        """Write a report as one HTML file, which needs no other file and prints well.

        Parameters
        ----------
        path : str or Path
            The file to write. It is written whole or not at all.
        level : float
            The confidence level of the intervals and bands.
        seed : int, numpy Generator or None
            The seed of the bootstrap that a `Fit`'s report runs.
        include : result or list of results
            Further results, such as a `Comparison` or a `Ranking`. Each gets a section. A
            `Bootstrap` of this fit takes the place of the report's own.
        provenance : optional
            For the command, which adds the file's name and the scripts that repeat the analysis.

        Returns
        -------
        Path
            The file that was written.

        Examples
        --------
        >>> import tempfile
        >>> import nlsgrowth as ng
        >>> fit = ng.fit_growth("length ~ age", ng.datasets.load("hake"))
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     fit.report(f"{folder}/growth.html", include=fit.bootstrap(99, seed=1)).name
        'growth.html'
        """
        if not isinstance(path, str | os.PathLike):
            raise DataError(f"path must be the name of a file, not {type(path).__name__}.")
        target, provenance = Path(path).expanduser(), provenance or Provenance()
        check_writable("The report", target)
        tails(level)
        generator(seed)  # refuse a bad seed now, and not as a bootstrap that could not be done
        others = tuple(include) if isinstance(include, list | tuple) else (include,)
        for one in others:
            if not isinstance(one, Printable | Section):
                raise DataError(f"include takes results of nlsgrowth, not {type(one).__name__}.")
        page, raised = self._page_and_warnings(ReportOptions(level, seed, others, provenance))
        cautions = _gravest_first(self.notes, [*provenance.warnings, *raised], page)
        write_whole(target, _html(page, cautions, provenance).encode(errors="backslashreplace"))
        return target

    @abstractmethod
    def _page(self, options: ReportOptions) -> Page:
        """Return what this result's report says."""

    def _section(self, level: float) -> Section:
        """Return what another result's report says of this one."""
        return _printed(self)

    def _page_and_warnings(self, options: ReportOptions) -> tuple[Page, list[str]]:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", FitWarning)
            page = self._page(options)
        ours = []
        for one in caught:
            if one.category is FitWarning:
                ours.append(str(one.message))
                warn(ours[-1])
            else:
                warnings.warn_explicit(one.message, one.category, one.filename, one.lineno)
        return page, ours


class FittedModel(Result):
    """The base class of every fitted model: a `Fit`, a `Smooth` and a `MonthlyK`.

    It adds predictions and confidence limits to what every `Result` has. The arguments mean the
    same for each kind of model. If a model cannot honour one, it raises an error that names it.
    """

    @property
    def fitted(self) -> "pd.Series[float]":
        """The model's value for each row that was kept, labelled as in the data."""
        return cast("pd.Series[float]", self.predict())

    @abstractmethod
    def predict(
        self, newdata: Table | None = None, *, interval: Any = None, level: float = 0.95
    ) -> "pd.Series[float] | pd.DataFrame":
        """Return the model's value for each row of `newdata`, by default the rows of the fit.

        Parameters
        ----------
        newdata : DataFrame or mapping, optional
            The predictors.
        interval : {None, "confidence", "prediction"}
            Add limits for the mean, or for a new observation.
        level : float
            The confidence level.

        Returns
        -------
        Series or DataFrame
            The values or, with an interval, the columns `fit`, `lower` and `upper`.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> fit = ng.fit_growth("length ~ age", ng.datasets.load("hake"))
        >>> list(fit.predict({"age": [5]}, interval="confidence"))
        ['fit', 'lower', 'upper']
        """

    @abstractmethod
    def confint(
        self, parm: Chosen = None, level: float = 0.95, method: str = "profile"
    ) -> pd.DataFrame:
        """Return confidence limits for the terms of `tidy` that `parm` names, by default all.

        Parameters
        ----------
        parm : str, int or list, optional
            Names, or positions counted from 0.
        level : float
            The confidence level.
        method : {"profile", "exact", "wald"}
            The default is the best that the model has.

        Returns
        -------
        DataFrame
            A row for each term, with its lower and upper limit.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> fit = ng.fit_growth("length ~ age", ng.datasets.load("hake"))
        >>> list(fit.confint("k", 0.9))
        ['5%', '95%']
        """

    @abstractmethod
    def plot(
        self,
        *,
        x: str | None = None,
        interval: str | None = "confidence",
        level: float = 0.95,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Draw the data and the model against the column `x`.

        Parameters
        ----------
        x : str, optional
            A numeric predictor.
        interval : {"confidence", "prediction", "both", None}
            The bands to draw.
        level : float
            The confidence level.
        ax : Axes, optional
            The axes to draw on. By default new ones.

        Returns
        -------
        Axes
            The axes drawn on.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> fit = ng.fit_growth("length ~ age", ng.datasets.load("hake"))
        >>> ax = fit.plot(x="age", interval="both")
        """

    def posterior(self, priors: Any = None, draws: int = 4000, seed: Seed = None) -> Any:
        """Draw from the posterior, as `Fit.posterior` describes. Only a `Fit` has one.

        Parameters
        ----------
        priors, draws, seed
            As in `Fit.posterior`.

        Returns
        -------
        Posterior
            The draws. A smooth or a monthly fit raises an error instead.

        Examples
        --------
        >>> import nlsgrowth as ng
        >>> fit = ng.fit_growth("length ~ age", ng.datasets.load("hake"))
        >>> len(fit.posterior(draws=500, seed=1).draws)
        500
        """
        raise DataError(
            f"A {type(self).__name__} has no posterior. That needs a likelihood of named"
            " parameters, and not a penalised spline or monthly rates."
        )

    def _bands(
        self, newdata: Table | None, interval: str | None, level: float, **options: Any
    ) -> pd.DataFrame:
        """Return the prediction, then the limits of each band that a plot's `interval` asks for."""
        parts = [
            self.predict(newdata, interval=kind, level=level, **options)[["lower", "upper"]]
            for kind in bands_of(interval, level)
        ]
        return pd.concat([self.predict(newdata), *parts], axis=1)


def bands_of(interval: str | None, level: float) -> list[str]:
    """Check a plot's `interval` and `level`, and return the bands to draw, the inner one first."""
    tails(level)
    if interval is None:
        return []
    check_choice("interval", interval, ("confidence", "prediction", "both"))
    return ["confidence", "prediction"] if interval == "both" else [interval]


def _printed(result: Printable) -> Section:
    return Section(type(result).__name__, [Code(result.summary().strip("\n"), "text")])


def _section_of(one: Printable | Section, level: float) -> Section:
    if isinstance(one, Section):
        return one
    return one._section(level) if isinstance(one, Result) else _printed(one)


def _gravest_first(notes: Sequence[Note], warned: Sequence[str], page: Page) -> list[str]:
    """Return each caution once: the notes, the other warnings, and last the rows dropped."""
    routine = [note.message for note in notes if note.code == "rows_dropped"]
    of_sections = (text for section in page.sections for text in section.cautions)
    every = dict.fromkeys([*map(str, notes), *warned, *of_sections])
    return sorted(every, key=lambda text: text in routine)


def _html(page: Page, cautions: Sequence[str], provenance: Provenance) -> str:
    """Return the whole report: the warnings and the summary, the page's sections, the versions."""
    findings = [section.finding for section in page.sections if section.finding]
    boxes, calm = map(Caution, cautions), [] if cautions else ["The analysis raised no warnings."]
    libraries = (f"{p} {metadata.version(p)}" for p in ("lmfit", "numpy", "scipy", "pandas"))
    versions = (
        f"nlsgrowth {nlsgrowth.__version__} on Python {platform.python_version()}, with"
        f" {', '.join(libraries)}."
    )
    sections = [
        Section("Summary", [*boxes, page.description, *findings, *calm, *page.figures]),
        *page.sections,
        Section("Repeating this", [*provenance.scripts, versions]),
    ]
    source = f"From {provenance.source}, " if provenance.source else ""
    return render(page.title, f"{source}{datetime.date.today():%Y-%m-%d}", sections)
