"""Keeps a spreadsheet that opens our CSV from running someone's text as a formula."""

import pandas as pd


def no_formulas(texts: pd.Series) -> pd.Series:
    """Puts an apostrophe before those that a spreadsheet would run. Our readers take it off."""
    return texts.str.replace(r"^([=+@-])", r"'\1", regex=True)


def as_written(texts: pd.Series) -> pd.Series:
    return texts.str.replace(r"^'([=+@-])", r"\1", regex=True)
