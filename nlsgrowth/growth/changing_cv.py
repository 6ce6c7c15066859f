"""A CV that changes from young to old fish: its reference ages, and the ways that it can fail."""

from dataclasses import replace
from numbers import Real

import numpy as np

from nlsgrowth.errors import DataError, listing
from nlsgrowth.formula.nodes import variables
from nlsgrowth.growth.sample import GrowthSample
from nlsgrowth.model.error_models import ERROR_MODELS, REFERENCE_AGES, CVByAge
from nlsgrowth.model.estimate import Estimate
from nlsgrowth.model.notes import Note
from nlsgrowth.model.spec import ModelSpec

NO_CV = 1e-6  # a CV below this stands for 0
_EXPLAINED = ("not_identified", "not_converged", "degenerate")  # by a false peak


def with_reference_ages(spec: ModelSpec, sample: GrowthSample) -> ModelSpec:
    """Give an error model that depends on age the ages, and its two reference ages."""
    errors, given = spec.distribution.errors, spec.parameters
    if not (isinstance(errors, str) and ERROR_MODELS[errors].of_age and len(sample.age)):
        return spec
    if sample.data.possible:
        raise DataError(
            f'ageing_cv cannot be combined with errors="{errors}", which needs true ages.'
        )
    fixed, in_curve = dict(given.fixed), variables(spec.mean.formula.right)
    for name, end in zip(REFERENCE_AGES, (sample.age.min(), sample.age.max()), strict=True):
        if name in sample.data.scope.columns:
            raise DataError(f'{name} is a reference age of errors="{errors}". Rename that column.')
        if name not in given.start and name not in in_curve:
            fixed.setdefault(name, float(end))
        if not (isinstance(age := fixed.get(name), Real) and np.isfinite(float(age))):
            raise DataError(
                f'{name} is a reference age of errors="{errors}", so it must be held at one finite'
                f" number, as in fixed={{{name!r}: {end:g}}}."
            )
    if fixed["t1"] >= fixed["t2"]:
        raise DataError(
            f'errors="{errors}" needs a young age t1 below an old age t2, but they are'
            f" {fixed['t1']:g} and {fixed['t2']:g}."
        )
    distribution = replace(spec.distribution, age=sample.age_expression)
    return replace(spec.with_parameters(fixed=fixed), distribution=distribution)


def check_both_ends(spec: ModelSpec, sample: GrowthSample) -> None:
    """Refuse reference ages that leave the young or the old fish's CV with no fish."""
    if spec.distribution.age is None:
        return
    fixed, first, last = spec.parameters.fixed, sample.age.min(), sample.age.max()
    for name, empty in (("cv_young", first >= fixed["t2"]), ("cv_old", last <= fixed["t1"])):
        if empty and name not in fixed:
            raise DataError(
                f"{name} cannot be estimated: the fish are aged {first:g} to {last:g}, and the CV"
                f" changes only from t1 = {fixed['t1']:g} to t2 = {fixed['t2']:g}."
            )


def judge_cv(estimate: Estimate) -> Estimate:
    """Note a false peak, where the curve runs through the fish at one end and their CV is 0."""
    problem = estimate.rows("fit_growth")
    cvs = {one.label for one in problem.parameters.coefficients if one.parameter in CVByAge.own}
    pairs = zip(estimate.names, estimate.theta, strict=True)
    if not (zeros := [name for name, value in pairs if name in cvs and value < NO_CV]):
        return estimate
    response = estimate.distribution("fit_growth").response
    assert response is not None
    centre, above = response(np.zeros(problem.nobs)), response(np.ones(problem.nobs))
    if (above - centre > NO_CV * centre).all():  # the CV is 0 only at an age beyond the data
        return estimate
    message = (
        f"{listing(zeros)} fell to 0, because the curve can pass exactly through the few fish at"
        " that end. The likelihood has no limit there, so this fit and its AIC mean nothing. Set t1"
        ' and t2 in fixed so that several fish lie beyond each, or use errors="cv".'
    )
    others = [note for note in estimate.notes if note.code not in _EXPLAINED]
    optimum = replace(estimate.optimum, stationary=False)
    estimate = replace(estimate, optimum=optimum, notes=(Note("degenerate", message), *others))
    return estimate.without_errors(np.ones(len(estimate.theta), dtype=bool))
