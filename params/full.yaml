# make full: the paper's study at its full size.
grid: paper_grid.yaml
sampler: [exact, approximate]
replicates: 10000
seed: 1
undefined: zero  # as we read the paper
