"""The names of the R package FSA: its growth functions, starting values and tests."""
