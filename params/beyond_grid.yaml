# The likelihood estimators beside the paper's seven, on the same panels.
grid: paper_grid.yaml
sampler: exact
replicates: 100
seed: 2
undefined: zero  # as we read the paper
