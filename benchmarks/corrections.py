"""How much bias each of fit_growth's corrections removes, and how its intervals cover.

Usage: python benchmarks/corrections.py [SAMPLES]
"""

import sys
from pathlib import Path

import pandas as pd

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from designs import DESIGNS, run

if __name__ == "__main__":
    rows = {}
    for name in DESIGNS:
        table = run(name, int(sys.argv[1]) if sys.argv[1:] else 400, n_jobs=-1).table
        plain, corrected = (table.loc[one, "k"] for one in ("plain", "corrected"))
        rows[name] = {
            "plain bias in k": plain["relative_bias"],
            "corrected": corrected["relative_bias"],
            "k covered": corrected["coverage"],
            "Linf covered": table.loc[("corrected", "Linf"), "coverage"],
        }
    print(pd.DataFrame(rows).T.to_string(float_format="{:.1%}".format))
