"""R's own functions, by subject. Importing a module here declares its functions."""

from nlsgrowth.r.script.builtins import BUILTINS
from nlsgrowth.r.script.library import (  # noqa: F401
    applying,
    attributes,
    binding,
    c_formats,
    conditions,
    counting,
    data_frames,
    dates,
    distributions,
    dplyr,
    dplyr_vectors,
    factors,
    formatting,
    fsa,
    grouping,
    joins,
    language,
    mathematics,
    matrices,
    models,
    ordering,
    outlines,
    patterns,
    printed_tests,
    printing,
    rows,
    slices,
    source_text,
    summaries,
    synopses,
    text,
    vectors,
    written_calls,
)
from nlsgrowth.r.script.library.mathematics import MACHINE

__all__ = ["BUILTINS", "MACHINE"]
