"""Finds a sheet's header, and which of its columns hold what."""
