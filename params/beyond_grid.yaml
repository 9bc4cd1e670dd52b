# The likelihood estimators beside the paper's seven, on the same panels.
grid: paper_grid.yaml
sampler: exact
replicates: 100
seed: 2
undefined: zero  # as we read the paper
estimators: [IMM, IM2, IM3, MAD, DMM, MAX, KEN, "beyond_grid.py:ml", "beyond_grid.py:bayes"]
reference: bayes
