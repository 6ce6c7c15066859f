"""106 real samples, against the lowest sums of squares that profile scans found."""

import numpy as np
import pytest
from references import codes, reference, rows_of

import nlsgrowth as ng

pytestmark = pytest.mark.filterwarnings("ignore::nlsgrowth.FitWarning")

SAMPLES = {
    f"{sample['data'].split('/')[-1]}{sample['where'] or ''}": sample
    for sample in reference("age_length")
}
HONEST = {"no_asymptote", "extrapolated_asymptote", "not_identified"}


def fit_sample(sample, curve):
    fish = rows_of(sample)
    return ng.fit_growth(f"`{sample['length']}` ~ `{sample['age']}`", fish, curve)


@pytest.mark.parametrize("sample", SAMPLES.values(), ids=SAMPLES)
def test_the_best_fit_is_found_or_the_lack_of_an_asymptote_is_noted(sample):
    for curve, best in sample["best"].items():
        fit = fit_sample(sample, curve)
        assert fit.nobs == sample["n"]
        if best["asymptote"]:
            assert fit.deviance <= best["rss"] * (1 + 1e-6)
            assert "no_asymptote" not in codes(fit)
        else:
            assert HONEST & set(codes(fit))


@pytest.mark.parametrize(("place", "curve"), list(enumerate(ng.curves.table().index)))
def test_every_curve_fits_real_samples_better_than_their_mean(place, curve):
    # Each curve meets three of the samples here. benchmarks/catalogue.py tries them all.
    for sample in list(SAMPLES.values())[place::35]:
        try:
            fit = fit_sample(sample, curve)
        except ng.DataError as error:
            if "Too few ages" not in str(error):
                raise
            continue
        assert fit.deviance < np.var(fit.fitted + fit.residuals()) * fit.nobs
