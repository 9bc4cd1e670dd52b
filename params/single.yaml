# The studies that each look at one history.
seed: 1
outliers: keep
flanders:
  first_tested: 2015
  dip: ["2020", "2021"]
charge_offs:
  first_tested: 2002
  draws: 8000  # of each of the backtest's fits, as many as a single fit has
  crisis: "2008"
  crisis_draws: 64000
what_if:  # on the simulated example
  draws: 16000
