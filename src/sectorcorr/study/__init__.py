"""The simulation study, for any estimator. `runner.simulate` shows its three steps.

| step      | file         | with                                              |
|-----------|--------------|---------------------------------------------------|
| generate  | `panels.py`  | the cells of a `grid.py`                          |
| estimate  | `cell.py`    | `calling.py` for functions, `seven.py` for kernels |
| summarise | `summary.py` | `results.py` for the table of all cells           |
"""
