"""The functions that beyond_grid.yaml names."""

from sectorcorr.research.beyond.grid import bayes, ml

__all__ = ["bayes", "ml"]
