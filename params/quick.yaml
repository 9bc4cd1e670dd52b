# make reproduce: the whole grid, with fewer replicates.
grid: paper_grid.yaml
sampler: [exact, approximate]
replicates: 400
seed: 1
undefined: zero  # as we read the paper
