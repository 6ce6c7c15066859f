"""Fish growth curves, fitted from R's formulas with R's numbers.

Start with `nls`, and the `Fit` that it returns. The names are listed in `__init__.pyi` and are
imported on first use, so that the command's `--help` does not wait for SciPy.
"""

import lazy_loader

__version__ = "0.1.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
