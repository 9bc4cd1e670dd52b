"""Fits a panel pair by pair, with intervals, the matrix's repair, and `plan`."""
