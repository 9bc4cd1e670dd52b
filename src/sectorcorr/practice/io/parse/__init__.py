"""Reads one cell as a number, a period, a unit or the name of a column."""
