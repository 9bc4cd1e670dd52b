"""Writes the figures of the manual from the studies' outputs, and its reference from the code."""
