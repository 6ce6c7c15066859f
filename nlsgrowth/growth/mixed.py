"""`fit_growth`'s error models and groups, as a mixed model has them."""

from collections.abc import Sequence
from dataclasses import replace

from nlsgrowth.errors import DataError
from nlsgrowth.formula.nodes import variables
from nlsgrowth.growth.sample import GrowthSample
from nlsgrowth.model.random_design import with_random
from nlsgrowth.model.random_formulas import RandomFormula
from nlsgrowth.model.spec import Distribution, ModelSpec
from nlsgrowth.model.variance_functions import read_variance

#: The variance function that each error model amounts to.
_VARIANCES = {"normal": [], "lognormal": [], "cv": ["varPower(fixed = 1)"], "power": ["varPower()"]}


def with_random_curves(
    spec: ModelSpec,
    sample: GrowthSample,
    random: Sequence[RandomFormula],
    separate_variance: bool,
    method: str,
    points: int,
) -> ModelSpec:
    name = spec.distribution.name
    if spec.distribution.selection:
        raise DataError("random cannot be combined with min_size, max_size or selectivity.")
    if name not in _VARIANCES:
        raise DataError(
            f'random cannot be combined with errors="{name}". It works with "normal", "lognormal",'
            ' "cv" and "power", and ng.nlme has further variance functions.'
        )
    texts = [*_VARIANCES[name], *["varIdent(form = ~ 1 | groups)"] * separate_variance]
    taken = {*variables(spec.mean.formula.right), *sample.source.columns}
    variance = list(read_variance(f"varComb({', '.join(texts)})", taken, None)) if texts else []
    if separate_variance:
        if sample.groups is None:
            raise DataError("separate_variance needs groups in by.")
        form = variance[-1].form._replace(groups=sample.by, text=f"~1 | {sample.groups.name}")
        variance[-1] = replace(variance[-1], form=form)
    errors = "lognormal" if name == "lognormal" else "normal"
    spec = replace(spec, distribution=Distribution(errors, variance=tuple(variance)))
    return with_random(spec, random, sample.data, sample.taken, method, points)


def errors_name(spec: ModelSpec) -> str:
    """Return the error model that a mixed model's variance functions came from."""
    powers = [part for part in spec.distribution.variance if part.kind == "varPower"]
    return spec.distribution.name if not powers else "cv" if powers[0].fixed["power"] else "power"
