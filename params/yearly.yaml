# The studies of six real yearly histories.
seed: 1
outliers: keep
draws: 8000  # of the fit to the whole history
first_tested:  # each history's 13th year, but for Spain, whose crisis would then be over
  canada_business_insolvencies: 1999
  canada_consumer_insolvencies: 1999
  canada_mortgage_arrears: 2007
  spain_doubtful_loans: 2007
  us_bank_failures: 1992
  us_personal_bankruptcies: 1972
