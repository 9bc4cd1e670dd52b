# Studies on random panels like users' data: short, with unequal sectors and a moving n.
seed: 3
design:  # each panel draws from these ranges; each sector has its own n, growth, p and rho
  T: [15, 50]  # uniform
  gamma: [-0.2, 0.9]  # uniform
  n: [100, 5000]  # log-uniform, at the middle period
  growth: [-0.5, 1.5]  # uniform: log of the last n over the first
  p: [0.005, 0.08]  # log-uniform
  rho: [0.02, 0.25]  # log-uniform
  outlier_scale: 4  # the standard deviation of a contaminated period's factor
# Each study runs `panels` panels at every level of what it varies. A method may carry an interval.
studies:
  users:
    vary: contamination
    levels: [0]
    panels: 12000
    methods: [imm, im2, im3, mad, dmm, max, ken, spearman, gini, blomqvist, bayes_ken, debiased,
              ml, bayes auto]
  contamination:  # the share of each sector's periods whose factor is an independent outlier
    vary: contamination
    levels: [0, 0.02, 0.05, 0.1, 0.2]
    panels: 1500
    methods: [imm, im2, im3, mad, dmm, max, ken, ml, bayes auto]
  serial:  # the lag-1 correlation of both factors
    vary: persistence
    levels: [0, 0.3, 0.6, 0.85]
    panels: 600
    methods: [imm parametric, imm block, im2, im3, mad, dmm parametric, dmm block, max,
              ken parametric, ken block, spearman, gini, blomqvist, bayes_ken, debiased, ml,
              bayes auto, bayes block]
  intervals:
    vary: gamma
    levels: [-0.5, 0, 0.5, 1]
    panels: 500
    methods: [imm auto, im2 auto, im3 auto, mad auto, dmm auto, max auto, ken auto, spearman auto,
              gini auto, blomqvist auto, bayes_ken auto, debiased auto, ml auto, bayes auto]
