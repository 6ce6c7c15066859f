"""What a fit can tell: intervals, resampling, residual tests and comparisons of fits."""
