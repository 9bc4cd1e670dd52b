# make own: your estimators on your grid. docs/own_study.md explains each key.
# A file's path is taken from this file's folder, and the code in that file is run.
T: [25, 40]
n: [800, 5000]
p: 0.004
rho: 0.1
gamma: [0, 0.4]
vary:
  persistence: [0, 0.8]
sampler: exact
replicates: 500
seed: 3
estimators: [IMM, KEN, ml, "../src/own_estimators.py:winsorised"]
# With the next line, our methods give intervals too. That takes about three times as long.
# confidence_level: 0.95
