"""The steps that DVC and the notebooks run inside a checkout of the project."""
