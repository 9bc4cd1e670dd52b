# make own: your estimators on your grid. docs/own_study.md explains each key.
# A file's path is taken from this file's folder, and the code in that file is run.
T: [20, 35]
n: [800, 5000]
p: 0.004
rho: [0.05, 0.2]
gamma: [0.3, 0.6]
sampler: exact
replicates: 1000
seed: 3
estimators: [IMM, KEN, ml, "../src/own_estimators.py:winsorised"]
