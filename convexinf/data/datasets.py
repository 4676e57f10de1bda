"""Real data that the arch package ships, so that examples need no download."""

from __future__ import annotations

import importlib

import pandas as pd

from convexinf.options import check_choice

DATASETS = ("sp500", "nasdaq", "vix", "wti", "frenchdata", "default", "core_cpi")


def load_dataset(name: str) -> pd.DataFrame:
    """Load one of arch's data sets, indexed by date.

    Parameters
    ----------
    name : str
        "sp500" and "nasdaq" are daily prices and volumes for 1999 to 2018, from Yahoo Finance.
        "vix" (2014 to 2018) and "wti" (1986 to 2018) are daily closes, with NaN on holidays.
        "frenchdata" is Kenneth French's three monthly factors in percent, "default" Moody's
        monthly AAA and BAA yields, and "core_cpi" the US core price index.
    """
    return importlib.import_module(f"arch.data.{check_choice('name', name, DATASETS)}").load()
