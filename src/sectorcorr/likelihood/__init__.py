"""The estimators `ml` and `bayes`, from the likelihood of a pair of sectors."""
