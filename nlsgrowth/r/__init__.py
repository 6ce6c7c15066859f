"""R's function names and argument names, so that a script ports line by line.

A dot in a name becomes an underscore, a formula becomes text, and positions count from 1.
The names are listed in `__init__.pyi`, and are imported on first use.

Examples
--------
>>> from nlsgrowth import datasets, r
>>> fit = r.evaluate(
...     'nls(length ~ Linf*(1 - exp(-k*(age - t0))), hake, subset = sex == "male")',
...     hake=datasets.load("hake"),
... )
>>> round(r.AIC(fit), 3)
45.471
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
