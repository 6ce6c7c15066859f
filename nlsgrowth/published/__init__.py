"""The sources' worked examples, recomputed and set beside what they print."""
