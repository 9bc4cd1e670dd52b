# The studies of the joint model. Its prior was settled on seed 1, and is reported on this one.
seed: 2
design:  # each history draws from these ranges; each sector has its own n, growth, p, rho and persistence
  histories: 300
  methods: [bayes, joint]
  sectors: 10
  families: [one factor, blocks, no structure, Census matrix]
  T: [18, 40]  # uniform
  n: [200, 6000]  # log-uniform, at the middle period
  growth: [-0.5, 1]  # uniform: log of the last n over the first
  p: [0.005, 0.06]  # log-uniform
  rho: [0.03, 0.2]  # log-uniform
  persistence: [0, 0]  # uniform: the lag-1 correlation of a factor
  outliers: 0  # the share of cells whose factor is an independent outlier
  outlier_scale: 4  # the standard deviation of such a factor
  loss: false  # score the 99.9% loss of equal exposures too
  scored_on: null  # for samples of the Census data: "other half" or "all years"
  firms: [1000, 10000]  # log-uniform: the size of such a sample in one industry
studies:  # what each changes
  clean: {loss: true}
  persistent: {persistence: [0.7, 0.9], loss: true}
  outliers: {outliers: 0.05, loss: true}
  two_sectors: {sectors: 2, histories: 600}
  contrarian: {families: [contrarian], histories: 60}
  contrarian_thin: {families: [contrarian], n: [200, 600], histories: 60}
  opposed_pair: {families: [contrarian], sectors: 2, histories: 200}
  priors: {methods: [bayes, joint, joint neutral], persistence: [0, 0.9], histories: 80}
  census_other_half: {scored_on: other half, histories: 100}
  census_overlap: {scored_on: all years, histories: 100}
