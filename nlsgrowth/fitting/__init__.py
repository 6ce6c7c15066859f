"""`nls`, `mle` and the `Fit` that they return."""
