"""An interpreter for the modelling lines of an R script.

- `values` are R's vectors, with `combining`, `indexing`, `replacing` and `operators` for them.
- `frames` hold names and functions, and `interpreter` walks the syntax tree in one.
- `library` has R's own functions, declared through `builtins`. `packages` calls those of
  `nlsgrowth.r`, with values from `conversion`, and `fit_calls` and `per_row` prepare a fit's
  arguments.
- `results` gives the parts of a fit, and `session` runs a block's statements.
- `limits` end a runaway, and `refusals` say what is skipped or refused.
"""
