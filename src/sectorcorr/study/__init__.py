"""The simulation study, for any estimator. It has three steps: generate, estimate, summarise.

`runner.py` takes each cell of a `grid.py` through `panels.py`, `cell.py` and `summary.py`.
`seven.py` and the private modules are the compiled form of the paper's samplers and estimators.
"""
