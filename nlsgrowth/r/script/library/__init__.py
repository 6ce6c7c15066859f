"""R's own functions, by subject. Importing a module here declares its functions."""

from nlsgrowth.r.script.builtins import BUILTINS
from nlsgrowth.r.script.library import (  # noqa: F401
    applying,
    attributes,
    binding,
    conditions,
    counting,
    data_frames,
    dates,
    distributions,
    dplyr,
    dplyr_vectors,
    factors,
    grouping,
    joins,
    language,
    mathematics,
    matrices,
    models,
    ordering,
    rows,
    summaries,
    vectors,
)
from nlsgrowth.r.script.library.mathematics import MACHINE

__all__ = ["BUILTINS", "MACHINE"]
