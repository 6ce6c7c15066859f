"""A look at the data as a biologist would take it, for faults that a fit would not show."""
