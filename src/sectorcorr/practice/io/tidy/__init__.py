"""Turns the cells of a known layout into checked counts, and those into a panel."""
