T: 25
n: 400
p: 0.02
rho: 0.08
gamma: [0, 0.5]
sampler: exact
replicates: 100
seed: 5
estimators: [IMM, KEN, "mine.py:of_rates"]
