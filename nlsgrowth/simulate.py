"""Simulated fish, the ways that a sample of them gets biased, and studies of the damage.

`population` makes a data frame. Each other step takes one and returns a new one, so they chain
with ``pipe``. A whole-number seed gives each step its own stream, so one seed serves them all.
"""

from nlsgrowth.sampling.gear import dome, logistic
from nlsgrowth.sampling.steps import (
    ageing_error,
    measure,
    population,
    select,
    size_limit,
    stratify,
    tag,
)
from nlsgrowth.sampling.study import study

__all__ = [
    "ageing_error",
    "dome",
    "logistic",
    "measure",
    "population",
    "select",
    "size_limit",
    "stratify",
    "study",
    "tag",
]
