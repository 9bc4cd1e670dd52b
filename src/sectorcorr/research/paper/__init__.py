"""The tables, figures and conclusions of the paper, from a study's results."""
