"""What `fit` and `compare` do."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from nlsgrowth.cli import outcomes, r_mixed, scripts
from nlsgrowth.cli.assignments import read_values
from nlsgrowth.cli.job import Job, Outcome
from nlsgrowth.cli.priors import of_posterior
from nlsgrowth.cli.r_compare import r_compare
from nlsgrowth.cli.rows import read_counts, read_groups
from nlsgrowth.cli.scripts import DATA, call
from nlsgrowth.comparison.compare import compare
from nlsgrowth.comparison.sections import HEADING
from nlsgrowth.curves.catalogue import distinct_curves
from nlsgrowth.errors import DataError, NlsgrowthError
from nlsgrowth.fitting.fit import Fit, announced, estimate_of
from nlsgrowth.fitting.functions import nls
from nlsgrowth.formula.parser import parse_formula
from nlsgrowth.growth.fit import fit_growth
from nlsgrowth.growth.ranking import Ranking, rank_growth
from nlsgrowth.growth.sample import own_parameters
from nlsgrowth.inference.refits import check_count
from nlsgrowth.model.columns import Source
from nlsgrowth.present.page import Section
from nlsgrowth.present.report import Report

_RIVALS = ("vonb", "gompertz", "logistic", "richards")
_FOR_GROWTH = {"curve", "errors", "by", "shared", "params", "random"}  # options that nls lacks

#: The formula, and the options that were given, as `fit_growth` takes them.
Model = tuple[str, dict[str, Any]]


def read_model(
    job: Job,
    x: str | None,
    y: str | None,
    formula: str | None,
    curve: str | None,
    errors: str | None,
    by: list[str] | None,
    cluster: list[str] | None,
    weights: str | None,
    counts: str | None,
    start: str | None,
    fixed: str | None,
) -> Model:
    if formula is not None and (x or y):
        raise DataError("Give --formula, or --x and --y, but not both.")
    if formula is None:
        formula = " ~ ".join(job.variables(x, y, "weight" if curve == "vonb_weight" else "length"))
    return formula, scripts.given(
        curve=curve,
        errors=errors,
        by=read_groups(job, by),
        cluster=job.groups(cluster, "--cluster"),
        weights=job.expression(weights),
        counts=read_counts(job, counts, formula, weights),
        subset=job.options.subset,
        start=read_values("--start", start),
        fixed=read_values("--fixed", fixed),
    )


def fitted(
    job: Job,
    model: Model,
    shared: str | None,
    params: list[str] | None,
    lower: str | None,
    upper: str | None,
    boot: int,
    sampling: dict[str, Any],
) -> Outcome:
    formula, options = model
    if boot:
        check_count("--boot", boot)
    for text in params or ():
        if "~" not in text:
            raise DataError(f'--params takes a formula such as "Linf ~ temp", not {text!r}.')
    names = shared and [name.strip() for name in shared.split(",")]
    lows = read_values("--lower", lower, named=False)
    highs = read_values("--upper", upper, named=False)
    options = options | scripts.given(shared=names, params=params or None, lower=lows, upper=highs)
    if options.get("curve") == "all":
        return _ranked(job, formula, options, boot)
    tree, named = parse_formula(formula), [*options.get("start", ()), *options.get("fixed", ())]
    written = tree.left is None or bool(own_parameters(tree, Source(job.data, None), named))
    plain = written and not options.keys() & _FOR_GROWTH
    fitting: Callable[[], Fit] = partial(nls if plain else fit_growth, formula, job.data, **options)
    python = [call(f"fit = ng.{'nls' if plain else 'fit_growth'}", formula, DATA, **options)]
    if sampling:
        return of_posterior(job, fitting, python, sampling)
    fit = fitting()

    def rivals() -> list[Any]:
        """Return a comparison of the groups or, with no groups, a ranking of other curves."""
        if options.keys() & {"params", "random"}:  # neither takes these
            return []
        if "by" in options:
            unshared = {n: x for n, x in options.items() if n != "shared"}
            return tried(HEADING, compare, **unshared)
        if written or options.keys() & {"fixed", "lower", "upper", "cluster"}:
            return []
        curves = distinct_curves([options.get("curve", "vonb"), *_RIVALS])
        common = {n: x for n, x in options.items() if n not in ("curve", "start")}
        return tried("Would another curve do?", rank_growth, curves=list(curves), **common)

    def tried(heading: str, analyse: Callable[..., Any], **given: Any) -> list[Any]:
        """Return a further result and add it to the script, or a section on why there is none."""
        try:
            further = analyse(formula, job.data, **given)
        except NlsgrowthError as error:
            return [Section(heading, [f"This could not be done. {error}"])]
        lines.append(f"print({call(f'ng.{analyse.__name__}', formula, DATA, **given)})")
        return [further]

    outcome = outcomes.of_fit(job, fit, python, boot, rivals, lambda: _in_r(job, fit, options))
    lines = list(outcome.python)
    return replace(outcome, python=lines)


def _in_r(job: Job, fit: Fit, options: dict[str, Any]) -> list[str]:
    if "random" in options:
        return r_mixed.r_nlme(estimate_of(fit), options, list(job.data.columns))
    return scripts.r_fit(estimate_of(fit), job.options.subset)


def _ranked(job: Job, formula: str, options: dict[str, Any], boot: int) -> Outcome:
    if own := options.keys() & {"start", "lower", "upper", "params", "random"}:
        raise DataError(f"--{min(own)} is for one curve, so it cannot go with --curve all.")
    if "cluster" in options:
        raise DataError(
            "--curve all ranks by AIC, which takes the rows as independent, so it cannot go with"
            " --cluster. Choose one curve."
        )
    common = {name: value for name, value in options.items() if name != "curve"}
    ranked: Ranking = rank_growth(formula, job.data, "all", **common)
    best = announced(ranked.best)
    python = [call("ranked = ng.rank_growth", formula, DATA, "all", **common)]
    python += ["print(ranked)", "fit = ranked.best"]
    outcome = outcomes.of_fit(job, best, python, boot, r=lambda: _in_r(job, best, options))

    def as_json() -> dict[str, Any]:
        whole = ranked.to_dict()
        whole["fits"][ranked.table.index[0]] = outcome.json()  # with its bootstrap
        return whole

    def text() -> str:
        return Report(ranked.summary(), outcome.text())

    return replace(outcome, result=ranked, text=text, json=as_json, table=ranked.table.reset_index)


def compared(
    job: Job, model: Model, common_ages: bool, separate_variance: bool, n: int, width: float | None
) -> Outcome:
    formula, options = model
    if n:
        check_count("--randomize", n)
    if "by" not in options:
        raise DataError("Say which column has the groups, as in --by sex.")
    options = options | {"common_ages": common_ages, "separate_variance": separate_variance}
    result = compare(formula, job.data, **options)
    test = result.randomize(n, seed=job.seed, width=width) if n else None
    python = [call("result = ng.compare", formula, DATA, **options), "print(result)"]
    shuffled = {}
    if test:
        python.append(f"print({call('result.randomize', n, seed=job.seed, width=width)})")
        found = {"n": len(test.null), "exact": test.exact, "pvalue": test.pvalue}
        shuffled = {"randomization": found}
    python.append('fit = result.fits["separate"]')

    def r() -> list[str]:
        return r_compare(result, job.options.subset, common_ages)

    return replace(
        outcomes.of_fit(job, result.fits["separate"], python, r=r),
        result=result,
        include=lambda: [test] if test else [],
        text=lambda: Report(result.summary(), *(["", test.summary()] if test else [])),
        json=lambda: result.to_dict() | shuffled,
        table=result.table.reset_index,
    )
