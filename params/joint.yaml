# The studies of the joint model. Its prior was settled on seed 1, and is reported on this one.
seed: 2
design:  # each history draws from these ranges; each sector has its own n, growth, p, rho and persistence
  histories: 300
  methods: [bayes, joint]
  draws: 2000  # a quarter of what a user gets, and never lengthened
  counts: keep  # the option `outliers` of each joint fit
  sectors: 10
  families: [one factor, blocks, no structure, Census matrix]
  T: [18, 40]  # uniform, in years
  n: [200, 6000]  # log-uniform, at the middle period
  growth: [-0.5, 1]  # uniform: log of the last n over the first
  p: [0.005, 0.06]  # log-uniform
  rho: [0.03, 0.2]  # log-uniform
  persistence: [0, 0]  # uniform: the lag-1 correlation of a factor
  memories: null  # or the autoregressions of one common factor and of the own parts, by lag, and perhaps the loadings
  outliers: 0  # the share of cells whose factor is an independent outlier
  outlier_scale: 4  # the standard deviation of such a factor
  grades: 1
  per_year: 1  # above 1, the histories follow the law of research/joint/short_periods.py
  slow_laws: [two memories, smooth cycle]  # of those histories, in turn
  fast: 1  # the size of their fast parts
  season: 0  # this and the next two: typical sizes, in probits
  shift: 0  # at one period, which joint is told
  trend: 0  # over the whole history
  loss: false  # score the 99.9% loss of equal exposures too
  scored_on: null  # for samples of the Census data: "other half", "all years" or "next year"
  firms: [1000, 10000]  # log-uniform: the size of such a sample in one industry
studies:  # what each changes
  clean: {loss: true}
  persistent: {persistence: [0.7, 0.9], loss: true}
  outliers: {outliers: 0.05, counts: discount, loss: true}
  two_sectors: {sectors: 2, histories: 600}
  contrarian: {families: [contrarian], histories: 60}
  contrarian_thin: {families: [contrarian], n: [200, 600], histories: 60}
  opposed_pair: {families: [contrarian], sectors: 2, histories: 200}
  priors: {methods: [bayes, joint, joint neutral], persistence: [0, 0.9], histories: 80}
  census_other_half: {scored_on: other half, histories: 100}
  census_overlap: {scored_on: all years, histories: 100}
  census_forecast: {scored_on: next year, histories: 300}
  low_rho: {methods: [joint], rho: [0.002, 0.012], n: [2000, 60000], persistence: [0, 0.6], histories: 150}
  low_rho_thin: {methods: [joint], rho: [0.002, 0.012], persistence: [0, 0.6], histories: 100}
  wide_rho: {rho: [0.002, 0.25], persistence: [0, 0.6], histories: 100}
  rare_defaults:
    {methods: [joint], p: [0.0002, 0.0002], n: [20000, 200000], rho: [0.01, 0.1], persistence: [0.8, 0.8], histories: 60, loss: true}
  own_memory: &memories
    {methods: [joint], memories: {common: [0], own: [0.8]}, sectors: 8, T: [30, 30], n: [1000, 10000], rho: [0.04, 0.12], histories: 60, loss: true}
  common_memory: {<<: *memories, memories: {common: [0.8], own: [0.3]}}
  common_cycle: {<<: *memories, memories: {common: [1.3, -0.6], own: [0]}}
  no_memory: {<<: *memories, memories: {common: [0], own: [0]}}
  long_wave: &wave  # gamma is 0.9
    {<<: *memories, memories: {common: [1.6, -0.66], own: [0.7], loadings: [0.9487, 0.9487]}, T: [35, 35], n: [20000, 20000], p: [0.01, 0.01], rho: [0.06, 0.06]}
  weaker_wave: {<<: *wave, memories: {common: [1.6, -0.66], own: [0.7], loadings: [0.7746, 0.7746]}}  # gamma is 0.6
  grades: {methods: [joint, joint summed], grades: 5, persistence: [0, 0.6], histories: 100}
  quarters: &quarters
    {methods: [joint], per_year: 4, sectors: 8, T: [12, 20], n: [1000, 30000], rho: [0.002, 0.25], histories: 200, loss: true}
  season: {<<: *quarters, season: 0.1}
  named_break: {<<: *quarters, shift: 0.3}
  months: {<<: *quarters, methods: [joint, joint by year], per_year: 12, season: 0.1, histories: 80}
  moving_average:
    {<<: *quarters, slow_laws: [moving average], fast: 0, T: [18, 18], n: [20000, 200000], rho: [0.01, 0.15]}
  unnamed_break: {<<: *quarters, methods: [imm], loss: false, shift: 0.3, histories: 100}
  trend: {<<: *quarters, methods: [imm], loss: false, trend: 0.3, histories: 100}
  steep_trend: {<<: *quarters, methods: [imm], loss: false, trend: 0.8, histories: 100}
