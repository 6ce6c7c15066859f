"""`--prior` and `--draws`: a posterior as a command's outcome."""

import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from nlsgrowth.cli import scripts
from nlsgrowth.cli.job import Job, Outcome
from nlsgrowth.errors import DataError
from nlsgrowth.fitting.fit import Fit
from nlsgrowth.inference.posterior.prior import read_prior
from nlsgrowth.present.strict_json import strict

#: A name may have anything in its brackets, as a group's label may. Stan writes ~ for the =.
_PRIOR = re.compile(r"(?P<name>[^=~\[]+(?:\[.*\])?)\s*[=~](?P<text>[^(=]*\(.*)", re.DOTALL)
_WHY_NOT = {
    "--boot": "the posterior has intervals of its own",
    "--curve all": "each curve has its own parameters",
    "--random": "a fit with random effects has no posterior here",
    "--cluster": "a posterior takes the rows as independent",
}


def read_sampling(
    prior: list[str] | None, draws: int | None, others: Mapping[str, object]
) -> dict[str, Any]:
    """Return the arguments for `Fit.posterior`, or none if no posterior is wanted.

    `others` has the values of the command's options that cannot go with one.
    """
    priors: dict[str, str] = {}
    for given in prior or ():
        if not (match := _PRIOR.fullmatch(given)):
            raise DataError(
                f'--prior takes a name and a distribution, as in "Linf=normal(440, 30)",'
                f" not {given!r}."
            )
        name, text = match["name"].strip(), match["text"].strip()
        if re.search(r"\)\s*[,;]\s*[^()=~]+[=~]\s*\w+\(", text):
            raise DataError(
                "--prior takes one parameter's prior. Repeat it for each of the others."
            )
        if name in priors:
            raise DataError(f"--prior names {name} twice.")
        priors[name] = read_prior(name, text).text
    sampling = scripts.given(priors=priors or None, draws=draws)
    for option, value in others.items():
        if sampling and value:
            asked = "--prior" if priors else "--draws"
            raise DataError(f"{asked} cannot go with {option}, because {_WHY_NOT[option]}.")
    return sampling


def of_posterior(
    job: Job, fitting: Callable[[], Fit], python: Sequence[str], sampling: dict[str, Any]
) -> Outcome:
    """`fitting` makes the fit without priors, and `python` is the script that does the same."""
    level = job.options.level
    posterior = _without_notes(fitting).posterior(**sampling, seed=job.seed)
    found = {"confint": posterior.confint(level), "level": level, "seed": job.seed}
    drawing = scripts.call("post = fit.posterior", **sampling, seed=job.seed)
    return Outcome(
        posterior,
        [*python, drawing, f"print(post.summary(level={level}))"],
        lambda: posterior.tidy(level),
        lambda: posterior.summary(level),
        lambda: posterior.to_dict() | strict(found),
    )


def _without_notes(fitting: Callable[[], Fit]) -> Fit:
    """Fit with no word of an optimum that will not be shown. A posterior has its own notes."""
    with warnings.catch_warnings(record=True) as caught:
        fit = fitting()
    notes = {note.message for note in fit.notes}
    for one in caught:
        if str(one.message) not in notes:
            warnings.warn_explicit(one.message, one.category, one.filename, one.lineno)
    return fit
