T: [12, 30]
n: 300
p: 0.03
rho: 0.1
gamma: 0.4
sampler: [exact, approximate]
replicates: 400
seed: 4
