"""Size at age: one curve, a ranking of curves, or a curve for each of many groups."""
