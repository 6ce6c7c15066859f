"""Files to clean data frames, and the bundled data sets."""

from nlsgrowth.tables import datasets

__all__ = ["datasets"]
