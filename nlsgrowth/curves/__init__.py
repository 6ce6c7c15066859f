"""The catalogue of growth curves. `table()` lists them."""

from nlsgrowth.curves.catalogue import table

__all__ = ["table"]
