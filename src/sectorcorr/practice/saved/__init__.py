"""Writes a fit to a file, and reads it back."""
