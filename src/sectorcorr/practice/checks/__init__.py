"""Looks for trouble in a history or a fit, and puts it into warnings."""
