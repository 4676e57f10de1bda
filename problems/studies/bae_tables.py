"""Tables 2 to 6 of Bae (2023): dominance between high-return and low-return deciles.

Usage: python bae_tables.py [paper|calibrated]

CONVEXINF_DATA names a folder whose french/ holds the decile files of Kenneth French's data library.
"""

import os
import sys
from pathlib import Path

import pandas as pd

import convexinf as ci

SORTS = {  # file, high-return decile, low-return decile
    "Size": ("Portfolios_Formed_on_ME.CSV", "Lo 10", "Hi 10"),
    "Value": ("Portfolios_Formed_on_BE-ME.CSV", "Hi 10", "Lo 10"),
    "Momentum": ("10_Portfolios_Prior_12_2.CSV", "Hi PRIOR", "Lo PRIOR"),
    "ST reversal": ("10_Portfolios_Prior_1_0.CSV", "Lo PRIOR", "Hi PRIOR"),
    "LT reversal": ("10_Portfolios_Prior_60_13.CSV", "Lo PRIOR", "Hi PRIOR"),
}
RATIO = "Table 2: violation ratio"
PLAIN = "Tables 3 and 4: p-values of dominance"
ALMOST = "Tables 5 and 6: p-values of almost dominance (epsilon 0.05, then 0.03)"

if "CONVEXINF_DATA" not in os.environ:
    sys.exit(__doc__)
folder = Path(os.environ["CONVEXINF_DATA"]) / "french"
recipe = sys.argv[1] if len(sys.argv) > 1 else "paper"

tables = {RATIO: {}, PLAIN: {}, ALMOST: {}}
for sort, (file, high, low) in SORTS.items():
    deciles = ci.read_table(folder / file).loc[:"2023-04"]
    prospects = {"high": deciles[high], "low": deciles[low]}
    for months in (1, 6, 12, 24, 48, 60):
        options = {"horizon": months, "units": "percent", "recipe": recipe, "rng": 2023}
        for order, epsilon in ((1, 0.05), (2, 0.03)):
            for title, tolerance in ((PLAIN, None), (ALMOST, epsilon)):
                found = ci.dominance_table(prospects, order=order, epsilon=tolerance, **options)
                row = tables[title].setdefault((sort, months), {})
                row[f"high>low, {order}"] = found.pvalues.loc["high", "low"]
                row[f"low>high, {order}"] = found.pvalues.loc["low", "high"]
            row = tables[RATIO].setdefault((sort, months), {})
            row[f"order {order}"] = found.ratios.loc["high", "low"]

for title, rows in tables.items():
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis(["sort", "months"])
    print(f"\n{title}\n{table.to_string(float_format='{:.3f}'.format)}")
