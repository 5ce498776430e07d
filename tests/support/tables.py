"""Reads an export as the manual tells users to."""

import pandas as pd

# Before 3.1, pandas's default parser may change the last digit of a float. From 3.1 the option is deprecated.
_VERSION = tuple(map(int, pd.__version__.split(".")[:2]))
_EXACT = {"float_precision": "round_trip"} if _VERSION < (3, 1) else {}


def read_csv(file):
    return pd.read_csv(file, **_EXACT)
