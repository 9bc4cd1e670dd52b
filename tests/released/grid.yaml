T: [25, 30]
n: 400
p: 0.02
rho: 0.08
gamma: [0.25, 1]
sampler: [exact, approximate]
replicates: 50
seed: 7
